"""Adds, changes or removes one row of the meter list, and leaves its other cells as they are."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from core.errors import InputError, NotFoundError
from core.garbage import collection_paused
from core.messages import N_, Message
from core.meters.archive import saved_list
from core.meters.cell_edits import Changes, edited_list
from core.meters.edits import boundary_losses, editing, replace_list, sheet_to_edit
from core.meters.key_transfer import KnownKeys
from core.meters.list_file import aside_if_long, is_from_file, meters_path
from core.meters.losses import losses
from core.meters.meter_list import Meter, MeterList, Role
from core.meters.sheet import MeterSheet, known_sheet, read_sheet
from core.site import Site
from core.tabular.editing import NEW_ROW

_NO_ROW = Meter("", "", Role.CUSTOMER, "")
_BY_HAND = "make the change in the list itself"


class RowEdit(NamedTuple):
    before: Meter | None
    after: Meter | None


class DistrictWouldLoseError(Exception):
    """Its arguments are the messages that say what a district would lose."""


def edit_row(
    site: Site,
    meter_id: str | None,
    installation: int,
    values: Mapping[str, Any] | None,
    *,
    ask_first: bool = False,
) -> RowEdit:
    """Give a row these fields of `Meter`. Without an id, add it. Without values, remove it.

    `installation` counts the meter's rows from 0. The edit is never held, whatever it loses, but
    with `ask_first` it may raise DistrictWouldLoseError. Call it within `MeterSource.changing`.
    """
    with editing:
        edit = partial(_edit_row, site, meter_id, installation, values, ask_first)
        return aside_if_long(site, edit)


@collection_paused()
def _edit_row(
    site: Site,
    meter_id: str | None,
    installation: int,
    values: Mapping[str, Any] | None,
    ask_first: bool,
) -> RowEdit:
    sheet = _sheet_in_use(site)
    rows = [row for row, one in sheet.meters.items() if one.meter_id == meter_id]
    if meter_id is not None and not (meter_id and installation < len(rows)):
        raise NotFoundError(N_("There is no such meter."))
    row = rows[installation] if rows else NEW_ROW
    before = sheet.meters.get(row)
    known = _known_keys(site, sheet, {meter_id, (values or {}).get("meter_id")})
    changes = None if values is None else _changes(sheet, known, before, values)
    if changes == {}:
        return RowEdit(before, before)
    edits = {row: changes}
    if before and changes and "key" in changes:  # a meter has one key, in whichever row
        own = (one for one in rows if sheet.meters[one].made_by(before.manufacturer))
        edits = {one: {"key": changes["key"]} for one in own} | edits
    after = None

    def examine(draft: MeterSheet) -> None:
        nonlocal after
        after = _edited_meter(sheet, draft, row, changes)
        if ask_first and (lost := _warnings(sheet, draft, [one for one in (before, after) if one])):
            raise DistrictWouldLoseError(*lost)
        sheet.meters.clear()  # frees their memory

    replace_list(site, _content(site, sheet, edits), known, examine, is_confirmed=True)
    return RowEdit(before, after)


def _sheet_in_use(site: Site) -> MeterSheet:
    """Without its cells."""
    saved = saved_list(site.data_dir)
    if saved and is_from_file(site, saved):
        return known_sheet(meters_path(site), saved.meters.as_filed()[0])
    sheet = sheet_to_edit(site, with_cells=False)
    if saved and losses(saved.meters.unordered(), sheet.meters.values()):
        raise InputError(N_("Settle the held list under Corrections."))
    return sheet


def _known_keys(site: Site, sheet: MeterSheet, ids: set[str | None]) -> KnownKeys:
    """Of these meters only, because no other row can lose a key."""
    meters = {row: one for row, one in sheet.meters.items() if one.meter_id in ids}
    cells = {row: cells for row, cells in sheet.rows() if row in meters}
    return KnownKeys(site, replace(sheet, meters=meters, cells=cells, table=None), is_in_use=True)


def _changes(
    sheet: MeterSheet, known: KnownKeys, before: Meter | None, values: Mapping[str, Any]
) -> Changes:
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


def _content(site: Site, sheet: MeterSheet, edits: Mapping[int, Changes | None]) -> bytes:
    if sheet.table:
        return edited_list(meters_path(site), sheet, edits, site.zone)
    with TemporaryDirectory() as folder:  # the site's first meter
        empty = Path(folder, "meters.csv")
        empty.write_text("meter_id,district,role\n", encoding="utf-8-sig")
        return edited_list(empty, read_sheet(empty, site.zone), edits, site.zone)


def _edited_meter(
    sheet: MeterSheet, draft: MeterSheet, row: int, changes: Changes | None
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
