"""Changes cells of a table's file. Its other lines, or the rest of its workbook, stay."""

import csv
import gzip
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import xlsxwriter

from core.errors import InputError
from core.tabular.cells import Typed
from core.tabular.table import Table
from core.tabular.text import GZIP_MAGIC, codec
from core.tabular.workbook import WorksheetRows
from core.tabular.workbook_editing import edited_workbook
from core.tabular.write import safe_text

NEW_ROW = 0

# By row number: the new cells by column, or None to remove the row. A number is `Typed`.
CellEdits = Mapping[int, Mapping[int, str] | None]


def edited_file(path: Path, table: Table, edits: CellEdits) -> bytes:
    if isinstance(table.source, WorksheetRows):
        new_row = len(table.source.values) + 1
        numbered = {row or new_row: cells for row, cells in edits.items()}
        return edited_workbook(path, table.sheet, numbered, new_row)
    content = path.read_bytes()
    if content.startswith(GZIP_MAGIC):
        return gzip.compress(_edited_text(gzip.decompress(content), table, edits))
    return _edited_text(content, table, edits)


def workbook_file(sheets: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    content = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}
    with xlsxwriter.Workbook(content, options) as workbook:
        for title, rows in sheets.items():
            worksheet = workbook.add_worksheet(title)
            for number, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if not isinstance(cell, str):
                        worksheet.write(number, column, cell)
                    elif cell:  # `write` would turn some texts into formulas and links
                        worksheet.write_string(number, column, str(cell))
    return content.getvalue()


def _edited_text(content: bytes, table: Table, edits: CellEdits) -> bytes:
    encoding = _encoding(content)
    text = content.decode(encoding, "surrogateescape")
    lines = io.StringIO(text, newline="").readlines()
    ending = lines[0][len(lines[0].rstrip("\r\n")) :] or "\n"
    if not lines[-1].endswith(("\r", "\n")):
        lines[-1] += ending
    lines.append("")
    for row, cells in edits.items():
        first = (row or len(lines)) - 1
        old = csv.reader(lines[first:], delimiter=table.source.delimiter, skipinitialspace=True)
        before, new = next(old, []), io.StringIO()
        if cells is not None:
            safe = {
                at: one if isinstance(one, Typed) else safe_text(one) for at, one in cells.items()
            }
            writer = csv.writer(new, delimiter=table.source.delimiter)
            writer.writerow(_with_cells(before or [""] * len(table.header), safe))
        line = new.getvalue() and new.getvalue().removesuffix("\r\n") + ending
        lines[first : first + old.line_num] = [line] + [""] * (old.line_num - 1)
    try:
        return "".join(lines).encode(encoding, "surrogateescape")
    except UnicodeEncodeError as error:
        letter = error.object[error.start]
        raise InputError(f"{table.name} cannot hold {letter!a}; save it as UTF-8") from None


def _encoding(content: bytes) -> str:
    if (encoding := codec(content[:512])[0]) != "utf-8-sig":
        return encoding
    try:
        return "utf-8-sig" if content.decode().startswith("\ufeff") else "utf-8"
    except UnicodeDecodeError:
        return "cp1252"


def _with_cells(before: Sequence[object], cells: Mapping[int, object]) -> list[object]:
    padded = [*before, *[""] * (max(cells) + 1 - len(before))]
    return [cells.get(at, cell) for at, cell in enumerate(padded)]
