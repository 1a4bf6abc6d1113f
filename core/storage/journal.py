"""The journal: every reception as it came, on disk before it is acknowledged."""

import hashlib
import json
import math
import struct
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from core.records import Content, Reception
from core.storage.database import Database
from core.storage.import_log import UNLISTED, ImportLog

JOURNAL_FILE = "journal.db"

# A batch is its receivers' names as one line of JSON, then a head and a frame per reception.
# The head: time, signal (NaN if unknown), receiver's index, content, plain text allowed, length.
_HEAD = struct.Struct("<dfHB?I")
_CONTENTS = tuple(Content)
_INSERT = "INSERT INTO batches VALUES (NULL, ?, ?, ?, ?)"
_NOT_LISTED = f"""(digest IS NULL OR EXISTS (
    SELECT 1 FROM import_batches WHERE batch_id = id AND import_id = {UNLISTED}
))"""
_BATCHES_PER_DELETE = 2000
_RECEPTIONS_PER_LOOK = 1000
_BYTES_AS_ONE = 512  # long unreadable input counts as many receptions, to bound the memory


class Batch(NamedTuple):
    id: int
    arrived_s: float
    live: bool  # from a receiver, not from `import`
    receptions: list[Reception]


class Backlog(NamedTuple):
    receptions: int
    oldest_s: float | None  # when the first of them arrived


class Journal:
    """Batches of receptions, numbered in order of arrival. Safe for threads and processes."""

    def __init__(self, data_dir: Path) -> None:
        self._database = Database(data_dir / JOURNAL_FILE, "journal")
        self.identity: str = self._database.rows("SELECT identity FROM journal")[0][0]
        self.imports = ImportLog(self._database)
        # Threads queue here; in SQLite they would poll for the lock with ever longer sleeps.
        self._writing = threading.Lock()

    def append(self, receptions: Sequence[Reception], arrived_s: float) -> None:
        row = arrived_s, len(receptions), None, _pack(receptions)
        with self._writing, self._database.transaction() as connection:
            connection.execute(_INSERT, row)

    def append_imported(
        self, receptions: Sequence[Reception], arrived_s: float, import_id: int = UNLISTED
    ) -> bool:
        """Store a part of a file. Return False if the same content was imported before."""
        packed = _pack(receptions)
        digest = hashlib.sha256(packed.partition(b"\n")[2]).digest()[:16]
        with self._writing, self._database.transaction() as connection:
            known = connection.execute("SELECT 1 FROM batches WHERE digest = ?", (digest,))
            if is_new := known.fetchone() is None:
                connection.execute(_INSERT, (arrived_s, len(receptions), digest, packed))
            connection.execute(
                "INSERT OR IGNORE INTO import_batches SELECT id, ? FROM batches WHERE digest = ?",
                (import_id, digest),
            )
        return is_new

    def live_after(self, batch_id: int, enough: int) -> list[Batch]:
        """The next live batches, up to the one that makes `enough` receptions."""
        return self._read("id > ? AND digest IS NULL ORDER BY id", (batch_id,), enough)

    def newest_live(self) -> Iterator[Batch]:
        """Live batches, going back in time."""
        before = self.last_id() + 1
        condition = "id < ? AND digest IS NULL ORDER BY id DESC"
        while batches := self._read(condition, (before,), _RECEPTIONS_PER_LOOK):
            yield from batches
            before = batches[-1].id

    def history(self, since_s: float, enough: int, *, listed: bool = True) -> Iterator[list[Batch]]:
        """Yield, in groups, the batches that arrived between `since_s` and this call.

        Without `listed`, those that only listed imports brought are left to `imported`.
        """
        after, last = 0, self.last_id()
        condition = f"id > ? AND id <= ? AND arrived_s >= ? AND {listed or _NOT_LISTED} ORDER BY id"
        while batches := self._read(condition, (after, last, since_s), enough):
            yield batches
            after = batches[-1].id

    def imported(self, since_s: float) -> Iterator[tuple[int, Batch, bool]]:
        """Each listed import's id with its batches, and whether it was the first to bring them."""
        for import_id, batch_id, is_first in self._database.rows(
            "SELECT import_id, batch_id, import_id = min(import_id) OVER (PARTITION BY batch_id)"
            " FROM import_batches ORDER BY 1, 2"
        ):
            if import_id != UNLISTED:
                for batch in self._read("id = ? AND arrived_s >= ?", (batch_id, since_s), 1):
                    yield import_id, batch, bool(is_first)

    def last_id(self) -> int:
        return int(self._database.rows("SELECT coalesce(max(id), 0) FROM batches")[0][0])

    def count(self, since_s: float) -> int:
        query = "SELECT coalesce(sum(size), 0) FROM batches WHERE arrived_s >= ?"
        return int(self._database.rows(query, (since_s,))[0][0])

    def backlog(self, batch_id: int) -> Backlog:
        """The live receptions after a batch."""
        query = (
            "SELECT coalesce(sum(size), 0), min(arrived_s) FROM batches"
            " WHERE id > ? AND digest IS NULL"
        )
        return Backlog(*self._database.rows(query, (batch_id,))[0])

    def remove_before(self, arrived_s: float, drained_id: int) -> None:
        """Remove what arrived earlier, except live batches that are still to be drained."""
        removed = _BATCHES_PER_DELETE
        while removed == _BATCHES_PER_DELETE:
            # Searched outside the transaction, so that receivers never wait for a scan.
            ids = self._database.rows(
                "SELECT id FROM batches WHERE arrived_s < ? AND (id <= ? OR digest IS NOT NULL)"
                " ORDER BY id LIMIT ?",
                (arrived_s, drained_id, _BATCHES_PER_DELETE),
            )
            with self._writing, self._database.transaction() as connection:
                connection.executemany("DELETE FROM batches WHERE id = ?", map(tuple, ids))
            removed = len(ids)

    def close(self) -> None:
        self._database.close()

    def _read(self, condition: str, parameters: Sequence[object], enough: int) -> list[Batch]:
        batches = []
        query = f"SELECT id, arrived_s, digest, receptions FROM batches WHERE {condition}"
        with self._database.errors():
            cursor = self._database.connection.execute(query, parameters)
            for batch_id, arrived_s, digest, packed in cursor:
                batches.append(Batch(batch_id, arrived_s, digest is None, _unpack(packed)))
                enough -= max(len(batches[-1].receptions), len(packed) // _BYTES_AS_ONE)
                if enough <= 0:
                    break
            cursor.close()
        return batches


def _pack(receptions: Sequence[Reception]) -> bytes:
    names: dict[str, int] = {}
    parts = []
    head = _HEAD.pack
    for time_s, receiver, frame, rssi_dbm, content, plaintext_allowed in receptions:
        index = names.setdefault(receiver, len(names))
        signal = rssi_dbm if rssi_dbm is not None and abs(rssi_dbm) < 1000 else math.nan
        parts.append(head(time_s, signal, index, content, plaintext_allowed, len(frame)) + frame)
    return json.dumps(list(names)).encode() + b"\n" + b"".join(parts)


def _unpack(packed: bytes) -> list[Reception]:
    end = packed.index(b"\n") + 1
    names = json.loads(packed[:end])
    receptions = []
    head, head_size, total = _HEAD.unpack_from, _HEAD.size, len(packed)
    make = tuple.__new__  # several times faster than calling a NamedTuple
    while end < total:
        time_s, signal, index, content, plain, length = head(packed, end)
        start = end + head_size
        end = start + length
        rssi_dbm = signal if signal == signal else None
        fields = (time_s, names[index], packed[start:end], rssi_dbm, _CONTENTS[content], plain)
        receptions.append(make(Reception, fields))
    return receptions
