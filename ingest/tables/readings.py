"""Tables of meter readings, from walk-by rounds or another system. Memory use is bounded."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from core.errors import InputError
from core.localtime import DAY_S
from core.records import MeterFlag, Reading
from core.tabular.cells import shown
from core.tabular.identifiers import parse_maker, parse_meter_id
from core.tabular.numbers import parse_number
from ingest.tables.batch import Batch
from ingest.tables.chunks import Chunk, ChunkReader
from ingest.tables.clock import TableClock, second_pass

_COARSEST_M3 = 100
_TELLING_READINGS = 24  # so many whole numbers are no chance
_DECIMALS = 9  # enough for any register; hides the float error of converting units


def read_readings(
    chunks: ChunkReader, clock: TableClock, progress: Callable[[float], None]
) -> Iterator[Batch]:
    """Two passes, because stored readings cannot be taken back if a later row proves faulty."""
    source = chunks.layout.table.source
    later_rows = _check(chunks, clock, lambda: progress(source.share_read / 4))
    for chunk in chunks:
        instants = clock.instants(chunk)
        time_s = instants.time_s + instants.repeat_s * np.isin(chunk.rows, later_rows)
        volume_m3 = np.round(chunk.values[0], _DECIMALS)
        meters, details = _meters(chunks, chunk), _details(chunks, chunk)
        readings = map(Reading, *meters, time_s.tolist(), volume_m3.tolist(), *details)
        known = (~np.isnan(time_s + volume_m3)).tolist()
        yield Batch([reading for reading, keep in zip(readings, known, strict=True) if keep])
        progress(1 / 4 + source.share_read * 3 / 4)


def _meters(chunks: ChunkReader, chunk: Chunk) -> tuple[list[str], list[str]]:
    layout, rows = chunks.layout, chunk.rows.tolist()
    assert layout.subject is not None
    ids = chunks.each(rows, chunk.cells[layout.subject], parse_meter_id)
    if layout.maker is None:
        return ids, [""] * len(ids)
    return ids, chunks.each(rows, chunk.cells[layout.maker], _maker_code)


def _details(chunks: ChunkReader, chunk: Chunk) -> tuple[list[float | None], list[int]]:
    """Each row's resolution and the meter's alarms, as `export readings` writes them."""
    rows = chunk.rows.tolist()
    resolutions, flags = (
        [""] * len(rows) if column is None else chunk.cells[column]
        for column in (chunks.layout.resolution, chunks.layout.flags)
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


def _check(chunks: ChunkReader, clock: TableClock, tick: Callable[[], None]) -> list[int]:
    """Read everything once. Returns the rows from the second pass through a doubled hour."""
    doubled: dict[tuple[str, str, float], list[tuple[float, float, int]]] = defaultdict(list)
    known = empty = direction = 0
    has_clock_times = False
    whole: Counter[str] = Counter()
    finer: set[str] = set()
    for chunk in chunks:
        ids, makers = _meters(chunks, chunk)
        resolutions, _ = _details(chunks, chunk)
        instants, volumes = clock.instants(chunk), chunk.values[0]
        is_known = ~np.isnan(volumes)
        is_whole = (volumes % 1 == 0) & np.array([step is None for step in resolutions])
        whole.update(compress(ids, is_whole.tolist()))
        finer.update(compress(ids, (is_known & ~is_whole).tolist()))
        known += int(is_known.sum())
        empty += int((~is_known).sum())
        has_clock_times |= bool((chunk.wall_s % DAY_S).any())
        direction += int(np.sign(np.diff(chunk.wall_s)).sum())
        for at in np.flatnonzero((instants.repeat_s > 0) & is_known):
            time_s = float(instants.time_s[at])
            hour = doubled[ids[at], makers[at], time_s // (90 * DAY_S)]
            hour.append((float(volumes[at]), time_s, int(chunk.rows[at])))
        tick()
    if not known:
        raise InputError(f"{chunks.layout.table.name}: the table holds no values")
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
    later_rows = []
    for hour in doubled.values():
        # A register rises, so it orders the rows even of a shuffled table.
        ordered = sorted(hour if direction >= 0 else hour[::-1], key=lambda row: row[0])
        volumes_m3, times_s, rows = zip(*ordered, strict=True)
        later_rows += np.array(rows)[second_pass(times_s, volumes_m3)].tolist()
    return later_rows
