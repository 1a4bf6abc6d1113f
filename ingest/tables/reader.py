"""Read a table of flows or readings, whichever it proves to be.

The columns are classified (`layout`), the table is unfolded to series (`unfolding`), and those
that are districts' inflows are chosen (`selection`) and named (`naming`).
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from core.errors import InputError
from core.tabular.cells import shown
from core.tabular.names import MAX_NAME_LENGTH
from core.tabular.text import codec, unpacking
from ingest.tables.batch import Batch, Role
from ingest.tables.chunks import ChunkReader
from ingest.tables.clock import TableClock
from ingest.tables.flows import batches
from ingest.tables.header import open_timed_tables
from ingest.tables.layout import Layout, find_layout
from ingest.tables.naming import column_uses, name_series
from ingest.tables.options import TableOptions
from ingest.tables.readings import check_readings, read_readings
from ingest.tables.selection import select
from ingest.tables.spill import OnDisk
from ingest.tables.unfolding import Series, Unfolded

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
# A long run of hex, but not a key's 32 digits.
_TELEGRAM = re.compile(r"(?<![\dA-F])(?![\dA-F]{32}\b)[\dA-F]{24}|(?:[\dA-F]{2}[ :-]){17}", re.I)
_NAMED_AT_MOST = 10

Progress = Callable[[float], None]
_Sheet = tuple[ChunkReader, TableClock]


def is_table(path: Path) -> bool:
    """Whether the file is for `read_table`, and not a log or upload of telegrams."""
    if path.suffix.lower() in _WORKBOOK_SUFFIXES:
        return True
    with path.open("rb") as file, unpacking(file, str(path)) as stream:
        start = stream.read(2**14)
    if start.startswith(b"PK\3\4"):
        return True
    lines = start.decode(codec(start)[0], "replace").splitlines()
    telegrams = sum(bool(_TELEGRAM.search(line)) for line in lines)
    try:
        table = next(open_timed_tables(path, TableOptions()))
        if telegrams:  # a log can have a header and times too, but no column of flows or volumes
            return table.has_header and _has_units(find_layout(table, TableOptions()))
    except InputError:
        # A faulty table deserves the table reader's explanation.
        return path.suffix.lower() in (".csv", ".tsv") and not telegrams
    return True


def read_table(
    path: Path,
    zone: ZoneInfo,
    options: TableOptions | None = None,
    progress: Progress | None = None,
) -> Iterator[Batch]:
    """The whole file is checked before the first batch. The last holds the notes and columns."""
    options = options or TableOptions()
    progress = progress or (lambda _share: None)
    layouts, notes = _layouts(path, options)
    sheets = [(ChunkReader(one, options), TableClock(one, zone, options.clock)) for one in layouts]
    series: list[Series] = []
    if layouts[0].meter is None:
        found, series = _flows(path, sheets, options, notes, progress)
        yield from found
    else:
        yield from _readings(sheets, options, progress)
    for chunks, clock in sheets:
        own = list(chunks.notes.values())
        if skipped := clock.skipped_rows:
            own.append(f"rows in the hour that the clocks skipped were left out: {skipped:,}")
        sheet = f"worksheet {shown(chunks.layout.table.sheet)}: " * (len(sheets) > 1)
        notes += [sheet + note for note in own]
    columns = column_uses(layouts, series, options)
    unused = [use.names or use.title for use in columns if use.role is Role.OTHER]
    if unused and series and not options.value_columns:
        titles = ", ".join(map(shown, list(dict.fromkeys(unused))[:_NAMED_AT_MOST]))
        notes.append(f"columns without flows were left out: {titles}")
    yield Batch(notes=[f"{path}: {note}" for note in notes], columns=columns)


def _layouts(path: Path, options: TableOptions) -> tuple[list[Layout], list[str]]:
    """Of each worksheet that holds the same kind of table as the first, and notes on the others."""
    tables = list(open_timed_tables(path, options))
    layouts: list[Layout] = []
    faults: list[tuple[str, str]] = []
    for table in tables:
        name = f"{path}, worksheet {shown(table.sheet)}" if len(tables) > 1 else table.name
        try:
            layouts.append(find_layout(replace(table, name=name), options))
        except InputError as error:
            faults.append((name, str(error)))
    if not layouts:
        raise InputError(faults[0][1])
    notes = [f"{fault.removeprefix(f'{path}, ')}; it was not read" for _, fault in faults]
    kept: list[Layout] = []
    has_units = any(map(_has_units, layouts))
    for layout in layouts:
        is_alike = not kept or (layout.meter is None) == (kept[0].meter is None)
        if is_alike and (options.unit or _has_units(layout) or not has_units):
            kept.append(layout)
        else:
            title = shown(layout.table.sheet)
            notes.append(f"worksheet {title} is of another kind and was not read (--sheet)")
    return kept, notes


def _has_units(layout: Layout) -> bool:
    values = [value for block in layout.blocks for value in block.values]
    return any(one.column.quantity.factor or one.unit_column is not None for one in values)


def _flows(
    path: Path, sheets: list[_Sheet], options: TableOptions, notes: list[str], progress: Progress
) -> tuple[OnDisk[Batch], list[Series]]:
    unfolded = Unfolded()
    for at, sheet in enumerate(sheets):
        unfolded.read(*sheet, partial(_report, progress, sheets, at, 0, 1))
    notes += select(unfolded.series, options)
    found: OnDisk[Batch] = OnDisk()
    own_notes: dict[str, str] = {}
    file_name = Path((options.file_name or path.name).removesuffix(".gz")).stem
    for group in name_series(unfolded.series, file_name[:MAX_NAME_LENGTH]):
        # Numbered hours and the columns of a day are known to be intervals, by either end.
        block = group[0].layout.blocks[-1]
        marks_end = (
            options.time_marks == "end" and not block.time.first_period and not block.is_by_ends
        )
        for batch in batches(group, marks_end, own_notes):
            found.append(batch)
    subjects = {one.subject for one in unfolded.series}
    for one in unfolded.series:
        is_water = one.quantity.role in (Role.FLOW, Role.VOLUME, None)
        name = next(iter(one.places.values()), one.name)
        if is_water and not one.profile.count and name and (one.subject or name not in subjects):
            own_notes[f"empty {name}"] = f"{shown(name)} has no values"
    if not found:
        raise InputError(
            f"{path}: the table holds no values of flow; if it does, name their column with"
            " --value-column and give --unit"
        )
    notes += own_notes.values()
    return found, unfolded.series


def _readings(sheets: list[_Sheet], options: TableOptions, progress: Progress) -> Iterator[Batch]:
    """Two passes, so that nothing is stored of a table in which a later row proves faulty."""
    later_rows = [
        check_readings(*sheet, options, partial(_report, progress, sheets, at, 0, 1 / 4))
        for at, sheet in enumerate(sheets)
    ]
    for at, (chunks, clock) in enumerate(sheets):
        clock.skipped_rows = 0
        for batch in read_readings(chunks, clock, options, later_rows[at]):
            yield batch
            _report(progress, sheets, at, 1 / 4, 3 / 4)


def _report(progress: Progress, sheets: list[_Sheet], at: int, start: float, share: float) -> None:
    progress(start + share * (at + sheets[at][0].layout.table.source.share_read) / len(sheets))
