"""Feeds the gateway's pipes, and knows which telegrams the gateway has accepted."""

import fcntl
import os
import select
import sqlite3
import struct
import termios
from collections import Counter
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

from benchmarks.faults.town import RECEIVERS
from core.records import Reception
from core.storage.journal import JOURNAL_FILE, Journal
from simulators.radio import log_line

# The gateway removes what it has sent, so a trigger counts what it writes, in the same transaction.
_COUNTING = """
    CREATE TABLE accepted (receiver TEXT PRIMARY KEY, count INTEGER);
    CREATE TRIGGER counting AFTER INSERT ON batches BEGIN
        UPDATE accepted SET count = count + new.size
        WHERE instr(substr(new.receptions, 1, 16), CAST(receiver AS BLOB));
    END;
"""
_LINES_AT_ONCE = select.PIPE_BUF // 256  # so that a write is whole or fails


class Feed:
    """Accepted means written to the gateway's disk. Only what was not is ever offered again."""

    def __init__(self, gateway: Path) -> None:
        self.receptions: list[Reception] = []
        self.read_but_not_accepted: Counter[str] = Counter()  # by how the gateway ended
        self._lines: dict[str, list[bytes]] = {name: [] for name in RECEIVERS}
        self._written = dict.fromkeys(RECEIVERS, 0)
        self._unread = dict.fromkeys(RECEIVERS, 0)  # bytes, after the last write
        self._pipes = {}
        self._buffer = gateway / "data" / "uplink" / JOURNAL_FILE
        Journal(self._buffer.parent).close()
        with closing(sqlite3.connect(self._buffer, isolation_level=None)) as buffer:
            buffer.executescript(_COUNTING)
            for name in RECEIVERS:
                buffer.execute("INSERT INTO accepted VALUES (?, 0)", (name,))
                os.mkfifo(gateway / name)
                self._pipes[name] = os.open(gateway / name, os.O_RDWR | os.O_NONBLOCK)

    def add(self, receptions: Iterable[Reception]) -> None:
        for one in receptions:
            self.receptions.append(one)
            self._lines[one.receiver].append(f"{log_line(one)}\n".encode())

    def write(self) -> bool:
        """Fill the pipes. Return True if the gateway has read from them since last time."""
        taken = False
        for name, pipe in self._pipes.items():
            lines = self._lines[name]
            unread = _unread_bytes(pipe)
            taken |= unread < self._unread[name]
            with suppress(BlockingIOError):
                while part := lines[self._written[name] : self._written[name] + _LINES_AT_ONCE]:
                    unread += os.write(pipe, b"".join(part))
                    self._written[name] += len(part)
            self._unread[name] = unread
        return taken

    def waiting(self) -> int:
        """How many receptions are before the gateway, or in its buffer."""
        with closing(sqlite3.connect(self._buffer)) as buffer:
            buffered = buffer.execute("SELECT total(size) FROM batches").fetchone()[0]
        return int(buffered) + len(self.receptions) - sum(self._written.values())

    def resume(self, cause: str) -> None:
        """Call this when the gateway has ended."""
        with closing(sqlite3.connect(self._buffer)) as buffer:
            accepted = dict(buffer.execute("SELECT * FROM accepted"))
        for name, pipe in self._pipes.items():
            unread = 0
            with suppress(BlockingIOError):
                unread = os.read(pipe, 1 << 20).count(b"\n")
            self.read_but_not_accepted[cause] += self._written[name] - unread - accepted[name]
            self._written[name], self._unread[name] = accepted[name], 0


def _unread_bytes(pipe: int) -> int:
    return int(struct.unpack("i", fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)))[0])
