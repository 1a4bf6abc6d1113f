"""Counts the readings that a series store will give back, in bounded memory."""

import math
import weakref
from collections.abc import Sequence
from tempfile import SpooledTemporaryFile

import numpy as np

from core.records import Reading
from core.storage.duplicates import one_row_per_telegram

_ROW = np.dtype([("meter", "i4"), ("mark", "u4"), ("time_ms", "i8"), ("volume_m3", "f8")])
_ROWS_AT_ONCE = 500_000
_IN_MEMORY_BYTES = 2**20
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Fibonacci hashing


class DistinctReadings:
    def __init__(self) -> None:
        self._meters: dict[tuple[str, str], int] = {}
        self._rows = 0
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 - closed below
        weakref.finalize(self, self._file.close)

    def add(self, readings: Sequence[Reading]) -> None:
        meters = self._meters
        rows = [
            (
                meters.setdefault(one[:2], len(meters)),
                one.fingerprint,
                round(one.time_s * 1000),
                one.volume_m3,
            )
            for one in readings
        ]
        self._file.write(np.array(rows, dtype=_ROW).tobytes())
        self._rows += len(rows)

    def count(self) -> int:
        shares = math.ceil(self._rows / _ROWS_AT_ONCE)
        return sum(_distinct(self._share(share, shares)) for share in range(shares))

    def _share(self, share: int, shares: int) -> np.ndarray:
        """Copies of a telegram, and a table's rows for one time, fall into the same share."""
        self._file.seek(0)
        parts = []
        while content := self._file.read(_ROWS_AT_ONCE * _ROW.itemsize):
            rows = np.frombuffer(content, _ROW)
            key = np.where(rows["mark"], rows["mark"], rows["time_ms"]) + rows["meter"]
            parts.append(rows[(key.astype("u8") * _MIXER >> np.uint64(32)) % shares == share])
        return np.concatenate(parts)


def _distinct(rows: np.ndarray) -> int:
    meter, mark = rows["meter"].astype(int), rows["mark"].astype(int)
    # A table's second row for one time replaces the first, whatever its value.
    volume_m3 = np.where(mark, rows["volume_m3"], 0)
    return len(one_row_per_telegram(meter, meter, rows["time_ms"], mark, volume_m3))
