"""Moves receptions from the journal to the series store."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Self, TypeVar

from core.errors import StorageError
from core.localtime import Clock
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import Database
from core.storage.journal import Backlog, Journal
from core.storage.series import SeriesStore
from ingest.pipeline import reception_status, worker_status
from ingest.pipeline.journal_writer import JournalWriter
from ingest.pipeline.outcomes import STORE_REJECTED
from ingest.pipeline.receiver_clocks import ClockError
from ingest.pipeline.screening import ReceptionFilter, ScreenedBatch

_log = logging.getLogger(__name__)

RECEPTIONS_PER_ROUND = 50_000
_PAUSE_S = 0.5  # lets receptions gather, as a round costs much the same for one or a thousand
_LONGEST_PAUSE_S = 8
_SHARE_STATUS_EVERY_S = 10

_Item = TypeVar("_Item")


class Intake:
    """A round stores its readings first, and then moves the cursor together with its counts.

    After a crash the round is repeated, which the series store does not notice.
    """

    def __init__(
        self,
        site: Site,
        state: Database,
        series: SeriesStore,
        meters: Callable[[], MeterList],
        clock: Clock,
        worker: str | None = None,
    ) -> None:
        self.site = site
        self.state = state
        self.series = series
        self.meters = meters
        self.clock = clock
        self.journal = Journal(site.data_dir)
        self.writer = JournalWriter(self.journal, state, site.data_dir, clock)
        self.store_problem: str | None = None  # why the journal cannot be drained
        self._worker = worker
        self._filter = ReceptionFilter(
            meters, lambda *meter: reception_status.highest_counter(state, *meter)
        )
        self._draining = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def backlog(self) -> Backlog:
        return self.journal.backlog(self.drained_id())

    def clock_errors(self) -> dict[str, ClockError]:
        """Of the receivers whose clocks were wrong when last heard."""
        return dict(self._filter.clocks.errors)

    def drained_id(self) -> int:
        return int(reception_status.cursor(self.state, self.journal.identity) or 0)

    def drain(self) -> None:
        """Store all that was delivered before the call."""
        while self._round():
            pass

    def run(self, stop: threading.Event) -> None:
        """Drain until told to stop. While a store is down, the journal grows."""
        pause_s, share_due_s = 0.0, 0.0
        while not stop.wait(pause_s):
            try:
                pause_s = 0 if self._round() else _PAUSE_S
                if time.monotonic() >= share_due_s:
                    self._share_status()
                    share_due_s = time.monotonic() + _SHARE_STATUS_EVERY_S
            except StorageError as error:
                if self.store_problem is None:
                    _log.error("Readings wait in the journal: %s", error)
                self.store_problem = str(error)
                pause_s = min(2 * max(pause_s, _PAUSE_S), _LONGEST_PAUSE_S)
                share_due_s = 0  # it also shows when the store is back
            else:
                if self.store_problem is not None:
                    _log.info("Readings are being stored again")
                self.store_problem = None
        if self.store_problem is None:
            with suppress(StorageError):
                self._round()
                self._share_status()

    def store(self, screened: ScreenedBatch) -> None:
        """Rejected readings are counted. Their frames stay in the journal, for `replay`."""
        rejected, reason = self.series.append(screened.readings, changes=screened.changes())
        if rejected:
            _log.warning("The store rejected %d readings: %s", rejected, reason)
            screened.outcomes["", STORE_REJECTED] += rejected

    def close(self) -> None:
        self.journal.close()

    def _round(self) -> bool:
        """True if more is waiting."""
        with self._draining:
            self.writer.save_receivers()
            after, last = self.drained_id(), self.journal.last_id()
            batches = self.journal.live_after(after, RECEPTIONS_PER_ROUND)
            if not batches:
                return False
            try:
                screened = self._filter.screen(batches)
                self.store(screened)
                with self.state.transaction():
                    # Another process may have drained these meanwhile, and counted them.
                    if self.drained_id() == after:
                        screened.record(self.state)
                        identity = self.journal.identity
                        reception_status.add_outcomes(
                            self.state, identity, screened.outcomes, self.clock()
                        )
                        reception_status.set_cursor(self.state, identity, str(batches[-1].id))
            except BaseException:
                self._filter.forget()  # or the next try would take all these for copies
                raise
            return batches[-1].id < last

    def _share_status(self) -> None:
        if self._worker:
            worker_status.tell_main_process(self.state, self.series, self._worker, self.clock())
        else:
            worker_status.follow_workers(self.state, self.series)


def in_rounds(items: Iterable[_Item]) -> Iterator[list[_Item]]:
    iterator = iter(items)
    while part := list(islice(iterator, RECEPTIONS_PER_ROUND)):
        yield part
