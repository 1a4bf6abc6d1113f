"""Jobs: those that start from a call by the public, and what crews report from the field."""

from dataclasses import asdict, dataclass, replace

from analytics.alarms import actions
from analytics.store.alarms import (
    checked_note,
    claim_report_key,
    get_alarm,
    insert_alarm,
    record,
    set_columns,
)
from analytics.store.repair_records import get_record, save_record
from core.alarms import Action, Alarm, Finding, Job, Kind, Severity
from core.repair_record import EMPTY_RECORD, RepairRecord
from core.storage.database import Database
from core.stored_messages import stored_message


@dataclass(frozen=True, slots=True)
class FieldReport:
    job: Job | None  # None for a note alone
    note: str = ""
    repair_record: RepairRecord = EMPTY_RECORD
    repaired_s: float | None = None
    made_s: float | None = None  # if it waited for a signal
    key: str | None = None  # the same for each try at sending it


def record_public_report(
    state: Database,
    district: str,
    severity: Severity,
    where: RepairRecord,
    actor: str,
    now_s: float,
    note: str = "",
) -> int:
    """No detector has this kind, so recomputation never revises or withdraws the alarm."""
    evidence = stored_message("public_report", {"start": now_s})
    finding = Finding(district, Kind.PUBLIC_REPORT, severity, now_s, now_s, evidence)
    with state.transaction():
        alarm_id = insert_alarm(state, finding, now_s)
        record(state, alarm_id, Action.RAISED, now_s, actor=actor, note=checked_note(note))
        set_columns(state, alarm_id, {"acknowledged_s": now_s})
        save_record(state, alarm_id, where)
    return alarm_id


def receive(
    state: Database, alarm_id: int, report: FieldReport, actor: str, now_s: float, *, has_job: bool
) -> None:
    """Store a report once.

    While a phone had no signal, its job may have been closed or given to another crew. A report
    with a key is then kept as a note, and changes neither the job nor what others have recorded.
    """
    with state.transaction():
        alarm = get_alarm(state, alarm_id)
        if report.key and not claim_report_key(state, alarm_id, report.key):
            return
        made_s = report.made_s and min(max(report.made_s, alarm.recorded_s), now_s)
        is_late = report.key is not None and not (has_job and _can_take(alarm, report.job))
        stored = get_record(state, alarm_id)
        under, over = (report.repair_record, stored) if is_late else (stored, report.repair_record)
        if (merged := _merged(under, over)) != stored:
            change_record(state, alarm_id, merged, actor, now_s)
        if report.job and is_late:
            actions.log(state, alarm, Action.NOTED, actor, now_s, report.note, report.job, made_s)
        elif report.job:
            actions.report(
                state, alarm_id, report.job, actor, now_s, report.note, report.repaired_s, made_s
            )
        elif report.note or report.repair_record == EMPTY_RECORD:
            actions.add_note(state, alarm_id, actor, now_s, report.note, made_s)


def change_record(
    state: Database, alarm_id: int, new: RepairRecord, actor: str, now_s: float
) -> None:
    """Also on a closed alarm, because the cost is often known weeks later."""
    with state.transaction():
        if new != get_record(state, alarm_id):
            save_record(state, alarm_id, new)
            record(state, alarm_id, Action.RECORD_CHANGED, now_s, actor=actor)


def _can_take(alarm: Alarm, job: Job | None) -> bool:
    return alarm.closed_s is None and (alarm.job is not Job.REPAIRED or job in (None, Job.REPAIRED))


def _merged(under: RepairRecord, over: RepairRecord) -> RepairRecord:
    given = {name: value for name, value in asdict(over).items() if value is not None}
    if over.latitude is not None:  # a typed position must not keep the accuracy of an earlier one
        given["accuracy_m"] = over.accuracy_m
    return replace(under, **given)
