"""The pages of the working cycle: alarms, a crew's jobs, planned work and performance."""

from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Request, Response

from analytics.alarms.actions import CHOSEN_CAUSES
from analytics.store.alarms import OPEN_STATES, Selection, newest_call_id
from api.access.roles import Right, Role
from api.charts.meter import use_figure
from api.charts.style import Figure
from api.maps.search_areas import search_map
from api.rest import alarms, planned_work
from api.rest.actions import list_assignees
from api.rest.context import Context, Crew, Operator, Viewer
from api.rest.districts import data_ends
from api.rest.meters import read_meter
from api.rest.shapes import EVERYTHING, Dates, Page, Paging, Window
from api.web.district_pages import hours_chart, nights_chart
from api.web.render import render
from core.alarms import CUSTOMER_KINDS, NETWORK_LEAKS, Job, Kind, Severity, State, WorkReason

router = APIRouter()

_SHOWN: dict[str, list[State]] = {
    "open": list(OPEN_STATES),
    "unacknowledged": [State.UNACKNOWLEDGED],
    "reports": list(State),
    "shelved": [State.SHELVED],
    "closed": [State.CLOSED],
    "all": list(State),
}
_LONGEST_EVIDENCE = timedelta(days=28)


@router.get("/alarms")
def alarms_page(
    request: Request,
    ctx: Viewer,
    window: Paging,
    dates: Dates,
    show: Literal["open", "unacknowledged", "reports", "shelved", "closed", "all"] = "open",
    kind: Kind | None = None,
    district: str | None = None,
) -> Response:
    page = alarms.list_alarms(
        ctx, window, dates, _SHOWN[show], kind, district, unseen_report=show == "reports"
    )
    return render(request, "alarms.html", page=page, show=show, kinds=Kind, names=data_ends(ctx))


@router.get("/alarms/{alarm_id}")
def alarm_page(
    request: Request, ctx: Viewer, alarm: Annotated[alarms.AlarmDetail, Depends(alarms.get_alarm)]
) -> Response:
    operates = ctx.caller.may(Right.OPERATE)
    return render(
        request,
        "alarm.html",
        alarm=alarm,
        assignees=list_assignees(ctx, EVERYTHING).items if operates else [],
        causes=CHOSEN_CAUSES,
        of_customer=alarm.kind in CUSTOMER_KINDS,
        tomorrow=datetime.combine(ctx.today + timedelta(days=1), time(8)),
        **_evidence(ctx, alarm, alarm.meter_id if operates else None),
    )


@router.get("/public-report")
def public_report_page(request: Request, ctx: Operator) -> Response:
    assignees, names = list_assignees(ctx, EVERYTHING).items, data_ends(ctx)
    return render(
        request, "public_report.html", assignees=assignees, names=names, severities=Severity
    )


@router.get("/newest-call")
def newest_call(ctx: Viewer) -> int:
    """The page sounds when this number rises."""
    return newest_call_id(ctx.state, ctx.caller.name, only_own_jobs=ctx.caller.role is Role.CREW)


@router.get("/jobs")
def jobs_page(request: Request, ctx: Crew, window: Paging) -> Response:
    mine = Selection(states=OPEN_STATES, assignee=ctx.caller.name)
    page = alarms.select_alarms(ctx, window, mine)
    jobs = [alarms.get_alarm(ctx, alarm.id) for alarm in page.items]
    jobs.sort(key=lambda alarm: alarm.job is Job.REPAIRED)
    done = alarms.select_alarms(ctx, Window(limit=5), replace(mine, states=[State.CLOSED]))
    # The maps are part of the page, so that they open without a signal.
    located = (job.id for job in jobs if job.location and job.location.pipes)
    areas = {one: search_map(ctx, one, nearby_only=True) for one in located}
    return render(request, "jobs.html", page=page, jobs=jobs, areas=areas, done=done.items)


@router.get("/planned-work")
def planned_work_page(
    request: Request,
    ctx: Viewer,
    page: Annotated[Page[planned_work.Work], Depends(planned_work.list_work)],
) -> Response:
    return render(request, "planned_work.html", page=page, reasons=WorkReason, names=data_ends(ctx))


@router.get("/performance")
def performance_page(
    request: Request, view: Annotated[alarms.Performance, Depends(alarms.get_performance)]
) -> Response:
    return render(request, "performance.html", view=view)


def _evidence(ctx: Context, alarm: alarms.Alarm, meter_id: str | None) -> dict[str, Figure | None]:
    """The days before the event, for comparison, and those after it, for the repair."""
    charts: dict[str, Figure | None] = dict.fromkeys(("hours", "nights", "use"))
    start, raised = alarm.started_at.date(), alarm.raised_at.date()
    end = max(alarm.cleared_at.date() if alarm.cleared_at else ctx.today, raised)
    first = max(start - timedelta(days=4), raised - _LONGEST_EVIDENCE)
    last = min(end + timedelta(days=2), raised + _LONGEST_EVIDENCE)
    if alarm.kind in CUSTOMER_KINDS:
        if meter_id:
            charts["use"] = use_figure(ctx.t, read_meter(ctx, meter_id, first, last))
    elif alarm.district:
        charts["hours"] = hours_chart(ctx, alarm.district, first, last)
    if alarm.kind in (*NETWORK_LEAKS, Kind.RISING_NIGHT_FLOW, Kind.BOUNDARY):
        weeks = timedelta(weeks=3)
        charts["nights"] = nights_chart(ctx, alarm.district, start - weeks, end + weeks)
    return charts
