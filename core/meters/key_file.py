"""Reads key files from meter makers. It imports little, so that `decode` starts quickly."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from core.errors import InputError
from core.messages import N_
from core.meters.kem import is_kem, kem_entries
from core.tabular.cells import shown
from core.tabular.identifiers import ID_NAMES, KEY_NAMES, parse_key, parse_meter_id
from core.tabular.table import NoTableError, Table, header_with, open_table

_BARE_ROW = re.compile(r"[0-9A-Fa-f]{1,8} [0-9A-Fa-f]{32}")
_ID_OR_KEY_PART = re.compile(r"^\d+ |[0-9A-Fa-f]{8}")

_Entry = tuple[int, str, str, str | None]  # its number, id and key, and a complaint about it


def read_keys(path: Path, passwords: Iterable[str] = ()) -> dict[str, bytes]:
    """Return keys by meter id. An error lists every faulty row, but never shows a key.

    `passwords` is used only if the file is encrypted.
    """
    keys: dict[str, bytes] = {}
    first_numbers: dict[str, int] = {}
    errors = []
    noun, at, entries = _entries(path, passwords)
    for number, id_cell, key_cell, complaint in entries:
        meter_id = ""
        try:
            if complaint:
                raise ValueError(complaint)
            meter_id = parse_meter_id(id_cell)
            if key := parse_key(key_cell):
                first = first_numbers.setdefault(meter_id, number)
                if keys.setdefault(meter_id, key) != key:
                    raise ValueError(f"{noun} {first} gives it a different key")
        except ValueError as error:
            errors.append(at(number, f"meter {shown(meter_id)}: {error}" if meter_id else error))
    if errors:
        raise InputError("\n".join(errors))
    return keys


def key_file_header(path: Path) -> list[str] | None:
    """None unless the file is laid out as a key file."""
    try:
        return ["meter_id", "key"] if is_kem(path) else _open(path).header
    except InputError:
        return None


def _entries(
    path: Path, passwords: Iterable[str]
) -> tuple[str, Callable[[int, object], str], Iterator[_Entry]]:
    """What an entry of this file is called, how an error names its place, and the entries."""
    if is_kem(path):
        numbered = enumerate(kem_entries(path, passwords), 1)
        entries = ((number, meter_id, key, None) for number, (meter_id, key) in numbered)
        return "entry", lambda number, cause: f"{path}: entry {number}: {cause}", entries
    table = _open(path)
    id_at, key_at = table.columns({"meter_id": ID_NAMES, "key": KEY_NAMES}).values()
    rows = ((number, row[id_at], row[key_at], table.overflow(row)) for number, row in table.rows())
    return "row", table.at, rows


def _open(path: Path) -> Table:
    wanted = N_("the columns meter_id and key")
    try:
        return open_table(path, header_with(ID_NAMES, KEY_NAMES), wanted)
    except NoTableError:
        bare = open_table(path, _bare_start, wanted)
        header_row = 0 if _is_bare_row(bare.header) else bare.header_row
        return replace(bare, header=["meter_id", "key"], header_row=header_row)


def _bare_start(head: list[list[str]]) -> int | None:
    """Two columns, id and key, may have no header, or one in any words."""
    if head and _is_bare_row(head[0]):
        return 0
    # A damaged first row must not be passed over as a header.
    titled = len(head) > 1 and len(head[0]) == 2 and not _ID_OR_KEY_PART.search(" ".join(head[0]))
    return 0 if titled and _is_bare_row(head[1]) else None


def _is_bare_row(row: list[str]) -> bool:
    return len(row) == 2 and bool(_BARE_ROW.fullmatch(" ".join(row)))
