"""Changes to an alarm, made by people or by the passing of time. Each records who and when."""

from collections.abc import Mapping

from analytics.store.alarms import (
    OPEN_STATES,
    Selection,
    checked_note,
    get_alarm,
    history,
    last_assignment,
    list_alarms,
    record,
    set_columns,
    unseen_reports,
)
from analytics.store.planned_work import request_review
from core.alarms import CUSTOMER_KINDS, NETWORK_LEAKS, Action, Alarm, Cause, Job, Kind, State
from core.errors import InputError
from core.localtime import DAY_S
from core.messages import N_
from core.storage.database import Database

LONGEST_SHELVING_DAYS = 30  # assumed

# The causes that people choose from; Nightflow sets the others.
CHOSEN_CAUSES = tuple(c for c in Cause if c not in (Cause.REPAIRED, Cause.WITHDRAWN, Cause.ENDED))
REOPENED_COLUMNS: dict[str, object] = dict.fromkeys(
    ("acknowledged_s", "assignee", "job", "repaired_s", "shelved_until_s", "closed_s", "cause")
)
_NEWS_FOR_OPERATOR = (Action.FOUND, Action.NOT_FOUND, Action.REPAIRED, Action.NOTED)


def acknowledge(state: Database, alarm_id: int, actor: str, now_s: float, note: str = "") -> Alarm:
    with state.transaction():
        alarm = _not_closed(state, alarm_id)
        if alarm.acknowledged_s is not None:
            return add_note(state, alarm_id, actor, now_s, note) if note else alarm
        return _apply(state, alarm, Action.ACKNOWLEDGED, {}, actor, now_s, note)


def assign(
    state: Database, alarm_id: int, assignee: str, actor: str, now_s: float, note: str = ""
) -> Alarm:
    """Send a crew. This cancels a reported repair, which may have been reported by mistake."""
    with state.transaction():
        alarm = _not_closed(state, alarm_id)
        if alarm.repaired_s is not None:
            request_review(state, alarm.finding.district, alarm.repaired_s)
        columns = {
            "assignee": assignee,
            "job": Job.SENT,
            "shelved_until_s": None,
            "repaired_s": None,
        }
        return _apply(state, alarm, Action.ASSIGNED, columns, actor, now_s, note, assignee)


def report(
    state: Database,
    alarm_id: int,
    job: Job,
    actor: str,
    now_s: float,
    note: str = "",
    repaired_s: float | None = None,
    made_s: float | None = None,
) -> Alarm:
    """A crew's progress. `repaired_s` dates an earlier repair, and `made_s` a delayed report."""
    with state.transaction():
        alarm = _not_closed(state, alarm_id)
        if job is Job.SENT:
            raise InputError(N_("A job is sent by assigning the alarm."))
        if job is alarm.job and repaired_s is None:  # the same report, sent twice
            return add_note(state, alarm_id, actor, now_s, note, made_s) if note else alarm
        if alarm.job is Job.REPAIRED and job is not Job.REPAIRED:
            raise InputError(N_("The repair is already reported."))
        columns: dict[str, object] = {"job": job, "assignee": alarm.assignee or actor}
        detail = ""
        if job is Job.REPAIRED:
            repaired_s = (made_s or now_s) if repaired_s is None else repaired_s
            # A time is typed in whole minutes, and a call may be recorded in the same one.
            if not alarm.finding.started_s // 60 * 60 <= repaired_s <= now_s:
                raise InputError(N_("The time of repair must lie between the start and now."))
            columns["repaired_s"], detail = repaired_s, _time_detail(repaired_s)
            if alarm.finding.kind in NETWORK_LEAKS:
                request_review(state, alarm.finding.district, repaired_s)
        return _apply(state, alarm, Action(job), columns, actor, now_s, note, detail, made_s)


def shelve(
    state: Database, alarm_id: int, until_s: float, actor: str, now_s: float, note: str = ""
) -> Alarm:
    if not now_s < until_s <= now_s + LONGEST_SHELVING_DAYS * DAY_S:
        raise InputError(N_("Shelve until a time within the next 30 days."))
    with state.transaction():
        alarm = _not_closed(state, alarm_id)
        if alarm.state(now_s) is State.RETURNED:
            raise InputError(N_("The alarm has returned to normal; close it instead."))
        columns, detail = {"shelved_until_s": until_s}, _time_detail(until_s)
        return _apply(state, alarm, Action.SHELVED, columns, actor, now_s, note, detail)


def unshelve(state: Database, alarm_id: int, actor: str, now_s: float, note: str = "") -> Alarm:
    with state.transaction():
        alarm = _not_closed(state, alarm_id)
        if alarm.state(now_s) is not State.SHELVED:
            raise InputError(N_("The alarm is not shelved."))
        return _apply(state, alarm, Action.UNSHELVED, {"shelved_until_s": None}, actor, now_s, note)


def close(
    state: Database, alarm_id: int, cause: Cause, actor: str, now_s: float, note: str = ""
) -> Alarm:
    if cause not in CHOSEN_CAUSES:
        raise InputError(N_("Only Nightflow itself closes an alarm with that cause."))
    with state.transaction():
        alarm = _not_closed(state, alarm_id)
        columns: dict[str, object] = {"closed_s": now_s, "cause": cause, "shelved_until_s": None}
        if alarm.finding.kind is Kind.PUBLIC_REPORT:  # no detector will end it
            columns["cleared_s"] = max(alarm.repaired_s or now_s, alarm.finding.raised_s)
        return _apply(state, alarm, Action.CLOSED, columns, actor, now_s, note, cause)


def reopen(state: Database, alarm_id: int, actor: str, now_s: float, note: str = "") -> Alarm:
    """A reported repair is kept. An unfinished job is not, since its crew was called off."""
    with state.transaction():
        alarm = get_alarm(state, alarm_id)
        if alarm.closed_s is None:
            raise InputError(N_("The alarm is not closed."))
        if alarm.withdrawn:
            raise InputError(N_("A withdrawn alarm cannot be reopened."))
        columns: dict[str, object] = {"closed_s": None, "cause": None}
        if alarm.job is not Job.REPAIRED:
            columns |= {"assignee": None, "job": None}
        if alarm.finding.kind is Kind.PUBLIC_REPORT:
            columns["cleared_s"] = None
        return _apply(state, alarm, Action.REOPENED, columns, actor, now_s, note)


def tell_customer(
    state: Database, alarm_id: int, actor: str, now_s: float, note: str = ""
) -> Alarm:
    """Record that a person has told the customer. Nightflow itself sends the customer nothing."""
    with state.transaction():
        alarm = _not_closed(state, alarm_id)
        if alarm.finding.kind not in CUSTOMER_KINDS:
            raise InputError(N_("This alarm is not about a customer."))
        columns = {"customer_told_s": now_s}
        return _apply(state, alarm, Action.CUSTOMER_TOLD, columns, actor, now_s, note)


def see_reports(
    state: Database, alarm_id: int, last_entry_id: int, actor: str, now_s: float
) -> None:
    """Only up to the entry that the operator had in view: a newer report keeps calling."""
    with state.transaction():
        unseen = unseen_reports(state, get_alarm(state, alarm_id))
        newer = [entry.id for entry in unseen if entry.id > last_entry_id]
        if len(newer) < len(unseen):
            set_columns(state, alarm_id, {"unseen_from": min(newer, default=None)})
            record(state, alarm_id, Action.REPORT_SEEN, now_s, actor=actor)


def add_note(
    state: Database, alarm_id: int, actor: str, now_s: float, note: str, made_s: float | None = None
) -> Alarm:
    if not note.strip():
        raise InputError(N_("The note is empty."))
    log(state, get_alarm(state, alarm_id), Action.NOTED, actor, now_s, note, made_s=made_s)
    return get_alarm(state, alarm_id)


def log(
    state: Database,
    alarm: Alarm,
    action: Action,
    actor: str,
    now_s: float,
    note: str,
    detail: str = "",
    made_s: float | None = None,
) -> None:
    """Record a person's step. News from someone who was sent by another calls for an operator."""
    note = checked_note(note)
    is_news = action in _NEWS_FOR_OPERATOR or (action is Action.ACCEPTED and note)
    sent = last_assignment(state, alarm.id, to=actor) if is_news else None
    record(
        state, alarm.id, action, now_s, actor=actor, detail=detail, note=note,
        made_s=made_s, for_operator=sent is not None and sent.actor != actor,
    )  # fmt: skip


def settle_repair(state: Database, alarm_id: int, confirmed: bool, now_s: float) -> None:
    """Close the alarm if the following nights confirmed its reported repair; else reopen it.

    A report is settled once, so recomputation may call this again.
    """
    with state.transaction():
        alarm = get_alarm(state, alarm_id)
        if alarm.repaired_s is None:
            return
        detail = _time_detail(alarm.repaired_s)
        done = {(entry.action, entry.detail) for entry in history(state, alarm_id)}
        if (Action.REPAIR_CONFIRMED, detail) in done:
            return
        if not confirmed:
            set_columns(state, alarm_id, REOPENED_COLUMNS)
        elif alarm.closed_s is None:
            set_columns(state, alarm_id, {"closed_s": now_s, "cause": Cause.REPAIRED})
        action = Action.REPAIR_CONFIRMED if confirmed else Action.REOPENED
        record(state, alarm_id, action, now_s, detail=detail)


def pass_time(state: Database, now_s: float) -> None:
    """Unshelve alarms whose time is up, and close unacknowledged ones that cleared long ago."""
    waiting = Selection(states=OPEN_STATES, now_s=now_s)
    for seen in list_alarms(state, waiting):
        if _shelf_time_is_up(seen, now_s) or seen.is_long_over(now_s):
            with state.transaction():
                alarm = get_alarm(state, seen.id)
                if _shelf_time_is_up(alarm, now_s):
                    set_columns(state, alarm.id, {"shelved_until_s": None})
                    record(state, alarm.id, Action.UNSHELVED, now_s)
                close_if_long_over(state, alarm, now_s)


def close_if_long_over(state: Database, alarm: Alarm, now_s: float) -> None:
    if alarm.is_long_over(now_s):
        set_columns(state, alarm.id, {"closed_s": now_s, "cause": Cause.ENDED})
        record(state, alarm.id, Action.CLOSED, now_s, detail=Cause.ENDED)


def untouched(alarm: Alarm) -> bool:
    """True if no person has acted on the alarm, since every action acknowledges it."""
    return alarm.acknowledged_s is None


def _shelf_time_is_up(alarm: Alarm, now_s: float) -> bool:
    return alarm.shelved_until_s is not None and alarm.shelved_until_s <= now_s


def _time_detail(time_s: float) -> str:
    return f"{time_s:.0f}"


def _not_closed(state: Database, alarm_id: int) -> Alarm:
    alarm = get_alarm(state, alarm_id)
    if alarm.closed_s is not None:
        raise InputError(N_("The alarm is closed."))
    return alarm


def _apply(
    state: Database,
    alarm: Alarm,
    action: Action,
    columns: Mapping[str, object],
    actor: str,
    now_s: float,
    note: str,
    detail: str = "",
    made_s: float | None = None,
) -> Alarm:
    log(state, alarm, action, actor, now_s, note, detail, made_s)
    acknowledged_s = now_s if alarm.acknowledged_s is None else alarm.acknowledged_s
    set_columns(state, alarm.id, {**columns, "acknowledged_s": acknowledged_s})
    return get_alarm(state, alarm.id)
