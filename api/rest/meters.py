"""Meters: who is heard and who is not, their readings, and swaps."""

from datetime import date, datetime
from typing import Annotated

import pandas as pd
from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, Field

from api.access.roles import Right
from api.exports import Scope, readings_table
from api.rest.context import Administrator, Context, Viewer
from api.rest.districts import of_district
from api.rest.exports import CSV_FILE, csv_download
from api.rest.shapes import Body, DateRange, Dates, Moment, Name, Page, Paging, known
from api.words import word
from core.errors import InputError, NotFoundError
from core.localtime import DAY_S, span_s
from core.messages import N_
from core.meters.meter_list import Meter as ListedMeter
from core.meters.meter_list import Role
from core.meters.swaps import record_swap, successor
from core.records import MeterFlag
from ingest.pipeline import reception_status
from ingest.pipeline.meter_gaps import is_outdated
from ingest.pipeline.meter_table import MeterTable
from ingest.pipeline.outcomes import OK, PRESSURE, explain
from ingest.pipeline.reception_status import MeterView
from ingest.pipeline.recovery import due_meters
from ingest.pipeline.swap_check import swap_warning

router = APIRouter(tags=["Meters and receivers"])

_USUAL_DAYS = 7
_LONGEST_DAYS = 400


class Meter(BaseModel):
    meter_id: str
    manufacturer: str
    view: MeterView = Field(description="`all` for a meter that is out of service.")
    district: str | None = Field(description="Null for a meter that is not in the list.")
    role: Role | None
    point: str | None
    serial: str | None
    address: str | None
    factor: float | None = Field(description="The balance multiplies the meter's volumes by it.")
    has_key: bool
    heard_at: datetime | None
    receiver: str | None
    rssi_dbm: float | None
    status: str | None = Field(description="`ok`, or why the last telegram gave no reading.")
    problem: str | None = Field(description="That reason in words.")
    readable: bool = Field(description="Whether the caller may see this meter's readings.")
    read_at: datetime | None
    volume_m3: float | None
    alarms: list[str] = Field(description="The meter's own, in words.")
    battery_days: float | None
    battery_v: float | None
    battery_percent: float | None


class Reading(BaseModel):
    time: datetime
    volume_m3: float
    flow_m3h: float | None
    reverse_m3: float | None
    temperature_c: float | None
    alarms: list[str]


class Swap(Body):
    new_id: Name
    time: Moment
    manufacturer: str = Field("", max_length=3)
    key: str = Field("", max_length=100, description="In hexadecimal.")
    closing_m3: float | None = Field(None, ge=0, le=1e10, description="The old meter's register.")
    opening_m3: float | None = Field(None, ge=0, le=1e10, description="The new meter's register.")
    insist: bool = Field(False, description="Record it even if the readings suggest another time.")


def _table(ctx: Viewer) -> MeterTable:
    return MeterTable(ctx.state, ctx.services.meters(), ctx.now_s)


EveryMeter = Annotated[MeterTable, Depends(_table)]  # made once for each request


@router.get("/meters")
def list_meters(
    ctx: Viewer,
    table: EveryMeter,
    window: Paging,
    view: MeterView = MeterView.ALL,
    search: Annotated[
        str, Query(max_length=200, description="Words of an id, serial number or address.")
    ] = "",
    district: str | None = None,
) -> Page[Meter]:
    """Meters that are listed or were heard, by id."""
    found = table.find(view, search, district)
    items = [_view(ctx, row) for row in found[window.slice]]
    return of_district(ctx, district, window.page(items, len(found)))


@router.get("/meter-counts")
def count_meters(table: EveryMeter) -> dict[MeterView, int]:
    """How many meters each view of the list has."""
    return table.counts()


@router.get("/meters/{meter_id}")
def get_meter(ctx: Viewer, meter_id: str) -> Meter:
    """One meter. Where makers share the id, the listed one."""
    return _view(ctx, _status(ctx, meter_id))


@router.get("/meters/{meter_id}/readings")
def list_readings(ctx: Viewer, meter_id: str, dates: Dates, window: Paging) -> Page[Reading]:
    """Readings as heard, newest first; by default for 7 days. Customers' need an operator."""
    readings = read_meter(ctx, meter_id, *meter_days(ctx, meter_id, dates))
    return page_of_readings(ctx, readings, window)


@router.get("/meters/{meter_id}/readings.csv", response_class=Response, responses={200: CSV_FILE})
def export_readings(ctx: Viewer, meter_id: str, dates: Dates) -> Response:
    """The same readings as CSV."""
    meter_id, days = _readable(ctx, meter_id).meter_id, meter_days(ctx, meter_id, dates)
    table = readings_table(ctx.site, ctx.services.series, [meter_id], Scope(*days))
    return csv_download(table, "readings", meter_id, *days)


@router.post("/meters/{meter_id}/swap")
def swap_meter(ctx: Administrator, request: Request, meter_id: str, body: Swap) -> Meter:
    """Record that a new meter took this one's place, and answer with the new one.

    A time that the readings contradict is refused. To correct a swap, record it again.
    """
    time_s = ctx.seconds(body.time)
    if time_s > ctx.now_s + DAY_S:
        raise InputError(N_("The time of the swap is more than a day ahead. Check the date."))

    def check(old: ListedMeter, new: ListedMeter) -> None:
        if doubt := swap_warning(ctx.services.intake, old, new):
            raise InputError(ctx.t.say(doubt))

    details = body.model_dump(exclude={"new_id", "time", "insist"})
    with ctx.services.meters.changing():
        new = record_swap(
            ctx.site,
            meter_id,
            body.new_id,
            time_s,
            **details,
            check=None if body.insist else check,
            in_use=ctx.services.meters(),
        )
        ctx.services.settings.record_files(ctx.caller.name)
    request.app.state.staging.recover()
    return get_meter(ctx, new.meter_id)


def recorded_swap(ctx: Context, meter_id: str) -> Swap | None:
    """The swap, past or planned, in which this meter is taken out."""
    old = _status(ctx, meter_id).meter
    new = successor(ctx.services.meters().of_district(old.district), old) if old else None
    if not (old and new):
        return None
    return Swap.model_construct(
        new_id=new.meter_id,
        time=ctx.moment(new.installed_s),
        manufacturer=new.manufacturer,
        closing_m3=old.closing_m3,
        opening_m3=new.opening_m3,
    )


def meter_days(ctx: Context, meter_id: str, dates: DateRange) -> tuple[date, date]:
    read_at = ctx.moment(_status(ctx, meter_id).read_s)
    first, last = dates.or_latest(_USUAL_DAYS, read_at.date() if read_at else ctx.today)
    if (last - first).days >= _LONGEST_DAYS:
        raise InputError(N_("Choose at most 400 days of readings at a time."))
    return first, last


def read_meter(ctx: Context, meter_id: str, first: date, last: date) -> pd.DataFrame:
    status = _readable(ctx, meter_id)
    readings = ctx.services.series.readings([status.meter_id], *span_s(first, last, ctx.t.zone))
    if status.manufacturer:
        readings = readings[readings["manufacturer"].isin(["", status.manufacturer])]
    return readings.sort_values("time_s")


def page_of_readings(ctx: Context, readings: pd.DataFrame, window: Paging) -> Page[Reading]:
    rows = map(known, readings[::-1].iloc[window.slice].to_dict("records"))
    items = [
        Reading(time=ctx.moment(row["time_s"]), alarms=_alarms(ctx, row["flags"]), **row)
        for row in rows
    ]
    return window.page(items, len(readings))


def _status(ctx: Context, meter_id: str) -> reception_status.MeterStatus:
    found = reception_status.meter_status(
        ctx.state, ctx.services.meters(), meter_id.upper(), ctx.now_s
    )
    if not found:
        raise NotFoundError(N_("There is no such meter."))
    return found[0]


def _readable(ctx: Context, meter_id: str) -> reception_status.MeterStatus:
    status = _status(ctx, meter_id)
    if _is_private(ctx, status):
        ctx.require(Right.OPERATE)
    return status


def _is_private(ctx: Context, status: reception_status.MeterStatus) -> bool:
    """Any meter may be a household's, unless every row of the list says otherwise."""
    rows = ctx.services.meters().find(status.meter_id)
    return status.meter is None or any(row.role is Role.CUSTOMER for row in rows)


def _alarms(ctx: Context, flags: int | None) -> list[str]:
    return [ctx.t.gettext(word(flag)) for flag in MeterFlag if int(flags or 0) & flag]


def _problem(ctx: Context, status: reception_status.MeterStatus) -> str | None:
    """Never ask for a key or a row that the list has by now."""
    if status.status is None or status.status in (OK, PRESSURE):
        return None
    if not (row := status.meter):
        return explain(status.status)
    if due_meters(ctx.services.intake, status.meter_id):
        return N_("The meter or its key is new. Its stored telegrams are being read again.")
    if is_outdated(status.status, row):
        return N_("It came before the meter or its key was listed. Wait for the next one.")
    return explain(status.status)


def _view(ctx: Context, status: reception_status.MeterStatus) -> Meter:
    row = status.meter
    readable = ctx.caller.may(Right.OPERATE) or not _is_private(ctx, status)
    problem = _problem(ctx, status)
    listed = ("district", "role", "point", "serial", "address", "factor")
    return Meter(
        **status._asdict() | {"volume_m3": status.volume_m3 if readable else None},
        **{name: getattr(row, name, None) or None for name in listed},
        has_key=bool(row and row.key),
        heard_at=ctx.moment(status.heard_s),
        problem=problem and ctx.t.gettext(problem),
        readable=readable,
        read_at=ctx.moment(status.read_s),
        alarms=_alarms(ctx, status.flags),
    )
