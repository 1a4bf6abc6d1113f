"""What operators and crews do to an alarm. Each route answers with the alarm as it then is."""

from typing import Literal

from fastapi import APIRouter, HTTPException
from pydantic import Field

from analytics.alarms import actions
from analytics.store import alarms
from api.access.roles import Right, roles_with
from api.access.users import User, list_users
from api.rest.alarms import AlarmDetail, get_alarm
from api.rest.context import Context, Crew, Operator
from api.rest.shapes import EVERYTHING, Body, Moment, Name, Note, Page, Paging
from core.alarms import Cause, Job
from core.errors import InputError
from core.messages import N_

router = APIRouter(tags=["Alarms"])


class Remark(Body):
    note: Note = ""


class Assignment(Remark):
    assignee: Name = Field(description="A user from /assignees.")


class Shelving(Remark):
    until: Moment


class Closing(Remark):
    cause: Cause


class Progress(Remark):
    job: Literal[Job.ACCEPTED, Job.FOUND, Job.NOT_FOUND, Job.REPAIRED]
    repaired_at: Moment | None = Field(None, description="For a repair reported afterwards.")


@router.get("/assignees")
def list_assignees(ctx: Operator, window: Paging) -> Page[User]:
    """The users who can be given a job, crews first."""
    roles = roles_with(Right.REPORT)
    users = [user for user in list_users(ctx.state) if user.role in roles]
    return window.cut(sorted(users, key=lambda user: roles.index(user.role)), lambda user: user)


@router.post("/alarms/{alarm_id}/acknowledge")
def acknowledge(ctx: Operator, alarm_id: int, body: Remark | None = None) -> AlarmDetail:
    """Say that the alarm has been seen, which stops its escalation."""
    actions.acknowledge(ctx.state, alarm_id, ctx.caller.name, ctx.now_s, body.note if body else "")
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/assign")
def assign(ctx: Operator, alarm_id: int, body: Assignment) -> AlarmDetail:
    """Send a crew."""
    if body.assignee not in [user.name for user in list_assignees(ctx, EVERYTHING).items]:
        raise InputError(N_("A job goes to a user who is crew, operator or administrator."))
    actions.assign(ctx.state, alarm_id, body.assignee, ctx.caller.name, ctx.now_s, body.note)
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/shelve")
def shelve(ctx: Operator, alarm_id: int, body: Shelving) -> AlarmDetail:
    """Put the alarm out of sight until a time."""
    until_s = ctx.seconds(body.until)
    actions.shelve(ctx.state, alarm_id, until_s, ctx.caller.name, ctx.now_s, body.note)
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/unshelve")
def unshelve(ctx: Operator, alarm_id: int, body: Remark | None = None) -> AlarmDetail:
    """Take the alarm off the shelf before its time."""
    actions.unshelve(ctx.state, alarm_id, ctx.caller.name, ctx.now_s, body.note if body else "")
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/close")
def close(ctx: Operator, alarm_id: int, body: Closing) -> AlarmDetail:
    """Close the alarm with a cause. Nightflow alone sets repaired, withdrawn and ended."""
    actions.close(ctx.state, alarm_id, body.cause, ctx.caller.name, ctx.now_s, body.note)
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/report")
def report(ctx: Crew, alarm_id: int, body: Progress) -> AlarmDetail:
    """Report progress. A crew reports on its own jobs, an operator on any."""
    _own_job(ctx, alarm_id)
    repaired_s = ctx.seconds(body.repaired_at) if body.repaired_at else None
    actions.report(ctx.state, alarm_id, body.job, ctx.caller.name, ctx.now_s, body.note, repaired_s)
    if body.job is Job.REPAIRED:
        ctx.services.request_compute()
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/notes")
def add_note(ctx: Crew, alarm_id: int, body: Remark) -> AlarmDetail:
    """Add a note. A crew writes on its own jobs, an operator on any."""
    _own_job(ctx, alarm_id)
    actions.add_note(ctx.state, alarm_id, ctx.caller.name, ctx.now_s, body.note)
    return get_alarm(ctx, alarm_id)


def _own_job(ctx: Context, alarm_id: int) -> None:
    assignee = alarms.get_alarm(ctx.state, alarm_id).assignee
    if assignee != ctx.caller.name and not ctx.caller.may(Right.OPERATE):
        raise HTTPException(403, N_("This job is not assigned to you."))
