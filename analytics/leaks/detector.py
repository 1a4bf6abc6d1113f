"""The leak detector, which processes a district one day at a time.

For each day it learns the weekly profile, measures the residuals from it, and goes through the
hours to raise, clear and size leak events. docs/detection-method.md has the formulas.

The result for an hour depends on no later hour, so a day may be processed again as it fills.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analytics.hours import Flags, Floats
from analytics.leaks.baseline import Baseline, baseline, update_levels
from analytics.leaks.clearing import accept_as_normal, accept_lasting_rises, clear_event, has_fallen
from analytics.leaks.current_day import CurrentDay
from analytics.leaks.days import Window
from analytics.leaks.night_check import check_shape, limit_to_night_rise
from analytics.leaks.overlaps import clear_older_leak
from analytics.leaks.parameters import BAND_SIGMAS, SPANS_H, LeakParameters
from analytics.leaks.raising import raise_event
from analytics.leaks.residuals import ONE_DAY, measure_residuals
from analytics.leaks.results import Basis
from analytics.leaks.rules import find_rises
from analytics.leaks.sizing import count_volume, measure_flow
from analytics.leaks.state import DetectorState
from analytics.leaks.weekly_profile import WeeklyProfile, learn_profile


@dataclass(frozen=True, slots=True)
class Expectation:
    """The inflow that one day would have without its open leaks."""

    inflow_m3: Floats  # by hour
    margin_m3: Floats
    past_excess_m3h: Floats  # how far each past day stood above today's normal level


def process_day(
    state: DetectorState, window: Window, parameters: LeakParameters
) -> Expectation | None:
    """Advance `state` through the window's last day. Returns None while history is too short."""
    if not window.mean_m3h:
        return None
    residuals = measure_residuals(window, _profile(state, window, parameters), parameters)
    offset = update_levels(state, window, residuals.past.tolist(), parameters.levels)
    state.days_learned = sum(map(math.isfinite, state.levels))
    state.drop_old_events(window.day)
    expectation = None
    if state.days_learned < parameters.data.fewest_days:
        for event in state.running:  # after a long gap, new levels cannot be compared with old ones
            accept_as_normal(event, 24 * window.day, stop_following=True)
    elif math.isfinite(residuals.noise):
        day = CurrentDay(state, window, residuals, offset, parameters)
        for event in state.running:
            limit_to_night_rise(day, event)
        clear_older_leak(day, day.midnight, fewest_h=24)
        accept_lasting_rises(day)
        normal = _baseline(day)
        expectation = _expectation(day, normal)
        _raise_and_clear(day, normal)
        _size_running_leaks(day)
        state.smallest_leak_m3h = day.min_detectable_m3h
    error_m3h = residuals.estimate_errors[ONE_DAY, -1]
    uncertain = error_m3h > parameters.data.uncertain_day_share * window.mean_m3h
    state.levels.append(math.nan if uncertain else float(residuals.levels[ONE_DAY, -1]) + offset)
    state.day = window.day
    if window.basis is Basis.LOSS and math.isfinite(state.levels[-1]):
        state.loss_day = window.day
    return expectation


def _profile(state: DetectorState, window: Window, parameters: LeakParameters) -> WeeklyProfile:
    if (
        state.profile is None
        or window.day - state.profile_day >= parameters.profile.relearn_days
        or window.basis is not state.profile_basis
        or window.meters_changed
        or state.profile_days < parameters.data.provisional_days
    ):
        state.profile = learn_profile(window, parameters)
        state.profile_days = int(np.isfinite(window.flow[:-1]).any(axis=1).sum())
        state.profile_day, state.profile_basis = window.day, window.basis
    return state.profile


def _baseline(day: CurrentDay) -> Baseline:
    """The references, from the past days that are comparable with this one."""
    levels, tuning = day.state.levels, day.parameters.levels
    measured = np.isfinite(day.residuals.past)
    if day.window.basis is Basis.LOSS and measured.sum() >= tuning.fewest_reference_days:
        # Days known only by their inflow include demand, and the loss has lower thresholds.
        levels = np.where(measured, levels, np.nan).tolist()
    supplied = np.where(day.window.interrupted, np.nan, levels)
    if np.isfinite(supplied).sum() >= tuning.fewest_reference_days:
        levels = supplied.tolist()
    return baseline(levels, day.state.events, day.window.day, day.min_detectable_m3h, tuning)


def _expectation(day: CurrentDay, normal: Baseline) -> Expectation:
    window, residuals = day.window, day.residuals
    # The day on which a leak ended still holds part of it, which must not be expected again.
    since = day.midnight - day.parameters.events.new_h
    ended = [e.base for e in day.state.events if (e.cleared or 0) >= since and not e.accepted]
    level = alarming[0].base if (alarming := day.state.alarming) else min([normal.spans[0], *ended])
    consumption = window.inflow[-1] - window.flow[-1] if window.basis is Basis.LOSS else 0
    spread = np.hypot(residuals.spread, residuals.noise)
    return Expectation(
        inflow_m3=residuals.usual + (level - day.offset) + consumption,
        margin_m3=BAND_SIGMAS * spread + window.estimate_error[-1],
        past_excess_m3h=np.array(day.state.levels) - level,
    )


def _raise_and_clear(day: CurrentDay, normal: Baseline) -> None:
    """Handle the day's rises and falls in order of time. Each one changes the references."""
    hour = 0
    while hour < 24:
        references, passed = find_rises(day, normal)
        up = _first_hour(passed.any(axis=0) & day.known, hour)
        falls = [(_first_hour(has_fallen(day, e) & day.known, hour), e) for e in day.state.running]
        down, fallen = min(reversed(falls), key=lambda fall: fall[0], default=(24, None))
        if fallen is not None and down <= min(up, 23):
            if not clear_older_leak(day, day.midnight + down + 1, SPANS_H[0]):
                clear_event(day, fallen, down)
            hour = down
        elif up < 24:
            test = int(passed[:, up].argmax())
            raise_event(day, test, up, float(references[test, up]), normal)
            hour = up + 1
        else:
            break
        normal = _baseline(day)


def _first_hour(flags: Flags, start: int) -> int:
    """24 if no hour from `start` on is flagged."""
    return start + int(flags[start:].argmax()) if flags[start:].any() else 24


def _size_running_leaks(day: CurrentDay) -> None:
    if not day.known.any():
        return
    hour = int(np.flatnonzero(day.known)[-1])
    day.state.last_tested = day.midnight + hour
    if running := day.state.running:
        measure_flow(day, running[-1], hour)
    for event, above in pairwise(running):
        if above.base > event.base:
            event.flow_m3h = min(event.flow_m3h, above.base - event.base)
    for event in running:
        count_volume(day, event, day.midnight + hour + 1)
        if not event.accepted:
            check_shape(day, event)
