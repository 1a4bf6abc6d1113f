"""A district's limits for each half hour of a day, learnt from the four weeks before that day.

Each day is first reduced to a summary, so that learning never reads weeks of telegrams again.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from analytics.bursts import parameters as p
from analytics.bursts.flows import Flows, window_means
from analytics.hours import Calendar, Flags, Floats, Integers, known_median, sorted_known
from core.localtime import DAY_S, utc_offset_s

# A summary has a column for each slot. Its rows are the mean flow, then the highest mean of each
# window, and then the lowest mean supply of each window.
_COUNT = len(p.WINDOWS)
SUMMARY_SHAPE = (1 + 2 * _COUNT, p.SLOTS)
SUMMARY_TYPE = "<f4"  # summaries are stored in this form
_MEAN, _HIGHEST, _LOWEST = 0, slice(1, 1 + _COUNT), slice(1 + _COUNT, None)

Summaries = Mapping[int, Floats]  # by local day since 1970


class Limits(NamedTuple):
    """The last axis is the slot, and the one before it is the window. NaN is not learnt."""

    usual_m3h: Floats
    burst_m3h: Floats
    lowest_m3h: Floats  # the lowest regular supply; NaN where the district may rest
    mean_m3h: float
    impossible_m3h: float
    days: int  # learnt from


_UNKNOWN = np.full((_COUNT, p.SLOTS), np.nan)
NO_LIMITS = Limits(_UNKNOWN[0], _UNKNOWN, _UNKNOWN, 0, np.inf, 0)


def local_slots(time_s: Floats, zone: ZoneInfo) -> Integers:
    """Half hours since 1970 on the local clock, for times that are in order."""
    days = (time_s // DAY_S).astype(int)
    offsets_s = {_offset_s(day + end, zone) for day in set(days.tolist()) for end in (0, 1)}
    offset_s: Floats | float = min(offsets_s, default=0)
    if len(offsets_s) > 1:
        days, place = np.unique(days, return_inverse=True)
        ends = [[_offset_s(day + end, zone) for end in (0, 1)] for day in days.tolist()]
        early_s, later_s = np.array(ends)[place].T
        changing = early_s != later_s
        early_s[changing] = [utc_offset_s(one, zone) for one in time_s[changing].tolist()]
        offset_s = early_s
    slots: Integers = ((time_s + offset_s) // p.SLOT_S).astype(np.int64)
    return slots


@lru_cache(maxsize=4096)
def _offset_s(day: int, zone: ZoneInfo) -> float:
    return utc_offset_s(day * DAY_S, zone)


def summarise(flows: Flows, zone: ZoneInfo) -> dict[int, Floats]:
    """A summary of each day that has flows. It holds nothing that was measured after the day."""
    if not len(flows.start_s):
        return {}
    end_day = local_slots(flows.end_s - 1, zone) // p.SLOTS
    days, row = np.unique(end_day, return_inverse=True)

    def cells(time_s: Floats) -> Integers:
        slot = np.clip(local_slots(time_s, zone) - end_day * p.SLOTS, 0, p.SLOTS - 1)
        cell: Integers = row * p.SLOTS + slot
        return cell

    table = np.full((SUMMARY_SHAPE[0], len(days) * p.SLOTS), np.nan)
    length_s, total = flows.end_s - flows.start_s, np.zeros((2, table.shape[1]))
    for share in (0.25, 0.75):  # so that an hourly value fills both of its slots
        cell = cells(flows.start_s + share * length_s)
        total += [np.bincount(cell, length_s * one, table.shape[1]) for one in (flows.net_m3h, 1)]
    np.divide(total[0], total[1], out=table[_MEAN], where=total[1] > 0)
    for number, window in enumerate(p.WINDOWS):
        means = window_means(flows, window.shortest_s)
        cell = cells(means.middle_s)
        np.fmax.at(table[_HIGHEST][number], cell, means.net_m3h)
        np.fmin.at(table[_LOWEST][number], cell, np.abs(means.supplied_m3h))
    by_day: Floats = table.reshape(-1, len(days), p.SLOTS).swapaxes(0, 1).astype(SUMMARY_TYPE)
    # A draw that comes a little earlier or later than on other days is the same draw.
    by_day[:, _HIGHEST] = _highest_nearby(by_day[:, _HIGHEST], 1)
    by_day[:, _LOWEST] = -_highest_nearby(-by_day[:, _LOWEST], 2)
    return dict(zip(days.tolist(), by_day, strict=True))


def learning_days(day: int, layout_days: Sequence[int] = ()) -> range:
    """Days up to a change of the district's boundary say nothing about the days after it."""
    return range(max([day - p.LEARNING_DAYS, *(one + 1 for one in layout_days if one <= day)]), day)


def learn(summaries: Summaries, day: int, layout_days: Sequence[int] = ()) -> Limits:
    days = np.array([one for one in learning_days(day, layout_days) if one in summaries])
    if len(days) < p.FEWEST_DAYS:
        return NO_LIMITS
    table = np.array([summaries[one] for one in days.tolist()])
    typical_m3h = _median(table[:, _MEAN])
    known = ~np.isnan(typical_m3h)
    day_means = np.nansum(np.abs(table[:, _MEAN]), axis=1) / known.sum()
    mean_m3h = float(_median(day_means))
    if not mean_m3h > 0:
        return NO_LIMITS
    least_m3h = np.fmin.reduce(table[:, _MEAN] - typical_m3h, axis=1)
    ordinary = ~(least_m3h > p.BURST_DAY_RISE * mean_m3h)
    table, weekend = table[ordinary], _is_weekend(days[ordinary])

    patterns = np.array(
        [
            _median(table[same] if same.sum() >= p.FEWEST_DAYS_OF_TYPE else table)
            for same in (~weekend, weekend)
        ]
    )
    is_weekend = int(_is_weekend(np.array(day)))
    usual_m3h = patterns[is_weekend, _MEAN]
    highest = table[:, _HIGHEST]
    return Limits(
        np.where(np.isnan(usual_m3h), typical_m3h, usual_m3h).astype(float),
        _burst_limits(highest, weekend, patterns, is_weekend, mean_m3h),
        _lowest_supply(table[:, _LOWEST], mean_m3h).astype(float),
        mean_m3h,
        p.IMPOSSIBLE_PEAKS * float(np.fmax.reduce(patterns, axis=None, initial=mean_m3h)),
        len(days),
    )


def _burst_limits(
    highest: Floats, weekend: Flags, patterns: Floats, is_weekend: int, mean_m3h: float
) -> Floats:
    least_rise = mean_m3h * np.array([[window.least_rise] for window in p.WINDOWS])
    rises = highest - _highest_nearby(patterns[:, _HIGHEST], p.SHIFT_SLOTS)[weekend.astype(int)]
    spread = _ranked(_highest_nearby(rises, p.SPREAD_SLOTS), 1 - p.SPREAD_QUANTILE)
    limits = patterns[is_weekend, _HIGHEST] + np.fmax(least_rise, p.SPREAD_FACTOR * spread)

    # A working day may be a public holiday, so the weekends count for it too.
    regular = _regular(highest)
    is_draw = regular - patterns[is_weekend, _MEAN] > p.DRAW_RISE * mean_m3h
    draws = _highest_nearby(np.where(is_draw, regular, np.nan), 1)
    if is_weekend and weekend.sum() >= p.FEWEST_DAYS_OF_TYPE:
        regular = _ranked(highest[weekend], p.REGULAR_WEEKEND_SHARE)
    limits = np.maximum(limits, np.fmax(regular, draws) + p.REGULAR_MARGIN * least_rise)

    # A pump makes the spread large, but the flow still has a ceiling.
    peaks = np.fmax.reduce(highest, axis=2, keepdims=True)
    peak = _regular(peaks)
    ceiling = peak + np.fmax(least_rise, p.SPREAD_FACTOR * (peak - _median(peaks)))
    capped: Floats = np.minimum(limits, ceiling)
    return capped


def _lowest_supply(lowest: Floats, mean_m3h: float) -> Floats:
    regular = -_regular(-lowest)
    # A pump or a float valve stops at other times each day, so the hours around count too.
    nearby = -_ranked(_highest_nearby(-lowest, 2 * p.SPREAD_SLOTS), 1 - p.SPREAD_QUANTILE)
    resting_m3h = p.RESTING_SHARE * mean_m3h
    stops_at_random = (nearby < resting_m3h) & ~(_median(lowest) < resting_m3h).any(
        axis=1, keepdims=True
    )
    return np.where((regular < resting_m3h) | stops_at_random, np.nan, regular)


def _is_weekend(day: Integers) -> Flags:
    return Calendar(day, day).weekend


def _median(values: Floats) -> Floats:
    return known_median(values.reshape(len(values), -1)).reshape(values.shape[1:])


def _regular(values: Floats) -> Floats:
    """The highest value that is not exceptional. A weekly draw is regular, and a burst is not."""
    return _ranked(values, p.REGULAR_SHARE)


def _ranked(values: Floats, share: float) -> Floats:
    """Down the first axis, the value that this share of the known ones reach or pass."""
    ordered, count, columns = sorted_known(-values.reshape(len(values), -1))
    place = np.maximum(np.ceil(share * count - 1e-9).astype(int) - 1, 0)
    found: Floats = -ordered[place, *columns].reshape(values.shape[1:])
    return found


def _highest_nearby(values: Floats, slots: int) -> Floats:
    """The highest value within this many slots on either side, round the clock."""
    wide = np.concatenate((values[..., -slots:], values, values[..., :slots]), axis=-1)
    width = 1
    while width <= 2 * slots:
        shift = min(width, 2 * slots + 1 - width)
        wide, width = np.fmax(wide[..., :-shift], wide[..., shift:]), width + shift
    return wide
