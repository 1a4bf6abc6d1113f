"""The pages of meters and receivers."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from analytics.store.alarms import OPEN_STATES, Selection
from api.access.roles import Right
from api.charts.meter import use_figure
from api.rest import meter_rows, meters, receivers
from api.rest.alarms import select_alarms
from api.rest.context import Administrator, Viewer
from api.rest.districts import data_ends
from api.rest.shapes import EVERYTHING, Dates, Page, Paging, Window
from api.web.render import render
from core.alarms import Kind
from core.storage.setting_changes import last_change

router = APIRouter()

_READINGS_SHOWN = 12


@router.get("/meters")
def meters_page(
    request: Request,
    ctx: Viewer,
    table: meters.EveryMeter,
    page: Annotated[Page[meters.Meter], Depends(meters.list_meters)],
    district: str | None = None,
) -> Response:
    open_leaks = Selection(district, kinds=[Kind.CUSTOMER_LEAK], states=OPEN_STATES)
    return render(
        request,
        "meters.html",
        page=page,
        counts=meters.count_meters(table),
        leaks=select_alarms(ctx, Window(limit=3), open_leaks),
        names=data_ends(ctx),
    )


@router.get("/new-meter")
def new_meter_page(request: Request, ctx: Administrator) -> Response:
    return render(request, "new_meter.html", names=ctx.services.meters().districts)


@router.get("/meters/{meter_id}")
def meter_page(
    request: Request, ctx: Viewer, meter_id: str, dates: Dates, window: Paging
) -> Response:
    meter = meters.get_meter(ctx, meter_id)
    first, last = meters.meter_days(ctx, meter_id, dates)
    chart = readings = None
    if meter.readable:
        frame = meters.read_meter(ctx, meter_id, first, last)
        chart = use_figure(ctx.t, frame)
        readings = meters.page_of_readings(ctx, frame, Window(_READINGS_SHOWN, window.offset))
    rows = None
    if ctx.caller.may(Right.ADMINISTER):
        rows = list(map(dict, meter_rows.list_meter_rows(ctx, meter_id, EVERYTHING).items))
    about_it = Selection(subject=meter.point or meter.meter_id)
    return render(
        request,
        "meter.html",
        meter=meter,
        first=first,
        last=last,
        chart=chart,
        readings=readings,
        rows=rows,
        change=last_change(ctx.state, meter_rows.setting_name(meter.meter_id)),
        names=ctx.services.meters().districts,
        swap=meters.recorded_swap(ctx, meter_id),
        alarms=select_alarms(ctx, Window(limit=5), about_it),
    )


@router.get("/receivers")
def receivers_page(request: Request, ctx: Viewer, window: Paging) -> Response:
    return render(
        request,
        "receivers.html",
        receivers=receivers.list_receivers(ctx, EVERYTHING).items,
        refusals=receivers.list_refusals(ctx, Window()).items,
        kept=receivers.list_kept_uploads(ctx, window),
    )
