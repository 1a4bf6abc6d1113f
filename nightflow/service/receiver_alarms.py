"""One alarm for a receiver that has gone quiet, instead of one for each of its meters."""

from collections.abc import Mapping
from dataclasses import replace

from analytics.alarms.reconcile import reconcile
from analytics.store.alarms import Selection, count_alarms, list_alarms
from api.access.roles import Role
from api.access.tokens import list_tokens
from core.alarms import Finding, Kind, Severity
from core.localtime import Clock
from core.messages import Value
from core.settings.receivers import HttpReceiver
from core.site import Site
from core.storage.database import Database
from core.stored_messages import stored_message
from ingest.pipeline.journal_writer import configured_name
from ingest.pipeline.reception_status import ReceiverStatus, receivers

_KINDS = (Kind.RECEIVER_SILENT,)
_CLOCK_SET_S = 30  # assumed: a smaller change of the clock does not matter


class ReceiverWatch:
    """Counts silence anew when the clock is set, because the time that it skips has not passed."""

    def __init__(self, state: Database, clock: Clock, timer: Clock) -> None:
        self._state, self._clock, self._timer = state, clock, timer
        self._started_s = clock()
        self._offset_s = self._started_s - timer()
        self._added_s: dict[str, float] = {}

    def step(self, site: Site) -> None:
        now_s = self._clock()
        before_s, self._offset_s = self._offset_s, now_s - self._timer()
        if abs(self._offset_s - before_s) > _CLOCK_SET_S:
            self._started_s, self._added_s = now_s, {}
        self._added_s = {one.name: self._added_s.get(one.name, now_s) for one in site.receivers}
        watch_receivers(site, self._state, self._started_s, now_s, self._added_s)


def silent_receivers(state: Database) -> list[Finding]:
    active = Selection(district="", kinds=_KINDS, start_s=float("inf"))
    return [alarm.finding for alarm in list_alarms(state, active)]


def watch_receivers(
    site: Site,
    state: Database,
    started_s: float,
    now_s: float,
    added_s: Mapping[str, float] | None = None,
) -> None:
    """Raise and clear the alarms.

    Silence is ignored before the service started, and before a receiver was added to the settings.
    """
    statuses = {status.receiver: status for status in receivers(state)}
    timeout_s = _timeout_s(site, state, list(statuses))
    findings = {}
    for finding in silent_receivers(state):
        name = finding.subject
        heard_s = statuses[name].heard_s if name in statuses else None
        if name not in timeout_s:
            finding = replace(finding, cleared_s=now_s)
        elif heard_s is not None and heard_s > finding.started_s:
            finding = replace(finding, cleared_s=max(heard_s, finding.raised_s))
        findings[name] = finding
    for name, wait_s in sorted(timeout_s.items()):
        status = statuses.get(name) or ReceiverStatus(name, None, None, None)
        listening_s = (added_s or {}).get(configured_name(name), started_s)
        due_s = max(status.heard_s or 0, listening_s) + wait_s
        if now_s < due_s or name in findings:
            continue
        # A silent broker's alarm covers its gateways. They get time to return after it does.
        broker = statuses.get(configured_name(name), status)
        if broker is status or (
            (broker.heard_s or 0) >= due_s and not _was_silent(state, broker, now_s - wait_s)
        ):
            findings[name] = _finding(status, listening_s, due_s)
    if findings:
        reconcile(state, "", _KINDS, list(findings.values()), now_s, now_s)


def _was_silent(state: Database, receiver: ReceiverStatus, since_s: float) -> bool:
    return count_alarms(state, Selection("", _KINDS, receiver.receiver, start_s=since_s)) > 0


def _timeout_s(site: Site, state: Database, heard: list[str]) -> dict[str, float]:
    """How long each watched receiver may be quiet. One named `city/tower` is behind `city`."""
    uploaders = (token.name for token in list_tokens(state) if token.role is Role.GATEWAY)
    by_token = HttpReceiver.model_fields["silent_after_minutes"].default
    minutes = {name: by_token for name in uploaders if name in heard}
    minutes |= {receiver.name: receiver.silent_after_minutes for receiver in site.receivers}
    minutes |= {name: minutes[own] for name in heard if (own := configured_name(name)) in minutes}
    return {name: 60 * wait for name, wait in minutes.items()}


def _finding(status: ReceiverStatus, listening_s: float, raised_s: float) -> Finding:
    started_s = status.heard_s or listening_s
    code = "receiver_problem" if status.problem else "receiver_silent"
    values: dict[str, Value] = {
        "receiver": status.receiver,
        "since": started_s,
        "problem": status.problem,
    }
    return Finding(
        district="",
        kind=Kind.RECEIVER_SILENT,
        severity=Severity.MEDIUM,
        started_s=started_s,
        raised_s=raised_s,
        evidence=stored_message(code, values),
        subject=status.receiver,
    )
