"""Turning a rise into a leak event: a resumed one, the growth of an open one, or a new one."""

import numpy as np

from analytics.hours import Floats, known_median
from analytics.leaks.baseline import Baseline
from analytics.leaks.current_day import CurrentDay
from analytics.leaks.night_check import note_flows_before
from analytics.leaks.parameters import HISTORY_DAYS
from analytics.leaks.residuals import CREEP, ONE_DAY
from analytics.leaks.state import LeakEvent


def raise_event(day: CurrentDay, test: int, hour: int, reference: float, normal: Baseline) -> None:
    """Record that `test` found a level too far above `reference` at this hour of the day."""
    state, tuning, slot = day.state, day.parameters.events, day.midnight + hour
    level = normal.creep_to if test == CREEP else float(day.levels[test, hour])
    rise_m3h = level - reference
    for event in reversed(state.events):
        if event.cleared is None:  # an older leak that resumed would claim this one's water
            break
        lately = not event.accepted and event.cleared and slot - event.cleared <= tuning.resume_h
        lately = lately and event.base < reference + day.min_detectable_m3h
        if lately and rise_m3h <= tuning.resume_largest_ratio * event.peak_m3h:
            event.counted, event.counted_m3 = event.ended or slot, event.volume_m3
            event.cleared = event.ended = None
            event.last_growth, event.highest_level = slot, max(event.highest_level, level)
            return
    latest = next(reversed(state.alarming), None)
    if latest is not None and test >= ONE_DAY and _is_growth(day, latest, level):
        latest.last_growth, latest.highest_level = slot, max(latest.highest_level, level)
        return
    started, gradual, base = _onset(day, test, hour, reference, normal)
    if test < ONE_DAY:  # the span may hold hours from before the start
        highest = base + tuning.first_flow_ratio * (level - base)
        level = max(level, min(day.recent.mean(started, slot + 1), highest))
    # Days before the recent hours count towards the volume as whole days.
    first_day = day.window.day - HISTORY_DAYS
    older = state.levels[started // 24 - first_day : day.recent.first // 24 - first_day]
    older_m3 = 24 * sum(past - base for past in older if past > base)
    if running := state.running:  # the leak below has counted those days as its own
        running[-1].counted_m3 = max(running[-1].counted_m3 - older_m3, 0)
    state.events.append(
        LeakEvent(
            started=started,
            raised=slot,
            basis=day.window.basis,
            provisional=state.days_learned < day.parameters.data.provisional_days,
            gradual=gradual,
            mean_m3h=day.window.mean_m3h,
            rise_m3h=rise_m3h,
            threshold_m3h=float(day.thresholds[test, hour]),
            min_detectable_m3h=day.min_detectable_m3h,
            base=base,
            highest_level=level,
            last_growth=slot,
            flow_m3h=level - base,
            counted=max(started, day.recent.first),
            counted_m3=older_m3,
        )
    )
    note_flows_before(day, state.events[-1])


def _is_growth(day: CurrentDay, event: LeakEvent, level: float) -> bool:
    """Whether the daily levels have risen along one line since the event began, up to `level`."""
    tuning, daily = day.parameters.events, np.array([*day.state.levels, level])
    since_start, since_alarm = (
        daily[slot // 24 - day.window.day - 2 :] for slot in (event.started, event.raised)
    )
    # One line does not fit levels that paused or fell on the way up.
    days = np.flatnonzero(~np.isnan(since_start))
    if len(days) >= tuning.growth_fewest_days[0]:
        levels = since_start[days]
        line = np.polyval(np.polyfit(days, levels, 1), days)
        if not (levels - line).std() < tuning.growth_scatter_share * levels.std():
            return False
    # The new level must lie where the earlier ones lead. Yesterday may hold part of the rise.
    days = np.flatnonzero(~np.isnan(since_alarm[:-2]))
    if len(days) < tuning.growth_fewest_days[1]:
        return True
    slope, start = np.polyfit(days, since_alarm[days], 1)
    predicted = start + slope * (len(since_alarm) - 1)
    return bool(slope > 0 and level - predicted < day.min_detectable_m3h)


def _onset(
    day: CurrentDay, test: int, hour: int, reference: float, normal: Baseline
) -> tuple[int, bool, float]:
    """The slot at which a rise began, whether it was gradual, and the level before it."""
    tuning, end = day.parameters.events, day.midnight + hour + 1
    after_growth = (event.last_growth + 1 for event in day.state.running)
    accepted = (event.accepted[0] for event in day.state.running if event.accepted)
    earliest = min(max([day.state.last_cleared, *after_growth, *accepted]), end - 1)
    if test < ONE_DAY:
        return day.recent.step_up(reference, max(earliest, end - 24), end), False, reference
    back = tuning.creep_onset_days if test == CREEP else tuning.onset_days
    daily = np.array([*normal.daily[-back:], day.levels[ONE_DAY, hour]])
    index, gradual = _fit_step_or_ramp(daily)
    started, base = max(24 * (day.window.day - back + index), earliest), reference
    if gradual:
        before = known_median(daily[max(index - tuning.base_days, 0) : index])  # NaN after a gap
        base = float(np.fmin(before, reference + tuning.base_margin_share * day.min_detectable_m3h))
        if started < day.midnight - 24:
            return started, True, base
    if started >= day.recent.first + 24:
        started = day.recent.step_up(base, max(earliest, started - tuning.onset_search_h), end)
    return started, False, base


def _fit_step_or_ramp(daily: Floats) -> tuple[int, bool]:
    """The day on which the levels start to rise, and whether a ramp fits better than a step."""
    days = np.flatnonzero(~np.isnan(daily))
    if len(days) < 3:  # two points fit both shapes
        return len(daily) - 1, False
    since = days - days[1:, None] + 1.0
    shapes = np.concatenate([since > 0, np.maximum(since, 0)])
    shapes -= shapes.mean(axis=1, keepdims=True)
    fit = (shapes * daily[days]).sum(axis=1) / np.sqrt((shapes**2).sum(axis=1))
    gradual, index = divmod(int(np.round(fit, 9).argmax()), len(since))
    return int(days[1 + index]), bool(gradual)
