"""Store a table of readings or flows."""

from dataclasses import replace
from pathlib import Path

from core.records import Change, FlowSample, Reading
from ingest.pipeline.import_summary import NAMED_AT_MOST, RECEIVER, ImportSummary, Progress
from ingest.pipeline.intake import Intake, in_rounds
from ingest.pipeline.outcomes import BAD_TIME, OK, STORE_REJECTED
from ingest.pipeline.screening import MAX_AHEAD_S, ScreenedBatch, districts_of
from ingest.tables.batch import Batch, FlowSeries
from ingest.tables.options import TableOptions
from ingest.tables.reader import read_table


def import_table(
    intake: Intake, path: Path, options: TableOptions | None, progress: Progress, dry_run: bool
) -> ImportSummary:
    summary = ImportSummary()
    unlisted: set[str] = set()
    for batch in read_table(path, intake.site.zone, options, lambda share: progress(share, 1)):
        summary.notes += batch.notes
        summary.columns += batch.columns
        if batch.pressures and (note := f"{path}: pressures were not stored") not in summary.notes:
            summary.notes.append(note)
        for readings in in_rounds(batch.readings):
            screened = _screen_rows(intake, readings, unlisted)
            if not dry_run:
                intake.store(screened)
                screened.record(intake.state)
            summary.add(screened)
        if batch.series:
            batch = _under_known_name(intake, batch, batch.series)
        for flows in in_rounds(batch.flows):
            _store_flows(intake, flows, summary, dry_run)
    if unlisted:
        names = ", ".join(sorted(unlisted)[:NAMED_AT_MOST])
        summary.notes.append(
            f"{path}: meters that are not in the meter list, and enter no balance until they are:"
            f" {len(unlisted):,} ({names}{', ...' if len(unlisted) > NAMED_AT_MOST else ''})"
        )
    return summary


def _screen_rows(intake: Intake, rows: list[Reading], unlisted: set[str]) -> ScreenedBatch:
    """Keep the readings of unlisted meters too, because tables cannot be replayed."""
    meters = intake.meters()
    # A reading with a mistyped future year would stay the meter's last reading for ever.
    latest_s = intake.clock() + MAX_AHEAD_S
    readings = [row for row in rows if row.time_s <= latest_s]
    screened = ScreenedBatch(readings=readings)
    if ahead := len(rows) - len(readings):
        screened.outcomes[RECEIVER, BAD_TIME] = ahead
    screened.outcomes[RECEIVER, OK] = len(readings)
    by_meter: dict[tuple[str, str], list[Reading]] = {}
    for reading in readings:
        by_meter.setdefault(reading[:2], []).append(reading)
    for meter, own in by_meter.items():
        first, last = (pick(own, key=lambda one: one.time_s) for pick in (min, max))
        listed = meters.find(*meter)
        if not listed:
            unlisted.add(first.meter_id)
        screened.extend(districts_of(listed), first.time_s, last.time_s)
        heard = (last.time_s, OK, RECEIVER, None)
        read = (last.time_s, last.volume_m3, last.flags, None, None, None)
        screened.meters.append((*meter, *heard, *read))
    return screened


def _under_known_name(intake: Intake, batch: Batch, series: FlowSeries) -> Batch:
    """Use the site's spelling of a district's name, such as "M4" for "m4"."""
    known = [*intake.site.districts, *intake.meters().districts, *intake.series.flow_districts()]
    if series.district in known:
        return batch
    alike = (name for name in known if name.casefold() == series.district.casefold())
    return replace(batch, series=replace(series, district=next(alike, series.district)))


def _store_flows(
    intake: Intake, flows: list[FlowSample], summary: ImportSummary, dry_run: bool
) -> None:
    """Store the flows of one district. They must be in order of time."""
    change = Change(flows[0].district, flows[0].start_s, flows[-1].start_s + flows[-1].duration_s)
    rejected = 0 if dry_run else intake.series.append(flows=flows, changes=[change]).rejected
    summary.flows += len(flows) - rejected
    if rejected:
        summary.refused[STORE_REJECTED] += rejected
    summary.cover(change[1:])
