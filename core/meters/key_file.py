"""Reads key files from meter makers. It imports little, so that `decode` starts quickly."""

import re
from dataclasses import replace
from pathlib import Path

from core.errors import InputError
from core.tabular.cells import shown
from core.tabular.identifiers import ID_NAMES, KEY_NAMES, parse_key, parse_meter_id
from core.tabular.table import NoTableError, Table, header_with, open_table

_BARE_ROW = re.compile(r"[0-9A-Fa-f]{1,8} [0-9A-Fa-f]{32}")


def read_keys(path: Path) -> dict[str, bytes]:
    """Return keys by meter id. An error lists every faulty row, but never shows a key."""
    table = _open(path)
    columns = table.columns({"meter_id": ID_NAMES, "key": KEY_NAMES})
    keys: dict[str, bytes] = {}
    first_rows: dict[str, int] = {}
    errors = []
    for number, cells in table.rows():
        id_cell, meter = cells[columns["meter_id"]], ""
        try:
            if complaint := table.overflow(cells):
                raise ValueError(complaint)
            meter_id = parse_meter_id(id_cell)
            meter = f"meter {shown(meter_id)}: "
            if key := parse_key(cells[columns["key"]]):
                first_row = first_rows.setdefault(meter_id, number)
                if keys.setdefault(meter_id, key) != key:
                    raise ValueError(f"row {first_row} gives it a different key")
        except ValueError as error:
            errors.append(table.at(number, f"{meter}{error}"))
    if errors:
        raise InputError("\n".join(errors))
    return keys


def key_file_header(path: Path) -> list[str] | None:
    """None unless the file is laid out as a key file."""
    try:
        return _open(path).header
    except InputError:
        return None


def _open(path: Path) -> Table:
    wanted = "the columns meter_id and key"
    try:
        return open_table(path, header_with(ID_NAMES, KEY_NAMES), wanted)
    except NoTableError:
        bare = open_table(path, _bare_start, wanted)
        return replace(bare, header=["meter_id", "key"], header_row=0)


def _bare_start(head: list[list[str]]) -> int | None:
    """Two columns, id and key, need no header."""
    return 0 if head and len(head[0]) == 2 and _BARE_ROW.fullmatch(" ".join(head[0])) else None
