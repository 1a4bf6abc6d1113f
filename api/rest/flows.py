"""A district's flow now, and its last hours at the resolution of its readings."""

import math
from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from analytics.bursts.flows import Flows
from analytics.bursts.limits import local_slots
from analytics.bursts.parameters import ENDING_WINDOW, SLOTS
from analytics.imported_flows import FlowSources
from analytics.jobs.boundary_flows import Boundary, boundary_meters, load_flows
from analytics.jobs.flow_events import learner, local_day
from analytics.jobs.plan import LIVE_AHEAD_S
from analytics.joined import unions
from analytics.store.flow_events import districts_with_open_events, stored_events
from analytics.store.hearing import unread_meters
from analytics.volumes.supply_points import SupplyPoints
from api.rest.context import Context, Viewer
from api.rest.districts import data_end, data_ends
from api.rest.shapes import Moment, Page, Window, known
from core.localtime import HOUR_S
from core.storage.invalid_spans import invalid_spans

router = APIRouter(tags=["Flow now"])

USUAL_HOURS = 3
# All assumed. A flow is current for three of its intervals, and at least five minutes.
_CURRENT_INTERVALS, _CURRENT_S = 3, 5 * 60
_STEPS_IN_FLOW_NOW, _LONGEST_MEAN_S = 10, 15 * 60  # a coarse register is averaged

Hours = Annotated[float, Query(ge=0.25, le=48, description="How far back from the end.")]


class Interval(BaseModel):
    start: datetime
    end: datetime
    flow_m3h: float = Field(description="The mean inflow, net of outlets.")
    usual_m3h: float | None
    limit_m3h: float | None = Field(description="Above it for 20 minutes, a jump is a burst.")


class RecentFlow(BaseModel):
    district: str
    start: datetime
    end: datetime
    status: Literal["measured", "burst", "no_supply", "late", "key_missing", "key_wrong", "unknown"]
    flow_m3h: float | None = Field(description="At the end of the period. Null if not current.")
    usual_m3h: float | None
    measured_at: datetime | None
    intervals: list[Interval]


@router.get("/flows")
def list_flows(
    ctx: Viewer,
    limit: Annotated[int, Query(ge=1, le=50, description="Items on a page.")] = 12,
    offset: Annotated[int, Query(ge=0, le=10**9, description="Items to skip.")] = 0,
) -> Page[RecentFlow]:
    """Each district's last three hours. Those with a burst or without supply come first."""
    urgent, joined = districts_with_open_events(ctx.state), unions(ctx.site.districts)
    names = sorted((n for n in data_ends(ctx) if n not in joined), key=lambda n: n not in urgent)
    return Window(limit, offset).cut(names, lambda name: _recent(ctx, name, USUAL_HOURS, ctx.now_s))


@router.get("/flows/{district:name}")
def get_flow(
    ctx: Viewer, district: str, hours: Hours = USUAL_HOURS, end: Moment | None = None
) -> RecentFlow:
    """One district's flow between each reading and the next, by default until now."""
    data_end(ctx, district)
    return _recent(ctx, district, hours, min(ctx.seconds(end) if end else math.inf, ctx.now_s))


def boundary_of(ctx: Context, district: str) -> Boundary:
    points = SupplyPoints.of_district(boundary_meters(ctx.services.meters()), district)
    imported = FlowSources(ctx.site.districts).of(district)
    return Boundary.of(district, points, imported, invalid_spans(ctx.state))


def _recent(ctx: Context, district: str, hours: float, end_s: float) -> RecentFlow:
    boundary, zone, start_s = boundary_of(ctx, district), ctx.t.zone, end_s - hours * HOUR_S
    flows = load_flows(ctx.services.series, boundary, start_s, end_s + LIVE_AHEAD_S)
    days = local_day(start_s - 2 * HOUR_S, zone), local_day(end_s + LIVE_AHEAD_S, zone)
    learn = learner(ctx.state, boundary, days, zone)
    day, slot = np.divmod(local_slots((flows.start_s + flows.end_s) / 2, zone), SLOTS)
    usual_m3h, limit_m3h, impossible_m3h = np.full((3, len(day)), np.nan)
    for one in np.unique(day).tolist():
        limits, own = learn(one), day == one
        usual_m3h[own], impossible_m3h[own] = limits.usual_m3h[slot[own]], limits.impossible_m3h
        limit_m3h[own] = limits.burst_m3h[ENDING_WINDOW, slot[own]]
    limit_m3h = np.fmin(limit_m3h, ctx.site.district(district).burst_flow_m3h or np.nan)
    possible = np.abs(flows.net_m3h) <= impossible_m3h
    columns = np.round([flows.net_m3h, usual_m3h, limit_m3h], 4)[:, possible]
    flows = flows.select(possible)
    intervals = [
        Interval(
            start=ctx.moment(first_s),
            end=ctx.moment(last_s),
            **known(dict(zip(("flow_m3h", "usual_m3h", "limit_m3h"), values, strict=True))),
        )
        for first_s, last_s, values in zip(*flows[:2], columns.T.tolist(), strict=True)
    ]
    flow_m3h = _flow_now_m3h(flows, end_s)
    return RecentFlow(
        district=district,
        start=ctx.moment(start_s),
        end=ctx.moment(end_s),
        status=_status(ctx, boundary, end_s, flow_m3h is not None, bool(intervals)),
        flow_m3h=flow_m3h,
        usual_m3h=intervals[-1].usual_m3h if intervals else None,
        measured_at=intervals[-1].end if intervals else None,
        intervals=intervals,
    )


def _flow_now_m3h(flows: Flows, now_s: float) -> float | None:
    if not len(flows.end_s):
        return None
    length_s = (flows.end_s - flows.start_s)[::-1]
    if now_s - flows.end_s[-1] > max(_CURRENT_INTERVALS * float(np.median(length_s)), _CURRENT_S):
        return None
    total_m3, total_s = np.cumsum(flows.net_m3h[::-1] * length_s) / HOUR_S, np.cumsum(length_s)
    expected_m3 = np.abs(flows.net_m3h).mean() * total_s / HOUR_S
    enough = np.maximum(np.abs(total_m3), expected_m3) >= _STEPS_IN_FLOW_NOW * flows.step_m3[-1]
    last = int(np.append((enough | (total_s >= _LONGEST_MEAN_S))[:-1], True).argmax())
    return round(float(HOUR_S * total_m3[last] / total_s[last]), 4)


def _status(ctx: Context, boundary: Boundary, end_s: float, current: bool, heard: bool) -> str:
    if current:
        events = stored_events(ctx.state, boundary.district, end_s)
        return next((str(one.kind) for one in events if one.raised_s <= end_s), "measured")
    in_service = [one.meter_id for one in boundary.points.installations if one.removed_s > end_s]
    for unread in unread_meters(ctx.state, in_service).values():
        return "key_missing" if unread.key_is_missing else "key_wrong"
    return "late" if heard else "unknown"
