"""Hours that were counted in the whole steps of a coarse register."""

import numpy as np

from analytics.hours import Floats

_MOST_MOVED = 2 / 3  # of a step


def unrounded(flow: Floats, resolution_m3: float) -> Floats:
    """Rows of 24 hours, with each one's rounding shared with the hours on either side.

    The median of whole steps is a whole step, and may be half of one off in every hour of a
    night. But what one hour counts too much, the next counts too little.
    """
    if not resolution_m3:
        return flow
    known = flow == flow
    usual = np.where(known, flow, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    departures = np.where(known, flow - usual, 0).ravel()
    sums, counts = (np.convolve(one, np.ones(3), "same") for one in (departures, known.ravel()))
    moved = (sums / np.maximum(counts, 1) - departures).reshape(flow.shape)
    shared: Floats = flow + np.clip(
        moved, -_MOST_MOVED * resolution_m3, _MOST_MOVED * resolution_m3
    )
    return shared
