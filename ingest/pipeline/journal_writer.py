"""Writes what receivers deliver to the journal, before it is acknowledged."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from core.errors import StorageError
from core.localtime import Clock
from core.records import Content, Reception, Redelivery
from core.storage.database import Database
from core.storage.journal import Journal
from ingest.pipeline import quarantine, reception_status

_log = logging.getLogger(__name__)

_VALID = (Content.FRAME, Content.DECODED_JSON)

# A sender repeats only unacknowledged messages, and those are among its most recent ones.
_IN_FLIGHT = 10_000
_SEARCHED_AT_MOST = 1_000_000


class JournalWriter:
    """The ReceptionWriter of a running service. It returns once the journal has the data."""

    def __init__(self, journal: Journal, state: Database, data_dir: Path, clock: Clock) -> None:
        self.problem: str | None = None  # why nothing can be acknowledged
        self._journal = journal
        self._state = state
        self._data_dir = data_dir
        self._clock = clock
        self._lock = threading.Lock()
        self._heard: dict[str, float] = {}
        self._reports: dict[str, tuple[str | None, float]] = {}

    def deliver(self, receptions: Sequence[Reception], *, repeat: Redelivery | None = None) -> None:
        if not receptions:
            return
        now_s = self._clock()
        with self._tracking_problem():
            if new := self._not_in_journal(receptions, repeat) if repeat else receptions:
                self._journal.append(new, now_s)
        names = {one.receiver for one in receptions if one.content in _VALID}
        with self._lock:
            self._heard.update(dict.fromkeys(names | set(map(configured_name, names)), now_s))

    def quarantine_upload(self, receiver: str, name: str, content: bytes, problem: str) -> None:
        now_s = self._clock()
        with self._tracking_problem():
            quarantine.add(self._state, self._data_dir, receiver, name, content, problem, now_s)

    def report(self, receiver: str, problem: str | None) -> None:
        with self._lock:
            self._reports[receiver] = problem, self._clock()

    def save_receivers(self) -> None:
        """Save the receivers' status. This works even while the series store is down."""
        with self._lock:
            heard, reports = dict(self._heard), dict(self._reports)
        if not (heard or reports):
            return
        reception_status.record_receivers(self._state, heard, reports, self._clock())
        with self._lock:
            self._heard = dict(self._heard.items() - heard.items())
            self._reports = dict(self._reports.items() - reports.items())

    def _not_in_journal(
        self, receptions: Sequence[Reception], repeat: Redelivery
    ) -> list[Reception]:
        """Drop repeats. A resent frame without a time would otherwise become a new reading."""
        times_s: dict[tuple[str, bytes], set[float]] = {
            (one.receiver, one.frame): set() for one in receptions
        }
        for one in self._last_from({configured_name(one.receiver) for one in receptions}):
            if (one.receiver, one.frame) in times_s:
                times_s[one.receiver, one.frame].add(one.time_s)

        def is_known(one: Reception) -> bool:
            """An idle meter sends equal frames, so a time of the sender's must match too."""
            earlier_s = times_s[one.receiver, one.frame]
            return bool(earlier_s) if one.time_s in repeat.arrivals_s else one.time_s in earlier_s

        return [one for one in receptions if not is_known(one)]

    def _last_from(self, receivers: set[str]) -> Iterator[Reception]:
        found = searched = 0
        for batch in self._journal.newest_live():
            searched += len(batch.receptions)
            if configured_name(batch.receptions[0].receiver) in receivers:
                found += len(batch.receptions)
                yield from batch.receptions
            if found >= _IN_FLIGHT or searched >= _SEARCHED_AT_MOST:
                return

    @contextmanager
    def _tracking_problem(self) -> Iterator[None]:
        try:
            yield
        except StorageError as error:
            if self.problem is None:
                _log.error("Nothing is acknowledged until this is mended: %s", error)
            self.problem = str(error)
            raise
        if self.problem is not None:
            _log.info("The journal takes data again")
            self.problem = None


def configured_name(receiver: str) -> str:
    """Return `city` for `city/tower`, which is the gateway `tower` behind the receiver `city`."""
    return receiver.partition("/")[0]
