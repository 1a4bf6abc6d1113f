"""Tables of district flows, wide or long."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from core.errors import InputError
from core.localtime import DAY_S, HOUR_S
from core.tabular.cells import shown
from core.tabular.names import DistrictNames
from ingest.tables.batch import Batch, Floats, FlowSeries, Integers
from ingest.tables.chunks import Chunk, ChunkReader
from ingest.tables.clock import TableClock, second_pass
from ingest.tables.intervals import durations_s

MAX_FLOW_VALUES = 30_000_000  # they are held as arrays until the whole table has been checked
_MAX_CONFLICT_SHARE = 0.01


class _Rows(NamedTuple):
    numbers: Integers
    time_s: Floats
    repeat_s: Floats
    values: Floats


def read_flows(
    chunks: ChunkReader, clock: TableClock, marks_end: bool, progress: Callable[[float], None]
) -> Iterator[Batch]:
    layout, table = chunks.layout, chunks.layout.table
    names = DistrictNames()
    parts: dict[str, list[_Rows]] = defaultdict(list)
    count = 0
    for chunk in chunks:
        if (count := count + chunk.values.size) > MAX_FLOW_VALUES:
            raise InputError(f"{table.name}: over {MAX_FLOW_VALUES:,} flows; split the file")
        for district, rows in _by_district(chunks, chunk, clock, names):
            parts[district].append(rows)
        progress(table.source.share_read)
    found = []
    for at, district in enumerate(list(parts)):
        rows = _Rows(*map(np.concatenate, zip(*parts.pop(district), strict=True)))
        unit = layout.values[at if layout.subject is None else 0].unit or chunks.row_unit
        time_s, values = _in_order(chunks, district, rows)
        if np.isnan(values).all():
            chunks.notes[f"empty {district}"] = f"{shown(district)} has no values"
            continue
        is_volume = unit is not None and not unit.is_flow
        if is_volume:
            _refuse_register(table.name, district, values)
        found.append(_series(district, time_s, values, marks_end, is_volume))
    if not found:
        raise InputError(f"{table.name}: the table holds no values")
    for series in found:
        yield Batch(series=series)


def _by_district(
    chunks: ChunkReader, chunk: Chunk, clock: TableClock, names: DistrictNames
) -> Iterator[tuple[str, _Rows]]:
    layout = chunks.layout
    instants = clock.instants(chunk)
    if layout.subject is None:
        header_rows = [layout.table.header_row] * len(layout.values)
        districts = chunks.each(header_rows, [one.name for one in layout.values], names.parse)
        for district, values in zip(districts, chunk.values, strict=True):
            yield district, _Rows(chunk.rows, instants.time_s, instants.repeat_s, values)
        return
    places: dict[str, list[int]] = defaultdict(list)
    districts = chunks.each(chunk.rows.tolist(), chunk.cells[layout.subject], names.parse)
    for at, district in enumerate(districts):
        places[district].append(at)
    whole = _Rows(chunk.rows, instants.time_s, instants.repeat_s, chunk.values[0])
    for district, its_places in places.items():
        yield district, _Rows._make(column[its_places] for column in whole)


def _in_order(chunks: ChunkReader, district: str, rows: _Rows) -> tuple[Integers, Floats]:
    """One value for each moment, oldest first."""
    rows = _Rows._make(column[~np.isnan(rows.time_s)] for column in rows)
    if np.sign(np.diff(rows.time_s)).sum() < 0:
        rows = _Rows._make(column[::-1] for column in rows)
    time_s = np.round(rows.time_s).astype(np.int64)
    doubled = np.flatnonzero(rows.repeat_s)
    seasons = time_s[doubled] // (90 * DAY_S)
    for season in np.unique(seasons):
        hour = doubled[seasons == season]
        later = hour[second_pass(time_s[hour].tolist(), rows.values[hour].tolist())]
        time_s[later] += rows.repeat_s[later].astype(np.int64)
        if not later.size:
            chunks.notes["doubled"] = (
                "the hour that comes twice when the clocks go back is there once; "
                "it was taken as the first"
            )
    if (np.diff(time_s) > 0).all():
        return time_s, rows.values
    order = np.lexsort((rows.values, time_s))  # an unknown value comes last at its time
    time_s, values, numbers = time_s[order], rows.values[order], rows.numbers[order]
    repeated = np.diff(time_s) == 0
    conflicts = np.flatnonzero(repeated & (np.diff(values) > 0))
    if conflicts.size:
        first, second = sorted(numbers[conflicts[0] : conflicts[0] + 2])
        cause = f"row {first} gives {shown(district)} another value for the same time"
        if len(conflicts) > _MAX_CONFLICT_SHARE * len(time_s):
            hint = (
                "if each row is for one district or meter, give --district-column or --meter-column"
            )
            is_wide = chunks.layout.subject is None
            raise InputError(
                chunks.layout.table.at(second, f"{cause}; {hint}" if is_wide else cause)
            )
        chunks.notes[f"conflict {district}"] = (
            f"row {second}: {cause}; such times were left out: {len(conflicts):,}"
        )
        values[np.isin(time_s, time_s[conflicts])] = np.nan
    is_first = np.append(True, ~repeated)
    return time_s[is_first], values[is_first]


def _refuse_register(file: str, district: str, values: Floats) -> None:
    steps = np.diff(values[~np.isnan(values)])
    if int((steps > 0).sum()) > max(20 * int((steps < 0).sum()), 1):
        raise InputError(
            f"{file}: the volumes of {shown(district)} only rise, as a meter's register does. "
            "Registers go in a table with the columns meter_id, time and volume_m3 "
            "(--meter-column names the first)"
        )


def _series(
    district: str, time_s: Integers, values: Floats, marks_end: bool, is_volume: bool
) -> FlowSeries:
    known = ~np.isnan(values)
    if marks_end:
        duration_s = durations_s(-time_s[::-1], known[::-1])[::-1]
        start_s = time_s[known] - duration_s
    else:
        duration_s, start_s = durations_s(time_s, known), time_s[known]
    flow_m3h = values[known] * HOUR_S / duration_s if is_volume else values[known]
    return FlowSeries(district, start_s, duration_s, flow_m3h)
