"""Checking a leak against the plain night flow: its size, and whether it looks like demand.

Levels are measured from a profile that keeps changing, and they follow the steadiest hours, which
may be busy ones. Over months they can therefore rise by more than any leak. The night flow cannot.
"""

import math

import numpy as np

from analytics.hours import Floats, known_median
from analytics.leaks.current_day import CurrentDay
from analytics.leaks.parameters import HISTORY_DAYS
from analytics.leaks.results import Basis
from analytics.leaks.state import LeakEvent


def note_flows_before(day: CurrentDay, event: LeakEvent) -> None:
    """Record what the flows would be without a leak that has just been raised."""
    window, usual, tuning = day.window, day.residuals.usual, day.parameters.night_check
    now = usual if window.basis is Basis.LOSS else usual[[event.started % 24]]
    event.before_m3h = _known(float(known_median(now)) + event.base - day.offset)
    if window.basis is Basis.INFLOW:
        start = max(event.started // 24 - window.day + HISTORY_DAYS, 1)
        days = slice(max(start - tuning.before_days, 0), start)
        event.night_before_m3h = _known(_night_at_level_zero(day, days) + event.base)
        weeks = window.inflow[max(start - tuning.shape_days, 0) : start]
        event.day_before_m3h = known_median(weeks).tolist()


def limit_to_night_rise(day: CurrentDay, event: LeakEvent) -> None:
    """Raise the base until the leak is no larger than the rise of the night flow."""
    days = day.parameters.night_check.latest_days
    if event.night_before_m3h is None or day.window.basis is not Basis.INFLOW:
        return
    night_m3h = _night_at_level_zero(day, slice(-days, None)) + event.base
    if math.isnan(night_m3h):
        return
    if day.window.meters_changed:  # the earlier flows were of another district
        event.night_before_m3h, event.day_before_m3h = night_m3h, None
    elif day.midnight - event.raised >= 24 * days:
        change_m3h = max(event.night_before_m3h - night_m3h, -event.drift_m3h)
        event.drift_m3h += change_m3h
        event.base += change_m3h


def check_shape(day: CurrentDay, event: LeakEvent) -> None:
    """Decide from a leak's whole days whether it has the shape of seasonal demand.

    Demand must be high for the district, and the rise must differ much from hour to hour. After
    its first days a leak can only lose that shape: a summer on top of a leak does not end it.
    """
    window, tuning = day.window, day.parameters.night_check
    days = min(window.day - math.ceil(event.started / 24), tuning.latest_days)
    is_new = day.midnight - event.raised < 24 * tuning.latest_days
    if event.day_before_m3h is None or days < 1 or not (is_new or event.like_demand):
        return
    rises = known_median(window.inflow[-1 - days : -1]) - event.day_before_m3h
    swing_m3h = float(known_median(window.swings_m3h[-days:]))
    if np.isnan(rises).all() or math.isnan(swing_m3h):
        return
    low, high = np.nanquantile(rises, [1 - tuning.uneven_quantile, tuning.uneven_quantile])
    season = swing_m3h - day.state.best_nights.swing_m3h > tuning.season_share * window.mean_m3h
    uneven = bool(high - low > tuning.uneven_share * event.flow_m3h)
    event.like_demand = season and uneven if is_new else season or uneven


def _night_at_level_zero(day: CurrentDay, days: slice) -> float:
    nights: Floats = day.window.nights_m3h - np.array(day.state.levels)
    return float(known_median(nights[days]))


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
