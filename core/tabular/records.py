"""A small table that someone typed, whose columns have fixed names with their units in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from core.errors import InputError
from core.tabular.cells import plain_name, shown, tidy
from core.tabular.numbers import MarkSurvey, parse_number
from core.tabular.table import header_with, is_total, open_table

MOST_ROWS = 100_000


@dataclass(frozen=True)
class Record:
    place: str  # the file and the row
    texts: Mapping[str, str]
    numbers: Mapping[str, float]  # without the empty cells

    def error(self, cause: object) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def number(self, column: str) -> float:
        if column not in self.numbers:
            raise self.error(f"{column} is missing")
        return self.numbers[column]


def read_records(
    path: Path,
    required: Sequence[str],
    texts: Sequence[str],
    ranges: Mapping[str, tuple[float, float]],
) -> list[Record]:
    """`ranges` has the least and most of each column of numbers.

    A column with another name is refused, since a misspelt one would be left out in silence.
    """
    finder = header_with(*([plain_name(name)] for name in required))
    table = open_table(path, finder, "the columns " + ", ".join(required))
    known = [*texts, *ranges, "note"]
    columns = table.columns({name: [plain_name(name)] for name in known})
    for at, title in enumerate(table.header):
        if title and at not in columns.values():
            cause = f"{shown(title)} is not one of the columns {', '.join(known)}"
            raise InputError(table.at(table.header_row, cause))
    rows = [row for row in islice(table.rows(), MOST_ROWS + 1) if not is_total(row[1])]
    if not 0 < len(rows) <= MOST_ROWS:
        raise InputError(f"{table.name} must have from 1 to {MOST_ROWS:,} rows below its header")
    numeric = {name: columns[name] for name in ranges if name in columns}
    marks = MarkSurvey()
    marks.see((row, cells[at]) for row, cells in rows for at in numeric.values())
    if not marks.is_settled(table.source.delimiter):
        raise InputError(table.at(*marks.doubt("write whole numbers without separators")))
    records = []
    for row, cells in rows:
        if complaint := table.overflow(cells):
            raise InputError(table.at(row, complaint))
        numbers = {}
        for name, at in numeric.items():
            try:
                if (value := parse_number(cells[at], marks.likely)) is not None:
                    numbers[name] = _within(value, *ranges[name])
            except ValueError as error:
                raise InputError(table.at(row, f"{name}: {error}")) from None
        words = {name: tidy(cells[columns[name]]) if name in columns else "" for name in texts}
        records.append(Record(f"{table.name}, row {row}", words, numbers))
    return records


def _within(value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise ValueError(f"it must be from {least:g} to {most:g}, not {value:g}")
    return value
