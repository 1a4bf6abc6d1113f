"""Ending a leak event: its flow has fallen, or it has lasted long enough to count as normal."""

import numpy as np

from analytics.hours import Flags
from analytics.leaks.baseline import baseline
from analytics.leaks.current_day import CurrentDay
from analytics.leaks.residuals import LENGTHS_H, ONE_DAY, SIX_HOURS, TWO_DAYS
from analytics.leaks.sizing import count_volume
from analytics.leaks.state import LeakEvent

_QUICK = slice(SIX_HOURS, ONE_DAY + 1)  # the spans that can show a sudden fall


def has_fallen(day: CurrentDay, event: LeakEvent) -> Flags:
    """The hours of the day at which the leak is over. A large leak shows this within hours."""
    tuning, detectable = day.parameters.clearing, day.min_detectable_m3h
    excess = day.levels - event.base + day.residuals.estimate_errors
    # A base that was raised to match the night flow shows no fall: the level itself must drop.
    excess += np.where(day.levels > event.highest_level - detectable, event.drift_m3h, 0)
    highest = excess[_QUICK] + tuning.sudden_errors * day.residuals.errors[_QUICK]
    sudden = (
        (excess[_QUICK] < detectable)
        & (highest < tuning.sudden_remaining_share * event.peak_m3h)
        & (day.slots - LENGTHS_H[_QUICK] >= event.raised - tuning.sudden_overlap_h)
        & (event.flow_m3h > tuning.sudden_least_ratio * day.thresholds[_QUICK])
    )
    age_h, share = day.slots - event.raised, tuning.remaining_share
    low = excess < max(share * detectable, min(detectable, share * event.peak_m3h))
    is_new = age_h < day.parameters.events.new_h
    slow = low[ONE_DAY] & (age_h >= tuning.earliest_h) & (low[TWO_DAYS] | is_new)
    fallen: Flags = sudden.any(axis=0) | slow
    return fallen


def clear_event(day: CurrentDay, event: LeakEvent, hour: int) -> None:
    """Find when the leak ended, and fix its final flow and volume."""
    recent, end, start = day.recent, day.midnight + hour + 1, max(event.started, event.counted)
    first_day_m3h = recent.mean(start, min(start + 24, event.raised + 24)) - event.base
    halfway = event.base + max(event.flow_m3h, first_day_m3h) / 2
    ended = max(recent.step_down(halfway, start, end), event.started + 1)
    count_volume(day, event, ended)
    # The flow is what ran just before the fall, or the mean if the leak shrank slowly.
    last_m3h = recent.mean(max(ended - 24, event.started), ended) - event.base
    mean_m3h = event.volume_m3 / (ended - event.started)
    event.flow_m3h = max(mean_m3h, last_m3h) or event.rise_m3h
    event.ended, event.cleared = ended, end - 1


def accept_lasting_rises(day: CurrentDay) -> None:
    for event in day.state.running:
        if day.midnight - event.raised > 24 * day.parameters.clearing.longest_days:
            accept_as_normal(event, day.midnight, stop_following=True)
    if (alarming := day.state.alarming) and _is_normal_now(day, alarming[-1]):
        accept_as_normal(alarming[-1], day.midnight, stop_following=False)


def accept_as_normal(event: LeakEvent, slot: int, *, stop_following: bool) -> None:
    """End the alarm of a running event. If it is still followed, a later fall is recorded."""
    event.accepted = event.accepted or (slot, event.flow_m3h, event.volume_m3)
    if stop_following:
        event.cleared = slot


def _is_normal_now(day: CurrentDay, event: LeakEvent) -> bool:
    """A small or unsteady rise is accepted soon, as seasonal demand. A large, steady one is not."""
    tuning, detectable = day.parameters.clearing, day.min_detectable_m3h
    age_days = (day.midnight - event.raised) // 24
    if age_days < tuning.normal_after_days:
        return False
    if day.window.day - day.state.last_cleared // 24 < day.parameters.levels.after_leak_days:
        return False  # the fall of another leak would look like unsteadiness
    over = [other for other in day.state.events if other.cleared is not None]
    normal = baseline(day.state.levels, over, day.window.day, detectable, day.parameters.levels)
    levels = np.array(normal.daily[-min(age_days, tuning.normal_trend_days) :])
    levels = levels[~np.isnan(levels)]
    if len(levels) < day.parameters.data.fewest_days:
        return False
    if levels[-1] < levels[-tuning.normal_falling_days :].max() - detectable:
        return False  # it is falling, and may be about to clear
    ends = tuning.normal_line_end_days
    line = np.linspace(levels[:ends].mean(), levels[-ends:].mean(), len(levels))
    scatter = float((levels - line).std())
    scale_m3h = max(tuning.normal_least_share * detectable, tuning.normal_scatter_ratio * scatter)
    return age_days >= tuning.normal_after_days * (event.flow_m3h / scale_m3h) ** 2
