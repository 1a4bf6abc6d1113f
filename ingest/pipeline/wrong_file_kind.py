"""Explains that a file is of the wrong kind, such as a picture or a meter list."""

from pathlib import Path

from core.errors import InputError
from core.meters.key_file import key_file_header
from core.meters.sheet import is_list_header
from core.tabular.cells import plain_name
from core.tabular.table import open_table
from ingest.tables.header import TIME_NAME
from ingest.tables.options import TableOptions

_SIGNATURES = {
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"GIF8": "a GIF picture",
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"SQLite format": "a database",
}


def other_kind(path: Path, options: TableOptions | None) -> str | None:
    """Describe the file if its kind is known. An upload's name is not reliable, so use content."""
    with path.open("rb") as file:
        start = file.read(16)
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return f"this is {kind}, not telegrams, readings or flows"
    if options and options.time_column:
        return None
    if _is_timeless(_list_header(path)):
        return (
            "this is a meter list, not readings or flows. Name it as `meters` in site.toml, or"
            " upload it as a meter list. If it is data, give --time-column."
        )
    if _is_timeless(key_file_header(path)):
        return "this is a key file, not readings or flows. Name it under `keys` in site.toml."
    return None


def _list_header(path: Path) -> list[str] | None:
    def find(head: list[list[str]]) -> int | None:
        return next((at for at, cells in enumerate(head) if is_list_header(cells)), None)

    try:
        return open_table(path, find, "a meter list's columns").header
    except InputError:
        return None


def _is_timeless(header: list[str] | None) -> bool:
    """A table with a time column may hold readings, and then its own error is more useful."""
    return header is not None and not any(TIME_NAME.fullmatch(plain_name(c)) for c in header)
