"""What the service does, and how often. Every job works out for itself what is left to do."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Self

from apscheduler.schedulers.background import BackgroundScheduler

from analytics.alarms.actions import pass_time
from analytics.jobs.newest_flows import FlowWatch
from analytics.jobs.pressure_alarms import PressureWatch
from analytics.jobs.summaries import Summaries
from core.errors import NightflowError
from core.localtime import DAY_S, HOUR_S, Clock
from core.storage.locks import is_importing
from ingest.pipeline.intake import Intake
from ingest.pipeline.retention import apply_retention
from nightflow.service.child_processes import ChildProcesses, compute_results, issue_reports
from nightflow.service.model_jobs import ModelJobs
from nightflow.service.receiver_alarms import ReceiverWatch
from nightflow.service.summaries import keep_summaries

_log = logging.getLogger(__name__)

_COMPUTE_EVERY_S = 5 * 60
_REPORTS_EVERY_S = 6 * HOUR_S
_ALARMS_EVERY_S = 30
_LEASE_EVERY_S = 60
_CATCHING_UP_S = 30 * 60  # the longest that a computation waits for an import or a backlog
_CLOCK_CHECK_S = 5
_FIRST_RETRY_S = 15  # assumed
_ASKED_POLL_S = 0.5
# Between looks at the newest flows, the pause is this many times the processor time of the last.
_FLOWS_PAUSE_TIMES, _FLOWS_PAUSE_S = 20, (1.5, 6)


@dataclass
class JobRecord:
    """The results of a job's runs, for the health check and the metrics.

    Its times are for people to read. Durations come from `timer`, which nobody can set.
    """

    name: str
    longest_s: float  # a run that takes longer is stuck
    running_since_s: float | None = None
    succeeded_s: float | None = None
    duration_s: float | None = None
    failure: str | None = None  # of the last run
    failures: int = 0
    every_s: float = math.inf  # for a job that must run regularly
    timer: Clock = time.monotonic
    retry_s: float | None = None  # after a failure; it doubles up to `every_s`
    _changed_s: float = field(init=False)  # when it last began or ended, by the timer

    def __post_init__(self) -> None:
        self._changed_s = self.timer()

    @property
    def is_stuck(self) -> bool:
        return self.running_since_s is not None and self._unchanged_for_s() > self.longest_s

    @property
    def is_overdue(self) -> bool:
        longest_pause_s = self.every_s + self.longest_s
        return self.running_since_s is None and self._unchanged_for_s() > longest_pause_s

    def run(self, work: Callable[[], None]) -> bool:
        self._changed_s = self.timer()
        self.running_since_s = time.time()
        try:
            work()
        except Exception as error:
            if str(error) != self.failure:
                is_bug = not isinstance(error, NightflowError | OSError)
                _log.error("The job %s failed: %s", self.name, error, exc_info=is_bug)
            self.failure, self.failures = str(error), self.failures + 1
            self.retry_s = min(2 * self.retry_s if self.retry_s else _FIRST_RETRY_S, self.every_s)
        else:
            self.failure, self.retry_s, self.succeeded_s = None, None, time.time()
        self.duration_s, self._changed_s = self._unchanged_for_s(), self.timer()
        self.running_since_s = None
        return self.failure is None

    def is_due(self, every_s: float) -> bool:
        has_succeeded = self.succeeded_s is not None and self.failure is None
        return not has_succeeded or self._unchanged_for_s() >= every_s

    def _unchanged_for_s(self) -> float:
        return self.timer() - self._changed_s


def catch_up_with_clock(scheduler: BackgroundScheduler) -> None:
    """After the clock is set back, a job would wait for as long as it was set back."""
    now = datetime.now(UTC)
    for job in scheduler.get_jobs():
        if job.next_run_time > now + job.trigger.interval:
            job.modify(next_run_time=now)


def watch_flows(intake: Intake, record: JobRecord, ending: threading.Event) -> None:
    """Judge the newest boundary flows and pressures every few seconds."""
    watch, pause_s = FlowWatch(intake.state, intake.series), 0.0
    pressures = PressureWatch(intake.state, intake.series)

    def step() -> None:
        watch.step(intake.site, intake.meters(), time.time())
        pressures.step(intake.site, time.time())

    while not ending.wait(pause_s):
        before_s = time.thread_time()
        record.run(step)
        pause_s = _FLOWS_PAUSE_TIMES * (time.thread_time() - before_s)
        pause_s = min(max(pause_s, _FLOWS_PAUSE_S[0]), _FLOWS_PAUSE_S[1])


class Schedule:
    """Jobs run at intervals, so that a change of the clocks neither skips nor repeats one."""

    def __init__(self, intake: Intake, renew_lease: Callable[[], None]) -> None:
        self._intake = intake
        self._renew_lease = renew_lease
        self._receivers = ReceiverWatch(intake.state, time.time, time.monotonic)
        self._children = ChildProcesses()
        self._asked = threading.Event()
        self._ending = threading.Event()
        self._compute = JobRecord("compute", 2 * HOUR_S, every_s=_COMPUTE_EVERY_S)
        self._reports = JobRecord("reports", HOUR_S)
        self._retention = JobRecord("retention", 6 * HOUR_S)
        self._alarms = JobRecord("alarms", 10 * 60, every_s=_ALARMS_EVERY_S)
        self._lease = JobRecord("lease", 10 * 60, every_s=_LEASE_EVERY_S)
        self._flows = JobRecord("flows", 10 * 60, every_s=_FLOWS_PAUSE_S[1])
        self._summing = JobRecord("summaries", 2 * HOUR_S)
        self.summaries = Summaries()
        self.records = (
            *(self._compute, self._reports, self._retention),
            *(self._alarms, self._lease, self._flows, self._summing),
        )
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True}
        )
        watching = (intake, self._flows, self._ending)
        model_jobs = ModelJobs(intake.site, intake.state, intake.meters, self._children)
        self._threads = (
            threading.Thread(target=self._work_when_asked, name="jobs", daemon=True),
            threading.Thread(target=watch_flows, args=watching, name="flows", daemon=True),
            threading.Thread(target=self._follow_clock, name="clock", daemon=True),
            threading.Thread(target=self._keep_summaries, name="summaries", daemon=True),
            *model_jobs.threads(self._ending),
        )

    def __enter__(self) -> Self:
        for job, every_s in (
            (self.request_compute, _COMPUTE_EVERY_S),
            (lambda: self._alarms.run(self._update_alarms), _ALARMS_EVERY_S),
            (lambda: self._lease.run(self._renew_lease), _LEASE_EVERY_S),
        ):
            now = datetime.now(UTC)
            self._scheduler.add_job(job, "interval", seconds=every_s, next_run_time=now)
        self._scheduler.start()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        self._asked.set()
        self._children.end()
        for thread in self._threads:
            thread.join()
        self._scheduler.shutdown()

    def _follow_clock(self) -> None:
        while not self._ending.wait(_CLOCK_CHECK_S):
            catch_up_with_clock(self._scheduler)

    def _keep_summaries(self) -> None:
        def is_computing() -> bool:
            return self._compute.running_since_s is not None

        run_job, ending = self._summing.run, self._ending
        keep_summaries(self._intake, self.summaries, self._children, run_job, is_computing, ending)

    def request_compute(self) -> None:
        """Ask for a computation. If one is running, another follows it."""
        self._asked.set()

    def _work_when_asked(self) -> None:
        intake = self._intake
        while not self._ending.is_set():
            self._asked.wait(self._compute.retry_s)
            if self._ending.is_set():
                return
            self._asked.clear()
            if not self._compute.run(self._compute_results) or self._ending.is_set():
                continue
            if self._retention.is_due(DAY_S):
                self._retention.run(lambda: apply_retention(intake))
            if intake.site.reports.monthly and self._reports.is_due(_REPORTS_EVERY_S):
                self._reports.run(
                    lambda: self._children.run(issue_reports, intake.site, intake.meters())
                )

    def _compute_results(self) -> None:
        self._renew_lease()
        self._let_data_arrive()
        self._update_alarms()  # first, so that a silent receiver explains its silent inlets
        self._children.run(compute_results, self._intake.site, self._intake.meters())

    def _let_data_arrive(self) -> None:
        """Wait for imports and backlogs, because incomplete data would raise false alarms."""
        intake, asked_s = self._intake, time.time()
        deadline_s = time.monotonic() + _CATCHING_UP_S
        while time.monotonic() < deadline_s:
            oldest_s = intake.backlog().oldest_s
            is_behind = oldest_s is not None and oldest_s < asked_s
            if is_behind and intake.store_problem:
                raise NightflowError(intake.store_problem)
            if not (is_behind or is_importing(intake.site.data_dir)):
                return
            if self._ending.wait(_ASKED_POLL_S):
                return

    def _update_alarms(self) -> None:
        pass_time(self._intake.state, time.time())
        self._receivers.step(self._intake.site)
