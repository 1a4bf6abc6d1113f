"""Decode the journal again, with today's meter list, keys, trusted receivers and decoder."""

import math
from itertools import groupby
from operator import itemgetter

from core.storage.journal import Batch
from core.storage.locks import importing, no_correction
from ingest.formats.lines import trusted
from ingest.pipeline.import_summary import ImportSummary, Progress
from ingest.pipeline.intake import RECEPTIONS_PER_ROUND, Intake
from ingest.pipeline.journal_writer import configured_name
from ingest.pipeline.screening import ReceptionFilter, ScreenedBatch


def replay(
    intake: Intake,
    since_s: float = -math.inf,
    progress: Progress | None = None,
) -> ImportSummary:
    """Store readings that were missed. Existing readings and the refusal counts do not change."""
    summary = ImportSummary()
    # Message counters are checked in order of arrival, not against the highest one saved.
    reception_filter = ReceptionFilter(intake.meters, sensors=intake.sensors)
    decrypting = {
        one.name for one in intake.site.receivers if getattr(one, "trust_plaintext", False)
    }
    done, total = 0, intake.journal.count(since_s)

    def count(screened: ScreenedBatch, batches: list[Batch]) -> None:
        nonlocal done
        summary.add(screened)
        done += sum(len(batch.receptions) for batch in batches)
        if progress:
            progress(done, total)

    with importing(intake.site.data_dir):
        for batches in intake.journal.history(since_s, RECEPTIONS_PER_ROUND, listed=False):
            screened = reception_filter.screen(_with_trust(batch, decrypting) for batch in batches)
            intake.store(screened)
            screened.record(intake.state)
            count(screened, batches)
        # Each import is decoded by itself, so that no other reading is lost when it is taken back.
        for import_id, group in groupby(intake.journal.imported(since_s), key=itemgetter(0)):
            reception_filter = ReceptionFilter(intake.meters, sensors=intake.sensors)
            for _, batch, is_first in group:
                screened = reception_filter.screen([batch])
                with no_correction(intake.site.data_dir):
                    if not intake.journal.imports.stands(import_id):
                        break
                    intake.store(screened, import_id)
                    screened.record(intake.state)
                if is_first:
                    count(screened, [batch])
    return summary.counted_once()


def _with_trust(batch: Batch, decrypting: set[str]) -> Batch:
    if not (batch.live and configured_name(batch.receptions[0].receiver) in decrypting):
        return batch
    return batch._replace(receptions=trusted(batch.receptions))
