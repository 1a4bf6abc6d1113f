"""A site in a folder, fed with readings directly, for tests of balances and their alarms."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from analytics.jobs.compute import compute
from analytics.store import balances
from analytics.store.alarms import Selection, list_alarms
from analytics.store.latest import district_names
from core import stored_messages
from core.i18n import Translator
from core.localtime import HOUR_S
from core.meters.meter_list import Meter, MeterList, Role
from core.records import Change, FlowSample, Reading
from core.site import Site
from core.storage.database import open_state
from core.storage.stores import open_series

ROME = ZoneInfo("Europe/Rome")
MONDAY_S = int(datetime(2024, 5, 6, tzinfo=ROME).timestamp())
LATER_S = MONDAY_S + 800 * 24 * HOUR_S


def at(hours):
    return MONDAY_S + hours * HOUR_S


def inlet(meter_id, district="A", **more):
    return Meter(meter_id, district, Role.INLET, more.pop("point", meter_id), **more)


def customer(meter_id, district="A", **more):
    return Meter(meter_id, district, Role.CUSTOMER, more.pop("point", meter_id), **more)


def register(hourly_m3, start_m3=100.0):
    """The register at the start of each hour, and at the end of the last."""
    return np.round(start_m3 + np.append(0, np.cumsum(hourly_m3)), 3)


def readings(meter_id, volumes_m3, start_s=MONDAY_S, every_s=HOUR_S, maker="", **more):
    """NaN is a reading that never came."""
    return [
        Reading(meter_id, maker, start_s + n * every_s, float(volume_m3), **more)
        for n, volume_m3 in enumerate(volumes_m3)
        if not math.isnan(volume_m3)
    ]


def town_readings(town, hours, customer_every_h=1):
    inlets, found = len(town.districts), []
    for hour in hours:
        time_s = town.start_s + hour * HOUR_S
        for n, litres in enumerate(town.registers_l(time_s).tolist()):
            if n < inlets or (hour + n) % customer_every_h == 0:
                found.append(Reading(town.meters[n].meter_id, "", time_s, litres / 1000, 0.001))
    return found


class Bench:
    def __init__(self, folder, meters=(), **settings):
        self.folder = folder
        self.configure(**settings)
        self.meters = MeterList(meters)
        self.state = open_state(self.site.data_dir)
        self.series = open_series(self.site)

    def configure(self, **settings):
        defaults = {"timezone": "Europe/Rome", "data_dir": self.folder}
        self.site = Site.model_validate(defaults | settings)

    def close(self):
        self.state.close()
        self.series.close()

    def add(self, found):
        changes = [
            Change(district, reading.time_s, reading.time_s)
            for reading in found
            for meter in self.meters.find(reading.meter_id)
            for district in meter.districts
        ]
        self.series.append(found, changes=changes)
        return self

    def add_flows(self, district, flows_m3h, start_s=MONDAY_S, every_s=HOUR_S):
        samples = [
            FlowSample(district, int(start_s + n * every_s), every_s, float(flow_m3h))
            for n, flow_m3h in enumerate(flows_m3h)
            if not math.isnan(flow_m3h)
        ]
        change = Change(district, samples[0].start_s, samples[-1].start_s + every_s)
        self.series.append(flows=samples, changes=[change])
        return self

    def compute(self, now_s=None):
        live = now_s is not None
        compute(self.site, self.state, self.series, self.meters, now_s or LATER_S, live=live)
        return self

    def hours(self, district="A"):
        """Indexed by hours since MONDAY_S."""
        frame = balances.balances(self.state, district)
        return frame.set_index((frame["hour_s"] - MONDAY_S) // HOUR_S).rename_axis(None)

    def nights(self, district="A"):
        return balances.nights(self.state, district)

    def said(self, message):
        message = stored_messages.from_json(message) if isinstance(message, str) else message
        return Translator("en", ROME).say(message)

    def findings(self, *kinds):
        found = [alarm.finding for alarm in list_alarms(self.state, Selection(kinds=kinds))]
        return sorted(found, key=lambda one: (one.raised_s, one.started_s, repr(one)))

    def assert_same_results(self, other):
        names = district_names(self.state)
        assert names == district_names(other.state)
        for name in names:
            for table in (Bench.hours, Bench.nights):
                pd.testing.assert_frame_equal(
                    table(self, name), table(other, name), rtol=0, atol=1e-5, obj=name
                )
        assert self.findings() == other.findings()


@pytest.fixture
def bench(tmp_path):
    """Makes benches, each in a folder of its own."""
    made = []

    def make(meters=(), **settings):
        made.append(Bench(tmp_path / f"site-{len(made)}", meters, **settings))
        return made[-1]

    yield make
    for one in made:
        one.close()
