"""Planning on the site's model: the energy audit, pressure valves and districts."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import BeforeValidator, Field

from analytics.store import model as store
from analytics.store.model_proposals import proposed_model
from api.maps.layers import Map, map_response
from api.maps.planning import planning_map
from api.rest.context import Context, Operator, Viewer
from api.rest.maps import Known
from api.rest.model import Run, run_view
from api.rest.shapes import BINARY, Body, download
from core.errors import InputError
from core.messages import N_

router = APIRouter(tags=["Model"])

_BLANK_IS_NONE = BeforeValidator(lambda value: None if value == "" else value)  # as forms send it
_INP = "application/octet-stream"


class Conditions(Body):
    min_pressure_m: float = Field(20, ge=0, le=1000, description="That every customer needs.")
    leak_share: Annotated[Annotated[float, Field(ge=0, le=5)] | None, _BLANK_IS_NONE] = Field(
        None, description="Leakage ÷ use, such as 0.25. By default the model's own leaks."
    )
    exponent: Annotated[Annotated[float, Field(ge=0.3, le=2.5)] | None, _BLANK_IS_NONE] = Field(
        None, description="With a leak share: leakage grows as pressure to this power."
    )


class PricedConditions(Conditions):
    water_price: float = Field(0.30, ge=0, le=1000, description="In EUR per m³.")
    energy_price: float = Field(0.22, ge=0, le=1000, description="In EUR per kWh.")


class DistrictConditions(PricedConditions):
    count: int = Field(3, ge=2, le=100, description="Of districts.")
    meters: Annotated[Annotated[int, Field(ge=1, le=300)] | None, _BLANK_IS_NONE] = Field(
        None, description="On the boundaries. By default the best number for the net income."
    )


@router.post("/model/audit", status_code=202)
def audit_model(ctx: Operator, body: Conditions) -> Run:
    """Start a run that finds where the network's energy goes in a day, and its resilience."""
    return _ask(ctx, "audit", body)


@router.post("/model/valves", status_code=202)
def plan_valves(ctx: Operator, body: PricedConditions) -> Run:
    """Start a run that proposes reducing valves and settings."""
    return _ask(ctx, "valves", body)


@router.post("/model/districts", status_code=202)
def design_districts(ctx: Operator, body: DistrictConditions) -> Run:
    """Start a run that divides the network into districts, with their meters and shut valves."""
    return _ask(ctx, "districts", body)


@router.get("/model/runs/{run_id}/map", response_model=Map)
def get_run_map(ctx: Viewer, run_id: int, known: Known = "") -> Response:
    """The result of an audit, valves or districts run, on the model's pipes."""
    return map_response(planning_map(ctx, store.get_run(ctx.state, run_id)), known.split(","))


@router.get(
    "/model/runs/{run_id}/proposed.inp",
    response_class=Response,
    responses={200: {"content": {_INP: {"schema": BINARY}}}},
)
def download_proposed_model(ctx: Viewer, run_id: int) -> Response:
    """The EPANET model with the changes of a valves or districts run, in L/s."""
    return download(proposed_model(store.get_run(ctx.state, run_id)), _INP, "proposed.inp")


def _ask(ctx: Context, method: str, body: Conditions) -> Run:
    if body.exponent is not None and body.leak_share is None:
        raise InputError(N_("An exponent needs a leak share."))
    run = store.ask_run(ctx.state, method, body.model_dump(), ctx.caller.name, ctx.now_s)
    return run_view(ctx, run)
