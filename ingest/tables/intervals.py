"""How long each row of a table of flows holds."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from core.localtime import HOUR_S
from ingest.tables.batch import Integers

_NEIGHBOURS = 12  # on each side, whose spacing sets the local step
_REGULAR_REACH = 1.5  # steps; covers a logger's jitter and the 25-hour day
_IRREGULAR_REACH = 4.0
# A logger that records on change is silent while the flow is steady. Its value holds for this many
# times its long gaps (their 95th percentile), up to a limit. Both are assumed.
_HOLD_TIMES, _LONGEST_HOLD_S = 10, 4 * HOUR_S
_SCAN_S = 120  # gaps that are multiples of so short a step are a scan cycle, not missing rows


def durations_s(times_s: Integers, known: NDArray[np.bool_]) -> Integers:
    """For each known value, the time until the next row, or one step where rows are missing.

    `times_s` rises strictly. An hourly logger's column in a table of quarter hours is mostly
    empty, and still holds by the hour; a value that is rarer than that holds for its row alone.
    """
    by_rows = _until_next(times_s)[0][known]
    if known.all() or np.count_nonzero(known) < 2:
        return by_rows
    by_values, steps_s = _until_next(times_s[known])
    return np.where(steps_s <= HOUR_S, by_values, by_rows)


def _until_next(times_s: Integers) -> tuple[Integers, Integers]:
    """Each row's duration, and the step of the rows around it."""
    gaps_s = np.diff(times_s)
    if not gaps_s.size:
        return np.full(len(times_s), HOUR_S), np.full(len(times_s), HOUR_S)
    steps_s = _local_steps_s(gaps_s)
    ratios = np.maximum(gaps_s / steps_s, steps_s / gaps_s)
    multiples = np.where(np.median(steps_s) > _SCAN_S, np.round(ratios), 1)
    reach_s, last_s = _REGULAR_REACH * steps_s, steps_s[-1]
    if np.mean(np.abs(ratios - multiples) < 0.1) < 0.7:
        hold_s = min(_HOLD_TIMES * int(np.quantile(gaps_s, 0.95, method="lower")), _LONGEST_HOLD_S)
        reach_s = np.maximum(_IRREGULAR_REACH * steps_s, hold_s)
        if (to_hour_s := -times_s[-1] % HOUR_S) <= reach_s[-1]:
            last_s = max(last_s, to_hour_s)
    held_s = np.where(gaps_s <= reach_s, gaps_s, steps_s)
    return np.append(held_s, last_s), np.append(steps_s, steps_s[-1])


def _local_steps_s(gaps_s: Integers) -> Integers:
    """A running median, which follows a logger that was reset to another interval."""
    usual_s = np.quantile(gaps_s, 0.5, method="lower")
    steps_s = np.full_like(gaps_s, usual_s)
    if len(gaps_s) > 2 * _NEIGHBOURS:
        windows = sliding_window_view(np.pad(gaps_s, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
        unusual = np.flatnonzero(gaps_s != usual_s)
        for part in np.array_split(unusual, len(unusual) // 20_000 + 1):
            steps_s[part] = np.sort(windows[part], axis=1)[:, _NEIGHBOURS]
    return steps_s
