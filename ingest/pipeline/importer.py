"""Import telegram logs, uploads and tables. A second run stores nothing new."""

from collections.abc import Iterable
from pathlib import Path

from core.errors import InputError
from core.localtime import iso_time
from core.records import Reception
from core.storage.journal import Batch
from core.storage.locks import importing
from ingest.pipeline import quarantine, reception_status
from ingest.pipeline.import_summary import ImportSummary, Progress
from ingest.pipeline.intake import Intake, in_rounds
from ingest.pipeline.screening import ReceptionFilter, ScreenedBatch
from ingest.pipeline.table_import import import_table
from ingest.pipeline.telegram_files import read_receptions
from ingest.pipeline.wrong_file_kind import other_kind
from ingest.tables.options import TableOptions
from ingest.tables.reader import is_table


def import_file(
    intake: Intake,
    path: Path,
    options: TableOptions | None = None,
    progress: Progress | None = None,
    dry_run: bool = False,
) -> ImportSummary:
    """Import one file. Its content decides how it is read, and its name does not."""
    progress = progress or (lambda _done, _total: None)
    if not path.is_file():
        raise InputError(f"{path}: {'not a plain file' if path.exists() else 'no such file'}")
    try:
        summary = _import(intake, path, options, progress, dry_run)
    except InputError:
        if kind := other_kind(path, options):
            raise InputError(f"{path}: {kind}") from None
        raise
    if summary.first_s is not None and summary.first_s < (since_s := intake.series.kept_since_s()):
        summary.notes.append(
            f"{path}: data before {iso_time(since_s, intake.site.zone)} is past retention,"
            " and will not change any result"
        )
    if not dry_run and quarantine.release_imported(intake.state, intake.site.data_dir, path):
        summary.notes.append(f"{path}: no longer listed as an upload that was not understood")
    return summary


def _import(
    intake: Intake, path: Path, options: TableOptions | None, progress: Progress, dry_run: bool
) -> ImportSummary:
    if is_table(path):
        with importing(intake.site.data_dir):
            return import_table(intake, path, options, progress, dry_run)
    notes: list[str] = []
    receptions = read_receptions(path, intake.site.zone, progress, notes)
    summary = import_receptions(intake, receptions, dry_run)
    summary.notes += notes
    return summary


def import_receptions(
    intake: Intake, receptions: Iterable[Reception], dry_run: bool = False
) -> ImportSummary:
    """Journal, decode and store receptions in parts. The service may run meanwhile."""
    summary = ImportSummary()
    reception_filter = ReceptionFilter(intake.meters)
    with importing(intake.site.data_dir):
        for part in in_rounds(receptions):
            batch = Batch(0, intake.clock(), False, part)
            screened = reception_filter.screen([batch])
            if not dry_run:
                _store(intake, batch, screened)
            summary.add(screened)
    return summary


def _store(intake: Intake, batch: Batch, screened: ScreenedBatch) -> None:
    """A part that was imported before is stored again, as a key may be new, but not counted."""
    intake.store(screened)
    is_new = intake.journal.append_imported(batch.receptions, batch.arrived_s)
    with intake.state.transaction():
        screened.record(intake.state)
        if is_new:
            source = intake.journal.identity
            reception_status.add_outcomes(intake.state, source, screened.outcomes, batch.arrived_s)
