"""Calibrating the site's model, and planning on it: the energy audit, valves and districts."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import BeforeValidator, Field

from analytics.store import model as store
from analytics.store.model_proposals import calibration_in_use, proposed_model
from api.maps.layers import Map, map_response
from api.maps.planning import planning_map
from api.rest.context import Context, Operator, Viewer
from api.rest.maps import Known
from api.rest.model import Run, run_view
from api.rest.shapes import Body, download, file_answer
from core.errors import InputError, NotFoundError
from core.messages import N_

router = APIRouter(tags=["Model"])

_BLANK_IS_NONE = BeforeValidator(lambda value: None if value == "" else value)  # as forms send it
_INP = "application/octet-stream"
_MODEL_FILE = file_answer(_INP)


class Leaks(Body):
    leak_share: Annotated[Annotated[float, Field(ge=0, le=5)] | None, _BLANK_IS_NONE] = Field(
        None, description="Leakage ÷ use, such as 0.25. By default it is fitted, or the model's."
    )
    exponent: Annotated[Annotated[float, Field(ge=0.3, le=2.5)] | None, _BLANK_IS_NONE] = Field(
        None, description="Leakage grows as pressure to this power. In planning, with a share."
    )


class Conditions(Leaks):
    min_pressure_m: float = Field(20, ge=0, le=1000, description="That every customer needs.")


class PricedConditions(Conditions):
    water_price: float = Field(0.30, ge=0, le=1000, description="In EUR per m³.")
    energy_price: float = Field(0.22, ge=0, le=1000, description="In EUR per kWh.")


class DistrictConditions(PricedConditions):
    count: int = Field(3, ge=2, le=100, description="Of districts.")
    meters: Annotated[Annotated[int, Field(ge=1, le=300)] | None, _BLANK_IS_NONE] = Field(
        None, description="On the boundaries. By default the best number for the net income."
    )


@router.post("/model/calibration", status_code=202)
def calibrate_model(ctx: Operator, body: Leaks) -> Run:
    """Start a run that fits the model to the site's newest 14 days. If better, it is then used."""
    return _ask(ctx, "calibration", body)


@router.delete("/model/calibration", status_code=204)
def remove_calibration(ctx: Operator) -> None:
    """Use the uploaded model again."""
    store.remove_runs(ctx.state, "calibration")


@router.get("/model/calibrated.inp", response_class=Response, responses=_MODEL_FILE)
def download_calibrated_model(ctx: Viewer) -> Response:
    """The calibrated EPANET model that is in use, in L/s."""
    if (run := calibration_in_use(ctx.state)) is None:
        raise NotFoundError("no calibrated model is in use")
    return download(proposed_model(run), _INP, "calibrated.inp")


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


@router.get("/model/runs/{run_id}/proposed.inp", response_class=Response, responses=_MODEL_FILE)
def download_proposed_model(ctx: Viewer, run_id: int) -> Response:
    """The EPANET model with the changes of a valves or districts run, in L/s."""
    return download(proposed_model(store.get_run(ctx.state, run_id)), _INP, "proposed.inp")


def _ask(ctx: Context, method: str, body: Leaks) -> Run:
    if isinstance(body, Conditions) and body.exponent is not None and body.leak_share is None:
        raise InputError(N_("An exponent needs a leak share."))
    run = store.ask_run(ctx.state, method, body.model_dump(), ctx.caller.name, ctx.now_s)
    return run_view(ctx, run)
