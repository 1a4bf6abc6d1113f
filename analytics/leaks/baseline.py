"""The level that a district would have without its leaks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from analytics.leaks.days import Window
from analytics.leaks.results import Basis
from analytics.leaks.state import DetectorState, LeakEvent
from analytics.leaks.weekly_profile import HISTORY_DAYS

_WEEK = 7
_LATEST_DAYS = 3
_CREEP_WINDOWS = ((-35, -21), (-21, -11))  # known days, counted back from yesterday
_CREEP_FEWEST_DAYS = 21
_CREEP_PRESENT_DAYS = 4
_DAYS_AFTER_FALL = 4


@dataclass(frozen=True, slots=True)
class Baseline:
    daily: list[float]  # the past levels that a new rise is measured from
    spans: list[float]  # the reference of each span, from the days before it
    creep_from: float  # the lower of two references some weeks back; NaN in a new district
    creep_to: float


def carry_levels(memory: DetectorState, window: Window, past: list[float]) -> float:
    """Put today's view of the past levels into memory, on the scale that memory already has.

    Levels are measured from a pattern that keeps moving, while an open event's base must stay
    what it was. The days that both views hold give the offset, which is returned.
    """
    kept = (memory.levels + [math.nan] * min(window.day - 1 - memory.day, HISTORY_DAYS))[
        -HISTORY_DAYS:
    ]
    kept = [math.nan] * (HISTORY_DAYS - len(kept)) + kept
    # A rise of inflow that customers' meters explained stays explained when they fall silent.
    explained = 0
    if window.basis is Basis.INFLOW and memory.loss_day is not None:
        explained = max(memory.loss_day - window.day + HISTORY_DAYS, 0)
    offsets = [old - new for old, new in zip(kept, past, strict=True)]
    # A wild day's level hangs on the pattern's weights, and would let the scale drift.
    calm = [math.nan if wild else one for one, wild in zip(offsets, window.wild_days, strict=True)]
    known = _known(calm[explained:]) or _known(offsets[explained:]) or _known(offsets)[-1:]
    offset = median(known[-_WEEK:]) if known else 0.0
    pairs = zip(kept[explained:], past[explained:], strict=True)
    memory.levels = kept[:explained] + [new + offset if new == new else old for old, new in pairs]
    return offset


def baseline(
    levels: list[float], events: Sequence[LeakEvent], day: int, step_m3h: float
) -> Baseline:
    """References that an ended event has not raised, and that a running one does not pass."""
    daily, first = list(levels), day - len(levels)
    for event in events:
        if event.cleared is not None and event.cleared // 24 >= first:
            end = max(event.cleared // 24 - first, 0)
            after = _known(levels[end : end + _DAYS_AFTER_FALL])
            rest = max(median(after), event.base) if after else event.base + step_m3h / 2
            span = slice(max(event.started // 24 - first, 0), end + 1)
            daily[span] = [min(level, rest) for level in daily[span]]
    for event in events:
        if event.cleared is None:
            span = slice(max(event.grew // 24 - first + 1, 0))
            daily[span] = [max(level, event.plateau) for level in daily[span]]
    known = _known(daily)
    # A fall must not hide the next rise; but under an open alarm, a dip is part of that event.
    alarming = any(event.cleared is None and event.absorbed is None for event in events)
    lengths = (_WEEK,) if alarming else (_WEEK, _LATEST_DAYS)
    weeks = [
        min(median(known[-days - back : len(known) - back]) for days in lengths)
        for back in range(4)
    ]
    creep_from = math.nan
    if len(known) >= _CREEP_FEWEST_DAYS:
        creep_from = min(median(part) for a, b in _CREEP_WINDOWS if (part := known[a:b]))
    return Baseline(daily, weeks[:1] * 2 + weeks, creep_from, median(known[-_CREEP_PRESENT_DAYS:]))


def _known(levels: list[float]) -> list[float]:
    return [level for level in levels if level == level]
