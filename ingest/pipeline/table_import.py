"""Store a table of readings, flows or pressures."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np

from core.localtime import EARLIEST_S
from core.records import (
    HIGHEST_PRESSURE_M,
    LOWEST_PRESSURE_M,
    PRESSURE_M,
    FlowSample,
    Reading,
    Sample,
)
from core.storage.renames import former_names
from core.storage.series_kinds import FLOWS, SAMPLES
from ingest.pipeline.import_run import ImportRun
from ingest.pipeline.import_summary import NAMED_AT_MOST, RECEIVER, ImportSummary, Progress
from ingest.pipeline.intake import RECEPTIONS_PER_ROUND, Intake, in_rounds
from ingest.pipeline.outcomes import BAD_TIME, IMPOSSIBLE_PRESSURE, OK, STORE_REJECTED
from ingest.pipeline.screening import MAX_AHEAD_S, ScreenedBatch, districts_of
from ingest.tables.batch import FlowSeries, PressureSeries
from ingest.tables.options import TableOptions
from ingest.tables.reader import read_table


def import_table(
    intake: Intake,
    path: Path,
    options: TableOptions | None,
    progress: Progress,
    run: ImportRun | None,
) -> ImportSummary:
    """Without `run`, nothing is stored."""
    summary = ImportSummary()
    unlisted: set[str] = set()
    options = replace(options or TableOptions(), sensors=tuple(intake.site.sensors))
    for batch in read_table(path, intake.site.zone, options, lambda share: progress(share, 1)):
        summary.notes += batch.notes
        summary.columns += batch.columns
        if batch.pressures:
            _import_pressures(intake, batch.pressures, summary, run)
        for readings in in_rounds(batch.readings):
            screened = _screen_rows(intake, readings, unlisted)
            if run and screened.readings:
                with run.writing() as import_id:
                    intake.store(screened, import_id)
                    screened.record(intake.state)
            summary.add(screened)
        if batch.series:
            _import_flows(intake, batch.series, summary, run)
    if unlisted:
        names = ", ".join(sorted(unlisted)[:NAMED_AT_MOST])
        summary.notes.append(
            f"{path}: meters that are not in the meter list, and enter no balance until they are:"
            f" {len(unlisted):,} ({names}{', ...' if len(unlisted) > NAMED_AT_MOST else ''})"
        )
    if run and summary.flows:
        summary.notes += _missing_flows(intake)
    return summary.counted_once()


def _missing_flows(intake: Intake) -> Iterator[str]:
    stored = set(intake.series.flow_districts())
    for district, one in intake.site.districts.items():
        if missing := ", ".join(name for name, _ in one.flow_signs(district) if name not in stored):
            yield f"the inflow of {district} is unknown until these flows are imported: {missing}"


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


def _import_flows(
    intake: Intake, series: FlowSeries, summary: ImportSummary, run: ImportRun | None
) -> None:
    """Spans that the table marks as bad lose what was stored for them."""
    district = _known_name(intake, series.district)
    if district.casefold() != series.district.casefold():
        summary.notes.append(f"{series.district} was renamed, so its flows go to {district}")
    starts_s, ends_s = series.invalid_s.T
    invalid = starts_s, ends_s - starts_s, np.full(len(starts_s), math.nan)
    rejected = 0
    if run:
        for columns in (invalid, (series.start_s, series.duration_s, series.flow_m3h)):
            for flows in _samples(district, *columns):
                with run.writing() as import_id:
                    _log_earlier_flows(intake, district)
                    rejected += intake.write(import_id, FLOWS, flows).rejected
    summary.flows += len(np.unique(series.start_s)) - rejected
    if rejected:
        summary.refused[STORE_REJECTED] += rejected
    if len(series.start_s):
        summary.cover((int(series.start_s[0]), int(series.start_s[-1] + series.duration_s[-1])))


def _import_pressures(
    intake: Intake, series: PressureSeries, summary: ImportSummary, run: ImportRun | None
) -> None:
    sensor_id = intake.site.sensor_id(series.sensor_id)
    in_time = (series.time_s >= EARLIEST_S) & (series.time_s <= intake.clock() + MAX_AHEAD_S)
    possible = (series.pressure_m >= LOWEST_PRESSURE_M) & (series.pressure_m <= HIGHEST_PRESSURE_M)
    time_s, pressure_m = series.time_s[in_time & possible], series.pressure_m[in_time & possible]
    rows = zip(time_s.tolist(), pressure_m.tolist(), strict=True)
    rejected = 0
    if run:
        for samples in in_rounds(Sample(sensor_id, PRESSURE_M, *row) for row in rows):
            with run.writing() as import_id:
                rejected += intake.write(import_id, SAMPLES, samples).rejected
    summary.pressures += len(time_s) - rejected
    summary.refused += Counter(
        {
            BAD_TIME: int((~in_time).sum()),
            IMPOSSIBLE_PRESSURE: int((in_time & ~possible).sum()),
            STORE_REJECTED: rejected,
        }
    )
    summary.cover([*time_s[:1].tolist(), *time_s[-1:].tolist()])


def _known_name(intake: Intake, district: str) -> str:
    """The site's spelling of a name, such as "M4" for "m4", or the name that replaced it."""
    known = [*intake.meters().districts, *intake.series.flow_districts()]
    former = former_names(intake.state, known)
    named = [name for one in intake.site.districts.values() for name in one.inlets + one.outlets]
    known = [name for name in (*named, *intake.site.districts, *known) if name not in former]
    if district in known:
        return district
    names = {name: name for name in known} | former
    return next((names[name] for name in names if name.casefold() == district.casefold()), district)


def _log_earlier_flows(intake: Intake, district: str) -> None:
    """Flows from before imports were listed must come back when this import is taken back."""
    if not intake.journal.imports.has_flows(district):
        frame = intake.series.flows(district, -math.inf, math.inf)
        columns = (frame[name].to_numpy() for name in frame)
        intake.journal.imports.add_earlier(FLOWS, _samples(district, *columns))


def _samples(district: str, *columns: np.ndarray) -> Iterator[list[FlowSample]]:
    for at in range(0, len(columns[0]), RECEPTIONS_PER_ROUND):
        part = (column[at : at + RECEPTIONS_PER_ROUND].tolist() for column in columns)
        yield list(map(FlowSample, repeat(district), *part))
