"""Tables of meter readings, from walk-by rounds or another system. Memory use is bounded."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import compress, pairwise

import numpy as np

from core.errors import InputError
from core.localtime import DAY_S
from core.records import MeterFlag, Reading
from core.tabular.cells import shown, tidy
from core.tabular.identifiers import parse_maker, parse_meter_id
from core.tabular.numbers import parse_number
from core.tabular.units import parse_unit
from ingest.tables.batch import Batch, Floats, Integers
from ingest.tables.chunks import Chunk, ChunkReader
from ingest.tables.clock import TableClock, second_pass
from ingest.tables.options import TableOptions
from ingest.tables.spill import Records, Spill

_COARSEST_M3 = 100
_TELLING_READINGS = 24  # so many whole numbers are no chance
_DECIMALS = 9  # enough for any register; hides the float error of converting units
_JUDGED_ROWS, _FEWEST_FALLS = 200_000, 10  # in telling use from registers
_BUCKETS = 64  # of meters, whose repeated hours are put in order one bucket at a time
_RECORD = np.dtype([("meter", "i8"), ("time_s", "f8"), ("m3", "f8"), ("row", "i8")])


def read_readings(
    chunks: ChunkReader, clock: TableClock, options: TableOptions, later_rows: Integers
) -> Iterator[Batch]:
    """`later_rows` is what `check_readings` returned."""
    for chunk in chunks:
        instants = clock.instants(chunk)
        near = later_rows[slice(*np.searchsorted(later_rows, [chunk.rows[0], chunk.rows[-1] + 1]))]
        time_s = instants.time_s + instants.repeat_s * np.isin(chunk.rows, near)
        volume_m3 = np.round(_volumes_m3(chunks, chunk, options), _DECIMALS)
        meters, details = _meters(chunks, chunk), _details(chunks, chunk)
        readings = map(Reading, *meters, time_s.tolist(), volume_m3.tolist(), *details)
        known = (~np.isnan(time_s + volume_m3)).tolist()
        yield Batch([reading for reading, keep in zip(readings, known, strict=True) if keep])


def _volumes_m3(chunks: ChunkReader, chunk: Chunk, options: TableOptions) -> Floats:
    value, table = chunk.block.values[0], chunks.layout.table
    volumes: Floats = chunk.values[0].copy()
    if value.unit_column is not None and options.unit is None:
        known = np.flatnonzero(~np.isnan(volumes))
        units = [chunk.cells[value.unit_column][at] for at in known]
        volumes[known] *= chunks.each(chunk.rows[known].tolist(), units, _factor)
        return volumes
    own, given = parse_unit(value.column.unit), parse_unit(options.unit or "")
    unit, title = own or given, shown(value.title)
    if own and given and own != given:
        cause = f"the unit of {title} contradicts --unit; leave that option out"
    elif unit is None:
        cause = f"column {title}: it has no unit that is known; give --unit, such as m3 or L"
    elif unit.is_flow:
        cause = "a meter's readings are volumes; for flows, give --district-column"
    else:
        return volumes * unit.factor
    raise InputError(table.at(table.header_row, cause))


def _factor(cell: str) -> float:
    unit = parse_unit(tidy(cell))
    if unit is None:
        raise ValueError(f"the unit {shown(cell)} is not known")
    if unit.is_flow:
        raise ValueError(f"the unit {shown(cell)} mixes flows with volumes")
    return unit.factor


def _meters(chunks: ChunkReader, chunk: Chunk) -> tuple[list[str], list[str]]:
    layout, rows = chunks.layout, chunk.rows.tolist()
    assert layout.meter is not None
    ids = chunks.each(rows, chunk.cells[layout.meter], parse_meter_id)
    if "maker" not in layout.details:
        return ids, [""] * len(ids)
    return ids, chunks.each(rows, chunk.cells[layout.details["maker"]], _maker_code)


def _details(chunks: ChunkReader, chunk: Chunk) -> tuple[list[float | None], list[int]]:
    """Each row's resolution and the meter's alarms, as `export readings` writes them."""
    rows = chunk.rows.tolist()
    resolutions, flags = (
        [""] * len(rows) if column is None else chunk.cells[column]
        for column in map(chunks.layout.details.get, ("resolution", "flags"))
    )
    return chunks.each(rows, resolutions, _resolution_m3), chunks.each(rows, flags, _flags)


def _resolution_m3(cell: str) -> float | None:
    """No step is in the thousands, so either mark is a decimal mark."""
    try:
        step_m3 = parse_number(cell, "," if "," in cell else ".")
    except ValueError as error:
        raise ValueError(f"resolution_m3: {error}") from None
    if step_m3 is not None and not 0 < step_m3 <= _COARSEST_M3:
        raise ValueError(f"resolution_m3: {shown(cell)} is not above 0 and at most {_COARSEST_M3}")
    return step_m3


def _flags(cell: str) -> int:
    """Another system's own codes say nothing here."""
    words = re.findall(r"\w+", cell.upper())
    return sum(flag.value for flag in MeterFlag if flag.name in words)


def _maker_code(cell: str) -> str:
    """A maker's full name, as billing systems give it, says nothing of the radio's code."""
    try:
        return parse_maker(cell)
    except ValueError:
        return ""


def check_readings(
    chunks: ChunkReader, clock: TableClock, options: TableOptions, tick: Callable[[], None]
) -> Integers:
    """Read everything once. Returns the rows from the second pass through a doubled hour."""
    doubled = Spill()
    known = empty = direction = 0
    has_clock_times = False
    whole: Counter[str] = Counter()
    finer: set[str] = set()
    first: list[Records] = []
    for chunk in chunks:
        ids, makers = _meters(chunks, chunk)
        resolutions, _ = _details(chunks, chunk)
        instants, volumes = clock.instants(chunk), _volumes_m3(chunks, chunk, options)
        is_known = ~np.isnan(volumes)
        is_whole = (volumes % 1 == 0) & np.array([step is None for step in resolutions])
        whole.update(compress(ids, is_whole.tolist()))
        finer.update(compress(ids, (is_known & ~is_whole).tolist()))
        has_clock_times |= bool((chunk.wall_s % DAY_S).any())
        direction += int(np.sign(np.diff(chunk.wall_s)).sum())
        is_doubled = (instants.repeat_s > 0) & is_known
        if is_doubled.any() or known + empty < _JUDGED_ROWS:
            records = np.empty(len(ids), _RECORD)
            records["meter"] = list(map(hash, zip(ids, makers, strict=True)))
            records["time_s"], records["m3"], records["row"] = instants.time_s, volumes, chunk.rows
            doubled.add(records["meter"][is_doubled] % _BUCKETS, records[is_doubled])
            first += [records[is_known]] * (known + empty < _JUDGED_ROWS)
        known += int(is_known.sum())
        empty += int((~is_known).sum())
        tick()
    if not known:
        raise InputError(f"{chunks.layout.table.name}: the table holds no values")
    if options.volumes != "register":
        _refuse_use(chunks, np.concatenate(first))
    if empty:
        chunks.notes["empty"] = f"rows without a reading were left out: {empty:,}"
    if not has_clock_times:
        chunks.notes["dates"] = "the readings have dates only, and were taken as read at 00:00"
    coarse = [
        one for one, count in whole.items() if count >= _TELLING_READINGS and one not in finer
    ]
    if coarse and has_clock_times:
        chunks.notes["coarse"] = (
            f"meters with only whole cubic metres, such as {coarse[0]}: {len(coarse):,}. They were"
            " taken as exact; if they count in steps, add a column resolution_m3 and import again"
        )
    doubled.flush()
    later = [
        _later_rows(np.concatenate(list(doubled.pieces(key))), direction) for key in doubled.counts
    ]
    return np.sort(np.concatenate([np.empty(0, np.int64), *later]))


def _refuse_use(chunks: ChunkReader, records: Records) -> None:
    """A register falls when it is exchanged. What was used in each interval falls all the time."""
    records = records[np.lexsort((records["m3"], records["time_s"], records["meter"]))]
    steps = np.diff(records["m3"])[np.diff(records["meter"]) == 0]
    falls, rises = int((steps < 0).sum()), int((steps > 0).sum())
    if falls >= _FEWEST_FALLS and falls > rises / 2:
        table, title = chunks.layout.table, shown(chunks.layout.blocks[0].values[0].title)
        cause = (
            f"{title} falls about as often as it rises, so it holds use and not the meters'"
            " registers; name their column with --value-column, or give --volumes register"
        )
        raise InputError(table.at(table.header_row, cause))


def _later_rows(records: Records, direction: int) -> Integers:
    """A register rises, so it orders the rows even of a shuffled table."""
    records = records if direction >= 0 else records[::-1]
    seasons = records["time_s"] // (90 * DAY_S)
    order = np.lexsort((records["m3"], seasons, records["meter"]))
    records, seasons = records[order], seasons[order]
    starts = np.flatnonzero((np.diff(records["meter"]) != 0) | (np.diff(seasons) != 0)) + 1
    times_s, volumes_m3 = records["time_s"].tolist(), records["m3"].tolist()
    is_later = np.zeros(len(records), bool)
    for start, end in pairwise([0, *starts.tolist(), len(records)]):
        is_later[start:end] = second_pass(times_s[start:end], volumes_m3[start:end])
    return records["row"][is_later]
