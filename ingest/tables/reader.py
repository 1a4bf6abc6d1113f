"""Read a table of flows or readings, whichever it proves to be."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

from core.errors import InputError
from core.tabular.text import codec
from ingest.tables.batch import Batch
from ingest.tables.chunks import ChunkReader
from ingest.tables.clock import TableClock
from ingest.tables.flows import read_flows
from ingest.tables.header import open_timed_table
from ingest.tables.layout import find_layout
from ingest.tables.options import TableOptions
from ingest.tables.readings import read_readings

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
# A long run of hex, but not a key's 32 digits.
_TELEGRAM = re.compile(r"(?<![\dA-F])(?![\dA-F]{32}\b)[\dA-F]{24}|(?:[\dA-F]{2}[ :-]){17}", re.I)


def is_table(path: Path) -> bool:
    """Whether the file is for `read_table`, and not a log or upload of telegrams."""
    if path.suffix.lower() in _WORKBOOK_SUFFIXES:
        return True
    with path.open("rb") as file:
        start = file.read(2**14)
    if start.startswith(b"PK\3\4"):
        return True
    lines = start.decode(codec(start)[0], "replace").splitlines()
    telegrams = sum(bool(_TELEGRAM.search(line)) for line in lines)
    try:
        table = open_timed_table(path, TableOptions())
        if telegrams:  # a log can have a header and times too, but no column of flows or volumes
            find_layout(table, TableOptions())
    except InputError:
        # A faulty table deserves the table reader's explanation.
        return path.suffix.lower() in (".csv", ".tsv") and not telegrams
    return True


def read_table(
    path: Path,
    zone: ZoneInfo,
    options: TableOptions | None = None,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Batch]:
    """The whole file is checked before the first batch. The last batch holds the notes."""
    options = options or TableOptions()
    progress = progress or (lambda _share: None)
    layout = find_layout(open_timed_table(path, options), options)
    clock = TableClock(layout, zone, options.clock)
    chunks = ChunkReader(layout, options)
    if layout.holds_readings:
        yield from read_readings(chunks, clock, progress)
    else:
        yield from read_flows(chunks, clock, options.time_marks == "end", progress)
    notes = [*layout.notes, *chunks.notes.values()]
    if skipped := len(clock.skipped_rows):
        notes.append(f"rows in the hour that the clocks skipped were left out: {skipped:,}")
    yield Batch(notes=[f"{path}: {note}" for note in notes])
