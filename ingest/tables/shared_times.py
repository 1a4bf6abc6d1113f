"""The flows of several districts in the rows of one table, though each has its own times."""

from collections.abc import Sequence

import numpy as np

from ingest.tables.batch import Floats, FlowSeries, Integers

_MOST_EMPTY_ROWS = 100_000  # for one gap; a stray date must not fill the memory


def on_shared_times(districts: Sequence[FlowSeries]) -> tuple[Integers, dict[str, Floats]]:
    """Each row holds until the next. A flow is repeated in all rows of its own interval."""
    starts_s = np.unique(np.concatenate([_row_starts_s(one) for one in districts]))
    ends_s = np.array([one.start_s[-1] + one.duration_s[-1] for one in districts])
    times_s = np.union1d(starts_s, ends_s[ends_s < starts_s[-1]])
    flows_m3h = {}
    for one in districts:
        at = np.searchsorted(one.start_s, times_s, "right") - 1
        is_known = (at >= 0) & (times_s < one.start_s[at] + one.duration_s[at])
        flows_m3h[one.district] = np.where(is_known, one.flow_m3h[at], np.nan)
    return times_s, flows_m3h


def _row_starts_s(flows: FlowSeries) -> Integers:
    """A gap gets a row for each step, so that a plot shows it."""
    start_s, step_s = flows.start_s, flows.duration_s
    end_s = start_s + step_s
    empty = [
        np.arange(end_s[at], min(start_s[at + 1], end_s[at] + _MOST_EMPTY_ROWS * step), step)
        for at in np.flatnonzero(end_s[:-1] < start_s[1:])
        for step in [step_s[at]]
    ]
    return np.concatenate([start_s, *empty])
