"""Alarms, their history, and how well they are handled."""

from dataclasses import asdict, replace
from datetime import date, datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from analytics.alarms.performance import performance
from analytics.savings.tariffs import product, water_cost_per_m3
from analytics.store import alarms
from analytics.store.leaks import repairs
from api.rest.context import Context, Viewer
from api.rest.districts import Repair, of_district
from api.rest.shapes import Dates, Page, Paging
from core import alarms as core
from core.alarms import NETWORK_LEAKS, Action, Cause, Job, Kind, Severity, State
from core.localtime import local_date, span_s
from core.meters.meter_list import Meter

router = APIRouter(tags=["Alarms"])

OPEN_STATES = tuple(state for state in State if state is not State.CLOSED)
_PERFORMANCE_DAYS = 90


class Alarm(BaseModel):
    id: int
    district: str = Field(description="Empty for a receiver.")
    subject: str = Field(description="The supply point, meter, receiver or neighbour concerned.")
    kind: Kind
    severity: Severity
    state: State
    evidence: str
    provisional: bool = Field(description="Raised on a short history.")
    withdrawn: bool = Field(description="Later data, or planned work, took the finding back.")
    started_at: datetime = Field(description="An estimate.")
    raised_at: datetime
    cleared_at: datetime | None
    flow_m3h: float | None
    volume_m3: float | None = Field(description="Lost so far.")
    cost_per_day: float | None = Field(description="For leaks in the network.")
    cost: float | None = Field(description="Of the volume lost so far.")
    acknowledged_at: datetime | None
    assignee: str | None
    job: Job | None
    repaired_at: datetime | None
    shelved_until: datetime | None
    closed_at: datetime | None
    cause: Cause | None


class Entry(BaseModel):
    time: datetime
    actor: str | None = Field(description="Null for Nightflow itself.")
    action: Action
    assignee: str | None
    cause: Cause | None
    shelved_until: datetime | None
    repaired_at: datetime | None
    note: str


class AlarmDetail(Alarm):
    meter_id: str | None = Field(description="Of the meter now at the supply point concerned.")
    address: str | None
    repair: Repair | None
    history: list[Entry]


class Figures(BaseModel):
    kind: Kind | None = Field(description="Null for all kinds together.")
    raised: int
    acknowledged: int
    median_to_acknowledge_s: float | None
    repaired: int
    median_to_repair_s: float | None
    judged: int = Field(description="Alarms whose outcome a crew or an operator recorded.")
    share_real: float | None = Field(description="Of those with a recorded outcome.")


class Performance(BaseModel):
    first: date
    last: date
    overall: Figures
    kinds: list[Figures]


@router.get("/alarms")
def list_alarms(
    ctx: Viewer,
    window: Paging,
    dates: Dates,
    state: Annotated[
        list[State] | None,
        Query(description="May be repeated. Without it, withdrawn alarms are left out."),
    ] = None,
    kind: Kind | None = None,
    district: str | None = None,
    assignee: str | None = None,
) -> Page[Alarm]:
    """Alarms that were active in the period: the most urgent first, then the newest."""
    selection = alarms.Selection(
        district=district,
        kinds=[kind] if kind else (),
        states=state or (),
        assignee=assignee,
        start_s=span_s(dates.first, dates.first, ctx.t.zone)[0] if dates.first else None,
        end_s=span_s(dates.last, dates.last, ctx.t.zone)[1] if dates.last else None,
    )
    return of_district(ctx, district, select_alarms(ctx, window, selection))


def select_alarms(ctx: Context, window: Paging, selection: alarms.Selection) -> Page[Alarm]:
    # A withdrawn alarm that someone has worked on stays in sight until it is closed.
    selection = replace(selection, now_s=ctx.now_s, include_withdrawn=bool(selection.states))
    found = alarms.list_alarms(
        ctx.state, selection, urgent_first=True, limit=window.limit, offset=window.offset
    )
    return window.page([_view(ctx, a) for a in found], alarms.count_alarms(ctx.state, selection))


@router.get("/alarms/{alarm_id}")
def get_alarm(ctx: Viewer, alarm_id: int) -> AlarmDetail:
    """One alarm, with its history and whether its repair was confirmed."""
    alarm = alarms.get_alarm(ctx.state, alarm_id)
    own = [r for r in repairs(ctx.state, alarm.finding.district) if r.alarm_id == alarm_id]
    meter = _meter_at(ctx, alarm.finding.district, alarm.finding.subject)
    return AlarmDetail(
        **dict(_view(ctx, alarm)),
        meter_id=meter.meter_id or None if meter else None,
        address=meter.address or None if meter else None,
        repair=Repair(**ctx.dated(own[-1])) if own else None,
        history=[_entry(ctx, entry) for entry in alarms.history(ctx.state, alarm_id)],
    )


@router.get("/performance")
def get_performance(ctx: Viewer, dates: Dates) -> Performance:
    """Times to acknowledge and repair, and the share that proved real; by default for 90 days."""
    first, last = dates.or_latest(_PERFORMANCE_DAYS, ctx.today)
    start_s, end_s = span_s(first, last, ctx.t.zone)
    active = alarms.list_alarms(ctx.state, alarms.Selection(start_s=start_s, end_s=end_s))
    raised = [alarm for alarm in active if alarm.finding.raised_s >= start_s]
    by_kind = {kind: [alarm for alarm in raised if alarm.finding.kind is kind] for kind in Kind}
    return Performance(
        first=first,
        last=last,
        overall=Figures(kind=None, **asdict(performance(ctx.state, raised))),
        kinds=[
            Figures(kind=k, **asdict(performance(ctx.state, of))) for k, of in by_kind.items() if of
        ],
    )


def _meter_at(ctx: Context, district: str, subject: str) -> Meter | None:
    """The latest meter at the supply point that an alarm is about."""
    meters = ctx.services.meters().of_district(district) if subject else []
    here = [meter for meter in meters if subject in (meter.point, meter.meter_id)]
    return max(here, key=lambda meter: meter.installed_s, default=None)


def _view(ctx: Context, alarm: core.Alarm) -> Alarm:
    finding = alarm.finding
    price = price_now = None
    if finding.kind in NETWORK_LEAKS:
        price = water_cost_per_m3(ctx.site.savings, local_date(finding.raised_s, ctx.t.zone))
        # As in the messages and the ranking: what an open leak costs a day follows today's tariff.
        price_now = price if finding.cleared_s else water_cost_per_m3(ctx.site.savings, ctx.today)
    return Alarm(
        **ctx.dated(finding) | {"evidence": ctx.t.say(finding.evidence)},
        **ctx.dated(alarm),
        state=alarm.state(ctx.now_s),
        cost_per_day=product(product(finding.flow_m3h, 24), price_now),
        cost=product(finding.volume_m3, price),
        shelved_until=ctx.moment(alarm.shelved_until_s),
    )


def _entry(ctx: Context, entry: core.HistoryEntry) -> Entry:
    action, detail = entry.action, entry.detail
    return Entry(
        time=ctx.moment(entry.time_s),
        actor=entry.actor,
        action=action,
        assignee=detail if action is Action.ASSIGNED else None,
        cause=Cause(detail) if action is Action.CLOSED and detail else None,
        shelved_until=ctx.moment(float(detail)) if action is Action.SHELVED else None,
        repaired_at=ctx.moment(float(detail)) if action is Action.REPAIRED else None,
        note=entry.note,
    )
