"""Import telegram logs, uploads and tables. Each import is listed, and can be taken back."""

from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from core.errors import InputError
from core.localtime import iso_time, stated_zone
from core.records import Reception
from core.storage.import_log import UNLISTED
from core.storage.journal import Batch
from core.storage.locks import importing
from ingest.pipeline import quarantine, reception_status
from ingest.pipeline.import_run import ImportRun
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
    *,
    name: str = "",
    actor: str = "",
) -> ImportSummary:
    """Import one file. Its content decides how it is read. It is listed under `name`."""
    run = None if dry_run else ImportRun(intake, name or path.name, actor)
    progress = progress or (lambda _done, _total: None)
    if not path.is_file():
        raise InputError(f"{path}: {'not a plain file' if path.exists() else 'no such file'}")
    try:
        summary = _import(intake, path, options, progress, run)
    except InputError as error:
        if run and run.id and intake.journal.imports.stands(run.id):
            hint = (
                f"What came before it is stored; `nightflow imports undo {run.id}` takes it back."
            )
            raise InputError(f"{error}\n{hint}") from None
        if kind := other_kind(path, options):
            raise InputError(f"{path}: {kind}") from None
        raise
    if run and run.id:
        summary.import_id = run.id
        intake.journal.imports.complete(run.id, summary.rows)
    if summary.first_s is not None and summary.first_s < (since_s := intake.series.kept_since_s()):
        summary.notes.append(
            f"{path}: data before {iso_time(since_s, intake.site.zone)} is past retention,"
            " and will not change any result"
        )
    if not dry_run and quarantine.release_imported(intake.state, intake.site.data_dir, path):
        summary.notes.append(f"{path}: no longer listed as an upload that was not understood")
    return summary


def _import(
    intake: Intake,
    path: Path,
    options: TableOptions | None,
    progress: Progress,
    run: ImportRun | None,
) -> ImportSummary:
    if is_table(path):
        with importing(intake.site.data_dir):
            return import_table(intake, path, options, progress, run)
    notes: list[str] = []
    zone = stated_zone(options.clock) if options and options.clock else intake.site.zone
    receptions = read_receptions(path, zone, progress, notes)
    summary = import_receptions(intake, receptions, run is None, run).counted_once()
    summary.notes += notes
    return summary


def import_receptions(
    intake: Intake,
    receptions: Iterable[Reception],
    dry_run: bool = False,
    run: ImportRun | None = None,
) -> ImportSummary:
    """Journal, decode and store receptions in parts. The service may run meanwhile.

    Without `run` they are not listed as an import.
    """
    summary = ImportSummary()
    reception_filter = ReceptionFilter(intake.meters, sensors=intake.sensors)
    with importing(intake.site.data_dir):
        for part in in_rounds(receptions):
            batch = Batch(0, intake.clock(), False, part)
            screened = reception_filter.screen([batch])
            if not dry_run:
                with run.writing() if run else nullcontext(UNLISTED) as import_id:
                    store_imported(intake, batch, screened, import_id)
            summary.add(screened)
    return summary


def store_imported(intake: Intake, batch: Batch, screened: ScreenedBatch, import_id: int) -> None:
    """A part that was imported before is stored again, as a key may be new, but not counted."""
    intake.store(screened, import_id)
    is_new = intake.journal.append_imported(batch.receptions, batch.arrived_s, import_id)
    with intake.state.transaction():
        screened.record(intake.state)
        if is_new:
            source = intake.journal.identity
            reception_status.add_outcomes(intake.state, source, screened.outcomes, batch.arrived_s)
