"""A district's hours, arranged by local day, and the choice of the flow to test.

Days are numbered from 1 January 1970. A slot is an hour of the local clock: day * 24 + hour.
"""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from analytics.hours import Flags, Floats, known_median
from analytics.leaks.outliers import outlier_hours, supply_interruptions
from analytics.leaks.parameters import HISTORY_DAYS, DataParameters, LeakParameters
from analytics.leaks.results import Basis
from core.localtime import EPOCH
from core.settings.balance import NightSettings


def day_number(day: date) -> int:
    return (day - EPOCH).days


def day_date(day: int) -> date:
    return EPOCH + timedelta(days=day)


def slot_start_s(slot: int, zone: ZoneInfo) -> float:
    return datetime.combine(day_date(slot // 24), time(slot % 24), zone).timestamp()


@dataclass(frozen=True, slots=True)
class Window:
    """The day to test, in the last row, and the `HISTORY_DAYS` before it. NaN is unknown."""

    day: int
    basis: Basis
    flow: Floats  # the flow to test: the inflow or the loss
    inflow: Floats
    estimate_error: Floats  # how far estimates of customers' use may have moved `flow`
    holiday: Flags
    outliers: Flags  # past hours from which nothing is learned
    interrupted: Flags  # past days with a supply interruption; their hours are outliers too
    mean_m3h: float  # the mean inflow of the other past hours
    resolution_m3: float  # of the boundary meters' registers; zero if they are fine or unknown
    meters_changed: bool  # in the last days, so that the profile must be learned again
    nights_m3h: Floats  # the night flow of each past day
    night_uses_m3h: Floats  # customers' use in that night, where it was measured
    swings_m3h: Floats  # its peak hours less its night flow, which a leak does not change

    @property
    def outlier_days(self) -> Flags:
        return np.asarray(self.outliers.all(axis=1))

    @property
    def first_weekday(self) -> int:
        return (self.day - HISTORY_DAYS + EPOCH.weekday()) % 7


@dataclass(frozen=True, slots=True)
class Days:
    """Rows of 24 hours from the day `first` on. Inflow is NaN wherever it must not be tested."""

    first: int
    inflow: Floats
    consumption: Floats
    passed_on: Floats  # through outlets, and the inlets of districts fed from this one
    coverage: Floats  # zero where no customer is measured
    resolution_m3: Floats  # zero where registers are fine or unknown
    holiday: Flags
    layout_changes: tuple[int, ...]  # the days on which the district's meters changed
    night: NightSettings = field(default_factory=NightSettings)

    def window(self, day: int, parameters: LeakParameters) -> Window | None:
        """None for a day that cannot be tested. The rows must reach `HISTORY_DAYS` back."""
        tuning = parameters.data
        rows = slice(day - HISTORY_DAYS - self.first, day + 1 - self.first)
        inflow = self.inflow[rows]
        unknown = np.isnan(inflow)
        changes = [one for one in self.layout_changes if day - HISTORY_DAYS <= one <= day]
        since_change = day - changes[-1] if changes else np.inf
        fewest_days, most_days = tuning.meter_change_days
        if since_change <= fewest_days or unknown[-1].all() or unknown[:-1].all():
            return None
        basis, flow, error = _tested_flow(
            inflow, self.consumption[rows], self.coverage[rows], tuning
        )
        for change in changes:
            row = change - day + HISTORY_DAYS
            flow, inflow = _realign(flow, row, most_days), _realign(inflow, row, most_days)
        past = inflow[:-1]
        interrupted = np.zeros(HISTORY_DAYS, dtype=bool)
        if "supply_interruptions" not in parameters.disabled_rules:
            interrupted = supply_interruptions(past, parameters.outliers)
        outliers = _outliers(flow[:-1], past, parameters) | interrupted[:, None]
        left_out = outliers | np.isnan(past)
        if basis is Basis.LOSS:
            left_out |= _outliers(past, past, parameters)
        resolution_m3 = float(self.resolution_m3[rows][-tuning.coarse_register_days - 1 : -1].max())
        supplied = np.where(interrupted[:, None], np.nan, past)
        hours = (self.night.start_hour + np.arange(self.night.length_h)) % 24
        night, measured = supplied[:, hours], self.coverage[rows] >= tuning.measured_day_share
        use = np.where(measured, self.consumption[rows], np.nan)[:-1, hours]
        nights_m3h = _mean(night, tuning.known_hours_share)
        if not resolution_m3:  # on a coarse register, the lowest hour is mostly rounding
            nights_m3h = np.where(np.isnan(nights_m3h), np.nan, np.fmin.reduce(night, axis=1))
        return Window(
            day=day,
            basis=basis,
            flow=flow,
            inflow=inflow,
            estimate_error=error,
            holiday=self.holiday[rows],
            outliers=outliers,
            interrupted=interrupted,
            # Net of exports, the inflow can be negative. Its size still gives the district's scale.
            mean_m3h=0.0 if left_out.all() else float(np.abs(past[~left_out]).mean()),
            resolution_m3=resolution_m3,
            meters_changed=since_change <= most_days + 1,
            nights_m3h=nights_m3h,
            night_uses_m3h=_mean(use, tuning.known_hours_share),
            swings_m3h=_peaks(supplied, tuning) - nights_m3h,
        )


def _peaks(inflow: Floats, tuning: DataParameters) -> Floats:
    highest = -np.sort(-inflow, axis=1)[:, : tuning.peak_h].mean(axis=1)
    return np.where(np.isnan(inflow).mean(axis=1) > 1 - tuning.known_hours_share, np.nan, highest)


def _mean(rows: Floats, known_share: float) -> Floats:
    """NaN for a row with less than this share of its hours."""
    known = ~np.isnan(rows)
    counts = known.sum(axis=1)
    sums = np.where(known, rows, 0).sum(axis=1)
    return np.asarray(sums / np.where(counts >= known_share * rows.shape[1], counts, np.nan))


def _outliers(flow: Floats, inflow: Floats, parameters: LeakParameters) -> Flags:
    if "outlier_hours" in parameters.disabled_rules:
        return np.zeros(flow.shape, dtype=bool)
    return outlier_hours(flow, inflow, parameters.outliers)


def _tested_flow(
    inflow: Floats, consumption: Floats, coverage: Floats, tuning: DataParameters
) -> tuple[Basis, Floats, Floats]:
    """The loss, if customers were measured yesterday and on enough days before; else the inflow."""
    daily = coverage[-tuning.measured_within_days - 1 : -1].sum(axis=1) / 24
    measured = daily >= tuning.measured_day_share
    if not measured[-1] or measured.sum() < tuning.fewest_measured_days:
        return Basis.INFLOW, inflow, np.zeros_like(inflow)
    loss = inflow - consumption
    loss[:-1][coverage[:-1] < tuning.measured_hour_share] = np.nan
    changed = np.abs(coverage - known_median(daily[measured]))
    return Basis.LOSS, loss, tuning.estimate_error_share * changed * np.fmax(consumption, 0)


def _realign(flow: Floats, change: int, most_days: int) -> Floats:
    """Shift the days before a change of meters by what the change did to each hour of the day."""
    after = np.arange(max(change + 1, 7), min(change + 1 + most_days, HISTORY_DAYS))
    moved = flow.copy()
    moved[change] = np.nan
    moved[:change] += known_median(moved[after] - moved[after - 7])
    return moved
