"""Keeps a register's water from being counted twice.

After a jump, validation goes on from the new value. If the jump came from readings with a wrong
date, the register then passes values that were counted before. So each range that was counted
between two jumps is remembered for a while.
"""

from typing import NamedTuple

from analytics.hours import MEASURED_S
from core.localtime import DAY_S

# Tuning values, all assumed.
_REMEMBERED_S = 40 * DAY_S  # dates that are further off are set aside as stray
_MOST_RANGES = 16
# A register that fell below half its value, and has run on for this long, is another meter's.
_ANOTHER_METER_S = 3 * DAY_S


class Counted(NamedTuple):
    low_m3: float  # NaN, in a checkpoint of an earlier version, matches nothing
    high_m3: float
    left_s: float  # when the register jumped away from it


def is_recount(
    ranges: list[Counted], start_s: float, end_s: float, start_m3: float, end_m3: float
) -> bool:
    """Whether a rise repeats a range. Ranges that no longer apply are removed from the list."""
    since_jump_s = start_s - ranges[-1].left_s
    lasts = since_jump_s >= max(_ANOTHER_METER_S, end_s - start_s)
    repeats = False
    for one in list(ranges):
        overlaps = max(one.low_m3, start_m3) < min(end_m3, one.high_m3)
        creeps_in = start_m3 <= one.low_m3 and end_s - start_s <= MEASURED_S
        is_reset = end_m3 < one.high_m3 and (creeps_in or (lasts and end_m3 < one.high_m3 / 2))
        if start_s - one.left_s > _REMEMBERED_S or (overlaps and is_reset):
            ranges.remove(one)
        else:
            repeats |= overlaps
    del ranges[:-_MOST_RANGES]
    return repeats
