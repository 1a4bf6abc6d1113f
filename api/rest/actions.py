"""What operators do to an alarm. Each route answers with the alarm as it then is."""

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from analytics.alarms import actions
from analytics.store import alarms
from api.access.roles import Right, Role, roles_with
from api.access.users import User, list_users
from api.notify.people import is_reachable
from api.rest.alarms import AlarmDetail, get_alarm
from api.rest.context import Context, Operator
from api.rest.schema import PROBLEMS
from api.rest.shapes import Body, Moment, Name, Note, Page, Paging
from core.alarms import Alarm, Cause
from core.errors import InputError
from core.messages import N_

router = APIRouter(tags=["Alarms"])


class Remark(Body):
    note: Note = ""


class Decision(Remark):
    seen_entry: int = Field(0, description="Also marks the reports up to this one as seen.")


class Assignment(Decision):
    assignee: Name = Field(description="A user from /assignees.")


class Shelving(Remark):
    until: Moment


class Closing(Decision):
    cause: Cause
    ask_first: bool = Field(False, description="Answer 409 if the event is still running.")


class Seen(Body):
    seen_entry: int = Field(description="The id of the newest report that was read.")


class Assignee(BaseModel):
    name: str
    role: Role
    reachable: bool = Field(description="False if no contact or route would tell them of a job.")


@router.get("/assignees")
def list_assignees(ctx: Operator, window: Paging) -> Page[Assignee]:
    """The users who can be given a job, crews first."""

    def view(user: User) -> Assignee:
        reachable = is_reachable(ctx.site, ctx.state, user.name)
        return Assignee(name=user.name, role=user.role, reachable=reachable)

    return window.cut(_possible_assignees(ctx), view)


@router.post("/alarms/{alarm_id}/acknowledge")
def acknowledge(ctx: Operator, alarm_id: int, body: Remark | None = None) -> AlarmDetail:
    """Say that the alarm has been seen, which stops its escalation."""
    actions.acknowledge(ctx.state, alarm_id, ctx.caller.name, ctx.now_s, body.note if body else "")
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/assign")
def assign(ctx: Operator, alarm_id: int, body: Assignment) -> AlarmDetail:
    """Give the job to a user. `job_delivery` then says whether a message has reached them."""
    if body.assignee not in [user.name for user in _possible_assignees(ctx)]:
        raise InputError(N_("A job goes to a user who is crew, operator or administrator."))
    with ctx.state.transaction():
        actions.see_reports(ctx.state, alarm_id, body.seen_entry, ctx.caller.name, ctx.now_s)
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


@router.post(
    "/alarms/{alarm_id}/close",
    responses={409: PROBLEMS[422] | {"description": "The event is still running."}},
)
def close(ctx: Operator, alarm_id: int, body: Closing) -> AlarmDetail:
    """Close the alarm with a cause. Nightflow alone sets repaired, withdrawn and ended."""
    with ctx.state.transaction():
        alarm = alarms.get_alarm(ctx.state, alarm_id)
        if body.ask_first and alarm.is_running and alarm.closed_s is None:
            raise HTTPException(409, _still_running(alarm))
        actions.see_reports(ctx.state, alarm_id, body.seen_entry, ctx.caller.name, ctx.now_s)
        actions.close(ctx.state, alarm_id, body.cause, ctx.caller.name, ctx.now_s, body.note)
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/reopen")
def reopen(ctx: Operator, alarm_id: int, body: Remark | None = None) -> AlarmDetail:
    """Open a closed alarm again."""
    actions.reopen(ctx.state, alarm_id, ctx.caller.name, ctx.now_s, body.note if body else "")
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/customer-told")
def customer_told(ctx: Operator, alarm_id: int, body: Remark | None = None) -> AlarmDetail:
    """Record that someone has told the customer of a leak or night use."""
    note = body.note if body else ""
    actions.tell_customer(ctx.state, alarm_id, ctx.caller.name, ctx.now_s, note)
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/seen")
def see_reports(ctx: Operator, alarm_id: int, body: Seen) -> AlarmDetail:
    """Say that a crew's reports have been read, so that they no longer call for an operator."""
    actions.see_reports(ctx.state, alarm_id, body.seen_entry, ctx.caller.name, ctx.now_s)
    return get_alarm(ctx, alarm_id)


def _still_running(alarm: Alarm) -> str:
    if alarm.finding.flow_m3h is None:
        return N_("The data is not normal yet.")
    return N_("The flow is still high: water may still be running away.")


def _possible_assignees(ctx: Context) -> list[User]:
    roles = roles_with(Right.REPORT)
    users = [user for user in list_users(ctx.state) if user.role in roles]
    return sorted(users, key=lambda user: roles.index(user.role))
