"""A night flow that stands well above the district's best, or its target.

Leak alarms compare the flow with recent weeks, so they miss a loss that grows over months. This
check never forgets the best. It runs once a day, on the nights up to yesterday, and counts only
the water that no leak alarm claims.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from analytics.hours import Floats, known_median
from analytics.leaks.days import Window
from analytics.leaks.finding_parameters import RisingNightFlowParameters
from analytics.leaks.parameters import HISTORY_DAYS, LeakParameters
from analytics.leaks.results import Basis
from analytics.leaks.state import BestNights, DetectorState, LeakEvent, NightRise

_WEEK = 7
_LAG_DAYS = _WEEK // 2  # by which the median of a week follows a change


def follow_night_flow(
    state: DetectorState,
    window: Window,
    parameters: LeakParameters,
    target_m3h: float | None,
    stays_open: Callable[[LeakEvent], bool],
) -> None:
    """Call this before `process_day`. `stays_open` tells if an accepted leak keeps its alarm."""
    p, midnight = parameters.rising_night_flow, 24 * window.day
    if (last := state.night_rise) and (last.cleared or math.inf) < midnight - 24 * p.resume_days:
        state.night_rise = None
    if window.meters_changed or state.smallest_leak_m3h is None:
        return
    nights = _usable_nights(window, parameters)
    best = state.best_nights = _best(state.best_nights, window, nights, p)
    swing_rise_m3h = _median(window.swings_m3h, p.lasting_nights) - best.swing_m3h
    reference_m3h = best.night_m3h if target_m3h is None else target_m3h
    excess = nights - reference_m3h
    if target_m3h is None:
        excess -= _added_night_use_m3h(window, best, swing_rise_m3h, p)

    alarming = [event for event in state.events if not event.accepted or stays_open(event)]
    claimed = _claimed_m3h(state, window.day, ((event, event.ended) for event in alarming))
    unclaimed = excess - claimed
    if math.isnan(flow_m3h := _median(unclaimed, _WEEK)):
        return
    relative_m3h = min(p.night_share * abs(reference_m3h), p.inflow_share * window.mean_m3h)
    threshold_m3h = max(
        max(relative_m3h, p.least_m3h) / parameters.sensitivity, state.smallest_leak_m3h
    )
    lag_days = _LAG_DAYS
    if (latest_m3h := _median(unclaimed, _LAG_DAYS)) < flow_m3h - threshold_m3h:  # a sudden fall
        flow_m3h, lag_days = latest_m3h, _LAG_DAYS // 2
    slot = midnight + int(np.isfinite(window.inflow[-1]).argmax())
    rise = state.night_rise or NightRise(started=midnight - 24 * (_LAG_DAYS + 1))
    if rise.raised is None:
        rise.threshold_m3h = threshold_m3h
    if rise.cleared is not None:
        if flow_m3h <= rise.threshold_m3h:
            return
        rise.daily_m3h += [0.0] * max(window.day - _LAG_DAYS - 1 - rise.end_day, 0)
        rise.cleared = None
    if flow_m3h < p.clear_share * rise.threshold_m3h:
        state.night_rise = None if rise.raised is None else _ended(rise, slot, lag_days)
        return
    state.night_rise = rise
    lasts = _median(unclaimed, p.lasting_nights) > threshold_m3h
    if rise.raised is None and flow_m3h > threshold_m3h and lasts:
        user_m3h = 0 if state.running else _night_user_m3h(window, unclaimed, parameters)
        if target_m3h is None and flow_m3h - user_m3h < p.clear_share * threshold_m3h:
            best.night_user_m3h += user_m3h
            state.night_rise = None
            return
        rise.raised = slot
    rise.reference_m3h, rise.to_target = reference_m3h, target_m3h is not None
    rise.night_m3h, rise.mean_m3h = _median(nights, _WEEK), window.mean_m3h

    season_m3h = max(parameters.night_check.season_share * window.mean_m3h, flow_m3h)
    season_m3h *= p.clear_share if rise.like_demand else 1
    _size(rise, flow_m3h, in_season=window.basis is Basis.INFLOW and swing_rise_m3h > season_m3h)
    # A leak that was accepted as normal has counted its water up to then.
    accepted = ((event, event.accepted[0]) for event in state.events if event.accepted)
    claimed = np.fmax(claimed, _claimed_m3h(state, window.day, accepted))
    _count(rise, window.day, np.where(claimed > 0, excess - claimed, np.nan))


def _usable_nights(window: Window, parameters: LeakParameters) -> Floats:
    """With a loss below zero the inlet meter reads low. No repair could bring such nights back."""
    if window.basis is Basis.INFLOW:
        return window.nights_m3h
    lowest_m3h = -parameters.under_registration.negative_share * window.mean_m3h
    return np.where(known_median(window.flow[:-1].T) < lowest_m3h, np.nan, window.nights_m3h)


def _added_night_use_m3h(
    window: Window, best: BestNights, swing_rise_m3h: float, p: RisingNightFlowParameters
) -> Floats | float:
    """How far customers' night use has grown: as last measured, or else as demand suggests."""
    added = window.night_uses_m3h - best.use_m3h
    if (known := added[np.isfinite(added)]).size:
        return np.where(np.isnan(added), known_median(known[-_LAG_DAYS:]), added)
    return best.night_user_m3h + p.night_use_share * float(np.fmax(swing_rise_m3h, 0))


def _night_user_m3h(window: Window, unclaimed: Floats, parameters: LeakParameters) -> float:
    """The rise of the last weeks, if the peak hours did not rise with the night. Otherwise 0."""
    weeks = parameters.rising_night_flow.lasting_nights
    night, swing = (
        _median(one, _WEEK) - _median(one[:-weeks], weeks) for one in (unclaimed, window.swings_m3h)
    )
    return night if night + swing < parameters.rules.night_user_share * night else 0.0


def _size(rise: NightRise, flow_m3h: float, *, in_season: bool) -> None:
    """While demand is high, the loss is taken to be no more than it was before."""
    rise.loss_m3h = min(rise.loss_m3h, flow_m3h) if in_season else flow_m3h
    rise.like_demand = in_season and rise.loss_m3h < rise.threshold_m3h
    rise.seasonal_days += rise.like_demand
    rise.flow_m3h = flow_m3h if rise.like_demand else rise.loss_m3h
    rise.highest_m3h = max(rise.highest_m3h, rise.flow_m3h)


def _median(nightly: Floats, nights: int) -> float:
    """Of the latest nights. NaN unless more than half of them are known."""
    latest = nightly[-nights:]
    return float(known_median(latest)) if 2 * np.isfinite(latest).sum() > nights else math.nan


def _best(
    best: BestNights, window: Window, nights: Floats, p: RisingNightFlowParameters
) -> BestNights:
    # A change of meters shifts the window's past days, and the best must move with them.
    flows = window.nights_m3h, window.swings_m3h
    then = slice(max(best.day - window.day + HISTORY_DAYS, 0))
    shifts = np.subtract([_median(one[then], p.best_nights) for one in flows], best.latest)
    earlier = np.add([best.night_m3h, best.swing_m3h], np.nan_to_num(shifts))
    now = [
        _median(one, p.best_nights) for one in (nights, window.swings_m3h, window.night_uses_m3h)
    ]
    night, swing, use = np.fmin([*earlier, best.use_m3h], now).tolist()
    night_user = float(np.fmin(best.night_user_m3h, _median(nights, _WEEK) - night).clip(0))
    latest = [_median(one, p.best_nights) for one in flows]
    return BestNights(night, swing, use, night_user, window.day, latest)


def _claimed_m3h(
    state: DetectorState, today: int, leaks: Iterable[tuple[LeakEvent, int | None]]
) -> Floats:
    """What leaks, each with the slot of its end, claim together on each past day."""
    missed = [math.nan] * min(today - 1 - state.day, HISTORY_DAYS)
    levels = np.array(([math.nan] * HISTORY_DAYS + state.levels + missed)[-HISTORY_DAYS:])
    days, claimed = np.arange(today - HISTORY_DAYS, today), np.zeros(HISTORY_DAYS)
    for event, end in leaks:
        during = (days >= event.started // 24) & (24 * days < (end or math.inf))
        flows = np.where(np.isnan(levels), event.flow_m3h, levels - event.base)
        claimed = np.maximum(claimed, during * flows)
    return claimed


def _count(rise: NightRise, today: int, unclaimed_m3h: Floats) -> None:
    """Add the days up to yesterday. A leak alarm can still claim them, as it dates its start."""
    new_days = today - rise.end_day
    daily = np.append(rise.daily_m3h, [rise.loss_m3h] * new_days)
    final, daily = daily[:-HISTORY_DAYS], daily[-HISTORY_DAYS:]
    rise.counted_days += len(final)
    rise.counted_m3 += 24 * float(final.sum())
    rise.daily_m3h = np.fmin(daily, unclaimed_m3h[-len(daily) :]).clip(0).round(4).tolist()


def _ended(rise: NightRise, slot: int, lag_days: int) -> NightRise:
    del rise.daily_m3h[-lag_days:]
    rise.cleared = slot
    # From now on it is described by its height, and not by its last days.
    rise.like_demand, rise.flow_m3h = rise.mostly_seasonal, rise.highest_m3h
    rise.night_m3h = rise.reference_m3h + rise.highest_m3h
    return rise
