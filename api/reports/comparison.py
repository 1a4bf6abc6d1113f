"""A month beside the one before it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from analytics.audit.period import SiteAudit
from analytics.savings.period import DistrictSavings

Pair = tuple[float | None, float | None]  # the month before, and the month
_Key = TypeVar("_Key")


@dataclass(frozen=True, slots=True)
class MonthResults:
    savings: Sequence[DistrictSavings]
    audit: SiteAudit
    leak_alarms: int  # raised
    repairs: int  # seen in the flow


@dataclass(frozen=True, slots=True)
class Comparison:
    """Volumes are means of the measured days, so that a short month or a gap is no change."""

    input_m3_per_day: Pair
    leaks_m3_per_day: Pair
    net_m3_per_day: Pair
    leak_alarms: Pair
    repairs: Pair


def compare(before: MonthResults, now: MonthResults) -> Comparison:
    months = (before, now)
    inputs = [{a.district: (a.input_m3, a.days) for a in m.audit.districts} for m in months]
    # A change of method would look like a change in the losses.
    leaks = [
        {(a.district, a.source): (a.real_m3, a.days) for a in m.audit.districts} for m in months
    ]
    nets = [
        {(s.district, s.method): (s.net_m3, len(s.daily_net_m3)) for s in m.savings} for m in months
    ]
    return Comparison(
        _per_day(*inputs),
        _per_day(*leaks),
        _per_day(*nets),
        (before.leak_alarms, now.leak_alarms),
        (before.repairs, now.repairs),
    )


def _per_day(*months: Mapping[_Key, tuple[float | None, int]]) -> Pair:
    """Summed over the districts that have the figure in both months."""
    before, now = (
        {key: m3 / days for key, (m3, days) in month.items() if m3 is not None and days}
        for month in months
    )
    if not (both := [key for key in now if key in before]):
        return None, None
    return sum(before[key] for key in both), sum(now[key] for key in both)
