"""Checks for anything that would stop the service from finding or reporting a leak."""

import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from api.notify.service import Notifier
from api.services import Check, Health, Status
from core.alarms import Finding
from core.errors import StorageError
from core.messages import N_, Message, Value
from core.meters.list_file import MeterSource
from core.settings.live import LiveSettings
from core.storage.journal import Backlog
from core.storage.stores import unmigrated_store
from ingest.pipeline.intake import Intake
from ingest.pipeline.receiver_clocks import ClockError
from ingest.pipeline.reception_status import ReceiverStatus, receivers
from nightflow.service.receiver_alarms import silent_receivers
from nightflow.service.receivers import Receivers
from nightflow.service.running import Threads
from nightflow.service.schedule import JobRecord, Schedule

_HEALTH_EVERY_S = 2
_MIB = 2**20
_DISK_LOW_MIB, _DISK_FULL_MIB = 1024, 50
_BACKLOG_SLOW_S, _BACKLOG_STUCK_S = 5 * 60, 60 * 60
_LINK_GRACE_S = 60  # allows time for a stick to be set up, or a broker to restart
_CRASH_SHOWN_S = 5 * 60
_CLOCK_SHOWN_S = 26 * 60 * 60  # from one daily upload to the next


@dataclass
class HealthCheck:
    """Caches its answer for a moment, because every page and /healthz ask for it."""

    _intake: Intake
    _meters: MeterSource
    _settings: LiveSettings
    _notifier: Notifier
    _schedule: Schedule
    _threads: tuple[Threads | Receivers, ...]
    _latest: Health = field(default_factory=Health)
    _due_s: float = 0.0

    def __call__(self) -> Health:
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + _HEALTH_EVERY_S
            try:
                self._latest = Health(tuple(self._checks(time.time())))
            except (StorageError, OSError) as error:
                text = N_("The data folder cannot be read: {problem}")
                self._latest = Health((_check("data", Status.FAILING, text, problem=str(error)),))
        return self._latest

    def _checks(self, now_s: float) -> Iterator[Check]:
        intake, site, state = self._intake, self._intake.site, self._intake.state
        configured = (receiver.name for receiver in site.receivers)
        crashed_s = {name: s for group in self._threads for name, s in dict(group.failed_s).items()}
        yield from disk_checks(site.data_dir)
        yield from intake_checks(
            intake.writer.problem, intake.store_problem, intake.backlog(), now_s
        )
        yield from receiver_checks(configured, receivers(state), silent_receivers(state), now_s)
        yield from clock_checks(intake.clock_errors(), now_s)
        if unmigrated_store(site):
            text = N_("Earlier readings are not in InfluxDB: stop, and run nightflow migrate.")
            yield _check("store", Status.DEGRADED, text)
        yield from job_checks(self._schedule.records, crashed_s, now_s)
        yield from (Check("settings", Status.DEGRADED, one) for one in self._settings.problems())
        yield from meter_list_checks(self._meters.problem)
        if held := self._meters.held:
            yield Check("meters", Status.DEGRADED, held.message)
            yield _check("meters", Status.DEGRADED, N_("Settle the held list under Corrections."))
        for problem in self._notifier.problems():
            yield Check("notifications", Status.DEGRADED, problem)


def disk_checks(data_dir: Path) -> Iterator[Check]:
    free_mib = shutil.disk_usage(data_dir).free / _MIB
    if free_mib < _DISK_LOW_MIB:
        status = Status.FAILING if free_mib < _DISK_FULL_MIB else Status.DEGRADED
        yield _check("disk", status, N_("The disk has only {free:.0f} MiB left."), free=free_mib)


def intake_checks(
    journal_problem: str | None, store_problem: str | None, backlog: Backlog, now_s: float
) -> Iterator[Check]:
    if journal_problem:
        text = N_("Telegrams cannot be written to disk, so none is acknowledged: {problem}")
        yield _check("journal", Status.FAILING, text, problem=journal_problem)
    if store_problem:
        text = N_("Readings cannot be stored, and wait in the journal: {problem}")
        yield _check("store", Status.DEGRADED, text, problem=store_problem)
    if backlog.oldest_s is not None and (age_s := now_s - backlog.oldest_s) > _BACKLOG_SLOW_S:
        status = Status.FAILING if age_s > _BACKLOG_STUCK_S else Status.DEGRADED
        text = N_("Telegrams waiting since {since:time}: {count:.0f}.")
        yield _check("backlog", status, text, since=backlog.oldest_s, count=backlog.receptions)


def receiver_checks(
    configured: Iterable[str],
    statuses: Iterable[ReceiverStatus],
    silent: Iterable[Finding],
    now_s: float,
) -> Iterator[Check]:
    """The service is degraded if one receiver is down, and failing if all are down."""
    names = set(configured)
    dead = {
        status.receiver: Message(
            N_("Receiver {receiver}: {problem}"),
            {"receiver": status.receiver, "problem": status.problem},
        )
        for status in statuses
        if status.receiver in names
        and status.problem
        and now_s - (status.problem_s or 0) > _LINK_GRACE_S
    }
    dead |= {finding.subject: finding.evidence for finding in silent}
    status = Status.FAILING if names and names <= dead.keys() else Status.DEGRADED
    for detail in dead.values():
        yield Check("receivers", status, detail)


def clock_checks(errors: Mapping[str, ClockError], now_s: float) -> Iterator[Check]:
    for receiver, (lag_s, seen_s) in sorted(errors.items()):
        if now_s - seen_s < _CLOCK_SHOWN_S:
            text = (
                N_("The clock or time zone of receiver {receiver} is {minutes:.0f} min slow.")
                if lag_s > 0
                else N_("The clock or time zone of receiver {receiver} is {minutes:.0f} min fast.")
            )
            yield _check(
                "clocks", Status.DEGRADED, text, receiver=receiver, minutes=abs(lag_s) / 60
            )


def job_checks(
    records: Iterable[JobRecord], crashed_s: Mapping[str, float], now_s: float
) -> Iterator[Check]:
    for job in records:
        if job.running_since_s is not None and job.is_stuck:
            text = N_("The job {job} has been stuck since {since:time}.")
            yield _check("jobs", Status.FAILING, text, job=job.name, since=job.running_since_s)
        elif job.is_overdue:
            text = N_("The job {job} is no longer being run. Restart the service.")
            yield _check("jobs", Status.FAILING, text, job=job.name)
        elif job.failure:
            text = N_("The job {job} failed: {problem}")
            yield _check("jobs", Status.DEGRADED, text, job=job.name, problem=job.failure)
    for name, time_s in crashed_s.items():
        if now_s - time_s < _CRASH_SHOWN_S:
            text = N_("The job {job} broke off at {time:time} and was started again.")
            yield _check("jobs", Status.DEGRADED, text, job=name, time=time_s)


def meter_list_checks(problem: str | None) -> Iterator[Check]:
    if problem:
        text = N_("The meter list has a mistake, so the one before it is still used: {problem}")
        yield _check("meters", Status.DEGRADED, text, problem=problem)


def _check(name: str, status: Status, template: str, /, **values: Value) -> Check:
    return Check(name, status, Message(template, values))
