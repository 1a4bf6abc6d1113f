"""Find the table in a file: its worksheet or separator, and its header below any title."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from core.errors import InputError
from core.messages import N_
from core.tabular.cells import is_blank, plain_name, tidy
from core.tabular.text import DELIMITERS, TextRows, codec, unpacking
from core.tabular.workbook import WorksheetRows, worksheets

HEAD_ROWS = 60  # the header must be among these
MAX_COLUMNS = 5000
_HEAD_LINES = 10_000  # with the empty ones
ANNOTATIONS = ("#group", "#datatype", "#default")  # rows of InfluxDB's annotated CSV

Row = tuple[int, list[str]]  # numbered as an editor or spreadsheet shows it
HeaderFinder = Callable[[list[list[str]]], int | None]


class NoTableError(InputError):
    """The file holds no table of the kind that was looked for."""


@dataclass(frozen=True)
class Table:
    name: str  # of the file, for messages
    source: TextRows | WorksheetRows
    header: list[str]
    header_row: int
    other_sheets: tuple[str, ...] = ()  # further worksheets that hold such a table
    above: tuple[str, ...] = ()  # the row over the header
    has_header: bool = True  # without one, the columns are "column 1" and so on

    @property
    def sheet(self) -> str:
        return self.source.title if isinstance(self.source, WorksheetRows) else ""

    def rows(self) -> Iterator[Row]:
        """The rows below the header that hold something, none shorter than the header."""
        width = len(self.header)
        first_name = self.header[0]
        for number, cells in self.source:
            if not cells or number <= self.header_row or not _holds_data(cells):
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            # Files that were joined, or printed in pages, repeat their header.
            if cells[0].strip("\ufeff ") != first_name or _tidied(cells) != self.header:
                yield number, cells

    def overflow(self, cells: list[str]) -> str | None:
        """The complaint about a row whose cells cannot be matched to the header, if it is one."""
        if not any(map(str.strip, cells[len(self.header) :])):
            return None
        return (
            f"the row has more cells than the header's {len(self.header)}; text or numbers "
            "that contain the separator need quotation marks"
        )

    def at(self, row: int, cause: object) -> str:
        place = N_("{file}, row {row}").format(file=self.name, row=max(row, 1))
        return f"{place}: {cause}"

    def columns(self, names: Mapping[str, Sequence[str]]) -> dict[str, int]:
        """For each field that has one, its column. A field's earlier names are preferred."""
        plain = [plain_name(cell) for cell in self.header]
        found = {}
        for field, choices in names.items():
            if name := next((name for name in choices if name in plain), None):
                if plain.count(name) > 1:
                    raise InputError(self.at(self.header_row, f"two columns are named {field}"))
                found[field] = plain.index(name)
        return found


def is_total(cells: list[str]) -> bool:
    """Whether this is the row of sums that people put under a list."""
    return cells[0].strip().lower() in ("total", "totals", "totale", "sum")


def header_with(*required: Collection[str]) -> HeaderFinder:
    """Finds the first row that has one name out of each collection."""

    def find(head: list[list[str]]) -> int | None:
        for index, cells in enumerate(head):
            names = set(map(plain_name, cells))
            if not any(names.isdisjoint(choices) for choices in required):
                return index
        return None

    return find


def open_table(
    path: Path, find_header: HeaderFinder, wanted: str, *, name: str = "", sheet: str | None = None
) -> Table:
    """The first table of the file. `wanted` describes the header, for the message without one."""
    first, *others = open_tables(path, find_header, wanted, name=name, sheet=sheet)
    return replace(first, other_sheets=tuple(table.sheet for table in others))


def open_tables(
    path: Path,
    find_header: HeaderFinder,
    wanted: str,
    *,
    name: str = "",
    sheet: str | None = None,
    find_first_row: HeaderFinder = lambda _head: None,
) -> Iterator[Table]:
    """A table for each worksheet that has one. `find_first_row` finds one that has no header."""
    name = name or str(path)
    try:
        with path.open("rb") as file, unpacking(file, name) as stream:
            start = stream.read(4096)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    sheets: Iterable[Sequence[TextRows | WorksheetRows]]
    if start.startswith(b"PK\3\4"):
        sheets = ([rows] for rows in _chosen_sheets(path, name, sheet))
    else:
        _refuse_other_formats(start, name)
        sheets = [[TextRows(path, name, delimiter) for delimiter in DELIMITERS]]
    table = None
    for sources in sheets:
        found = [one for rows in sources if (one := _find(name, rows, find_header, find_first_row))]
        if found:
            table = max(found, key=lambda pair: pair[0])[1]
            if len(table.header) > MAX_COLUMNS:
                raise InputError(f"{name}: the table has more than {MAX_COLUMNS:,} columns")
            yield table
    if table is None:
        cause = N_("none of the first {rows} rows is a header with {wanted}")
        raise NoTableError(f"{name}: {cause.format(rows=HEAD_ROWS, wanted=wanted)}")


def _refuse_other_formats(start: bytes, name: str) -> None:
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name}: " + N_("this is an old or password-protected workbook; save it as xlsx")
        )
    text = start.decode(codec(start)[0], "replace").strip()
    if not text and len(start) < 4096:
        raise NoTableError(f"{name}: " + N_("the file is empty"))
    if "\0" in text.rstrip("\0") or text.startswith(("<", "{", "%PDF")):
        raise NoTableError(f"{name}: " + N_("this is not a table; CSV, TSV and xlsx can be read"))


def _chosen_sheets(path: Path, name: str, sheet: str | None) -> Iterator[WorksheetRows]:
    titles: list[str] = []
    for rows in worksheets(path, name):
        titles.append(rows.title)
        if sheet is None or sheet.casefold() == rows.title.casefold():
            yield rows
    if sheet is not None and sheet.casefold() not in map(str.casefold, titles):
        raise InputError(f"{name}: no worksheet is named {sheet!r}; there are {', '.join(titles)}")


def _find(
    name: str,
    rows: TextRows | WorksheetRows,
    find_header: HeaderFinder,
    find_first_row: HeaderFinder,
) -> tuple[tuple[bool, bool], Table] | None:
    """The table and its rank. The best separator splits most rows, and yields a header."""
    head = _head(rows)
    lines = [cells for _, cells in head]
    if (index := find_header(lines)) is not None:
        above = tuple(lines[index - 1]) if index else ()
        table = Table(name, rows, lines[index], head[index][0], above=above)
    elif (index := find_first_row(lines)) is not None:
        header = [f"column {at + 1}" for at in range(max(map(len, lines[index:])))]
        table = Table(name, rows, header, head[index][0] - 1, has_header=False)
    else:
        return None
    splits = [len(cells) > 1 for cells in lines[index:]]
    return (2 * sum(splits) > len(splits), table.has_header), table


def _head(rows: TextRows | WorksheetRows) -> list[Row]:
    head: list[Row] = []
    filled = (row for row in islice(rows, _HEAD_LINES) if any(row[1]))
    # Under the wrong separator quotes look misplaced. Real faults show when the rows are read.
    with suppress(InputError):
        for number, cells in islice(filled, HEAD_ROWS):
            head.append((number, _tidied(cells)))
    return [row for row in head if row[1]]


def _tidied(cells: list[str]) -> list[str]:
    texts = [tidy(cell) for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _holds_data(cells: list[str]) -> bool:
    if cells[0][:1].isalnum():
        return True
    filled = [cell for cell in cells if not is_blank(cell)]
    return (
        bool(filled)
        and not cells[0].startswith(("# ", *ANNOTATIONS))
        and not (len(filled) == 1 and cells[0].startswith("#"))
    )
