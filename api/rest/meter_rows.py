"""Adding, changing and removing one meter of the list."""

import math
from collections.abc import Callable
from dataclasses import fields
from datetime import datetime
from typing import Annotated, Any, Self

from fastapi import APIRouter, HTTPException, Query, Request
from pydantic import Field, model_validator

from api.rest.context import Administrator, Context
from api.rest.meters import Meter, get_meter
from api.rest.schema import PROBLEMS
from api.rest.shapes import Body, Moment, Name, Page, Paging
from core.errors import InputError, NotFoundError
from core.messages import N_
from core.meters.cell_edits import cell_text
from core.meters.meter_list import Meter as ListedMeter
from core.meters.meter_list import Role
from core.meters.row_edit import DistrictWouldLoseError, RowEdit, edit_row
from core.storage.setting_changes import record_change
from core.tabular.cells import tidy
from core.tabular.identifiers import parse_key, parse_maker, parse_meter_id

router = APIRouter(tags=["Meters and receivers"])

_ASKS: dict[int | str, dict[str, Any]] = {
    409: PROBLEMS[422] | {"description": "A district would lose an inlet, an outlet or all meters."}
}
_TEXTS = ("district", "from_district", "serial", "address")
_AS_GIVEN = ("role", "factor", "two_way", "max_flow_m3h", "latitude", "longitude", "x", "y")

Installation = Annotated[
    int, Query(ge=0, le=10**6, description="Which of the meter's rows, counted from 0.")
]
_Text = Annotated[str, Field(max_length=200)]


class MeterRow(Body):
    """These columns of the meter list. The row's other cells are not touched."""

    meter_id: Name
    district: Name
    role: Role
    manufacturer: str = Field("", max_length=3)
    from_district: _Text = ""
    installed: Moment | None = None
    removed: Moment | None = None
    factor: float = 1.0
    two_way: bool = False
    max_flow_m3h: float | None = Field(None, gt=0, le=1e6)
    serial: _Text = ""
    address: _Text = ""
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    x: float | None = Field(None, ge=-1e9, le=1e9)
    y: float | None = Field(None, ge=-1e9, le=1e9)


class MeterRowEdit(MeterRow):
    """A field that is left out becomes empty, but a key stays."""

    key: str = Field("", max_length=100, description="In hexadecimal. It is never given back.")
    remove_key: bool = Field(False, description="From the list; a key file is not changed.")
    ask_first: bool = Field(False, description="Answer 409 if a district would lose by it.")

    @model_validator(mode="after")
    def _has_whole_positions(self) -> Self:
        for first, second in ((self.latitude, self.longitude), (self.x, self.y)):
            if (first is None) != (second is None) or first == second == 0:
                raise ValueError("give both numbers of a position, or neither; 0, 0 is no position")
        return self


@router.get("/meters/{meter_id}/rows")
def list_meter_rows(ctx: Administrator, meter_id: str, window: Paging) -> Page[MeterRow]:
    """The meter's rows in the list, without its key. A meter that was moved has several."""

    def view(row: ListedMeter) -> MeterRow:
        same = ("meter_id", "manufacturer", *_TEXTS, *_AS_GIVEN)
        return MeterRow.model_construct(
            installed=_moment(ctx, row.installed_s),
            removed=_moment(ctx, row.removed_s),
            **{name: getattr(row, name) for name in same},
        )

    return window.cut(ctx.services.meters().find(meter_id.upper()), view)


@router.post("/meters", status_code=201)
def add_meter(ctx: Administrator, request: Request, body: MeterRowEdit) -> Meter:
    """Add a row to the meter list. The meter's stored telegrams are then decoded again."""
    values = _values(ctx, body, None)
    _apply(ctx, request, None, 0, values)
    return get_meter(ctx, values["meter_id"])


@router.put("/meters/{meter_id}", responses=_ASKS)
def change_meter(
    ctx: Administrator,
    request: Request,
    meter_id: str,
    body: MeterRowEdit,
    installation: Installation = 0,
) -> Meter:
    """Correct a row of the meter list. Past results follow it too."""
    rows = ctx.services.meters().find(meter_id.upper())
    if installation >= len(rows):
        raise NotFoundError(N_("There is no such meter."))
    values = _values(ctx, body, rows[installation])
    try:
        _apply(ctx, request, meter_id.upper(), installation, values, ask_first=body.ask_first)
    except DistrictWouldLoseError as error:
        raise HTTPException(409, "\n".join(map(ctx.t.say, error.args))) from None
    return get_meter(ctx, values["meter_id"])


@router.delete("/meters/{meter_id}", status_code=204)
def remove_meter(
    ctx: Administrator, request: Request, meter_id: str, installation: Installation = 0
) -> None:
    """Remove a row, also from past results. To keep those, give the meter a `removed` instead."""
    _apply(ctx, request, meter_id.upper(), installation, None)


def setting_name(meter_id: str) -> str:
    """What the record of changes calls a meter."""
    return f"meters.{meter_id}"


def _moment(ctx: Context, time_s: float) -> datetime | None:
    return ctx.moment(time_s) if math.isfinite(time_s) else None


def _values(ctx: Context, body: MeterRowEdit, row: ListedMeter | None) -> dict[str, Any]:
    values = {name: getattr(body, name) for name in _AS_GIVEN}
    values |= {name: " ".join(tidy(getattr(body, name)).split()) for name in _TEXTS}
    for name, never_s in (("installed", -math.inf), ("removed", math.inf)):
        given, before_s = getattr(body, name), getattr(row, f"{name}_s", never_s)
        before = _moment(ctx, before_s)
        # A time without an offset cannot name the second of two hours when the clocks go back.
        is_same = before is not None and before.replace(tzinfo=None) == given
        time_s = float(round(ctx.seconds(given))) if given else never_s
        values[f"{name}_s"] = before_s if is_same else time_s
    parsers: dict[str, Callable[[str], object]] = {
        "meter_id": parse_meter_id,
        "manufacturer": parse_maker,
        "key": parse_key,
    }
    try:
        values = {name: parse(getattr(body, name)) for name, parse in parsers.items()} | values
    except ValueError as error:
        raise InputError(str(error)) from None
    if not (values["key"] or body.remove_key):
        del values["key"]
    return values


def _apply(
    ctx: Context,
    request: Request,
    meter_id: str | None,
    installation: int,
    values: dict[str, Any] | None,
    *,
    ask_first: bool = False,
) -> None:
    with ctx.services.meters.changing():
        edit = edit_row(ctx.site, meter_id, installation, values, ask_first=ask_first)
        ctx.services.settings.record_files(ctx.caller.name)
        _record(ctx, edit)
    request.app.state.staging.recover()  # which then asks for the results


def _record(ctx: Context, edit: RowEdit) -> None:
    """An added or removed meter is one entry; otherwise each column is one."""
    before, after, who = edit.before, edit.after, (ctx.state, ctx.now_s, ctx.caller.name)
    if before and after:
        for name in (one.name for one in fields(ListedMeter)):
            old, new = (cell_text(name, getattr(row, name), ctx.t.zone) for row in (before, after))
            if old != new and name != "point":
                setting = f"{setting_name(after.meter_id)}.{name.removesuffix('_s')}"
                shown = (None, None) if name == "key" else (old or None, new or None)
                change = "changed" if old and new else "added" if new else "removed"
                record_change(*who, setting, change, *shown)
    elif row := before or after:
        place = f"{row.district}, {row.role}"
        what = ("added", None, place) if after else ("removed", place, None)
        record_change(*who, setting_name(row.meter_id), *what)
