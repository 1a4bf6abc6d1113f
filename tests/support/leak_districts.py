"""Districts with known leaks, stored as balances and run through leak detection."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from analytics.balance import Hours
from analytics.jobs.detect_leaks import detect_leaks
from analytics.night_flow import allowance_m3h, minimum_night_flows
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import first_change_s, store_hours, store_nights
from analytics.store.leaks import repairs
from core.localtime import HOUR_S
from core.site import Site
from core.storage.database import Database
from simulators.town import District, Town

ZONE = ZoneInfo("Europe/Rome")
START_S = int(datetime(2020, 8, 3, tzinfo=ZONE).timestamp())  # a Monday; day 83 has 25 hours
BACKGROUND_M3H = 1.0  # with the use of 400 homes, 5.8 m³/h flow in


def at(day, hour=0):
    """Hours are counted from the start, whatever the clock does."""
    return START_S + int(24 * day + hour) * HOUR_S


@cache
def _use_m3(days, seed):
    town = Town(START_S, [District("A", 400, BACKGROUND_M3H)], seed=seed)
    return town.truth(at(days))["consumption_m3"].to_numpy()


class Flows:
    """A simulated district's hours, to be changed at will. Customers count if `coverage` is set."""

    def __init__(self, days, seed=1, coverage=np.nan):
        self.use = _use_m3(days, seed).copy()
        self.hour_s = at(0) + HOUR_S * np.arange(24 * days)
        self.loss = np.full(24 * days, BACKGROUND_M3H)
        self.coverage = np.full(24 * days, coverage)
        self.use_error = np.zeros(24 * days)  # of the balance's figure for consumption
        self.estimated = np.zeros(24 * days)

    def during(self, start_s, end_s=np.inf):
        return (self.hour_s >= start_s) & (self.hour_s < end_s)

    def leak(self, flow_m3h, start_s, end_s=np.inf, growth_h=1):
        grown = np.clip(((self.hour_s - start_s) / HOUR_S + 1) / growth_h, 0, 1)
        self.loss += flow_m3h * grown * self.during(start_s, end_s)
        return self

    def hours(self, until_s=np.inf):
        consumption = np.where(np.isnan(self.coverage), np.nan, self.use + self.use_error)
        hours = Hours.unknown(at(0), at(0, len(self.use)))._replace(
            inflow_m3=self.use + self.loss,
            consumption_m3=consumption,
            coverage=self.coverage,
            inflow_estimated=self.estimated,
        )
        return Hours(*np.array(hours.balanced())[:, self.hour_s < until_s])


@dataclass
class Watched:
    state: Database
    site: Site = field(default_factory=lambda: Site(timezone="Europe/Rome"))

    def configure(self, **settings):
        self.site = Site(timezone="Europe/Rome", **settings)

    def run(self, until_s=np.inf, **districts):
        """Store the districts' hours before the time, and detect leaks in whatever changed."""
        changed, now_s = {}, until_s
        for name, flows in districts.items():
            hours = flows.hours(until_s)
            extent = int(hours.hour_s[0]), int(hours.hour_s[-1]) + HOUR_S
            now_s = extent[1]
            since_s = first_change_s(self.state, name, hours, extent)
            store_hours(self.state, name, hours, extent, now_s, since_s)
            if since_s < np.inf:
                zone, night = self.site.zone, self.site.night
                allowance = allowance_m3h(night, self.site.district(name), 400)
                store_nights(self.state, name, minimum_night_flows(hours, zone, night, allowance))
                changed[name] = since_s
        detect_leaks(self.site, self.state, changed, now_s)
        return self.findings()

    def alarms(self):
        return list_alarms(self.state, Selection())[::-1]

    def findings(self):
        findings = [alarm.finding for alarm in self.alarms()]
        return sorted(findings, key=lambda finding: (finding.raised_s, finding.district))

    def repairs(self):
        return repairs(self.state)
