"""Works out the savings, audit and advice when results or settings change, before anyone asks."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain

from analytics.jobs.questions import usual_questions
from analytics.jobs.summaries import FEW_DISTRICTS, Found, Summaries, Wanted, work_out
from core.errors import StorageError
from core.localtime import local_date
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import open_state
from ingest.pipeline.intake import Intake
from nightflow.service.child_processes import ChildProcesses

_LOOK_EVERY_S, _AFTER_FAILURE_S = 1, 60  # assumed


def keep_summaries(
    intake: Intake,
    summaries: Summaries,
    children: ChildProcesses,
    run_job: Callable[[Callable[[], None]], bool],
    is_computing: Callable[[], bool],
    ending: threading.Event,
) -> None:
    """After its first pass it waits for the hourly run, which would outdate its work."""
    pause_s, has_begun = 0, False
    while not ending.wait(pause_s):
        pause_s, site, state = _LOOK_EVERY_S, intake.site, intake.state
        if has_begun and is_computing():
            continue
        has_begun = True
        with suppress(StorageError):  # the health check reports it
            groups = usual_questions(site, state, local_date(time.time(), site.zone))
            if not all(summaries.is_prepared(site, state, one) for one in chain(*groups)):
                work = partial(_work_out, intake, site, children)
                if not run_job(partial(summaries.prepare, site, state, groups, work)):
                    pause_s = _AFTER_FAILURE_S


def _work_out(intake: Intake, site: Site, children: ChildProcesses, wanted: Wanted) -> Found:
    if all(len(names) <= FEW_DISTRICTS for names in wanted.values()):  # quicker than a new process
        return work_out(site, intake.state, wanted)
    return children.run(partial(_in_child, wanted), site, MeterList()) or {}


def _in_child(wanted: Wanted, site: Site, _meters: MeterList) -> Found:
    with open_state(site.data_dir) as state:
        return work_out(site, state, wanted)
