"""Reading and writing alarms and their history."""

import json
import math
import sqlite3
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from core import stored_messages
from core.alarms import (
    LIKE_DEMAND,
    NETWORK_LEAKS,
    NETWORK_LOSSES,
    REMARKS,
    Action,
    Alarm,
    Cause,
    Finding,
    HistoryEntry,
    Job,
    Kind,
    Severity,
    State,
)
from core.errors import InputError, NotFoundError
from core.messages import N_
from core.storage.database import Database

LONGEST_NOTE = 2000
LARGEST_ID = 2**63 - 1

OPEN_STATES = tuple(state for state in State if state is not State.CLOSED)
ACTIVE_STATES = (State.UNACKNOWLEDGED, State.ACKNOWLEDGED, State.ASSIGNED)

# Alarm.state, for the database to filter by; a test holds the two equal.
_STATE_SQL = """CASE
    WHEN closed_s IS NOT NULL THEN 'closed'
    WHEN cleared_s IS NOT NULL THEN 'returned'
    WHEN shelved_until_s > :now_s THEN 'shelved'
    WHEN assignee IS NOT NULL THEN 'assigned'
    WHEN acknowledged_s IS NULL THEN 'unacknowledged'
    ELSE 'acknowledged' END"""
_PLACED_SQL = "SELECT alarm_id FROM repair_records WHERE latitude IS NOT NULL"
_URGENCY_SQL = """closed_s IS NOT NULL, cleared_s IS NOT NULL AND unseen_from IS NULL,
    acknowledged_s IS NOT NULL, unseen_from IS NULL,
    severity != 'high', severity != 'medium', """


@dataclass(frozen=True)
class Selection:
    """Which alarms to list. A field left at its default does not narrow the list."""

    district: str | None = None
    kinds: Collection[Kind] = ()
    subject: str | None = None
    states: Collection[State] = ()
    now_s: float = 0  # tells shelved alarms from those whose time is up
    assignee: str | None = None
    start_s: float | None = None  # active at some time from start_s until end_s
    end_s: float | None = None
    include_withdrawn: bool = False
    with_unseen_report: bool = False
    with_crew_or_position: bool = False

    def sql(self) -> tuple[str, dict[str, object]]:
        terms = {
            "district = :district": self.district is not None,
            "kind IN (SELECT value FROM json_each(:kinds))": bool(self.kinds),
            "subject = :subject": self.subject is not None,
            "closed_s IS NULL": bool(self.states) and State.CLOSED not in self.states,
            f"{_STATE_SQL} IN (SELECT value FROM json_each(:states))": bool(self.states),
            "assignee = :assignee": self.assignee is not None,
            "(cleared_s IS NULL OR cleared_s >= :start_s)": self.start_s is not None,
            "raised_s < :end_s": self.end_s is not None,
            "unseen_from IS NOT NULL": self.with_unseen_report,
            f"(assignee IS NOT NULL OR id IN ({_PLACED_SQL}))": self.with_crew_or_position,
            "NOT withdrawn": not self.include_withdrawn,
        }
        lists = {"kinds": json.dumps(list(self.kinds)), "states": json.dumps(list(self.states))}
        return " AND ".join(term for term, used in terms.items() if used) or "1", vars(self) | lists


def proved_meter_error(finding: Finding) -> bool:
    """True for a leak alarm that proved to be under-registration, and so has no leak flow."""
    return finding.kind in NETWORK_LEAKS and finding.flow_m3h is None


def get_alarm(state: Database, alarm_id: int) -> Alarm:
    row = None
    if 0 < alarm_id <= LARGEST_ID:
        row = state.row("SELECT * FROM alarms WHERE id = ?", (alarm_id,))
    if row is None:
        raise NotFoundError(f"there is no alarm {alarm_id}")
    return _alarm(row)


def list_alarms(
    state: Database,
    selection: Selection | None = None,
    *,
    urgent_first: bool = False,
    limit: int = -1,
    offset: int = 0,
) -> list[Alarm]:
    """Newest first; with `urgent_first`, active, unacknowledged and severe ones lead."""
    where, values = (selection or Selection()).sql()
    order = (_URGENCY_SQL if urgent_first else "") + "raised_s DESC, id DESC"
    rows = state.rows(
        f"SELECT * FROM alarms WHERE {where} ORDER BY {order} LIMIT :limit OFFSET :offset",
        values | {"limit": limit, "offset": offset},
    )
    return [_alarm(row) for row in rows]


def count_alarms(state: Database, selection: Selection) -> int:
    where, values = selection.sql()
    return int(state.rows(f"SELECT count(*) FROM alarms WHERE {where}", values)[0][0])


def districts_in_event(state: Database, selection: Selection) -> dict[Kind, list[str]]:
    """By kind of alarm, without a `proved_meter_error` or a rise that is `like_demand`."""
    where, values = selection.sql()
    rows = state.rows(
        f"SELECT kind, json_group_array(district) FROM alarms WHERE {where}"
        " AND NOT (flow_m3h IS NULL AND kind IN (SELECT value FROM json_each(:leaks)))"
        " AND ifnull(json_extract(evidence, '$.code'), '')"
        "  NOT IN (SELECT value FROM json_each(:seasonal)) GROUP BY kind",
        values | {"leaks": json.dumps(NETWORK_LEAKS), "seasonal": json.dumps(LIKE_DEMAND)},
    )
    return {Kind(kind): json.loads(districts) for kind, districts in rows}


def hidden_leaks(state: Database, district: str | None, now_s: float) -> list[Alarm]:
    """Leaks that are still running, though a person has closed or shelved their alarms."""
    states = (State.CLOSED, State.SHELVED)
    running = Selection(district, NETWORK_LOSSES, states=states, now_s=now_s, start_s=math.inf)
    return [alarm for alarm in list_alarms(state, running) if alarm.cause is not Cause.REPAIRED]


def history(state: Database, alarm_id: int) -> list[HistoryEntry]:
    rows = state.rows("SELECT * FROM alarm_history WHERE alarm_id = ? ORDER BY id", (alarm_id,))
    return [_entry(row) for row in rows]


def last_assignment(state: Database, alarm_id: int, to: str | None = None) -> HistoryEntry | None:
    entries = (one for one in reversed(history(state, alarm_id)) if one.action is Action.ASSIGNED)
    return next((one for one in entries if not to or one.detail.casefold() == to.casefold()), None)


def unseen_reports(state: Database, alarm: Alarm) -> list[HistoryEntry]:
    if alarm.unseen_from is None:
        return []
    return [e for e in history(state, alarm.id) if e.for_operator and e.id >= alarm.unseen_from]


def newest_call_id(state: Database, user: str, *, only_own_jobs: bool) -> int:
    """The newest history entry that still waits for an answer from this user, or 0."""
    rows = state.rows(
        "SELECT coalesce(max(entry.id), 0) FROM alarm_history AS entry"
        " JOIN alarms ON alarms.id = alarm_id WHERE alarm_id IN (SELECT id FROM alarms"
        "  WHERE closed_s IS NULL UNION SELECT id FROM alarms WHERE unseen_from IS NOT NULL)"
        " AND ((action = 'assigned' AND job = 'sent' AND assignee = :user) OR (NOT :own AND ("
        "  (for_operator AND entry.id >= unseen_from) OR (actor IS NULL"
        "  AND action IN ('raised', 'worsened', 'resumed', 'reopened', 'unshelved')))))",
        {"user": user, "own": only_own_jobs},
    )
    return int(rows[0][0])


def claim_report_key(state: Database, alarm_id: int, key: str) -> bool:
    """False if a report with this key has been stored already."""
    with state.transaction() as connection:
        sql = "INSERT INTO report_keys VALUES (?, ?) ON CONFLICT DO NOTHING"
        return connection.execute(sql, (alarm_id, key)).rowcount == 1


def first_answers(state: Database, alarm_ids: Collection[int]) -> dict[int, float]:
    """When each alarm was first acknowledged. Reopening forgets that, but the history does not."""
    rows = state.rows(
        "SELECT alarm_id, min(time_s) FROM alarm_history"
        " WHERE alarm_id IN (SELECT value FROM json_each(?)) AND actor IS NOT NULL"
        " AND action NOT IN (SELECT value FROM json_each(?)) GROUP BY alarm_id",
        (json.dumps(list(alarm_ids)), json.dumps(REMARKS)),
    )
    return {row[0]: row[1] for row in rows}


def history_after(state: Database, entry_id: int, limit: int = -1) -> list[HistoryEntry]:
    """The entries of all alarms that follow the given one, for readers that keep a cursor."""
    sql = "SELECT * FROM alarm_history WHERE id > ? ORDER BY id LIMIT ?"
    return [_entry(row) for row in state.rows(sql, (entry_id, limit))]


def newest_entry_id(state: Database) -> int:
    return int(state.rows("SELECT coalesce(max(id), 0) FROM alarm_history")[0][0])


def finding_columns(finding: Finding) -> dict[str, object]:
    def number(value: float | None) -> float | None:
        return None if value is None else float(value)  # SQLite stores NumPy scalars as blobs

    return {
        "district": finding.district,
        "kind": finding.kind,
        "subject": finding.subject,
        "severity": finding.severity,
        "started_s": number(finding.started_s),
        "raised_s": number(finding.raised_s),
        "cleared_s": number(finding.cleared_s),
        "flow_m3h": number(finding.flow_m3h),
        "volume_m3": number(finding.volume_m3),
        "provisional": bool(finding.provisional),
        "evidence": stored_messages.to_json(finding.evidence),
        "withdrawn": False,
    }


def insert_alarm(state: Database, finding: Finding, now_s: float) -> int:
    columns = finding_columns(finding) | {"recorded_s": now_s}
    sql = f"INSERT INTO alarms ({', '.join(columns)}) VALUES (:{', :'.join(columns)}) RETURNING id"
    return int(state.rows(sql, columns)[0]["id"])


def set_columns(state: Database, alarm_id: int, columns: Mapping[str, object]) -> None:
    assignments = ", ".join(f"{name} = ?" for name in columns)
    with state.transaction() as connection:
        sql = f"UPDATE alarms SET {assignments} WHERE id = ?"
        connection.execute(sql, (*columns.values(), alarm_id))


def record(
    state: Database,
    alarm_id: int,
    action: Action,
    now_s: float,
    *,
    actor: str | None = None,
    detail: str = "",
    note: str = "",
    made_s: float | None = None,
    for_operator: bool = False,
) -> None:
    with state.transaction() as connection:
        entry_id = connection.execute(
            "INSERT INTO alarm_history"
            " (alarm_id, time_s, actor, action, detail, note, made_s, for_operator)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (alarm_id, now_s, actor, action, detail, note, made_s, for_operator),
        ).lastrowid
        if for_operator:
            sql = "UPDATE alarms SET unseen_from = coalesce(unseen_from, ?) WHERE id = ?"
            connection.execute(sql, (entry_id, alarm_id))


def checked_note(note: str) -> str:
    if len(note) > LONGEST_NOTE:
        raise InputError(N_("A note may have at most 2000 characters."))
    return note.strip()


def _alarm(row: sqlite3.Row) -> Alarm:
    return Alarm(
        id=row["id"],
        finding=Finding(
            district=row["district"],
            kind=Kind(row["kind"]),
            severity=Severity(row["severity"]),
            started_s=row["started_s"],
            raised_s=row["raised_s"],
            evidence=stored_messages.from_json(row["evidence"]),
            cleared_s=row["cleared_s"],
            flow_m3h=row["flow_m3h"],
            volume_m3=row["volume_m3"],
            subject=row["subject"],
            provisional=bool(row["provisional"]),
        ),
        recorded_s=row["recorded_s"],
        withdrawn=bool(row["withdrawn"]),
        acknowledged_s=row["acknowledged_s"],
        assignee=row["assignee"],
        job=Job(row["job"]) if row["job"] else None,
        repaired_s=row["repaired_s"],
        shelved_until_s=row["shelved_until_s"],
        closed_s=row["closed_s"],
        cause=Cause(row["cause"]) if row["cause"] else None,
        customer_told_s=row["customer_told_s"],
        unseen_from=row["unseen_from"],
    )


def _entry(row: sqlite3.Row) -> HistoryEntry:
    values = dict(row)
    values.update(action=Action(row["action"]), for_operator=bool(row["for_operator"]))
    return HistoryEntry(**values)
