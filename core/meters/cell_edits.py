"""Writes fields of meters into the cells of the list's file, in that file's own conventions."""

import math
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from core.localtime import iso_time
from core.meters.positions import PositionReader
from core.meters.rows import NUMBER_COLUMNS
from core.meters.sheet import MeterSheet
from core.tabular.cells import Typed
from core.tabular.editing import NEW_ROW, edited_file
from core.tabular.numbers import MarkSurvey

# The columns of each group share a decimal mark.
_MARK_GROUPS = (NUMBER_COLUMNS, ("x", "y", "elevation_m"), ("latitude", "longitude"))

Changes = dict[str, Any]  # by the names of `Meter`'s fields


def cell_text(name: str, value: object, zone: ZoneInfo) -> str:
    """A field of `Meter`, as the list holds it."""
    if isinstance(value, bytes):
        return value.hex().upper()
    if not isinstance(value, float):
        return "yes" if value is True else str(value or "")
    if not name.endswith("_s"):
        return Typed(f"{Decimal(repr(value)).normalize():f}")
    text = iso_time(value, zone) if math.isfinite(value) else ""
    return text[:10] if "T00:00:00" in text else text


def edited_list(
    path: Path,
    sheet: MeterSheet,
    edits: Mapping[int, Changes | None],
    zone: ZoneInfo,
    own_cells: Mapping[int, str] | None = None,
) -> bytes:
    """`own_cells` are further cells of the new row, by column."""
    assert sheet.table
    columns = sheet.columns | PositionReader(sheet.header, []).columns
    added: dict[int, str] = {}

    def placed(name: str, value: object) -> tuple[int, str]:
        if (column := name.removesuffix("_s")) not in columns:
            columns[column] = len(sheet.header) + len(added)
            added[columns[column]] = column
        cell = cell_text(name, value, zone)
        if isinstance(cell, Typed):
            cell = _with_mark(cell, sheet, columns, column)
        return columns[column], cell

    cells = {
        row: None if changes is None else dict(placed(*change) for change in changes.items())
        for row, changes in edits.items()
    }
    if own_cells and (new := cells.get(NEW_ROW)):
        cells[NEW_ROW] = {**own_cells, **new}
    if added:
        cells[sheet.table.header_row] = added
    return edited_file(path, sheet.table, cells)


def _with_mark(number: Typed, sheet: MeterSheet, columns: Mapping[str, int], column: str) -> Typed:
    """With the decimal mark of the other rows. 1.125 could be thousands, so it gets a zero."""
    if "." not in number or not (delimiter := sheet.table and sheet.table.source.delimiter):
        return number
    group = next(group for group in _MARK_GROUPS if column in group)
    places = [at for name in group if (at := columns.get(name, -1)) in range(len(sheet.header))]
    survey = MarkSurvey()
    survey.see((row, cells[at]) for row, cells in sheet.rows() for at in places)
    mark = "," if delimiter == ";" and not (survey.proven or survey.doubtful) else survey.likely
    is_doubtful = len(number.partition(".")[2]) == 3 and abs(float(number)) >= 1
    return Typed(number.replace(".", mark) + "0" * is_doubtful)
