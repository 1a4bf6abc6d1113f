"""What all drivers share: delivery to the journal, retries after faults, and a watchdog."""

import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from threading import Event
from typing import Protocol

from core.errors import NightflowError, StorageError
from core.localtime import Clock
from core.records import Reception, Redelivery

POLL_S = 0.25  # the longest that a driver waits before it checks its stop signal
STORE_RETRY_S = 2.0
MAX_HELD = 100_000
_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 30.0
_MAX_TIMEOUT_FACTOR = 16

_log = logging.getLogger(__name__)


class ReceptionWriter(Protocol):
    """Where a driver delivers. A call returns once its data is on disk, or raises StorageError.

    It may be used from several threads.
    """

    def deliver(self, receptions: Sequence[Reception], *, repeat: Redelivery | None = None) -> None:
        """With `repeat`, those that are stored already are dropped."""

    def quarantine_upload(self, receiver: str, name: str, content: bytes, problem: str) -> None:
        """Keep a file that was not understood, to be shown and imported later."""

    def report(self, receiver: str, problem: str | None) -> None:
        """Say what is wrong with the link to a receiver, or None when it works. Never raises."""


class LinkError(NightflowError):
    """The link to a receiver is down; trying again may help."""


class Link:
    """Connects one receiver to a ReceptionWriter, and reports each change of state once."""

    def __init__(self, writer: ReceptionWriter, name: str) -> None:
        self.writer = writer
        self.name = name
        self._problem: str | None = None
        self._storage_problem: str | None = None
        self._told: str | None = ""  # not None, so that a first success clears an old problem
        self._held: deque[Reception] = deque(maxlen=MAX_HELD)
        self._retry_at = 0.0
        self._has_worked = False

    @property
    def cannot_store(self) -> bool:
        return self._storage_problem is not None

    def report(self, problem: str | None) -> None:
        self._problem = problem
        self._tell()

    def report_storage(self, error: StorageError | OSError | None) -> None:
        self._storage_problem = (
            f"cannot store, so nothing is acknowledged: {error}" if error else None
        )
        self._tell()

    def store(self, receptions: Sequence[Reception], *, repeat: Redelivery | None = None) -> bool:
        """Return True if the receptions are on disk."""
        if receptions:
            try:
                self.writer.deliver(receptions, repeat=repeat)
            except StorageError as error:
                self.report_storage(error)
                return False
            self.report_storage(None)
        return True

    def offer(self, receptions: Sequence[Reception], *, at_once: bool = False) -> None:
        """Store receptions that are never resent. On a full disk, hold the newest in memory."""
        self._held.extend(receptions)
        if self._held and (at_once or time.monotonic() >= self._retry_at):
            if self.store(list(self._held)):
                self._held.clear()
            else:
                self._retry_at = time.monotonic() + STORE_RETRY_S

    def note_progress(self) -> None:
        """This attempt has carried data, so the next one need not wait long."""
        self._has_worked = True

    def keep_running(self, attempt: Callable[[], None], stop: Event) -> None:
        """Redelivery an attempt until told to stop, with longer pauses while it fails quickly."""
        pause_s = _FIRST_RETRY_S
        while not stop.is_set():
            began, self._has_worked = time.monotonic(), False
            try:
                attempt()
            except (NightflowError, OSError) as error:
                self.report(str(error))
            if self._has_worked or time.monotonic() - began > _LAST_RETRY_S:
                pause_s = _FIRST_RETRY_S
            stop.wait(pause_s)
            pause_s = min(2 * pause_s, _LAST_RETRY_S)
            self.offer((), at_once=True)
        if self._held:
            _log.error("%s: %d telegrams could not be stored", self.name, len(self._held))

    def _tell(self) -> None:
        problem = self._storage_problem or self._problem
        if problem != self._told:
            self._told = problem
            _log.log(
                logging.WARNING if problem else logging.INFO, "%s: %s", self.name, problem or "ok"
            )
            self.writer.report(self.name, problem)


class Watchdog:
    """Says when to reset a silent radio. Many resets can lock a radio up, so the wait doubles."""

    def __init__(self, timeout_s: float, timer: Clock) -> None:
        self._timeout_s = timeout_s
        self._timer = timer
        self.note_telegram()

    def note_telegram(self) -> None:
        self._heard_s = self._since_s = self._timer()
        self._resets = 0

    def reset_is_due(self) -> bool:
        now_s = self._timer()
        if now_s - self._since_s < self._timeout_s * min(2**self._resets, _MAX_TIMEOUT_FACTOR):
            return False
        self._since_s = now_s
        self._resets += 1
        return True

    @property
    def problem(self) -> str | None:
        """Report a problem from the second reset on, because meters may simply send rarely."""
        if self._resets < 2:
            return None
        minutes = (self._since_s - self._heard_s) / 60
        return f"no telegram for {minutes:.0f} minutes, in spite of {self._resets} resets"
