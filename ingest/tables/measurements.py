"""Every column of numbers in a wide table, for callers who know what the names mean."""

from pathlib import Path
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from core.errors import InputError
from core.tabular.cells import shown
from core.tabular.units import parse_unit, pressure_unit_m
from ingest.tables.batch import Floats, Integers
from ingest.tables.chunks import ChunkReader
from ingest.tables.clock import TableClock
from ingest.tables.header import open_timed_tables
from ingest.tables.layout import find_layout
from ingest.tables.options import TableOptions
from ingest.tables.ordering import in_order
from ingest.tables.unfolding import Series, Unfolded

MAX_MEASUREMENTS = 50_000_000  # they are returned in memory

UnitKind = Literal["flow", "volume", "pressure"]


class Measured(NamedTuple):
    name: str  # the title without its unit; two columns may have the same
    unit: str  # as it was written
    kind: UnitKind | None  # metres count as a pressure; None for any other unit, or none
    factor: float  # from that unit to m³/h, m³ or m; 1 without a kind
    values: Floats  # for each time, already multiplied by the factor; NaN where unknown


class Measurements(NamedTuple):
    time_s: Integers  # Unix seconds, rising
    columns: list[Measured]
    notes: list[str]


def read_measurements(
    path: Path, zone: ZoneInfo, options: TableOptions | None = None
) -> Measurements:
    """Read a table such as `time,n1 (m),p227 (m3/h),n1 (L/h)`. No column is judged or left out."""
    options = options or TableOptions()
    layout = find_layout(next(open_timed_tables(path, options)), options, every_number=True)
    chunks, unfolded = ChunkReader(layout, options), Unfolded()
    unfolded.read(chunks, TableClock(layout, zone, options.clock), lambda: None)
    series = [one for one in unfolded.series if one.spill.counts[one.key]]
    if not series:
        raise InputError(f"{path}: the table holds no values")
    if len({one.value.column.index for one in series}) < len(series):
        title = (
            shown(layout.table.header[layout.blocks[0].labels[0].column])
            if layout.blocks[0].labels
            else "their unit"
        )
        raise InputError(f"{path}: the rows differ by {title}; give each series its own column")
    kinds = []
    time_s = np.empty(0, np.int64)
    for one in series:
        one.subject = one.value.title
        kind, one.factor = _kind(one)
        kinds.append(kind)
        own_s = np.concatenate([part["time_s"] for part in in_order([one], chunks.notes)])
        time_s = time_s if np.array_equal(own_s, time_s) else np.union1d(time_s, own_s)
        if len(time_s) * len(series) > MAX_MEASUREMENTS:
            raise InputError(f"{path}: over {MAX_MEASUREMENTS:,} values; use a shorter period")
    columns = []
    for one, kind in zip(series, kinds, strict=True):
        values = np.full(len(time_s), np.nan)
        for part in in_order([one], chunks.notes):
            values[np.searchsorted(time_s, part["time_s"])] = part["value"]
        columns.append(Measured(one.value.name, one.unit, kind, one.factor, values))
    return Measurements(time_s, columns, [f"{path}: {note}" for note in chunks.notes.values()])


def _kind(series: Series) -> tuple[UnitKind | None, float]:
    if unit := parse_unit(series.unit):
        return "flow" if unit.is_flow else "volume", unit.factor
    factor = pressure_unit_m(series.unit)
    return ("pressure", factor) if factor else (None, 1.0)
