"""Reads key files from meter makers. It imports little, so that `decode` starts quickly."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from core.errors import InputError
from core.meters.kem import is_kem, kem_entries
from core.tabular.cells import shown
from core.tabular.identifiers import ID_NAMES, KEY_NAMES, parse_key, parse_meter_id
from core.tabular.table import NoTableError, Table, header_with, open_table

_BARE_ROW = re.compile(r"[0-9A-Fa-f]{1,8} [0-9A-Fa-f]{32}")


class _Entry(NamedTuple):
    place: str
    error_start: str
    meter_id: str
    key: str
    complaint: str | None = None


def read_keys(path: Path, passwords: Iterable[str] = ()) -> dict[str, bytes]:
    """Return keys by meter id. An error lists every faulty row, but never shows a key.

    `passwords` is used only if the file is encrypted.
    """
    keys: dict[str, bytes] = {}
    first_places: dict[str, str] = {}
    errors = []
    for place, at, id_cell, key_cell, complaint in _entries(path, passwords):
        meter = ""
        try:
            if complaint:
                raise ValueError(complaint)
            meter_id = parse_meter_id(id_cell)
            meter = f"meter {shown(meter_id)}: "
            if key := parse_key(key_cell):
                first_place = first_places.setdefault(meter_id, place)
                if keys.setdefault(meter_id, key) != key:
                    raise ValueError(f"{first_place} gives it a different key")
        except ValueError as error:
            errors.append(f"{at}{meter}{error}")
    if errors:
        raise InputError("\n".join(errors))
    return keys


def key_file_header(path: Path) -> list[str] | None:
    """None unless the file is laid out as a key file."""
    try:
        return ["meter_id", "key"] if is_kem(path) else _open(path).header
    except InputError:
        return None


def _entries(path: Path, passwords: Iterable[str]) -> Iterator[_Entry]:
    if is_kem(path):
        for number, cells in enumerate(kem_entries(path, passwords), 1):
            yield _Entry(f"entry {number}", f"{path}: entry {number}: ", *cells)
        return
    table = _open(path)
    columns = table.columns({"meter_id": ID_NAMES, "key": KEY_NAMES})
    for number, row in table.rows():
        cells = row[columns["meter_id"]], row[columns["key"]]
        yield _Entry(f"row {number}", table.at(number, ""), *cells, table.overflow(row))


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
