"""Records in the meter list that a new meter took an old one's place."""

from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from functools import partial
from typing import NamedTuple

from core.errors import InputError, NotFoundError
from core.garbage import collection_paused
from core.meters.cell_edits import Changes, edited_list
from core.meters.edits import editing, lines_of, replace_list, rewrite_list, sheet_to_edit
from core.meters.key_transfer import KnownKeys
from core.meters.list_file import aside_if_long, load_meters, meters_path
from core.meters.meter_list import Meter, MeterList
from core.meters.sheet import MeterSheet
from core.site import Site
from core.tabular.cells import shown
from core.tabular.editing import NEW_ROW
from core.tabular.identifiers import parse_key, parse_maker, parse_meter_id

_Row = tuple[int, Meter]  # with its number


class _Swap(NamedTuple):
    old_id: str
    new_id: str
    time_s: float
    maker: str
    key: bytes | None
    closing_m3: float | None
    opening_m3: float | None


def record_swap(
    site: Site,
    old_id: str,
    new_id: str,
    time_s: float,
    *,
    manufacturer: str = "",
    key: str = "",
    closing_m3: float | None = None,
    opening_m3: float | None = None,
    check: Callable[[Meter, Meter], None] | None = None,
    in_use: MeterList | None = None,
) -> Meter:
    """Remove the old meter and install the new one at the same point. Return the new one.

    Recording a swap again corrects it, and keeps the values that are not given again. `check` gets
    the old and the new row, as the list `in_use` would have them, and may raise an error.
    """
    try:
        old_id, new_id = parse_meter_id(old_id), parse_meter_id(new_id)
        maker, new_key = parse_maker(manufacturer), parse_key(key)
    except ValueError as error:
        raise InputError(str(error)) from None
    if old_id == new_id:
        raise InputError("the new meter has the id of the old one")
    swap = _Swap(old_id, new_id, float(round(time_s)), maker, new_key, closing_m3, opening_m3)
    with editing:
        if check:
            near = _rows_near(in_use or load_meters(site), swap)
            (_, old), (_, new) = _swapped(near, KnownKeys(site, near, is_in_use=True), swap)
            check(old, new)
        return aside_if_long(site, partial(_record, site, swap))


@collection_paused()
def _record(site: Site, swap: _Swap) -> Meter:
    sheet = sheet_to_edit(site)
    known = KnownKeys(site, sheet)
    (old_row, old), (new_row, new) = rows = _swapped(sheet, known, swap)
    if sheet.table and sheet.table.sheet:
        replace_list(site, _workbook(site, sheet, *rows), known)
    else:
        lines = lines_of(sheet)
        own_cells, new_cells = lines[old_row][1], lines.get(new_row, lines[old_row])[1]
        lines |= {old_row: (old, own_cells), new_row: (new, new_cells)}
        rewrite_list(site, lines.values(), known)
    return new


def _rows_near(meters: MeterList, swap: _Swap) -> MeterSheet:
    """All that the swap can depend on: the old meter's districts, and the new meter's rows."""
    districts = {one.district for one in meters.find(swap.old_id)}
    rows = [one for name in districts for one in meters.of_district(name)]
    return MeterSheet(dict(enumerate(dict.fromkeys(rows + meters.find(swap.new_id)))))


def _swapped(sheet: MeterSheet, known: KnownKeys, swap: _Swap) -> tuple[_Row, _Row]:
    """The old and the new meter after the swap."""
    old_row, new_row = _rows_of_swap(sheet, swap.old_id, swap.new_id, swap.time_s)
    old = sheet.meters[old_row]
    new = sheet.meters.get(new_row) or _in_place_of(old, swap.new_id)
    old = replace(old, removed_s=swap.time_s, closing_m3=_given(swap.closing_m3, old.closing_m3))
    new = replace(
        new,
        installed_s=swap.time_s,
        manufacturer=swap.maker or new.manufacturer,
        opening_m3=_given(swap.opening_m3, new.opening_m3),
    )
    return (old_row, old), (new_row, replace(new, key=swap.key or new.key or known.key(new)))


def successor(meters: Iterable[Meter], old: Meter) -> Meter | None:
    """The meter that took this one's place in a swap."""
    place = old.point, old.removed_s
    following = (meter for meter in meters if (meter.point, meter.installed_s) == place)
    return next((meter for meter in following if meter.meter_id not in ("", old.meter_id)), None)


def _given(value: float | None, otherwise: float | None) -> float | None:
    return otherwise if value is None else value


def _in_place_of(old: Meter, new_id: str) -> Meter:
    return Meter(
        meter_id=new_id,
        district=old.district,
        role=old.role,
        point=old.point,
        from_district=old.from_district,
        removed_s=old.removed_s,
        address=old.address,
    )


def _rows_of_swap(sheet: MeterSheet, old_id: str, new_id: str, time_s: float) -> tuple[int, int]:
    """Return the row numbers of both meters. The new one gets a new row, unless it has one."""
    installations = {row: meter for row, meter in sheet.meters.items() if meter.meter_id == old_id}
    if not installations:
        raise NotFoundError(f"meter {shown(old_id)} is not in the meter list")
    successors = {row: successor(sheet.meters.values(), one) for row, one in installations.items()}
    for row, new in successors.items():
        if (
            new
            and new.meter_id == new_id
            and installations[row].installed_s < time_s < new.removed_s
        ):
            return row, next(at for at, meter in sheet.meters.items() if meter is new)
    rows = [row for row, one in installations.items() if one.installed_s < time_s < one.removed_s]
    if not rows:
        raise InputError(f"meter {shown(old_id)} was not in service at that time")
    if len(rows) > 1 or any(
        one.installed_s == installations[rows[0]].removed_s for one in installations.values()
    ):
        raise InputError(
            f"meter {shown(old_id)} has further rows; record this swap in the list itself"
        )
    if other := successors[rows[0]]:
        raise InputError(
            f"meter {shown(old_id)} is already replaced by {shown(other.meter_id)}; "
            "if that id is wrong, edit that meter"
        )
    return rows[0], max(sheet.meters) + 1


def _workbook(site: Site, sheet: MeterSheet, old: _Row, new: _Row) -> bytes:
    """Only these two rows change, so that the workbook keeps its formats and formulas."""
    edits = dict(_changes(sheet, *one) for one in (old, new))
    listed = sheet.columns.values()
    own = {at: cell for at, cell in enumerate(sheet.cells[old[0]]) if cell and at not in listed}
    return edited_list(meters_path(site), sheet, edits, site.zone, own)


def _changes(sheet: MeterSheet, row: int, meter: Meter) -> tuple[int, Changes]:
    before = sheet.meters.get(row)
    usual = {one.name: getattr(before, one.name, one.default) for one in fields(Meter)}
    changes = {name: getattr(meter, name) for name in usual if getattr(meter, name) != usual[name]}
    return row if before else NEW_ROW, changes
