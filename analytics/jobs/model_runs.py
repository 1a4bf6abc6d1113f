"""Running a method on the site's model in the background.

To add one, write a function `(inputs: ModelInputs, options, progress) -> dict` whose options and
result are JSON, and name it in `METHODS`. A route checks the options and calls
`analytics.store.model.ask_run`. The service runs it in a child process with a time limit, and pages
read its progress and result with `newest_run`. model_parts.html has a macro that shows them.
"""

import time
from collections.abc import Callable
from pkgutil import resolve_name

from analytics.store import model as store
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore

Progress = Callable[[float], object]  # is told the share of the work that is done

# By name, so that the serving process imports none of them. The keys are stored.
METHODS = {
    "loggers": "analytics.jobs.model_inputs:advise_loggers",
    "calibration": "analytics.jobs.model_calibration:calibration",
    "audit": "analytics.jobs.model_planning:audit",
    "valves": "analytics.jobs.model_planning:valves",
    "districts": "analytics.jobs.model_planning:districts",
}
_PROGRESS_EVERY_S = 1


def perform(
    site: Site, state: Database, series: SeriesStore, meters: MeterList, run_id: int, now_s: float
) -> None:
    """Do the run and store its result. The engine runs in this process."""
    from analytics.jobs.model_inputs import ModelInputs

    run = store.get_run(state, run_id)
    began_s = told_s = time.monotonic()

    def progress(share: float) -> None:
        nonlocal told_s
        if time.monotonic() - told_s >= _PROGRESS_EVERY_S:
            store.set_progress(state, run_id, share)
            told_s = time.monotonic()

    inputs = ModelInputs(site, state, series, meters, now_s)
    result = resolve_name(METHODS[run.method])(inputs, run.options, progress)
    store.finish_run(state, run_id, now_s + time.monotonic() - began_s, result)
