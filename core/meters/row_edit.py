"""Adds, changes or removes one row of the meter list, and leaves its other cells as they are."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from core.errors import InputError, NotFoundError
from core.localtime import iso_time
from core.messages import N_, Message
from core.meters.edits import boundary_losses, editing, replace_list, sheet_to_edit
from core.meters.key_transfer import KnownKeys
from core.meters.list_file import meters_path
from core.meters.losses import losses
from core.meters.meter_list import Meter, MeterList, Role
from core.meters.positions import PositionReader
from core.meters.rows import NUMBER_COLUMNS
from core.meters.sheet import MeterSheet, read_sheet
from core.site import Site
from core.tabular.cells import Typed
from core.tabular.editing import NEW_ROW, edited_file
from core.tabular.numbers import MarkSurvey

# The columns of each group share a decimal mark.
_MARK_GROUPS = (NUMBER_COLUMNS, ("x", "y", "elevation_m"), ("latitude", "longitude"))
_NO_ROW = Meter("", "", Role.CUSTOMER, "")
_BY_HAND = "make the change in the list itself"

_Changes = dict[str, Any]  # by the names of `Meter`'s fields


class RowEdit(NamedTuple):
    before: Meter | None
    after: Meter | None
    is_held: bool = False  # it loses so much that it waits for `confirm_held`


def edit_row(
    site: Site,
    meter_id: str | None,
    installation: int,
    values: Mapping[str, Any] | None,
    check: Callable[[list[Message]], None] = lambda _warnings: None,
) -> RowEdit:
    """Give a row these fields of `Meter`. Without an id, add it. Without values, remove it.

    `installation` counts the meter's rows from 0. `check` is told what a district would lose, and
    may raise an error. Call `MeterSource.reload` afterwards.
    """
    with editing:
        sheet = sheet_to_edit(site)
        known = KnownKeys(site, sheet)
        if losses(known.meters_in_use, sheet.meters.values()):
            raise InputError(N_("Settle the held list under Corrections."))
        rows = [row for row, one in sheet.meters.items() if one.meter_id == meter_id]
        if meter_id is not None and not (meter_id and installation < len(rows)):
            raise NotFoundError(N_("There is no such meter."))
        row = rows[installation] if rows else NEW_ROW
        before = sheet.meters.get(row)
        changes = None if values is None else _changes(sheet, known, before, values)
        if changes == {}:
            return RowEdit(before, before)
        edits = {row: changes}
        if before and changes and "key" in changes:  # a meter has one key, in whichever row
            own = (one for one in rows if sheet.meters[one].made_by(before.manufacturer))
            edits = {one: {"key": changes["key"]} for one in own} | edits
        done = RowEdit(before, None)

        def examine(draft: MeterSheet) -> None:
            nonlocal done
            after = _edited_meter(sheet, draft, row, changes)
            check(_warnings(sheet, draft, [one for one in (before, after) if one]))
            done = RowEdit(
                before, after, bool(losses(sheet.meters.values(), draft.meters.values()))
            )

        replace_list(site, _content(site, sheet, edits), known, examine)
        return done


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


def _changes(
    sheet: MeterSheet, known: KnownKeys, before: Meter | None, values: Mapping[str, Any]
) -> _Changes:
    spellings = {one.district.casefold(): one.district for one in sheet.meters.values()}
    wanted = dict(values)
    for name in wanted.keys() & {"district", "from_district"}:
        wanted[name] = spellings.get(wanted[name].casefold(), wanted[name])
    if before is None:  # a meter that returns gets its key back
        wanted["key"] = wanted.get("key") or known.key(replace(_NO_ROW, **wanted))
    return {
        name: value
        for name, value in wanted.items()
        if value != getattr(before or _NO_ROW, name) or (not before and name == "role")
    }


def _content(site: Site, sheet: MeterSheet, edits: Mapping[int, _Changes | None]) -> bytes:
    if sheet.table:
        return _edited(meters_path(site), sheet, edits, site.zone)
    with TemporaryDirectory() as folder:  # the site's first meter
        empty = Path(folder, "meters.csv")
        empty.write_text("meter_id,district,role\n", encoding="utf-8-sig")
        return _edited(empty, read_sheet(empty, site.zone), edits, site.zone)


def _edited(
    path: Path, sheet: MeterSheet, edits: Mapping[int, _Changes | None], zone: ZoneInfo
) -> bytes:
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
    if added:
        cells[sheet.table.header_row] = added
    return edited_file(path, sheet.table, cells)


def _with_mark(number: Typed, sheet: MeterSheet, columns: Mapping[str, int], column: str) -> Typed:
    """With the decimal mark of the other rows. 1.125 could be thousands, so it gets a zero."""
    if not (delimiter := sheet.table and sheet.table.source.delimiter):
        return number
    group = next(group for group in _MARK_GROUPS if column in group)
    places = [at for name in group if (at := columns.get(name, -1)) in range(len(sheet.header))]
    survey = MarkSurvey()
    survey.see((row, cells[at]) for row, cells in sheet.cells.items() for at in places)
    mark = "," if delimiter == ";" and not (survey.proven or survey.doubtful) else survey.likely
    is_doubtful = len(number.partition(".")[2]) == 3 and abs(float(number)) >= 1
    return Typed(number.replace(".", mark) + "0" * is_doubtful)


def _edited_meter(
    sheet: MeterSheet, draft: MeterSheet, row: int, changes: _Changes | None
) -> Meter | None:
    """The row as it now reads. It may have been the only proof of how to read the others."""
    meters, after = list(draft.meters.values()), None
    if len(meters) != len(sheet.meters) + (row == NEW_ROW) - (changes is None):
        raise InputError(f"the list would take this row for a remark or a total; {_BY_HAND}")
    if changes is not None:
        after = meters.pop(list(sheet.meters).index(row) if row != NEW_ROW else -1)
        wanted = {"meter_id": sheet.meters.get(row, _NO_ROW).meter_id} | changes
        if wrong := [name for name, value in wanted.items() if getattr(after, name) != value]:
            raise InputError(f"the list would not read {wrong[0]} as it was given; {_BY_HAND}")
    ids = {one.meter_id for one in (sheet.meters.get(row), after) if one}
    others = ((at, one) for at, one in sheet.meters.items() if at != row)
    for (at, old), new in zip(others, meters, strict=True):
        if old != new and not (old.meter_id == new.meter_id and old.meter_id in ids):
            raise InputError(f"this would also change how row {at} is read; {_BY_HAND}")
    return after


def _warnings(sheet: MeterSheet, draft: MeterSheet, edited: list[Meter]) -> list[Message]:
    districts = {name for meter in edited for name in meter.districts}
    before, after = (
        MeterList(one for one in each.meters.values() if not districts.isdisjoint(one.districts))
        for each in (sheet, draft)
    )
    return [one for one in boundary_losses(before, after) if one.values["district"] in districts]
