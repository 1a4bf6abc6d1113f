"""Runs of consecutive hours, and their places in the local calendar."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from core.localtime import DAY_S, HOUR_S

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# A volume or flow over at most this long counts as measured for the hours that it touches. Assumed.
MEASURED_S = 90 * 60

# Volumes are summed in days that start at 07:00 standard time, so that each holds one whole night.
_DAY_STARTS_S = 7 * HOUR_S
_EPOCH_WEEKDAY = 3


class Calendar(NamedTuple):
    day: Integers  # local days since 1970
    hour: Integers  # on the local clock

    @property
    def weekend(self) -> Flags:
        return (self.day + _EPOCH_WEEKDAY) % 7 >= 5

    def within(self, start_hour: int, length_h: int) -> Flags:
        return (self.hour - start_hour) % 24 < length_h


@dataclass(frozen=True)
class Grid:
    """The hours of a time zone. Each lasts 3,600 s, so a local day has 23 to 25 of them."""

    zone: ZoneInfo

    def floor(self, time_s: float) -> int:
        origin_s = _origin_s(self.zone)
        return int((time_s - origin_s) // HOUR_S) * HOUR_S + origin_s

    def ceil(self, time_s: float) -> int:
        floor_s = self.floor(time_s)
        return floor_s + HOUR_S if floor_s < time_s else floor_s

    def day_start_s(self, time_s: float) -> int:
        """Start of the 24 hours whose volumes are summed together."""
        origin_s = _origin_s(self.zone)
        return int((time_s - origin_s) // DAY_S) * DAY_S + origin_s

    def calendar(self, start_s: int, end_s: int) -> Calendar:
        return _calendar(self.zone, start_s, end_s)


@lru_cache
def _origin_s(zone: ZoneInfo) -> int:
    moments = (datetime(2025, month, 1, tzinfo=UTC).astimezone(zone) for month in (1, 7))
    offsets = (moment.utcoffset() for moment in moments)
    return _DAY_STARTS_S - min(int(o.total_seconds()) for o in offsets if o is not None)


@lru_cache(maxsize=2048)  # each district asks for the same three or four spans of each day
def _calendar(zone: ZoneInfo, start_s: int, end_s: int) -> Calendar:
    hour_s = np.arange(start_s, end_s, HOUR_S)
    local = pd.DatetimeIndex(hour_s.astype("datetime64[s]"), tz=UTC).tz_convert(zone)
    local_s = local.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)
    return Calendar(local_s // DAY_S, local_s % DAY_S // HOUR_S)


def spread(start_h: Floats, end_h: Floats, heights: Iterable[np.ndarray], count: int) -> Floats:
    """For each row of `heights`, each hour's sum of height x the part of it that a span covers.

    Spans are given in hours from the start of the first of `count` hours, and lie within them.
    """
    first, last = start_h.astype(np.int64), end_h.astype(np.int64)
    # A span is a step up at its start and a step down at its end, each split over two hours.
    places = np.concatenate((first, first + 1, last, last + 1))
    late, early = start_h - first, end_h - last
    shares = np.array((1 - late, late, early - 1, -early))
    steps = [np.bincount(places, (shares * row).ravel(), count + 2) for row in heights]
    return np.cumsum(steps, axis=1, dtype=np.float64)[:, :count]


def run_starts(values: np.ndarray) -> Flags:
    """Whether each value is the first of a run of equal ones."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def rolled(values: np.ndarray, shift: int) -> np.ndarray:
    """As `numpy.roll` for one dimension, which takes five times as long on short arrays."""
    return np.concatenate((values[-shift:], values[:-shift]))


def tidy(values: Floats) -> Floats:
    """Drop rounding noise, which depends on the order of summing, and negative zeros."""
    return np.round(np.round(values, 8), 6) + 0.0


def known_median(values: Floats) -> Floats:
    """The median down the first axis, without NaN. Many times quicker than `numpy.nanmedian`."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered, count, columns = sorted_known(values)
    middle: Floats = (ordered[(count - 1) // 2, *columns] + ordered[count // 2, *columns]) / 2
    return middle


def known_quantile(values: Floats, share: float) -> Floats:
    """For each column of a table, without NaN: the value at that quantile, or just below it."""
    ordered, count, columns = sorted_known(values)
    found: Floats = ordered[np.int64(share * np.maximum(count - 1, 0)), *columns]
    return found


def sorted_known(values: Floats) -> tuple[Floats, Any, list[Integers]]:
    """A row or a table, sorted down the first axis, and the count of values before the NaN.

    `ordered[place, *columns]` takes a value from each column. Without NaN, one count serves all.
    """
    ordered = np.sort(values, axis=0)
    if not np.count_nonzero(np.isnan(ordered[-1])):
        return ordered, len(values), []
    count = len(values) - np.isnan(ordered).sum(axis=0)
    return ordered, count, [np.arange(size) for size in values.shape[1:]]
