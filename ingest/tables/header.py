"""Finding the header of a table of flows or readings, and refusing tables of other kinds."""

import re
from functools import partial
from pathlib import Path

from core.errors import InputError
from core.meters.list_file import is_list_header
from core.tabular.cells import plain_name
from core.tabular.numbers import is_number
from core.tabular.table import Table, open_table
from core.tabular.times import is_stamp
from ingest.tables.options import TableOptions

TIME_NAME = re.compile(
    r"(read(ing)?|local|utc|start)?(date|time|data|ora|hour|day|giorno|zeit|datum|fecha).*|readat|ts"
)


def open_timed_table(path: Path, options: TableOptions) -> Table:
    finder = partial(_find_header, time_column=options.time_column)
    wanted = "a column of times and a column of values below it (--time-column can name the first)"
    table = open_table(path, finder, wanted, sheet=options.sheet)
    if options.time_column is None and _heads_a_meter_list(table.header):
        raise InputError(
            f"{table.name}: this is a meter list, not readings or flows. Name it as `meters` in"
            " site.toml, or upload it as a meter list. If it is data, give --time-column."
        )
    if {"kind", "raisedat"} <= set(map(plain_name, table.header)):
        raise InputError(f"{table.name}: this is an export of alarms, not readings or flows")
    return table


def _find_header(head: list[list[str]], time_column: str | None) -> int | None:
    """The last row without a time that stands over rows with one. Titles may hold dates too."""
    found = None
    for index, cells in enumerate(head):
        if len(cells) < 2 or any(map(is_written_time, cells)):
            continue
        names = [plain_name(cell) for cell in cells]
        below = head[index + 1 : index + 4]
        if time_column is not None:
            if plain_name(time_column) in names:
                return index
        elif _heads_a_meter_list(cells):
            return index
        elif below and _names_a_time(below[0]):
            continue
        elif any(
            TIME_NAME.fullmatch(name)
            and (not below or any(is_stamp(cell) for row in below for cell in row[at : at + 1]))
            for at, name in enumerate(names)
        ):
            return index
        elif below and any(map(is_written_time, below[0])) and not any(map(is_number, cells)):
            found = index
    return found


def _heads_a_meter_list(cells: list[str]) -> bool:
    """Its dates of installation and its meters' sizes could pass for times and flows."""
    return is_list_header(cells) and not _names_a_time(cells)


def _names_a_time(cells: list[str]) -> bool:
    return not any(map(is_stamp, cells)) and any(TIME_NAME.fullmatch(plain_name(c)) for c in cells)


def is_written_time(cell: str) -> bool:
    return not is_number(cell) and is_stamp(cell)
