"""Decode the journal again, with today's meter list, keys, trusted receivers and decoder."""

import math

from core.storage.journal import Batch
from core.storage.locks import importing
from ingest.formats.lines import trusted
from ingest.pipeline.import_summary import ImportSummary, Progress
from ingest.pipeline.intake import RECEPTIONS_PER_ROUND, Intake
from ingest.pipeline.journal_writer import configured_name
from ingest.pipeline.screening import ReceptionFilter


def replay(
    intake: Intake,
    since_s: float = -math.inf,
    progress: Progress | None = None,
) -> ImportSummary:
    """Store readings that were missed. Existing readings and the refusal counts do not change."""
    summary = ImportSummary()
    # Message counters are checked in order of arrival, not against the highest one saved.
    reception_filter = ReceptionFilter(intake.meters)
    decrypting = {
        one.name for one in intake.site.receivers if getattr(one, "trust_plaintext", False)
    }
    done, total = 0, intake.journal.count(since_s)
    with importing(intake.site.data_dir):
        for batches in intake.journal.history(since_s, RECEPTIONS_PER_ROUND):
            screened = reception_filter.screen(_with_trust(batch, decrypting) for batch in batches)
            intake.store(screened)
            screened.record(intake.state)
            summary.add(screened)
            done += sum(len(batch.receptions) for batch in batches)
            if progress:
                progress(done, total)
    return summary


def _with_trust(batch: Batch, decrypting: set[str]) -> Batch:
    if not (batch.live and configured_name(batch.receptions[0].receiver) in decrypting):
        return batch
    return batch._replace(receptions=trusted(batch.receptions))
