"""Holding more than fits in memory, in a temporary file that has no name."""

import pickle
import weakref
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from tempfile import SpooledTemporaryFile
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from core.errors import InputError
from ingest.tables.batch import Integers

_IN_MEMORY_BYTES = 8 * 2**20
_BUFFERED_RECORDS = 400_000

T = TypeVar("T")
Records = NDArray[np.void]


class OnDisk(Sequence[T], Generic[T]):
    """A list whose items are read back each time that they are used."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 - closed with the list
        self._offsets: list[int] = []
        weakref.finalize(self, self._file.close)

    def append(self, item: T) -> None:
        try:
            self._offsets.append(self._file.seek(0, 2))
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"the table needs more room in the temporary folder (TMPDIR): {error.strerror}"
            ) from None

    def sort_by(self, keys: Sequence[str]) -> None:
        self._offsets = [offset for _, offset in sorted(zip(keys, self._offsets, strict=True))]

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, index: Any) -> Any:  # noqa: ANN401 - slices are not needed
        self._file.seek(self._offsets[index])
        return pickle.load(self._file)


class Spill:
    """Records under numbered keys. Those of one key come back in the order that they were added."""

    def __init__(self) -> None:
        self.counts: Counter[int] = Counter()
        self._disk: OnDisk[Records] = OnDisk()
        self._places: dict[int, list[int]] = defaultdict(list)
        self._waiting: list[tuple[Integers, Records]] = []
        self._waiting_count = 0

    def add(self, keys: Integers, records: Records) -> None:
        self._waiting.append((keys, records))
        self._waiting_count += len(keys)
        if self._waiting_count >= _BUFFERED_RECORDS:
            self.flush()

    def flush(self) -> None:
        """Call it before reading."""
        if not self._waiting_count:
            return
        keys, records = (np.concatenate(part) for part in zip(*self._waiting, strict=True))
        self._waiting, self._waiting_count = [], 0
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        for key, part in zip(distinct.tolist(), np.split(records[order], starts[1:]), strict=True):
            self._places[key].append(len(self._disk))
            self._disk.append(part)
            self.counts[key] += len(part)

    def piece_count(self, key: int) -> int:
        return len(self._places[key])

    def piece(self, key: int, number: int) -> Records:
        records: Records = self._disk[self._places[key][number]]
        return records

    def pieces(self, key: int) -> Iterator[Records]:
        return (self.piece(key, number) for number in range(self.piece_count(key)))
