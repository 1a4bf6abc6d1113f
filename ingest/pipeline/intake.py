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
from ingest.pipeline import ledger, relay
from ingest.pipeline.clocks import ClockError
from ingest.pipeline.reasons import STORE_REJECTED
from ingest.pipeline.screening import Judge
from ingest.pipeline.sink import JournalSink
from ingest.pipeline.verdicts import Verdicts

_log = logging.getLogger(__name__)

RECEPTIONS_PER_ROUND = 50_000
_PAUSE_S = 0.5  # lets receptions gather, as a round costs much the same for one or a thousand
_LONGEST_PAUSE_S = 8
_RELAY_EVERY_S = 10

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
        self.sink = JournalSink(self.journal, state, site.data_dir, clock)
        self.store_problem: str | None = None  # why the journal cannot be drained
        self._worker = worker
        self._judge = Judge(meters, lambda *meter: ledger.highest_counter(state, *meter))
        self._draining = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def backlog(self) -> Backlog:
        return self.journal.backlog(self.drained_id())

    def clock_errors(self) -> dict[str, ClockError]:
        """Of the receivers whose clocks were wrong when last heard."""
        return dict(self._judge.clocks.errors)

    def drained_id(self) -> int:
        return int(ledger.cursor(self.state, self.journal.identity) or 0)

    def drain(self) -> None:
        """Store all that was delivered before the call."""
        while self._round():
            pass

    def run(self, stop: threading.Event) -> None:
        """Drain until told to stop. While a store is down, the journal grows."""
        pause_s, relay_due_s = 0.0, 0.0
        while not stop.wait(pause_s):
            try:
                pause_s = 0 if self._round() else _PAUSE_S
                if time.monotonic() >= relay_due_s:
                    self._relay()
                    relay_due_s = time.monotonic() + _RELAY_EVERY_S
            except StorageError as error:
                if self.store_problem is None:
                    _log.error("Readings wait in the journal: %s", error)
                self.store_problem = str(error)
                pause_s = min(2 * max(pause_s, _PAUSE_S), _LONGEST_PAUSE_S)
                relay_due_s = 0  # it also shows when the store is back
            else:
                if self.store_problem is not None:
                    _log.info("Readings are being stored again")
                self.store_problem = None
        if self.store_problem is None:
            with suppress(StorageError):
                self._round()
                self._relay()

    def store(self, verdicts: Verdicts) -> None:
        """Rejected readings are counted. Their frames stay in the journal, for `replay`."""
        rejected, reason = self.series.append(verdicts.readings, changes=verdicts.changes())
        if rejected:
            _log.warning("The store rejected %d readings: %s", rejected, reason)
            verdicts.outcomes["", STORE_REJECTED] += rejected

    def close(self) -> None:
        self.journal.close()

    def _round(self) -> bool:
        """True if more is waiting."""
        with self._draining:
            self.sink.save_receivers()
            after, last = self.drained_id(), self.journal.last_id()
            batches = self.journal.live_after(after, RECEPTIONS_PER_ROUND)
            if not batches:
                return False
            try:
                verdicts = self._judge.judge(batches)
                self.store(verdicts)
                with self.state.transaction():
                    # Another process may have drained these meanwhile, and counted them.
                    if self.drained_id() == after:
                        verdicts.record(self.state)
                        identity = self.journal.identity
                        ledger.add_outcomes(self.state, identity, verdicts.outcomes, self.clock())
                        ledger.set_cursor(self.state, identity, str(batches[-1].id))
            except BaseException:
                self._judge.forget()  # or the next try would take all these for copies
                raise
            return batches[-1].id < last

    def _relay(self) -> None:
        if self._worker:
            relay.tell_main_process(self.state, self.series, self._worker, self.clock())
        else:
            relay.follow_workers(self.state, self.series)


def in_rounds(items: Iterable[_Item]) -> Iterator[list[_Item]]:
    iterator = iter(items)
    while part := list(islice(iterator, RECEPTIONS_PER_ROUND)):
        yield part
