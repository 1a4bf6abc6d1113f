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
from analytics.store.repair_records import get_record
from api.access.roles import Right
from api.notify.deliveries import Outcome, deliveries, job_outcome
from api.notify.outbox import Topic
from api.notify.routing import takes
from api.rest.context import Context, Viewer
from api.rest.districts import Repair, of_district, repair_view
from api.rest.location_shapes import Location, location_of
from api.rest.record_shapes import Record, record_of
from api.rest.shapes import Dates, Page, Paging
from core import alarms as core
from core.alarm_text import details, summary
from core.alarms import Action, Cause, Job, Kind, Severity, State
from core.localtime import local_date, span_s

router = APIRouter(tags=["Alarms"])

_PERFORMANCE_DAYS = 90


class Entry(BaseModel):
    id: int
    time: datetime
    made_at: datetime | None = Field(description="Of a report that may have been sent later.")
    actor: str | None = Field(description="Null for Nightflow itself.")
    action: Action
    assignee: str | None
    cause: Cause | None
    shelved_until: datetime | None
    repaired_at: datetime | None
    late_report: Job | None = Field(description="It came after the job had ended; kept as a note.")
    note: str


class Delivery(BaseModel):
    time: datetime
    topic: Topic
    recipient: str | None = Field(description="A route or a user, with the kind of service.")
    person: str | None
    outcome: Outcome = Field(description="Delivered means that the service took the message.")
    error: str | None = Field(description="Of the last try; for operators only.")


class Alarm(BaseModel):
    id: int
    district: str = Field(description="Empty for a receiver, or if a call by the public has none.")
    subject: str = Field(description="The supply point, meter, receiver or neighbour concerned.")
    kind: Kind
    severity: Severity
    state: State
    evidence: str
    details: str | None = Field(description="The statistics behind the evidence.")
    provisional: bool = Field(description="Raised on a short history.")
    withdrawn: bool = Field(description="Later data, or planned work, took the finding back.")
    started_at: datetime = Field(description="An estimate.")
    raised_at: datetime
    ended_at: datetime | None = Field(description="An estimate. The alarm clears later.")
    cleared_at: datetime | None
    flow_m3h: float | None
    volume_m3: float | None = Field(description="Lost so far. Null for seasonal demand.")
    cost_per_day: float | None = Field(description="For leaks in the network.")
    cost: float | None = Field(description="Of the volume lost so far.")
    acknowledged_at: datetime | None
    assignee: str | None
    job: Job | None
    repaired_at: datetime | None
    shelved_until: datetime | None
    closed_at: datetime | None
    cause: Cause | None
    running: bool = Field(description="The data still shows the event, even if it is closed.")
    address: str | None = Field(description="Of the meter concerned, or else the recorded place.")
    customer_told_at: datetime | None
    job_delivery: Outcome | None = Field(description="Of a job that is not yet accepted.")
    unseen_reports: list[Entry] = Field(description="From the crew, until an operator sees them.")


class AlarmDetail(Alarm):
    meter_id: str | None = Field(description="Of the meter now at the supply point concerned.")
    repair: Repair | None
    history: list[Entry]
    record: Record
    location: Location | None = Field(description="From the model and the pressures.")
    deliveries: list[Delivery]
    routed: bool = Field(description="Whether any route of the site takes this alarm.")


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
    unseen_report: Annotated[bool, Query(description="Only those with an unseen report.")] = False,
) -> Page[Alarm]:
    """Alarms that were active in the period: the most urgent first, then the newest."""
    selection = alarms.Selection(
        district=district,
        kinds=[kind] if kind else (),
        states=state or (),
        assignee=assignee,
        with_unseen_report=unseen_report,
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
    meter = ctx.services.meters().at_point(alarm.finding.district, alarm.finding.subject)
    # A service's error can quote a person's mail address.
    hidden = {} if ctx.caller.may(Right.OPERATE) else {"error": None}
    return AlarmDetail(
        **dict(_view(ctx, alarm)),
        meter_id=meter.meter_id or None if meter else None,
        repair=repair_view(ctx, own[-1]) if own else None,
        history=[_entry(ctx, entry) for entry in alarms.history(ctx.state, alarm_id)],
        record=record_of(ctx, alarm_id),
        location=location_of(ctx, alarm_id),
        deliveries=[
            Delivery(time=ctx.moment(one.time_s), **asdict(one) | hidden)
            for one in deliveries(ctx.state, alarm_id, ctx.now_s)
        ],
        routed=any(one.alarms and not one.crew and takes(one, alarm) for one in ctx.site.notify),
    )


@router.get("/performance")
def get_performance(ctx: Viewer, dates: Dates) -> Performance:
    """Times to acknowledge and repair, and the share that proved real; by default for 90 days."""
    first, last = dates.or_latest(_PERFORMANCE_DAYS, ctx.today)
    start_s, end_s = span_s(first, last, ctx.t.zone)
    active = alarms.list_alarms(ctx.state, alarms.Selection(start_s=start_s, end_s=end_s))
    raised = [alarm for alarm in active if alarm.finding.raised_s >= start_s]
    by_kind = {kind: [alarm for alarm in raised if alarm.finding.kind is kind] for kind in Kind}
    detected = [alarm for alarm in raised if alarm.finding.kind is not Kind.PUBLIC_REPORT]
    return Performance(
        first=first,
        last=last,
        overall=Figures(kind=None, **asdict(performance(ctx.state, detected))),
        kinds=[
            Figures(kind=k, **asdict(performance(ctx.state, of))) for k, of in by_kind.items() if of
        ],
    )


def _view(ctx: Context, alarm: core.Alarm) -> Alarm:
    finding = alarm.finding
    price = price_now = None
    if finding.is_network_loss:
        price = water_cost_per_m3(ctx.site.savings, local_date(finding.raised_s, ctx.t.zone))
        # As in the messages and the ranking: what an open leak costs a day follows today's tariff.
        price_now = price if finding.cleared_s else water_cost_per_m3(ctx.site.savings, ctx.today)
    meter = ctx.services.meters().at_point(finding.district, finding.subject)
    return Alarm(
        **ctx.dated(finding) | {"evidence": summary(ctx.t, finding)},
        details=details(ctx.t, finding),
        ended_at=ctx.moment(finding.ended_s),
        **ctx.dated(alarm),
        state=alarm.state(ctx.now_s),
        cost_per_day=product(product(finding.flow_m3h, 24), price_now),
        cost=product(finding.volume_m3, price),
        shelved_until=ctx.moment(alarm.shelved_until_s),
        running=alarm.is_running,
        address=(meter.address if meter else "") or get_record(ctx.state, alarm.id).place,
        job_delivery=job_outcome(ctx.site, ctx.state, alarm, ctx.now_s),
        unseen_reports=[_entry(ctx, entry) for entry in alarms.unseen_reports(ctx.state, alarm)],
    )


def _entry(ctx: Context, entry: core.HistoryEntry) -> Entry:
    action, detail = entry.action, entry.detail
    return Entry(
        id=entry.id,
        time=ctx.moment(entry.time_s),
        made_at=ctx.moment(entry.made_s),
        actor=entry.actor,
        action=action,
        assignee=detail if action is Action.ASSIGNED else None,
        cause=Cause(detail) if action is Action.CLOSED and detail else None,
        shelved_until=ctx.moment(float(detail)) if action is Action.SHELVED else None,
        repaired_at=ctx.moment(float(detail)) if action is Action.REPAIRED else None,
        late_report=Job(detail) if action is Action.NOTED and detail else None,
        note=entry.note,
    )
