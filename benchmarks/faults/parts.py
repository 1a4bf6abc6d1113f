"""The processes under test. Each has a clock and a disk of its own, and is restarted if it ends."""

import asyncio
import math
import os
import resource
import signal
import struct
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

Log = Callable[[str, str], None]  # takes a name and a line

_RECENT_S = 2
_LONGEST_STOP_S = 90  # systemd's default


def build_clock(folder: Path) -> Path:
    library, source = folder / "clock.so", Path(__file__).with_name("clock.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-O2", "-o", library, source, "-ldl"], check=True)
    return library


class Part:
    def __init__(self, name: str, command: Sequence[object], clock: Path, log: Log) -> None:
        self.name = name
        self.when_ended: Callable[[str], None] = lambda _cause: None
        self.surprises: Counter[str] = Counter()
        self.disk_is_full = False
        self._command = list(map(str, command))
        self._log = log
        self._offset_file = clock.with_name(f"{name}.offset")
        self._offset_file.write_bytes(bytes(8))
        self._environment = {"LD_PRELOAD": str(clock), "CLOCK_OFFSET_FILE": str(self._offset_file)}
        self._process: asyncio.subprocess.Process | None = None
        self._stopped_by: signal.Signals | None = None
        self._may_start, self._ended = asyncio.Event(), asyncio.Event()
        self._may_start.set()
        self._data_s = -math.inf

    @property
    def is_running(self) -> bool:
        return self._process is not None

    @property
    def is_busy(self) -> bool:
        """Whether the present process has just passed data, and is not being stopped."""
        is_recent = time.monotonic() - self._data_s < _RECENT_S
        return is_recent and self.is_running and not self._stopped_by

    def note_data(self) -> None:
        if self.is_running:
            self._data_s = time.monotonic()

    def set_clock(self, offset_s: int) -> None:
        with self._offset_file.open("r+b") as file:
            file.write(struct.pack("q", offset_s))

    def set_disk(self, *, full: bool) -> None:
        """While it is full, the kernel refuses every write to a file, also by child processes."""
        self.disk_is_full = full
        limit = 0 if full else resource.RLIM_INFINITY
        for pid in _with_children(self._process.pid) if self._process else ():
            with suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))

    async def stop(self, how: signal.Signals, down_s: float) -> None:
        if not (process := self._process):
            return
        self._stopped_by = how
        self._may_start.clear()
        self._ended.clear()
        process.send_signal(how)
        try:
            await asyncio.wait_for(self._ended.wait(), _LONGEST_STOP_S)
        except TimeoutError:
            self.surprises["did not stop"] += 1
            process.kill()
        await asyncio.sleep(down_s)
        self._may_start.set()

    async def keep_running(self) -> None:
        while await self._may_start.wait():
            self._stopped_by, self._data_s = None, -math.inf
            status, had_full_disk = await self._run_once()
            cause = self._stopped_by.name if self._stopped_by else "itself"
            self._log(self.name, f"ended by {cause} with status {status}")
            self.when_ended(cause + " on a full disk" * had_full_disk)
            self._ended.set()
            if not self._stopped_by:
                self.surprises["ended by itself" + " on a full disk" * had_full_disk] += 1
                await asyncio.sleep(1)

    async def _run_once(self) -> tuple[int, bool]:
        process = self._process = await asyncio.create_subprocess_exec(
            *self._command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | self._environment,
        )
        assert process.stdout
        self.set_disk(full=self.disk_is_full)
        had_full_disk = self.disk_is_full
        try:
            async for line in process.stdout:
                self._log(self.name, line.decode(errors="replace").rstrip())
                had_full_disk = self.disk_is_full
                if line.startswith(b"Traceback"):
                    self.surprises["logged a traceback"] += 1
            return await process.wait(), had_full_disk or self.disk_is_full
        finally:
            self._process = None
            if process.returncode is None:
                process.kill()
                await process.wait()


def _with_children(pid: int) -> list[int]:
    found = [pid]
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(status.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(status.parent.name))
    return found
