"""Finding the header of a table of flows or readings, and refusing tables of other kinds."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path

from core.errors import InputError
from core.meters.sheet import is_list_header
from core.tabular.cells import plain_name, tidy
from core.tabular.numbers import is_number
from core.tabular.table import ANNOTATIONS, Table, open_tables
from core.tabular.times import is_clock, is_stamp
from core.tabular.units import is_other_unit, parse_unit, pressure_unit_m
from ingest.tables.options import TableOptions
from ingest.tables.vocabulary import Word, says_only

TIME_NAME = re.compile(
    r"(read(ing)?|local|utc|start)?(date|time|data|ora|hour|day|giorno|zeit|datum|fecha).*|readat|ts"
)
_TIME_IN_DIGITS = re.compile(r"1\d{9}(\d{3}){0,3}|20\d{6}(\d{4}|\d{6})?")  # Unix, or 20240513
_DASHES = re.compile(r"[(\[]?[-–—−]+[)\]]?")  # no unit, or a line under the titles
_MOST_FURTHER_ROWS = 3  # of a header


def open_timed_tables(path: Path, options: TableOptions) -> Iterator[Table]:
    finder = partial(_find_header, time_column=options.time_column)
    wanted = "a column of times and a column of values below it (--time-column can name the first)"
    return open_tables(path, finder, wanted, sheet=options.sheet, find_first_row=_first_row)


def with_whole_header(table: Table, options: TableOptions) -> Table:
    """The table with one title for each column, even where its header has several rows."""
    if options.time_column is None and _heads_a_meter_list(table.header):
        raise InputError(
            f"{table.name}: this is a meter list, not readings or flows. Name it as `meters` in"
            " site.toml, or upload it as a meter list. If it is data, give --time-column."
        )
    if {"kind", "raisedat"} <= set(map(plain_name, table.header)):
        raise InputError(f"{table.name}: this is an export of alarms, not readings or flows")
    header, last = table.header, table.header_row
    for number, cells in islice(table.rows(), _MOST_FURTHER_ROWS):
        if any(is_number(cell) or is_stamp(cell) for cell in cells):
            break
        texts = ["" if _is_dashes(cell) else tidy(cell) for cell in cells]
        if _is_unit_row(texts):
            texts = [f"({text.strip('()[]')})" if text else "" for text in texts]
        header, last = _joined(header, texts), number
    titles = [title for title in header if title and not is_time_name(title)]
    titles = [title for title in titles if not says_only(title, Word.QUALITY, Word.UNIT)]
    has_names_above = sum(map(bool, table.above)) > 1 and not any(map(is_written_time, table.above))
    if has_names_above and len(set(titles)) < len(titles):
        header = _joined(table.above, header)
    return replace(table, header=header, header_row=last)


def _joined(upper: list[str] | tuple[str, ...], lower: list[str]) -> list[str]:
    """A name over several columns stands in the first of them."""
    titles, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above or group
        is_unit = below.startswith("(")
        titles.append(f"{group if below and not is_unit else above} {below}".strip())
    while titles and not titles[-1]:
        titles.pop()
    return titles


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell.strip("()[]") for cell in cells if cell and not is_time_name(cell)]
    known = [
        u for u in units if parse_unit(u) or pressure_unit_m(u) or is_other_unit(u) or _is_dashes(u)
    ]
    return any(map(parse_unit, units)) or 0 < len(known) == len(units)


def _is_dashes(cell: str) -> bool:
    return bool(_DASHES.fullmatch(tidy(cell)))


def _find_header(head: list[list[str]], time_column: str | None) -> int | None:
    """The last row without a time that stands over rows with one. Titles may hold dates too."""
    found = None
    for index, cells in enumerate(head):
        below = head[index + 1 : index + 2 + _MOST_FURTHER_ROWS]
        if len(cells) < 2 or cells[0] in ANNOTATIONS:
            continue
        if any(map(is_written_time, cells)):
            if _heads_days(cells, below):
                return index
        elif time_column is not None:
            if plain_name(time_column) in map(plain_name, cells):
                return index
        elif _heads_a_meter_list(cells) or _names_date_parts(cells):
            return index
        elif below and _names_a_time(below[0]):
            continue
        elif any(
            is_time_name(name)
            and (not below or any(is_stamp(cell) for row in below for cell in row[at : at + 1]))
            for at, name in enumerate(cells)
        ):
            return index
        elif below and any(map(is_written_time, below[0])) and not any(map(is_number, cells)):
            is_second = index and len(head[index - 1]) >= len(cells) and _is_unit_row(cells)
            found = index - 1 if is_second else index
    return found


def _first_row(head: list[list[str]]) -> int | None:
    """Of a table with no header: from there on, nearly every row has a time and a number."""
    is_data = [
        any(map(is_number, cells[1:]))
        and any(is_written_time(cell) or is_time_in_digits(cell) for cell in cells)
        for cells in head
    ]
    first = is_data.index(True) if sum(is_data) > 2 else None
    return first if first is not None and 2 * sum(is_data) > len(head) - first else None


def _heads_days(cells: list[str], below: list[list[str]]) -> bool:
    """A column for each day, and a row for each time of day."""
    dates = sum(map(is_written_time, cells[1:]))
    return dates > 1 and bool(below) and all(":" in row[0] and is_clock(row[0]) for row in below)


def _heads_a_meter_list(cells: list[str]) -> bool:
    """Its dates of installation and its meters' sizes could pass for times and flows."""
    return is_list_header(cells) and not any(TIME_NAME.fullmatch(plain_name(c)) for c in cells)


def _names_date_parts(cells: list[str]) -> bool:
    parts = (Word.YEAR, Word.MONTH, Word.DAY)
    return all(any(says_only(cell, part) for cell in cells) for part in parts)


def _names_a_time(cells: list[str]) -> bool:
    return not any(map(is_stamp, cells)) and any(map(is_time_name, cells))


def is_time_name(title: str) -> bool:
    return bool(TIME_NAME.fullmatch(plain_name(title))) or says_only(
        title, Word.DAY, Word.HOUR, Word.TIME
    )


def is_time_in_digits(cell: str) -> bool:
    """It may as well be an id or a register, so that it counts only if nothing else is a time."""
    return bool(_TIME_IN_DIGITS.fullmatch(cell)) and is_stamp(cell)


def is_written_time(cell: str) -> bool:
    """Not a number that could be one. It may be a period, with a dash between its ends."""
    start = cell.partition(" - ")[0]
    return not is_number(start) and is_stamp(start)
