"""Series that are, row by row, the sum of others, whatever they are called."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ingest.tables.batch import Floats, Role
from ingest.tables.unfolding import Series

# All assumed.
_COMPARED_ROWS, _FEWEST_ROWS = 1000, 24
_MOST_SERIES, _MOST_FITTED = 1000, 150  # of more than the latter, only the sum of all is tried
_SHARED_TIMES = 0.8  # a series with fewer of the fullest one's times is not compared
_NEAR = 0.01  # of the mean: as near as a main meter comes to the meters behind it
_CLEARER_TIMES = 3  # how much better the sum must fit than a multiple of any one part


class Sum(NamedTuple):
    total: Series
    parts: list[Series]
    is_calculated: bool  # exact but for rounding, and not just in proportion to its parts


def sums(series: list[Series]) -> Iterator[Sum]:
    """The series have one role, and their factors are set."""
    if not 3 <= len(series) <= _MOST_SERIES:
        return
    series, values = _side_by_side(series)
    if len(values) <= _FEWEST_ROWS:
        return
    factors = np.array([one.factor for one in series])
    rounding = np.array(list(map(_resolution, values.T))) * factors / 2
    values = values * factors
    if series[0].role is Role.REGISTER:
        values, rounding = np.diff(values, axis=0), 2 * rounding
    means, products = values.mean(axis=0), values.T @ values
    smaller: list[int] = []
    for at in np.argsort(means).tolist():
        if means[at] <= 0:
            continue
        is_calculated = False
        for parts in _candidates(products, smaller, at):
            misses = np.abs(values[:, at] - values[:, parts].sum(axis=1))
            is_exact = misses.max() <= 1.001 * rounding[[at, *parts]].sum()
            miss = max(float(np.sqrt(np.mean(misses**2))), 1e-6 * means[at])
            # What is left of the total when the best multiple of one part is taken from it.
            left = products[at, at] - (products[at, parts] ** 2 / products[parts, parts]).max()
            is_calculated = bool(is_exact and left > len(values) * (_CLEARER_TIMES * miss) ** 2)
            if is_calculated or miss <= _NEAR * means[at]:
                yield Sum(series[at], [series[part] for part in sorted(parts)], is_calculated)
                break
        if not is_calculated:
            smaller.append(at)


def _side_by_side(series: list[Series]) -> tuple[list[Series], Floats]:
    """Those that share their times, and a row for each time at which all of them are known."""
    records = [one.first_records(_COMPARED_ROWS) for one in series]
    times_s = np.unique(max(records, key=len)["time_s"])
    kept, columns = [], []
    for one, own in zip(series, records, strict=True):
        _, rows, found = np.intersect1d(times_s, own["time_s"], return_indices=True)
        if len(rows) >= _SHARED_TIMES * len(times_s):
            kept.append(one)
            columns.append(np.full(len(times_s), np.nan))
            columns[-1][rows] = own["value"][found]
    values = np.column_stack(columns) if columns else np.empty((0, 0))
    return kept, values[~np.isnan(values).any(axis=1)]


def _resolution(values: Floats) -> float:
    """0.01 for values with two decimals."""
    places = next((n for n in range(6) if np.abs(values - values.round(n)).max() < 1e-9), 6)
    return 10.0**-places


def _candidates(products: Floats, smaller: list[int], total: int) -> Iterator[list[int]]:
    """The parts that least squares gives a weight of about one; then all smaller series."""
    if 2 < len(smaller) <= _MOST_FITTED:
        own = products[np.ix_(smaller, smaller)]
        # The small addition keeps two equal columns from making it singular.
        weights = np.linalg.solve(own + np.diag(1e-10 * np.diag(own)), products[smaller, total])
        parts = [at for at, weight in zip(smaller, weights, strict=True) if weight > 0.5]
        if len(parts) > 1:
            yield parts
    if len(smaller) > 1:
        yield smaller
