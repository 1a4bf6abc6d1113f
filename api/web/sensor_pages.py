"""The pages of pressure sensors, and the district page's part on pressure."""

from datetime import date

import pandas as pd
from fastapi import APIRouter, Request, Response

from analytics.hours import Grid
from analytics.store.alarms import Selection
from analytics.store.pressures import sensor_hours
from api.charts.pressure import pressure_figure
from api.rest import sensors
from api.rest.alarms import select_alarms
from api.rest.context import Context, Viewer
from api.rest.shapes import Dates, Paging, Window
from api.web.render import render
from core.alarms import SENSOR_KINDS
from core.localtime import DAY_S, span_s
from core.storage.samples import hourly_pressures

router = APIRouter()

_MOST_CHARTED, _LONGEST_CHART_S = 12, 400 * DAY_S


@router.get("/sensors")
def sensors_page(
    request: Request, ctx: Viewer, window: Paging, district: str | None = None
) -> Response:
    return render(request, "sensors.html", page=sensors.list_sensors(ctx, window, district))


@router.get("/sensors/{sensor_id:name}")
def sensor_page(request: Request, ctx: Viewer, sensor_id: str, dates: Dates) -> Response:
    sensor = sensors.get_sensor(ctx, sensor_id)
    first, last = sensors.sensor_days(ctx, sensor, dates)
    start_s, end_s = _charted_s(ctx, first, last)
    hourly_m = hourly_pressures(ctx.services.series, [sensor_id], start_s, end_s)[sensor_id]
    return render(
        request,
        "sensor.html",
        sensor=sensor,
        first=first,
        last=last,
        chart=pressure_figure(ctx.t, {sensor_id: hourly_m}, (sensor.low_m, sensor.high_m)),
        alarms=select_alarms(ctx, Window(20), Selection(None, SENSOR_KINDS, sensor_id)),
    )


def district_part(ctx: Context, district: str, first: date, last: date) -> dict[str, object]:
    """From stored results alone, so that a slow series store never holds the page up."""
    if not (names := list(ctx.site.sensors_of(district))):
        return {"pressure": None}
    span = _charted_s(ctx, first, last)
    hours = {name: sensor_hours(ctx.state, name, *span) for name in names[:_MOST_CHARTED]}
    means_m = {name: pd.Series(one.mean_m, index=one.hour_s) for name, one in hours.items()}
    return {
        "pressure": sensors.get_district_pressure(ctx, district),
        "pressure_chart": pressure_figure(ctx.t, means_m),
    }


def _charted_s(ctx: Context, first: date, last: date) -> tuple[int, int]:
    start_s, end_s = map(Grid(ctx.t.zone).floor, span_s(first, last, ctx.t.zone))
    return max(start_s, end_s - _LONGEST_CHART_S), end_s
