"""Pressure sensors, their samples, and what they say of a district."""

import math
from collections.abc import Sequence
from datetime import date, datetime
from itertools import islice
from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from analytics.jobs.pressures import has_zone_sensor, measured_district
from analytics.pressure.exponent import best_step
from analytics.pressure.measured import is_used, measurement_notes
from analytics.savings.pressure import district_n1, district_night_day_factor
from analytics.store import pressures
from analytics.store.alarms import Selection, list_alarms
from api.rest.context import Context, Viewer
from api.rest.districts import newest_day
from api.rest.shapes import DateRange, Dates, Page, Paging
from core.alarms import SENSOR_KINDS, Alarm
from core.errors import NotFoundError
from core.localtime import local_date, span_s
from core.messages import N_
from core.records import Sample
from core.settings.sensors import SensorRole, SensorSettings

router = APIRouter(tags=["Pressure"])

USUAL_DAYS = 7

SensorStatus = Literal[
    "sensor_silent",
    "sensor_frozen",
    "sensor_drifting",
    "low_pressure",
    "high_pressure",
    "no_data",
    "ok",
    "unlisted",
]
_WORST_FIRST: tuple[SensorStatus, ...] = (
    *("low_pressure", "high_pressure", "sensor_silent", "sensor_frozen", "sensor_drifting"),
    *("no_data", "ok", "unlisted"),
)


class Sensor(BaseModel):
    id: str
    name: str
    district: str | None
    role: SensorRole
    status: SensorStatus = Field(description="A sensor that is not listed is not watched.")
    alarm_id: int | None = Field(description="The alarm that gives the status.")
    pressure_m: float | None = Field(description="The newest sample.")
    measured_at: datetime | None
    low_m: float | None
    high_m: float | None
    node: str | None
    latitude: float | None
    longitude: float | None
    elevation_m: float | None


class Pressure(BaseModel):
    time: datetime
    pressure_m: float


class PressureStep(BaseModel):
    stepped_at: datetime = Field(description="The first night at the new pressure.")
    before_m: float
    after_m: float
    n1: float
    uncertainty: float = Field(description="Half the 95% interval.")
    used: bool


class DistrictPressure(BaseModel):
    district: str
    sensors: list[str]
    has_average_zone_sensor: bool
    pressure_m: float | None = Field(description="Measured in the last week, or else as set.")
    night_day_factor: float
    n1: float = Field(description="The leakage exponent that the results use.")
    notes: list[str] = Field(description="What was measured. Empty if all of it is as set.")
    steps: list[PressureStep]


@router.get("/sensors")
def list_sensors(ctx: Viewer, window: Paging, district: str | None = None) -> Page[Sensor]:
    """The listed sensors and all others that have pressures, the worst status first."""
    newest, alarms = ctx.services.series.samples.newest(), _running_alarms(ctx)
    names = {*ctx.site.sensors, *newest} if district is None else ctx.site.sensors_of(district)
    found = [_sensor(ctx, name, newest.get(name), alarms) for name in sorted(names)]
    found.sort(key=lambda one: _WORST_FIRST.index(one.status))
    return window.page(found[window.slice], len(found))


@router.get("/sensors/{sensor_id:name}")
def get_sensor(ctx: Viewer, sensor_id: str) -> Sensor:
    """One sensor, with its newest sample and its status."""
    newest = ctx.services.series.samples.newest().get(sensor_id)
    if newest is None and sensor_id not in ctx.site.sensors:
        raise NotFoundError(N_("There is no such sensor."))
    return _sensor(ctx, sensor_id, newest, _running_alarms(ctx))


@router.get("/pressures/{sensor_id:name}")
def list_pressures(ctx: Viewer, sensor_id: str, dates: Dates, window: Paging) -> Page[Pressure]:
    """A sensor's samples, oldest first. Without dates, those of its last seven days."""
    span = span_s(*sensor_days(ctx, get_sensor(ctx, sensor_id), dates), ctx.t.zone)
    items: list[Pressure] = []
    total = 0
    for part in ctx.services.series.samples.parts(sensor_id, *span):
        first = max(window.offset - total, 0)
        rows = islice(zip(*part, strict=True), first, first + window.limit - len(items))
        items += (Pressure(time=ctx.moment(at_s), pressure_m=round(m, 4)) for at_s, m in rows)
        total += len(part.time_s)
    return window.page(items, total)


@router.get("/district-pressures/{district:name}")
def get_district_pressure(ctx: Viewer, district: str) -> DistrictPressure:
    """The pressure, night-day factor and leakage exponent in use, and the steps in pressure."""
    site = ctx.site
    if not (district and (sensors := site.sensors_of(district))):
        raise NotFoundError(N_("The district has no pressure sensor."))
    settings = measured_district(site, ctx.state, district, None, newest_day(ctx))
    steps = pressures.steps(ctx.state, district)
    used = best_step([step for step in steps if is_used(step, site.district(district))])
    return DistrictPressure(
        district=district,
        sensors=list(sensors),
        has_average_zone_sensor=has_zone_sensor(site, district),
        pressure_m=settings.mean_pressure_m,
        night_day_factor=district_night_day_factor(site.savings, settings),
        n1=district_n1(site.savings, settings),
        notes=[ctx.t.say(note) for note in measurement_notes(settings)],
        steps=[
            PressureStep(**one._asdict(), stepped_at=ctx.moment(one.stepped_s), used=one is used)
            for one in steps
        ],
    )


def sensor_days(ctx: Context, sensor: Sensor, dates: DateRange) -> tuple[date, date]:
    last_s = sensor.measured_at.timestamp() if sensor.measured_at else ctx.now_s
    return dates.or_latest(USUAL_DAYS, local_date(last_s, ctx.t.zone))


def _running_alarms(ctx: Context) -> list[Alarm]:
    return list_alarms(ctx.state, Selection(kinds=SENSOR_KINDS, start_s=math.inf))


def _sensor(ctx: Context, name: str, newest: Sample | None, alarms: Sequence[Alarm]) -> Sensor:
    listed = ctx.site.sensors.get(name)
    own = {one.finding.evidence.code: one.id for one in alarms if one.finding.subject == name}
    quiet: SensorStatus = "unlisted" if listed is None else "ok" if newest else "no_data"
    status = next((one for one in _WORST_FIRST if one in own), quiet)
    return Sensor(
        **(listed or SensorSettings()).model_dump(include=set(Sensor.model_fields)),
        id=name,
        status=status,
        alarm_id=own.get(status),
        pressure_m=None if newest is None else round(newest.value, 4),
        measured_at=None if newest is None else ctx.moment(newest.time_s),
    )
