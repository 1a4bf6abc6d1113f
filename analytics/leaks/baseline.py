"""The reference levels from which a new rise is measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse, pairwise
from statistics import median

from analytics.leaks.days import Window
from analytics.leaks.parameters import HISTORY_DAYS, SPANS_H, LevelParameters
from analytics.leaks.results import Basis
from analytics.leaks.state import DetectorState, LeakEvent


@dataclass(frozen=True, slots=True)
class Baseline:
    daily: list[float]  # the past levels, corrected for known leaks
    spans: list[float]  # the reference of each span, from the days before it
    creep_from: float  # the lower of two references some weeks back; NaN in a new district
    creep_to: float  # the level of the last days


def update_levels(
    state: DetectorState, window: Window, past: list[float], tuning: LevelParameters
) -> float:
    """Store today's measurement of the past levels, on the scale of the stored ones.

    Levels are measured from a profile that keeps changing, but an open leak's base level must
    keep its meaning. The days in both lists give the offset between the scales, which is returned.
    """
    missed_days = min(window.day - 1 - state.day, HISTORY_DAYS)
    kept = ([math.nan] * HISTORY_DAYS + state.levels + [math.nan] * missed_days)[-HISTORY_DAYS:]
    # If customers' meters explained a rise of inflow, it stays explained when they stop reporting.
    explained = 0
    if window.basis is Basis.INFLOW and state.loss_day is not None:
        explained = max(state.loss_day - window.day + HISTORY_DAYS, 0)
    offsets = [old - new for old, new in zip(kept, past, strict=True)]
    # The level of an outlier day depends on the hours' weights, and would let the scale drift.
    pairs = zip(offsets, window.outlier_days.tolist(), strict=True)
    ordinary = [math.nan if outlier else offset for offset, outlier in pairs]
    known = _known(ordinary[explained:]) or _known(offsets[explained:]) or _known(offsets)[-1:]
    offset = median(known[-tuning.reference_days :]) if known else 0.0
    pairs = zip(kept[explained:], past[explained:], strict=True)
    updated = [old if math.isnan(new) else new + offset for old, new in pairs]
    state.levels = kept[:explained] + updated
    return offset


def baseline(
    levels: list[float],
    events: Sequence[LeakEvent],
    day: int,
    min_detectable_m3h: float,
    tuning: LevelParameters,
) -> Baseline:
    """References that leave out cleared leaks and include running ones, so neither alarms again."""
    daily, first = list(levels), day - len(levels)
    for event in events:
        # A leak that is no longer followed has no end. Its flow is still there, as normal.
        if event.ended is not None and event.cleared and event.cleared // 24 >= first:
            end = max(event.cleared // 24 - first, 0)
            rest = event.base + tuning.after_leak_share * min_detectable_m3h
            if after := _known(levels[end : end + tuning.after_leak_days]):
                rest = max(median(after), event.base)
            span = slice(max(event.started // 24 - first, 0), end + 1)
            daily[span] = [min(level, rest) for level in daily[span]]
    for event in events:
        if event.cleared is None:
            span = slice(max(event.last_growth // 24 - first + 1, 0))
            daily[span] = [max(level, event.highest_level) for level in daily[span]]
    known = _known(daily)
    # A fall must not hide the next rise. But while an alarm is open, a dip is part of its leak.
    lengths = [tuning.reference_days]
    if not any(event.cleared is None and event.accepted is None for event in events):
        lengths.append(tuning.latest_days)
    by_days_back = [
        min(median(known[-days - back : len(known) - back]) for days in lengths)
        for back in range(SPANS_H[-1] // 24 + 1)
    ]
    creep_from = math.nan
    if len(known) >= tuning.creep_fewest_days:
        periods = [known[-start:-end] for start, end in pairwise(tuning.creep_reference_days)]
        creep_from = min(map(median, filter(None, periods)), default=math.nan)
    spans = [by_days_back[length_h // 24] for length_h in SPANS_H]
    return Baseline(daily, spans, creep_from, median(known[-tuning.creep_latest_days :]))


def _known(levels: list[float]) -> list[float]:
    return list(filterfalse(math.isnan, levels))
