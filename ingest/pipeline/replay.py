"""Decode the journal again, with today's meter list, keys, trusted receivers and decoder."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from core.storage.import_log import UNLISTED
from core.storage.journal import Batch
from core.storage.locks import importing, no_correction
from ingest.formats.lines import trusted
from ingest.pipeline import reception_status
from ingest.pipeline.import_summary import ImportSummary, Progress
from ingest.pipeline.intake import RECEPTIONS_PER_ROUND, Intake
from ingest.pipeline.journal_writer import configured_name
from ingest.pipeline.screening import ReceptionFilter, ScreenedBatch


class Decoded(NamedTuple):
    """A part of the journal."""

    screened: ScreenedBatch
    import_id: int
    receptions: int  # 0 if an earlier import brought the same ones


def replay(
    intake: Intake,
    since_s: float = -math.inf,
    progress: Progress | None = None,
) -> ImportSummary:
    """Store readings that were missed. Existing readings and the refusal counts do not change."""
    summary = ImportSummary()
    done, total = 0, intake.journal.count(since_s)
    with importing(intake.site.data_dir):
        for part in decode_journal(intake, since_s):
            if store_decoded(intake, part) and part.receptions:
                summary.add(part.screened)
                done += part.receptions
                if progress:
                    progress(done, total)
        reception_status.clear_refused_copies(intake.state)
    return summary.counted_once()


def decode_journal(
    intake: Intake, since_s: float, select: Callable[[list[Batch]], list[Batch]] = list
) -> Iterator[Decoded]:
    """`select` may leave receptions out before they are decoded."""
    decrypting = {
        one.name for one in intake.site.receivers if getattr(one, "trust_plaintext", False)
    }
    # Message counters are checked in order of arrival, not against the highest one saved.
    reception_filter = ReceptionFilter(intake.meters, sensors=intake.sensors)
    for batches in intake.journal.history(since_s, RECEPTIONS_PER_ROUND, listed=False):
        screened = reception_filter.screen(select([_with_trust(b, decrypting) for b in batches]))
        yield Decoded(screened, UNLISTED, sum(len(batch.receptions) for batch in batches))
    # Each import is decoded by itself, so that no other reading is lost when it is taken back.
    for import_id, group in groupby(intake.journal.imported(since_s), key=itemgetter(0)):
        reception_filter = ReceptionFilter(intake.meters, sensors=intake.sensors)
        for _, batch, is_first in group:
            screened = reception_filter.screen(select([batch]))
            yield Decoded(screened, import_id, len(batch.receptions) * is_first)


def store_decoded(intake: Intake, part: Decoded) -> bool:
    """Return False if the part's import has been taken back."""
    with no_correction(intake.site.data_dir):
        if stands := part.import_id == UNLISTED or intake.journal.imports.stands(part.import_id):
            intake.store(part.screened, part.import_id)
            part.screened.record(intake.state)
    return stands


def _with_trust(batch: Batch, decrypting: set[str]) -> Batch:
    if not (batch.live and configured_name(batch.receptions[0].receiver) in decrypting):
        return batch
    return batch._replace(receptions=trusted(batch.receptions))
