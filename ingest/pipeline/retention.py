"""Remove what the site's retention settings no longer keep. Results are never removed."""

from core.localtime import DAY_S, day_start_s, local_date
from ingest.pipeline import quarantine
from ingest.pipeline.intake import Intake

MAX_UNKNOWN_METERS = 200_000


def apply_retention(intake: Intake) -> None:
    """Run this daily, just after a computation, so that no reading is removed before its use."""
    site, now_s = intake.site, intake.clock()
    trim_journal(intake)
    intake.series.tidy()
    if (days := site.retention.readings_days) and (span := intake.series.whole_span()):
        # Counted from the newest data, so that a clock which jumps ahead removes nothing.
        newest_s = (intake.series.span() or span)[1]
        oldest = local_date(min(now_s, newest_s) - days * DAY_S, site.zone)
        if (before_s := day_start_s(oldest, site.zone)) > span[0]:
            intake.series.remove_before(before_s)
            intake.journal.imports.remove_before(before_s)


def trim_journal(intake: Intake) -> None:
    """Remove old frames, unknown meters and retired receivers from this machine's disk."""
    before_s = intake.clock() - intake.site.retention.journal_days * DAY_S
    intake.journal.remove_before(before_s, intake.drained_id())
    quarantine.forget_deleted(intake.state, intake.site.data_dir)
    meters = intake.meters()
    with intake.state.errors():  # row by row, because a city has a million
        sql = "SELECT meter_id, manufacturer, heard_s FROM meter_status"
        unknown = [row for row in intake.state.connection.execute(sql) if not meters.find(*row[:2])]
    unknown.sort(key=lambda row: -row[2])
    stale = [
        row[:2]
        for rank, row in enumerate(unknown)
        if rank >= MAX_UNKNOWN_METERS or row[2] < before_s
    ]
    configured = {receiver.name for receiver in intake.site.receivers}
    retired = intake.state.rows(
        "SELECT receiver FROM receiver_status WHERE coalesce(heard_s, problem_s, 0) < ?",
        (before_s,),
    )
    with intake.state.transaction() as connection:
        for table in ("meter_status", "refused_meters"):
            connection.executemany(
                f"DELETE FROM {table} WHERE meter_id = ? AND manufacturer = ?", stale
            )
        connection.executemany(
            "DELETE FROM receiver_status WHERE receiver = ?",
            [(name,) for (name,) in retired if name not in configured],
        )
