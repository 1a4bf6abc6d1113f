"""A district's savings over a period, from its daily results then and in its baseline."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from analytics.savings.avoided import Estimate, Method, estimate
from analytics.savings.daily import Day, Night
from analytics.savings.exclusions import Miscount, is_miscounted
from analytics.savings.tariffs import Worth, add_worth, sum_of_all, worth_of_days
from core.messages import N_, Message
from core.settings.savings import SavingsSettings

# Assumed: the water balance is used if it has this share of the night flow's measured days.
_BALANCE_PREFERRED_SHARE = 0.8


@dataclass(frozen=True, slots=True)
class DailyResults:
    """What was measured in a district over some days."""

    nights: Mapping[date, Night]
    days: Mapping[date, Day]
    miscounts: Sequence[Miscount]

    def night_flows_m3h(self) -> dict[date, float]:
        wrong = [one for one in self.miscounts if one.of_inflow]
        nights = self.nights.items()
        return {day: night.mnf_m3h for day, night in nights if not is_miscounted(day, wrong)}

    def losses_m3h(self) -> dict[date, float]:
        return {
            day: one.loss_m3h
            for day, one in self.days.items()
            if one.loss_m3h is not None and not is_miscounted(day, self.miscounts)
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class Savings:
    """None is unknown."""

    avoided_m3: float | None = None  # weeks above the baseline count as zero
    net_m3: float | None = None  # weeks above the baseline count against
    uncertainty_m3: float | None = None
    energy_kwh: float | None = None
    money: float | None = None
    co2_t: float | None = None
    toe: float | None = None
    certificates: float | None = None
    net_money: float | None = None
    net_energy_kwh: float | None = None
    net_co2_t: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class DistrictSavings(Savings):
    district: str
    method: Method | None = None  # the one behind the figures
    baseline_m3h: float | None = None
    period_m3h: float | None = None
    days: int | None = None  # credited
    measured_days: int | None = None
    estimates: tuple[Estimate, ...] = ()  # by every method that the data allows
    reason: Message | None = None  # why there is no figure

    @property
    def chosen(self) -> Estimate | None:
        return next((one for one in self.estimates if one.method is self.method), None)

    @property
    def daily_net_m3(self) -> Mapping[date, float]:
        return self.chosen.daily_net_m3 if self.chosen else {}


class DailyVolumes(NamedTuple):
    first: date
    volumes_m3: Floats  # one for each day


def district_savings(
    district: str,
    baseline: DailyResults,
    period: DailyResults,
    credited: tuple[date, date],
    *,
    weeks_from: date | None,
    night_day_factor: float,
    settings: SavingsSettings,
) -> DistrictSavings:
    """The savings of the `credited` days, by night flow and, if possible, by water balance.

    Weeks are counted from `weeks_from`, or else from the first measured night. `period` should
    reach `LONG_OUTAGE_DAYS` beyond the credited days on both sides.
    """
    (start, end), flows = credited, period.night_flows_m3h()
    if not (inside := [day for day in flows if start <= day <= end]):
        if any(start <= day <= end for day in period.nights):
            return unknown_savings(district, N_("Its meters did not agree: see its alarms."))
        return unknown_savings(district, N_("No night of the period was measured."))
    first = weeks_from or inside[0]
    before = list(baseline.night_flows_m3h().values())
    by_night = estimate(Method.NIGHT_FLOW, before, flows, first, credited, night_day_factor)
    if by_night is None:
        return unknown_savings(district, N_("Too few nights of the baseline period were measured."))
    before = list(baseline.losses_m3h().values())
    by_balance = estimate(Method.WATER_BALANCE, before, period.losses_m3h(), first, credited, 24.0)
    if by_balance is None:
        return _priced(settings, district, by_night, (by_night,))
    preferred = (
        settings.method == "auto"
        and by_balance.measured_days >= _BALANCE_PREFERRED_SHARE * by_night.measured_days
        and by_balance.baseline_days >= _BALANCE_PREFERRED_SHARE * by_night.baseline_days
    )
    chosen = by_balance if preferred else by_night
    return _priced(settings, district, chosen, (by_night, by_balance))


def total_savings(rows: Sequence[Savings]) -> Savings:
    """The sum over the districts that have a figure. Their errors are taken as independent."""
    known = [row for row in rows if row.avoided_m3 is not None]
    if not known:
        return Savings()
    worth = add_worth(Worth(r.energy_kwh, r.money, r.co2_t, r.toe, r.certificates) for r in known)
    return Savings(
        avoided_m3=sum_of_all(row.avoided_m3 for row in known),
        net_m3=sum_of_all(row.net_m3 for row in known),
        uncertainty_m3=math.hypot(*(row.uncertainty_m3 or 0.0 for row in known)),
        net_money=sum_of_all(row.net_money for row in known),
        net_energy_kwh=sum_of_all(row.net_energy_kwh for row in known),
        net_co2_t=sum_of_all(row.net_co2_t for row in known),
        **{name: getattr(worth, name) for name in Worth.__slots__},
    )


def daily_volumes(row: DistrictSavings) -> DailyVolumes | None:
    """Its net saving on each day, which is zero on a day that earned nothing."""
    if not (net_m3 := row.daily_net_m3):
        return None
    first, volumes_m3 = min(net_m3), np.zeros((max(net_m3) - min(net_m3)).days + 1)
    volumes_m3[[(day - first).days for day in net_m3]] = list(net_m3.values())
    return DailyVolumes(first, volumes_m3)


def running_total_m3(districts: Iterable[DailyVolumes | None]) -> dict[date, float]:
    """Their sum up to the end of each day, from zero on the day before."""
    if not (known := [one for one in districts if one]):
        return {}
    before = min(one.first for one in known) - timedelta(days=1)
    daily_m3 = np.zeros(max((first - before).days + len(m3) for first, m3 in known))
    for first, volumes_m3 in known:
        daily_m3[(first - before).days :][: len(volumes_m3)] += volumes_m3
    return {before + timedelta(days): m3 for days, m3 in enumerate(daily_m3.cumsum().tolist())}


def unknown_savings(district: str, reason: str) -> DistrictSavings:
    return DistrictSavings(district=district, reason=Message(reason))


def _priced(
    settings: SavingsSettings, district: str, chosen: Estimate, estimates: tuple[Estimate, ...]
) -> DistrictSavings:
    avoided_m3 = {
        week.first + timedelta(offset): week.avoided_m3 / week.days
        for week in chosen.weeks
        for offset in range(week.days)
    }
    worth = worth_of_days(settings, avoided_m3)
    net = worth_of_days(settings, chosen.daily_net_m3)
    return DistrictSavings(
        district=district,
        avoided_m3=chosen.avoided_m3,
        net_m3=chosen.net_m3,
        uncertainty_m3=chosen.uncertainty_m3,
        net_money=net.money,
        net_energy_kwh=net.energy_kwh,
        net_co2_t=net.co2_t,
        method=chosen.method,
        baseline_m3h=chosen.baseline_m3h,
        period_m3h=chosen.flow_m3h,
        days=chosen.days,
        measured_days=chosen.measured_days,
        estimates=estimates,
        **{name: getattr(worth, name) for name in Worth.__slots__},
    )
