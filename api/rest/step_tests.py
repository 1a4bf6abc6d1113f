"""Step tests: a crew shuts valves one after another, and each fall in the inflow is recorded."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, Field, StringConstraints

from analytics.bursts.step_test import step_levels
from analytics.jobs.boundary_flows import load_flows
from analytics.store import step_tests as store
from api.rest.context import Context, Crew, Viewer
from api.rest.districts import data_end, of_district
from api.rest.flows import boundary_of
from api.rest.shapes import Body, Name, Page, Paging
from core.errors import StorageError
from core.localtime import HOUR_S

router = APIRouter(tags=["Step tests"])


class NewStepTest(Body):
    district: Name


class NewValve(Body):
    valve: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]


class Valve(BaseModel):
    id: int
    valve: str
    shut_at: datetime
    marked_by: str
    before_m3h: float | None
    after_m3h: float | None = Field(description="Null until a whole reading has followed.")
    drop_m3h: float | None


class StepTest(BaseModel):
    id: int
    district: str
    started_at: datetime
    started_by: str
    end_at: datetime = Field(description="While it runs: when it will end if nobody marks a valve.")
    running: bool


class StepTestDetail(StepTest):
    valves: list[Valve]


@router.get("/step-tests")
def list_step_tests(ctx: Viewer, window: Paging, district: str | None = None) -> Page[StepTest]:
    """Step tests, the latest first."""
    page = window.cut(store.list_tests(ctx.state, district), lambda test: _view(ctx, test))
    return of_district(ctx, district, page)


@router.post("/step-tests", status_code=201)
def start_step_test(ctx: Crew, body: NewStepTest) -> StepTestDetail:
    """Start one, or join the one that is running. The district raises no alarm until it ends."""
    data_end(ctx, body.district)
    test = store.start_test(ctx.state, body.district, ctx.caller.name, ctx.now_s)
    return get_step_test(ctx, test.id)


@router.get("/step-tests/{test_id}")
def get_step_test(ctx: Viewer, test_id: int) -> StepTestDetail:
    """One step test, with the fall in the inflow at each valve."""
    test = store.get_test(ctx.state, test_id)
    valves = [Valve(**ctx.dated(step), drop_m3h=_drop_m3h(step)) for step in _steps(ctx, test)]
    return StepTestDetail(**dict(_view(ctx, test)), valves=valves)


@router.post("/step-tests/{test_id}/valves", status_code=201)
def mark_valve(ctx: Crew, test_id: int, body: NewValve) -> StepTestDetail:
    """Mark a valve as shut now."""
    store.mark_valve(ctx.state, test_id, body.valve, ctx.caller.name, ctx.now_s)
    return _stored(ctx, test_id)


@router.delete("/step-tests/{test_id}/valves/{valve_id}", status_code=204)
def unmark_valve(ctx: Crew, test_id: int, valve_id: int) -> None:
    """Remove a mark that was made by mistake."""
    store.unmark_valve(ctx.state, test_id, valve_id, ctx.now_s)


@router.post("/step-tests/{test_id}/finish")
def finish_step_test(ctx: Crew, test_id: int) -> StepTestDetail:
    """End the test, just before the valves are opened again."""
    store.finish_test(ctx.state, test_id, ctx.now_s)
    ctx.services.request_compute()
    return _stored(ctx, test_id)


def _stored(ctx: Context, test_id: int) -> StepTestDetail:
    store.store_levels(ctx.state, _steps(ctx, store.get_test(ctx.state, test_id)))
    return get_step_test(ctx, test_id)


def _steps(ctx: Context, test: store.StepTest) -> list[store.ValveStep]:
    """From the readings while there are any, since they may come late; else as they were stored."""
    steps = store.valve_steps(ctx.state, test.id)
    span = test.started_s - HOUR_S, min(test.end_s + HOUR_S, ctx.now_s + 1)
    try:
        flows = load_flows(ctx.services.series, boundary_of(ctx, test.district), *span)
    except StorageError:
        return steps
    levels = step_levels(flows, [step.shut_s for step in steps], test.end_s)
    return [
        replace(step, before_m3h=before, after_m3h=after) if len(flows.end_s) else step
        for step, (before, after) in zip(steps, levels, strict=True)
    ]


def _drop_m3h(step: store.ValveStep) -> float | None:
    if step.before_m3h is None or step.after_m3h is None:
        return None
    return round(step.before_m3h - step.after_m3h, 4)


def _view(ctx: Context, test: store.StepTest) -> StepTest:
    return StepTest(**ctx.dated(test), running=test.end_s > ctx.now_s)
