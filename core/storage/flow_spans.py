"""What is left of stored flows when new ones cover some of their time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.localtime import DAY_S, HOUR_S

LONGEST_FLOW_S = 32 * DAY_S  # a flow may be the mean of a month
# A short rest of a longer mean would pass for a measurement, and a day's mean for a night flow.
_SHORT_S = 2 * HOUR_S

_Rows = NDArray[np.float64]  # each is start_s, duration_s and flow_m3h; in order of time


class Cut(NamedTuple):
    rests: list[tuple[int, int, float]]  # the parts of old flows that no new one covers
    remove: list[tuple[int, int]]  # spans of start times, with flows that no write would replace


def cut(old: _Rows, new: _Rows) -> Cut:
    """A new flow of NaN covers its time like any other, but is not stored."""
    reach = np.maximum.accumulate(new[:, 0] + new[:, 1])
    opens = np.append(True, new[1:, 0] > reach[:-1])
    starts, ends = new[opens, 0], reach[np.append(opens[1:], True)]
    # The covered spans that each old flow overlaps are those from `first` up to `stop`.
    first = np.searchsorted(ends, old[:, 0], "right")
    stop = np.searchsorted(starts, old[:, 0] + old[:, 1])
    overlapped = first < stop
    near = np.minimum(first, len(starts) - 1)
    inside = (starts[near] <= old[:, 0]) & (old[:, 0] + old[:, 1] <= ends[near])

    rests = []
    for at in np.flatnonzero(overlapped & ~inside):
        start, duration, flow = old[at].tolist()
        covered = slice(first[at], stop[at])
        for a, b in zip([start, *ends[covered]], [*starts[covered], start + duration], strict=True):
            if b - a > (_SHORT_S if duration > _SHORT_S else 0):
                rests.append((int(a), int(b - a), flow))

    written = np.append(new[~np.isnan(new[:, 2]), 0], [rest[0] for rest in rests])
    stale = overlapped & ~np.isin(old[:, 0], written)
    # Neighbours that are all overlapped go together, because each removal is slow in InfluxDB.
    group = np.cumsum(~overlapped)[stale]
    groups = np.split(old[stale, 0], np.flatnonzero(np.diff(group)) + 1)
    return Cut(rests, [(int(one[0]), int(one[-1]) + 1) for one in groups if len(one)])
