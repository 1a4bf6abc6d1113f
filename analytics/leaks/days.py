"""A district's hours laid out by local day, and the flow that each day is judged on.

A day is numbered from 1 January 1970, and a slot is an hour of the clock: day * 24 + hour.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from analytics.hours import Flags, Floats
from analytics.leaks.cuts import cut_days
from analytics.leaks.results import Basis
from analytics.leaks.robust import median
from analytics.leaks.weekly_profile import HISTORY_DAYS
from analytics.leaks.wild import wild_hours

_EPOCH = date(1970, 1, 1)
_MEASURED_DAY = 0.7  # mean coverage
MEASURED_HOUR = 0.5
_FEWEST_MEASURED_DAYS, _OF_DAYS = 7, 21
_ESTIMATE_ERROR = 0.4  # how far off the use of customers that fall silent may be estimated
_STEP_DAYS = 10  # a coarse register counts for as long as its days are a reference
_REALIGN_DAYS = (2, 7)  # fewest and most whole days that measure a change of meters


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_date(day: int) -> date:
    return _EPOCH + timedelta(days=day)


def slot_start_s(slot: int, zone: ZoneInfo) -> float:
    return datetime.combine(day_date(slot // 24), time(slot % 24), zone).timestamp()


@dataclass(frozen=True, slots=True)
class Window:
    """One day, in the last row, below the `HISTORY_DAYS` before it. NaN is unknown."""

    day: int
    basis: Basis
    flow: Floats  # what is judged: the inflow or the loss
    inflow: Floats
    doubt: Floats  # how far estimated customers may have moved `flow`
    holiday: Flags
    wild: Flags  # of the past days' hours: they are judged, but nothing is learnt from them
    cut: Flags  # of the past days: the supply was cut, so they are wild, and no reference either
    mean_m3h: float  # inflow of the other past hours
    resolution_m3: float  # of the inlets' and outlets' registers; zero if they are fine or unknown
    realigned: bool  # meters changed lately, so the pattern is still shifting

    @property
    def wild_days(self) -> Flags:
        return np.asarray(self.wild.all(axis=1))

    @property
    def first_weekday(self) -> int:
        return (self.day - HISTORY_DAYS + _EPOCH.weekday()) % 7


@dataclass(frozen=True, slots=True)
class Days:
    """Rows of 24 hours from `first` on. Inflow is NaN wherever it must not be judged."""

    first: int
    inflow: Floats
    consumption: Floats
    passed_on: Floats  # through outlets, and the inlets of districts fed from this one
    coverage: Floats  # zero where no customer is measured
    resolution_m3: Floats  # zero where registers are fine or unknown
    holiday: Flags
    layout_changes: tuple[int, ...]  # the days on which the district's meters changed

    def window(self, day: int) -> Window | None:
        """None for a day that cannot be judged. Rows must reach `HISTORY_DAYS` back."""
        rows = slice(day - HISTORY_DAYS - self.first, day + 1 - self.first)
        inflow = self.inflow[rows]
        known = inflow == inflow
        changes = [
            change - day + HISTORY_DAYS
            for change in self.layout_changes
            if day - HISTORY_DAYS <= change <= day
        ]
        settling = bool(changes) and HISTORY_DAYS - changes[-1] <= _REALIGN_DAYS[0]
        if settling or not known[-1].any() or not known[:-1].any():
            return None
        basis, flow, doubt = _judged_flow(inflow, self.consumption[rows], self.coverage[rows])
        for change in changes:
            flow, inflow = _realign(flow, change), _realign(inflow, change)
        cut = cut_days(inflow[:-1])
        wild = wild_hours(flow[:-1], inflow[:-1]) | cut[:, None]
        unlearnt = wild if basis is Basis.INFLOW else wild | wild_hours(inflow[:-1], inflow[:-1])
        past = inflow[:-1][(inflow[:-1] == inflow[:-1]) & ~unlearnt]
        # Net of exports, the inflow can be negative; its size still gives the district's scale.
        mean_m3h = float(np.abs(past).mean()) if past.size else 0.0
        realigned = bool(changes) and HISTORY_DAYS - changes[-1] <= _REALIGN_DAYS[1] + 1
        resolution_m3 = float(self.resolution_m3[rows][-_STEP_DAYS - 1 : -1].max())
        holiday = self.holiday[rows]
        return Window(
            day, basis, flow, inflow, doubt, holiday, wild, cut, mean_m3h, resolution_m3, realigned
        )


def _judged_flow(
    inflow: Floats, consumption: Floats, coverage: Floats
) -> tuple[Basis, Floats, Floats]:
    """The loss, if customers were measured yesterday and on enough days before; else the inflow."""
    daily = coverage[-_OF_DAYS - 1 : -1].sum(axis=1) / 24
    measured = daily >= _MEASURED_DAY
    if not measured[-1] or measured.sum() < _FEWEST_MEASURED_DAYS:
        return Basis.INFLOW, inflow, np.zeros_like(inflow)
    loss = inflow - consumption
    loss[:-1][coverage[:-1] < MEASURED_HOUR] = np.nan
    changed = np.abs(coverage - median(daily[measured]))
    return Basis.LOSS, loss, _ESTIMATE_ERROR * changed * np.fmax(consumption, 0)


def _realign(flow: Floats, change: int) -> Floats:
    """Move the days before a change of meters by what it did to each hour of the clock."""
    after = np.arange(max(change + 1, 7), min(change + 1 + _REALIGN_DAYS[1], HISTORY_DAYS))
    moved = flow.copy()
    moved[change] = np.nan
    moved[:change] += median(moved[after] - moved[after - 7]) if after.size else np.nan
    return moved
