"""Statistics that ignore unknown values and resist odd ones."""

import numpy as np

from analytics.hours import Floats


def median(values: Floats) -> Floats:
    """The median down the first axis, NaN ignored. Many times quicker than `numpy.nanmedian`."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered = np.sort(values, axis=0)
    count = (ordered == ordered).sum(axis=0)
    columns = () if values.ndim == 1 else (np.arange(values.shape[1]),)
    middle: Floats = (ordered[(count - 1) // 2, *columns] + ordered[count // 2, *columns]) / 2
    return middle


def quantile(values: Floats, share: float) -> Floats:
    """Down the first axis of a table, NaN ignored: the value at or just below that share."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered = np.sort(values, axis=0)
    last = np.maximum((ordered == ordered).sum(axis=0) - 1, 0)
    found: Floats = ordered[(share * last).astype(int), np.arange(values.shape[1])]
    return found
