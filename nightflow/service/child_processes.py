"""Runs the computation and the reports in child processes.

A child process cannot stall pages or receivers, frees its memory when it ends, and can be stopped
at any moment.
"""

import logging
import multiprocessing
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import TypeVar

from analytics.jobs.fork_server import prepare_for_run
from core.errors import NightflowError
from core.meters.meter_list import MeterList
from core.processes import available_cores, start_as_child
from core.site import Site
from core.storage.database import open_state
from core.storage.stores import open_series
from nightflow.service.running import start_logging

_log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
ChildJob = Callable[[Site, MeterList], _Result]


def compute_results(site: Site, meters: MeterList) -> None:
    prepare_for_run(site, cores := available_cores())

    from analytics.jobs.compute import compute

    with open_state(site.data_dir) as state, open_series(site) as series:
        compute(site, state, series, meters, time.time(), cores=cores)


def issue_reports(site: Site, _meters: MeterList) -> None:
    from api.reports.monthly import issue_due

    with open_state(site.data_dir) as state:
        for issue in issue_due(site, state, time.time()):
            _log.info("Issued the report for %s, revision %d", issue.month, issue.revision)


class ChildProcesses:
    """Runs jobs in child processes, until `end`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: set[BaseProcess] = set()
        self._ended = False

    def run(
        self, job: ChildJob[_Result], site: Site, meters: MeterList, longest_s: float | None = None
    ) -> _Result | None:
        """Waits for the job's result, and raises its failure as NightflowError. None if ended."""
        result: _Result | None = None
        context = multiprocessing.get_context("spawn")  # forking a threaded process is unsafe
        ours, theirs = context.Pipe()
        child = context.Process(target=_child, args=(job, theirs))
        with ours:
            with self._lock, theirs:
                if self._ended:
                    return None
                child.start()
                self._running.add(child)
            try:
                ours.send((site, meters))
                if ours.poll(longest_s):
                    failure, result = ours.recv()
                else:
                    child.kill()
                    failure = f"it gave no result in {longest_s:,.0f} seconds"
            except (EOFError, OSError):
                failure = "its process ended early, perhaps for lack of memory"
        child.join()
        with self._lock:
            self._running.discard(child)
            if failure and not self._ended:
                raise NightflowError(failure)
        return result

    def end(self) -> None:
        """Stop all jobs. They write in transactions, so the next run completes their work."""
        with self._lock:
            self._ended = True
            for child in self._running:
                child.terminate()


def _child(job: ChildJob[object], parent: Connection) -> None:
    start_as_child()  # so that the next service does not wait for this job
    start_logging()
    with suppress(EOFError, ConnectionError):  # the service has just been killed
        parent.send(_failure_and_result(job, *parent.recv()))


def _failure_and_result(job: ChildJob[object], site: Site, meters: MeterList) -> tuple[str, object]:
    try:
        return "", job(site, meters)
    except (NightflowError, OSError) as error:
        return str(error), None
    except Exception as error:
        _log.exception("%s failed", getattr(job, "func", job).__name__)
        return f"{type(error).__name__}; the log has the details", None
