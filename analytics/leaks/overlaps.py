"""Leaks that run at the same time: which of them a fall in the flow belongs to.

Each running leak has the flow between its base and the base of the next one, so no water is
counted twice. A fall takes from the latest leak, unless its size shows that an older one ended.
"""

import math

from analytics.leaks.current_day import CurrentDay
from analytics.leaks.sizing import count_volume
from analytics.leaks.state import LeakEvent


def clear_older_leak(day: CurrentDay, end: int, fewest_h: int) -> bool:
    """Clear an older leak if the flow fell by its size, `fewest_h` or more before slot `end`."""
    running, tuning, recent = day.state.running, day.parameters.clearing, day.recent
    if not (older := [event for event in running[:-1] if not event.accepted]):
        return False
    latest = running[-1]
    ends = (event.ended or 0 for event in day.state.events)
    start = max(recent.first, latest.started, *ends)
    halfway = (recent.mean(start, start + 24) + recent.mean(end - fewest_h, end)) / 2
    if math.isnan(halfway):
        return False
    ended = recent.step_down(halfway, start, end)
    if not start + 24 <= ended <= end - fewest_h:
        return False
    before = recent.mean(ended - 24, ended)
    fall_m3h = before - recent.mean(ended, end)
    match = min(older, key=lambda event: abs(fall_m3h - event.flow_m3h))
    error_m3h = abs(fall_m3h - match.flow_m3h)
    # The other readings of the fall: nothing ended, or the latest leaks did.
    others_m3h = min(abs(fall_m3h), *(abs(before - event.base - fall_m3h) for event in running))
    margin_m3h = tuning.older_margin_share * day.min_detectable_m3h
    if not error_m3h < min(tuning.older_error_share * match.flow_m3h, others_m3h - margin_m3h):
        return False
    count_volume(day, match, ended)
    for event in running[running.index(match) + 1 :]:
        if event is latest:
            event.flow_m3h = max(before - event.base, 0) or event.flow_m3h
        count_volume(day, event, ended)
        event.counted, event.counted_m3 = ended, event.volume_m3
        _lower(event, match.flow_m3h)
    match.ended, match.cleared = ended, end - 1
    return True


def _lower(event: LeakEvent, by_m3h: float) -> None:
    event.base -= by_m3h
    event.highest_level -= by_m3h
    if event.night_before_m3h is not None:
        event.night_before_m3h -= by_m3h
