"""Moves receptions from the journal to the series store."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Self, TypeVar

from core.errors import StorageError
from core.localtime import Clock
from core.meters.meter_list import MeterList
from core.records import Change
from core.settings.sensors import Sensors
from core.site import Site
from core.storage.database import Database
from core.storage.import_log import UNLISTED
from core.storage.journal import Backlog, Journal
from core.storage.series import Appended, SeriesStore
from core.storage.series_kinds import READINGS, SAMPLES, Row, SeriesKind
from ingest.pipeline import reception_status, worker_status
from ingest.pipeline.journal_writer import JournalWriter
from ingest.pipeline.outcomes import STORE_REJECTED
from ingest.pipeline.receiver_clocks import ClockError, OwnClock
from ingest.pipeline.screening import ReceptionFilter, ScreenedBatch

_log = logging.getLogger(__name__)

RECEPTIONS_PER_ROUND = 50_000
_PAUSE_S = 0.5  # lets receptions gather: a round of a thousand costs little more than one
_LONGEST_PAUSE_S = 8
_SHARE_STATUS_EVERY_S = 10
_OWN_CLOCK = "own clock"

_Item = TypeVar("_Item")


class Intake:
    """Works in rounds: it stores readings, then saves the counts and its place in the journal.

    After a crash the last round is repeated. That is safe, because storing a reading twice changes
    nothing.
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
            meters, lambda *meter: reception_status.highest_counter(state, *meter), self.sensors
        )
        self._draining = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def sensors(self) -> Sensors:
        return self.site.sensors

    def backlog(self) -> Backlog:
        return self.journal.backlog(self.drained_id())

    def clock_errors(self) -> dict[str, ClockError]:
        """Return the receivers whose clocks were wrong at their last delivery."""
        return dict(self._filter.clocks.errors)

    def drained_id(self) -> int:
        return int(reception_status.cursor(self.state, self.journal.identity) or 0)

    def drain(self) -> None:
        """Store everything that was delivered before this call."""
        while self._round():
            pass

    def run(self, stop: threading.Event) -> None:
        """Store receptions until `stop` is set. While a store is down, they wait in the journal."""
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

    def store(self, screened: ScreenedBatch, import_id: int = UNLISTED) -> None:
        """Store the readings and samples, and count rejected readings. The journal keeps all."""
        if import_id == UNLISTED:
            rejected, reason = self.series.append(screened.readings, changes=screened.changes())
            samples = self.series.samples.append(screened.samples)
        else:
            rejected, reason = self.write(
                import_id, READINGS, screened.readings, screened.changes()
            )
            samples = self.write(import_id, SAMPLES, screened.samples)
        if samples.rejected:
            _log.warning("The store rejected %d pressures: %s", *samples)
        if rejected:
            _log.warning("The store rejected %d readings: %s", rejected, reason)
            screened.outcomes["", STORE_REJECTED] += rejected

    def write(
        self,
        import_id: int,
        kind: SeriesKind[Row],
        rows: Sequence[Row],
        changes: Sequence[Change] = (),
    ) -> Appended:
        """Log and store rows of an import, so that they can be taken back."""
        if not rows:
            return Appended()
        self.journal.imports.add_part(import_id, kind, rows)
        return kind.write(self.series, self.journal.imports.source, rows, changes)

    def close(self) -> None:
        self.journal.close()

    def _round(self) -> bool:
        """Store the next receptions. Return True if more are waiting."""
        with self._draining:
            self.writer.save_receivers()
            after, last = self.drained_id(), self.journal.last_id()
            batches = self.journal.live_after(after, RECEPTIONS_PER_ROUND)
            if not batches:
                return False
            clocks, saved = self._filter.clocks, reception_status.cursor(self.state, _OWN_CLOCK)
            clocks.own = OwnClock(*json.loads(saved or "[]"))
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
                        reception_status.set_cursor(self.state, _OWN_CLOCK, json.dumps(clocks.own))
            except BaseException:
                self._filter.forget()  # or the next try would take these for duplicates
                raise
            return batches[-1].id < last

    def _share_status(self) -> None:
        if self._worker:
            worker_status.tell_main_process(self.state, self.series, self._worker, self.clock())
        else:
            worker_status.follow_workers(self.state, self.series, self.clock())


def in_rounds(items: Iterable[_Item]) -> Iterator[list[_Item]]:
    iterator = iter(items)
    while part := list(islice(iterator, RECEPTIONS_PER_ROUND)):
        yield part
