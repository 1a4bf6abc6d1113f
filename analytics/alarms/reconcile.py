"""Merge what a detector finds now with the alarms already stored.

Findings are recomputed freely; alarms are not. A finding that overlaps a stored alarm in time is
the same event, so it revises that alarm and leaves people's work on it alone.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

from analytics.alarms.actions import CHOSEN_CAUSES, REOPENED_COLUMNS, close_if_long_over, untouched
from analytics.bursts.findings import has_jumped
from analytics.store.alarms import (
    Selection,
    finding_columns,
    get_alarm,
    history,
    insert_alarm,
    list_alarms,
    record,
    set_columns,
)
from analytics.store.corrections import METERS_LOST, has_lost_meters
from core.alarms import NETWORK_LEAKS, Action, Alarm, Cause, Finding, Kind
from core.localtime import DAY_S
from core.storage.database import Database

# Assumed: how far apart the pressures and the inflow can put the start of one leak.
SAME_LEAK_S = 7 * DAY_S


def reconcile(
    state: Database,
    district: str,
    kinds: Collection[Kind],
    findings: Sequence[Finding],
    since_s: float,
    now_s: float,
) -> list[int]:
    """Store the findings, and return the id of each one's alarm.

    `findings` must hold every event of these kinds that is open or cleared after `since_s`:
    a stored alarm in that span without a finding is withdrawn.
    """
    start_s = min([since_s, *(finding.started_s for finding in findings)])
    selection = Selection(district, kinds, start_s=start_s, include_withdrawn=True)
    if not findings and not list_alarms(state, selection, limit=1):
        return []
    with state.transaction():
        stored = list_alarms(state, selection)
        matches = _match(findings, stored)
        if Kind.LEAK in kinds:
            _take_over(state, district, findings, matches)
        ids = [
            _revise(state, matches[index], finding, now_s)
            if index in matches
            else _raise(state, finding, now_s)
            for index, finding in enumerate(findings)
        ]
        kept = set(ids)
        for alarm in stored:
            if alarm.id not in kept and not alarm.withdrawn and _end_s(alarm.finding) > since_s:
                _withdraw(state, alarm, now_s)
    return ids


def _end_s(finding: Finding) -> float:
    return math.inf if finding.cleared_s is None else finding.cleared_s


def _family(finding: Finding) -> tuple[Kind, str]:
    """More data can turn a leak into a burst, or back, and it is still one event."""
    return (Kind.LEAK if finding.kind in NETWORK_LEAKS else finding.kind), finding.subject


def _match(findings: Sequence[Finding], stored: Sequence[Alarm]) -> dict[int, Alarm]:
    """Pair findings with overlapping alarms, those raised closest together first."""
    families = defaultdict(list)
    for alarm in stored:
        families[_family(alarm.finding)].append(alarm)
    pairs = [
        (alarm.withdrawn, abs(alarm.finding.raised_s - finding.raised_s), index, alarm)
        for index, finding in enumerate(findings)
        for alarm in families[_family(finding)]
        if finding.raised_s == alarm.finding.raised_s
        or (finding.started_s < _end_s(alarm.finding) and alarm.finding.started_s < _end_s(finding))
    ]
    matches: dict[int, Alarm] = {}
    taken = set()
    for *_, index, alarm in sorted(pairs, key=lambda pair: pair[:3]):
        if index not in matches and alarm.id not in taken:
            matches[index] = alarm
            taken.add(alarm.id)
    return matches


def _take_over(
    state: Database, district: str, findings: Sequence[Finding], matches: dict[int, Alarm]
) -> None:
    """A leak that the pressures showed first keeps its alarm when the inflow shows it too."""
    new = [n for n, one in enumerate(findings) if one.kind in NETWORK_LEAKS and n not in matches]
    earlier = Selection(district, [Kind.PRESSURE_LEAK], start_s=math.inf)
    for alarm in list_alarms(state, earlier) if new else ():
        for index in new:
            apart_s = abs(findings[index].started_s - alarm.finding.started_s)
            if index not in matches and apart_s <= SAME_LEAK_S and alarm.closed_s is None:
                matches[index] = alarm
                break


def _raise(state: Database, finding: Finding, now_s: float) -> int:
    alarm_id = insert_alarm(state, finding, now_s)
    record(state, alarm_id, Action.RAISED, now_s)
    if finding.cleared_s is not None:
        record(state, alarm_id, Action.CLEARED, now_s)
        close_if_long_over(state, get_alarm(state, alarm_id), now_s)
    return alarm_id


def _revise(state: Database, alarm: Alarm, finding: Finding, now_s: float) -> int:
    before = alarm.finding
    if finding == before and not alarm.withdrawn:
        return alarm.id
    columns = finding_columns(finding)
    active = finding.cleared_s is None
    if alarm.withdrawn or (active and before.cleared_s is not None):
        record(state, alarm.id, Action.RESUMED, now_s)
        stays_closed = _closed_while_active(state, alarm) and not _is_worse(finding, before)
        if (active and not stays_closed) or alarm.cause is Cause.WITHDRAWN:
            columns |= {"closed_s": None, "cause": None}
    elif active and _is_worse(finding, before):
        record(state, alarm.id, Action.WORSENED, now_s, detail=finding.severity)
        # A small leak that was closed or shelved must not hide the burst that it becomes.
        columns |= REOPENED_COLUMNS if alarm.closed_s is not None else {"shelved_until_s": None}
    if not active and (before.cleared_s is None or alarm.withdrawn):
        record(state, alarm.id, Action.CLEARED, now_s)
    set_columns(state, alarm.id, columns)
    close_if_long_over(state, get_alarm(state, alarm.id), now_s)
    return alarm.id


def _closed_while_active(state: Database, alarm: Alarm) -> bool:
    """Whether a person closed the alarm while it was active, and it was withdrawn later."""
    if not alarm.withdrawn or alarm.cause not in CHOSEN_CAUSES:
        return False
    turns = (Action.CLOSED, Action.WITHDRAWN)
    last = [entry.action for entry in history(state, alarm.id) if entry.action in turns][-1]
    return last is Action.WITHDRAWN and alarm.finding.cleared_s == alarm.finding.raised_s


def _is_worse(finding: Finding, before: Finding) -> bool:
    has_burst = finding.kind is Kind.BURST and before.kind in (Kind.LEAK, Kind.PRESSURE_LEAK)
    return has_burst or has_jumped(finding, before) or finding.severity.rank > before.severity.rank


def _withdraw(state: Database, alarm: Alarm, now_s: float) -> None:
    finding = alarm.finding
    columns: dict[str, object] = {"withdrawn": True}
    if finding.cleared_s is None:
        columns["cleared_s"] = finding.raised_s
    if untouched(alarm) and alarm.cause in (None, Cause.ENDED):
        columns |= {"closed_s": now_s, "cause": Cause.WITHDRAWN}
    set_columns(state, alarm.id, columns)
    detail = METERS_LOST if has_lost_meters(state, finding.district) else ""
    record(state, alarm.id, Action.WITHDRAWN, now_s, detail=detail)
