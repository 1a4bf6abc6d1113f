"""Sensors' samples, as a part of either series store, and their hourly means."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from core.localtime import DAY_S, HOUR_S
from core.records import PRESSURE_M, Change, Sample
from core.storage.series import SAMPLES, Appended, SeriesStore, Span, milliseconds

_READ_AT_ONCE_S = 14 * DAY_S  # of one sensor: 1.2 million samples at one a second


class Values(NamedTuple):
    """One sensor's samples, in order of time."""

    time_s: NDArray[np.float64]
    value: NDArray[np.float64]


class SampleStore(ABC):
    """A sample replaces one of the same sensor, source and time. The highest source is read.

    Samples are no part of the series store's span, and mark no district as changed.
    """

    def __init__(self, series: SeriesStore) -> None:
        self._series = series

    def append(self, samples: Sequence[Sample], source: int = 0) -> Appended:
        if not samples:
            return Appended()
        outcome = self._append(samples, source)
        times = [sample.time_s for sample in samples]
        self._series.append(changes=[Change(SAMPLES, min(times), max(times))])
        return outcome

    def remove(
        self, source: int, sensor_ids: Collection[str], start_s: float, end_s: float
    ) -> None:
        """Remove samples that were imported."""
        for sensor_id in sensor_ids:
            self._remove(source, sensor_id, milliseconds(start_s), milliseconds(end_s))
        if span := self.span():
            self._series.append(changes=[Change(SAMPLES, max(start_s, span[0]), span[1])])

    def span(self) -> Span | None:
        """Times between which all samples lie. It does not narrow when some are removed."""
        return self._series.marked_span(SAMPLES)

    def by_source(
        self, sensor_id: str, start_s: float, end_s: float, quantity: str = PRESSURE_M
    ) -> Iterator[dict[int, Values]]:
        """The samples as they are stored, in parts of bounded size, in order of time."""
        start_ms, end_ms = milliseconds(start_s), milliseconds(end_s)
        while (first_ms := self._first_ms(quantity, sensor_id, start_ms, end_ms)) is not None:
            start_ms = min(first_ms + _READ_AT_ONCE_S * 1000, end_ms)
            found = self._read(quantity, sensor_id, first_ms, start_ms)
            tables = {source: np.array(rows, dtype=float) for source, rows in found.items() if rows}
            yield {source: Values(one[:, 0] / 1000, one[:, 1]) for source, one in tables.items()}

    def parts(
        self, sensor_id: str, start_s: float, end_s: float, quantity: str = PRESSURE_M
    ) -> Iterator[Values]:
        """One sample for each time, in parts of bounded size."""
        for sources in self.by_source(sensor_id, start_s, end_s, quantity):
            time_s, value = _joined([sources[source] for source in sorted(sources, reverse=True)])
            time_s, first = np.unique(time_s, return_index=True)
            yield Values(time_s, value[first])

    def values(
        self, sensor_id: str, start_s: float, end_s: float, quantity: str = PRESSURE_M
    ) -> Values:
        return _joined(list(self.parts(sensor_id, start_s, end_s, quantity)))

    def sensor_ids(self, quantity: str = PRESSURE_M) -> list[str]:
        """The sensors that have samples, sorted."""
        return list(self.newest(quantity))

    @abstractmethod
    def newest(self, quantity: str = PRESSURE_M) -> dict[str, Sample]:
        """Each sensor's last sample, sorted by sensor."""

    @abstractmethod
    def remove_before(self, time_ms: int) -> None: ...

    @abstractmethod
    def _append(self, samples: Sequence[Sample], source: int) -> Appended: ...

    @abstractmethod
    def _first_ms(self, quantity: str, sensor_id: str, start_ms: int, end_ms: int) -> int | None:
        """The time of the first sample in the period, so that gaps cost nothing."""

    @abstractmethod
    def _read(
        self, quantity: str, sensor_id: str, start_ms: int, end_ms: int
    ) -> dict[int, list[tuple[int, float]]]:
        """By source, the times in milliseconds and the values, in order of time."""

    @abstractmethod
    def _remove(self, source: int, sensor_id: str, start_ms: int, end_ms: int) -> None: ...


def hourly_pressures(
    series: SeriesStore, sensor_ids: Sequence[str], start_s: float, end_s: float
) -> pd.DataFrame:
    """Mean pressures in m, with a column for each sensor. An hour without a sample is NaN.

    The index, `hour_s`, is each hour's start. The hours are counted from `start_s`.
    """
    hours = max(math.ceil((end_s - start_s) / HOUR_S), 0)
    means = np.full((hours, len(sensor_ids)), np.nan)
    for column, sensor_id in enumerate(sensor_ids):
        total, count = np.zeros(hours), np.zeros(hours)
        for time_s, value in series.samples.parts(sensor_id, start_s, end_s):
            hour = np.clip((time_s - start_s) // HOUR_S, 0, hours - 1).astype(int)
            total += np.bincount(hour, value, hours)
            count += np.bincount(hour, minlength=hours)
        np.divide(total, count, out=means[:, column], where=count > 0)
    index = pd.Index(int(start_s) + HOUR_S * np.arange(hours), name="hour_s")
    return pd.DataFrame(means, index=index, columns=list(sensor_ids))


def _joined(parts: Sequence[Values]) -> Values:
    empty = Values(np.empty(0), np.empty(0))
    return Values(*map(np.concatenate, zip(empty, *parts, strict=True)))
