"""The flow and the volume of a running leak."""

import math
from dataclasses import replace

import numpy as np

from analytics.leaks.current_day import CurrentDay
from analytics.leaks.parameters import SPANS_H
from analytics.leaks.residuals import ONE_DAY, SIX_HOURS, THREE_DAYS
from analytics.leaks.state import LeakEvent


def measure_flow(day: CurrentDay, event: LeakEvent, hour: int) -> None:
    """Update the flow and growth of the latest running leak, up to this hour of the day."""
    tuning, slot, detectable = day.parameters.events, day.midnight + hour, day.min_detectable_m3h
    # Only hours after the end of every other leak measure this one.
    alone = max(event.started, *(other.ended or 0 for other in day.state.events))
    whole_days = day.levels[ONE_DAY, max(alone + 23 - day.midnight, 0) : hour + 1]
    level = float(whole_days[-1]) if whole_days.size else math.nan
    if math.isnan(level) and alone == event.started:
        level = day.recent.mean(max(event.started, slot - 23), slot + 1)
    if not level > event.base:
        return
    three_days = float(day.levels[THREE_DAYS, hour])
    steady = slot - alone >= SPANS_H[THREE_DAYS] and abs(three_days - level) < detectable
    event.flow_m3h = (three_days if steady and three_days > event.base else level) - event.base
    flows = whole_days[whole_days > event.base] - event.base
    if flows.size:
        event.first_day_m3h = event.first_day_m3h or float(flows[0])
        event.highest_day_m3h = max(event.highest_day_m3h, float(flows.max()))
    surge = float(day.levels[SIX_HOURS, hour]) - event.base
    if surge - event.peak_m3h > max(event.peak_m3h, day.thresholds[SIX_HOURS, hour]):
        event.flow_m3h = event.highest_day_m3h = surge  # the day's level would show it hours late
    higher = level > event.highest_level + tuning.growth_share * detectable
    growing = higher and slot <= event.last_growth + tuning.settled_h
    if growing or slot < event.raised + tuning.new_h:
        event.highest_level, event.last_growth = max(event.highest_level, level), slot


def count_volume(day: CurrentDay, event: LeakEvent, end: int) -> None:
    """Update the volume up to the slot `end`. During any later leak, the last flow is assumed.

    The last days are counted again each time, because the leak may prove to have ended in them.
    """
    own = replace(day.recent, levels=day.recent.levels.copy())
    for other in day.state.events:
        if other.raised > event.raised:
            until = None if other.ended is None else max(other.ended - own.first, 0)
            own.levels[max(other.started - own.first, 0) : until] = np.nan

    def volume_m3(start: int, stop: int) -> float:
        level = own.mean(start, stop)
        flow_m3h = event.flow_m3h if math.isnan(level) else level - event.base
        return max(flow_m3h, 0.0) * max(stop - start, 0)

    final = min(own.first + 24, end)
    if event.counted < final:
        event.counted_m3 += volume_m3(event.counted, final)
        event.counted = final
    event.volume_m3 = event.counted_m3 + volume_m3(event.counted, end)
