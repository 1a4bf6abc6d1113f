"""Take an import back. Its districts are then computed again by the next run."""

from contextlib import closing

from analytics.store import corrections
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage import undo
from core.storage.database import Database
from core.storage.import_log import Import, ImportLog
from core.storage.journal import JOURNAL_FILE, Journal
from core.storage.locks import correcting
from core.storage.series import SeriesStore
from core.storage.series_kinds import KINDS, READINGS


def request_undo(
    log: ImportLog, series: SeriesStore, which: int | str, actor: str, now_s: float
) -> Import:
    """From here on the undo is certain: each run begins with `finish_undoing`."""
    one = log.find(which)
    series.check_can_remove()
    log.begin_undoing(one, actor, now_s)
    return log.find(one.id)


def finish_undoing(site: Site, state: Database, series: SeriesStore, meters: MeterList) -> None:
    """Call it while no other run can start."""
    if not (site.data_dir / JOURNAL_FILE).exists():
        return
    with closing(Journal(site.data_dir)) as journal:
        for one in journal.imports.being_undone():
            with correcting(site.data_dir):
                _undo(journal.imports, state, series, meters, one)


def _undo(
    log: ImportLog, state: Database, series: SeriesStore, meters: MeterList, one: Import
) -> None:
    for kind in KINDS:
        if (where := undo.written(log, kind, one.id)) is None:
            continue
        districts = {district for name in where.names for district in kind.districts(meters, name)}
        with state.transaction():
            corrections.compute_again(state, districts)
            for district in districts:
                corrections.restore_reports(state, district, one.imported_s, where.last_s)
        undo.take_back(log, series, kind, one.id, where)
        if kind is READINGS:
            undo.reset_last_readings(state, series, where)
    series.fit_span()
    log.end_undoing(one.id)
