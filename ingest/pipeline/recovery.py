"""Decodes a meter's stored telegrams again, once it has been listed or given a new key.

What is left to do follows from the stored refusals and today's list. So it does not matter how or
when a key arrived, and work that was interrupted is done again.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

from core.errors import StorageError
from core.localtime import HOUR_S
from core.meters.meter_list import MeterList
from core.records import Reception
from core.storage.journal import Batch
from core.storage.locks import importing
from ingest.pipeline import reception_status, refused_meters
from ingest.pipeline.import_summary import Progress
from ingest.pipeline.intake import RECEPTIONS_PER_ROUND, Intake
from ingest.pipeline.receiver_clocks import ON_TIME_S
from ingest.pipeline.refused_meters import EVERY_METER, RefusedMeter
from ingest.pipeline.replay import Decoded, decode_journal, replay, store_decoded
from ingest.pipeline.screening import ScreenedBatch, districts_of
from ingest.pipeline.sensor_screening import SensorFilter

_log = logging.getLogger(__name__)
_recovering = threading.Lock()

_LEAD_S = HOUR_S  # of earlier telegrams, which prove a receiver's clock wrong; assumed
_LOOK_EVERY_S = 1
# With an unchanged list, only a round or an import that still had the old one can leave work.
_PAUSE_TIMES, _SHORTEST_PAUSE_S = 100, 15  # times the processor time of the last look


class _StoppedError(Exception):
    pass


def due_meters(intake: Intake, meter_id: str | None = None) -> list[RefusedMeter]:
    """Those that wait for their telegrams to be decoded again."""
    sensors = SensorFilter(intake.sensors())
    return refused_meters.due(intake.state, intake.meters(), sensors, meter_id)


def recover(intake: Intake, progress: Progress = lambda _done, _total: None) -> bool:
    """Return False if there was nothing to do."""
    with _recovering:
        if not (due := due_meters(intake)):
            return False
        wanted = {one.meter_id for one in due}
        if EVERY_METER in wanted:
            replay(intake, -math.inf, progress)
        else:
            _log.info("Meters whose stored telegrams are decoded again: %d", len(wanted))
            _recover(intake, wanted, min(one.since_s for one in due) - _LEAD_S, progress)
        refused_meters.forget(intake.state, due)
    return True


def keep_recovering(intake: Intake, on_recovery: Callable[[], None], stop: threading.Event) -> None:
    """Recover at the start, and whenever the meters or sensors change, until `stop` is set."""

    def go_on(_done: float, _total: float) -> None:
        if stop.is_set():
            raise _StoppedError

    seen: object = None
    due_s = 0.0
    with suppress(_StoppedError):
        while not stop.wait(_LOOK_EVERY_S):
            lists = intake.meters(), intake.sensors()
            if lists == seen and time.monotonic() < due_s:
                continue
            seen, before_s, pause_s = lists, time.thread_time(), 0.0
            try:
                if recover(intake, go_on):
                    on_recovery()
                else:
                    pause_s = _PAUSE_TIMES * (time.thread_time() - before_s)
            except StorageError as error:
                _log.warning("Stored telegrams wait to be decoded again: %s", error)
            due_s = time.monotonic() + max(pause_s, _SHORTEST_PAUSE_S)


def _recover(intake: Intake, wanted: set[str], since_s: float, progress: Progress) -> None:
    """The hourly run waits while readings are stored, so a few meters' are gathered first."""
    others = reception_status.read_meter_ids(intake.state) - wanted

    def parts() -> Iterator[Decoded]:
        done, total = 0, intake.journal.count(since_s)
        for part in decode_journal(intake, since_s, partial(_selected, wanted, others)):
            progress(done := done + part.receptions, total)
            yield part._replace(screened=_narrowed(part.screened, intake.meters(), wanted, others))

    remaining, gathered, rows = parts(), [], 0
    while rows < RECEPTIONS_PER_ROUND and (part := next(remaining, None)):
        gathered.append(part)
        rows += len(part.screened.readings) + len(part.screened.samples) + len(part.screened.meters)
    with importing(intake.site.data_dir):
        for part in chain(gathered, remaining):
            store_decoded(intake, part)
        reception_status.clear_refused_copies(intake.state)


def _selected(wanted: set[str], others: set[str], batches: list[Batch]) -> list[Batch]:
    """Leave out the frames that other meters sent, unless they may reveal a wrong clock."""

    def may_be_wanted(reception: Reception) -> bool:
        # The id's place in the link header by EN 13757-4, and its place in Diehl's own formats.
        frame = reception.frame
        ids = frame[7:3:-1].hex().upper(), frame[9:5:-1].hex().upper()
        return others.isdisjoint(ids) or not wanted.isdisjoint(ids)

    kept = [one._replace(receptions=list(filter(may_be_wanted, one.receptions))) for one in batches]
    lags_s = (one.arrived_s - r.time_s for one in kept if one.live for r in one.receptions)
    return batches if any(abs(lag_s) > ON_TIME_S for lag_s in lags_s) else kept


def _narrowed(
    screened: ScreenedBatch, meters: MeterList, wanted: set[str], others: set[str]
) -> ScreenedBatch:
    """Without the other meters' readings, whose districts would all be computed again."""
    narrowed = replace(
        screened,
        readings=[one for one in screened.readings if one.meter_id not in others],
        samples=[one for one in screened.samples if one.sensor_id.upper() in wanted],
        meters=[row for row in screened.meters if row[0] not in others],
        counters={name: one for name, one in screened.counters.items() if name[0] not in others},
        spans={},
    )
    for one in narrowed.readings:
        districts = districts_of(meters.find(one.meter_id, one.manufacturer))
        narrowed.extend(districts, one.time_s, one.time_s)
    return narrowed
