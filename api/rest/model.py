"""The site's hydraulic model: its upload, its ties, and the runs of methods on it."""

from collections import Counter
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from analytics.store import model as store
from analytics.store.alarms import get_alarm
from analytics.store.model_proposals import without_proposed
from api.access.middleware import allow_body
from api.maps.layers import Layer, Map, feature, map_response, point
from api.maps.model import pipe_layers, site_model
from api.maps.search_areas import search_map
from api.rest.context import Administrator, Context, Operator, Viewer
from api.rest.maps import Known
from api.rest.shapes import BINARY, Body
from core.errors import InputError, NotFoundError
from core.messages import N_
from core.meters.meter_list import Role

if TYPE_CHECKING:
    from analytics.hydraulics.ties import Ties
    from analytics.jobs.site_model import SiteModel

router = APIRouter(tags=["Model"])

_MAX_BODY_BYTES = 51 * 2**20  # the largest model, and the form around it
_LISTED = 50
_FORM = {
    "type": "object",
    "required": ["file"],
    "properties": {"file": BINARY, "epsg": {"type": "integer"}},
}
_BODY = {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}


class DistrictTies(BaseModel):
    district: str
    mains_m: float = Field(description="In the model.")
    boundary_meters: int
    boundary_meters_tied: int
    customers: int
    customers_tied: int
    sensors: list[str] = Field(description="Tied to its nodes.")
    shares_pipes_with: list[str] = Field(description="The model has no boundary between them.")


class Untied(BaseModel):
    kind: Literal["boundary_meter", "imported_flow", "sensor", "customer"]
    name: str
    district: str | None
    node: str | None = Field(description="What it names, which the model lacks.")


class Run(BaseModel):
    id: int
    method: str
    options: dict[str, Any]
    asked_by: str
    asked_at: datetime
    progress: float | None = Field(description="From 0 to 1. Null while it waits.")
    finished_at: datetime | None
    error: str | None
    result: dict[str, Any] | None


class Model(BaseModel):
    name: str
    epsg: int | None
    uploaded_by: str
    uploaded_at: datetime
    nodes: int
    links: int
    mains_m: float
    has_coordinates: bool
    without_pressure: list[str] = Field(
        description=f"The first {_LISTED} junctions with a demand whose pressure falls below zero."
    )
    districts: list[DistrictTies]
    untied: list[Untied] = Field(description=f"The first {_LISTED}; customers come last.")
    untied_count: int
    loggers: Run | None = Field(description="The newest advice on where to put loggers.")
    calibration: Run | None = Field(
        description="The newest that succeeded. It is in use if its result has `is_better`."
    )


class LoggerCount(Body):
    count: int = Field(3, ge=1, le=20)


@router.get("/model")
def get_model(ctx: Viewer) -> Model:
    """The model, and which meters and sensors are tied to it."""
    model = _model(ctx)
    network, ties = model.network, _ties(ctx, model)
    loose = sorted(ties.loose_meters, key=lambda meter: meter.role is Role.CUSTOMER)
    untied = [
        Untied(
            kind="customer"
            if meter.role is Role.CUSTOMER
            else "boundary_meter"
            if meter.meter_id
            else "imported_flow",
            name=meter.point,
            district=meter.district,
            node=meter.node or None,
        )
        for meter in loose[:_LISTED]
    ]
    for name in ties.loose_sensors:
        sensor = ctx.site.sensors[name]
        untied.append(Untied(kind="sensor", name=name, district=sensor.district, node=sensor.node))
    run = store.newest_run(ctx.state, "loggers")
    calibration = store.newest_result(ctx.state, "calibration")
    return Model(
        **ctx.dated(model.stored),
        nodes=len(network.nodes),
        links=len(network.links),
        mains_m=round(network.length_m[network.is_pipe].sum()),
        has_coordinates=bool(np.isfinite(model.places).any()),
        without_pressure=[network.nodes[n] for n in np.flatnonzero(model.lowest_m < 0)[:_LISTED]],
        districts=_districts(ctx, model),
        untied=sorted(untied, key=lambda one: one.kind == "customer")[:_LISTED],
        untied_count=len(loose) + len(ties.loose_sensors),
        loggers=run_view(ctx, run) if run else None,
        calibration=run_view(ctx, calibration) if calibration else None,
    )


@router.post("/model", status_code=201, openapi_extra={"requestBody": _BODY})
async def upload_model(ctx: Administrator, request: Request) -> Model:
    """Check an EPANET file of up to 50 MiB, and use it in place of the last model."""
    # The form is read here, not by FastAPI, so that only an administrator can send so much.
    allow_body(request, _MAX_BODY_BYTES)
    async with request.form(max_files=1, max_fields=1) as form:
        if not isinstance(file := form.get("file"), UploadFile):
            raise InputError(N_("The request holds no file."))
        code = str(form.get("epsg", "")).strip().upper().removeprefix("EPSG:")
        if set(form) - {"file", "epsg"} or (code and not (code.isdecimal() and len(code) < 10)):
            raise InputError(N_("Beside the file, give only an EPSG code such as 32633."))
        name, content = (file.filename or "model.inp")[-200:], await file.read()
    return await run_in_threadpool(_accept, ctx, name, content, int(code) if code else None)


@router.delete("/model", status_code=204)
def remove_model(ctx: Administrator) -> None:
    """Remove the model and the results of its runs. Alarms keep their rankings."""
    store.remove_model(ctx.state)


@router.get("/model/map", response_model=Map)
def get_model_map(ctx: Viewer, known: Known = "") -> Response:
    """The model's pipes, its tied sensors, and the advised sites for loggers."""
    model, t = _model(ctx), ctx.t
    run = store.newest_run(ctx.state, "loggers")
    advised = [one["node"] for one in run.result["sites"]] if run and run.result else []
    sensors = _ties(ctx, model).sensors
    is_placed, plain = np.isfinite(model.places[:, 0]), not model.stored.epsg
    present = [
        feature(point(*model.places[node]), title=name, label=name, symbol="diamond")
        for name, node in sensors.items()
        if is_placed[node]
    ]
    further = [
        feature(point(*model.places[node]), "warn", title=name, label=name, symbol="star")
        for name in advised
        if is_placed[node := model.network.node_index[name]]
    ]
    layers = [
        *pipe_layers(ctx),
        Layer("tied-sensors", t.gettext("Tied sensors"), present, plain=plain),
        Layer("next-loggers", t.gettext("Next loggers"), further, plain=plain),
    ]
    return map_response(Map(layers), known.split(","))


@router.get("/alarms/{alarm_id}/map", response_model=Map)
def get_search_map(ctx: Viewer, alarm_id: int, known: Known = "") -> Response:
    """The pipes to search for an alarm's leak, over the model's mains."""
    return map_response(search_map(ctx, get_alarm(ctx.state, alarm_id).id), known.split(","))


@router.post("/model/loggers", status_code=202)
def advise_loggers(ctx: Operator, body: LoggerCount) -> Run:
    """Start a run that advises where the next pressure loggers would help most."""
    run = store.ask_run(ctx.state, "loggers", body.model_dump(), ctx.caller.name, ctx.now_s)
    return run_view(ctx, run)


@router.get("/model/runs/{run_id}")
def get_run(ctx: Viewer, run_id: int) -> Run:
    """The progress of a run on the model, and then its result."""
    return run_view(ctx, store.get_run(ctx.state, run_id))


def run_view(ctx: Context, run: store.Run) -> Run:
    return Run(**ctx.dated(replace(run, result=without_proposed(run))))


def _model(ctx: Context) -> "SiteModel":
    if (model := site_model(ctx)) is None:
        raise NotFoundError(store.NO_MODEL)
    return model


def _ties(ctx: Context, model: "SiteModel") -> "Ties":
    return model.ties(ctx.site, ctx.state, ctx.services.meters(), ctx.now_s)


def _accept(ctx: Context, name: str, content: bytes, epsg: int | None) -> Model:
    from analytics.jobs.site_model import accept_model

    accept_model(ctx.state, name, content, epsg, ctx.caller.name, ctx.now_s)
    advise_loggers(ctx, LoggerCount(count=3))
    return get_model(ctx)


def _districts(ctx: Context, model: "SiteModel") -> list[DistrictTies]:
    network, ties = model.network, _ties(ctx, model)
    tied = Counter((meter.district, True) for meter, _ in ties.customers)
    tied.update((name, False) for one in ties.boundary for name in one.meter.districts)
    listed = tied + Counter(
        (name, meter.role is Role.CUSTOMER)
        for meter in ties.loose_meters
        for name in meter.districts
    )
    zones = {name: ties.district_zones.get(name, set()) for name in sorted({n for n, _ in listed})}
    return [
        DistrictTies(
            district=name,
            mains_m=round(network.length_m[ties.pipes_of(network, name)].sum()),
            boundary_meters=listed[name, False],
            boundary_meters_tied=tied[name, False],
            customers=listed[name, True],
            customers_tied=tied[name, True],
            sensors=[sensor for sensor, node in ties.sensors.items() if ties.zones[node] in own],
            shares_pipes_with=[other for other in zones if other != name and zones[other] & own],
        )
        for name, own in zones.items()
    ]
