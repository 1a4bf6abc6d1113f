"""The service's work on the model. The engine runs in child processes, each with a time limit."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from analytics.jobs.locations_due import alarms_due, is_search_due
from analytics.jobs.model_runs import perform
from analytics.store import model as store
from analytics.store.leak_locations import get_location, store_location
from core.errors import NightflowError
from core.leak_location import Doubt, LeakLocation
from core.localtime import HOUR_S
from core.meters.meter_list import MeterList
from core.site import Site
from core.storage.database import Database, open_state
from core.storage.locks import is_importing
from core.storage.stores import open_series
from nightflow.service.child_processes import ChildProcesses

_log = logging.getLogger(__name__)

_LOOK_EVERY_S = 1
_LONGEST_RUN_S, _LONGEST_LOCATING_S = 2 * HOUR_S, HOUR_S / 2  # assumed


class ModelJobs:
    """Without a model, each step is one small query."""

    def __init__(
        self, site: Site, state: Database, meters: Callable[[], MeterList], children: ChildProcesses
    ) -> None:
        self._site, self._state, self._meters, self._children = site, state, meters, children

    def threads(self, ending: threading.Event) -> list[threading.Thread]:
        return [
            threading.Thread(target=_repeat, args=(step, ending), name=step.__name__, daemon=True)
            for step in (self.run_next, self.locate)
        ]

    def run_next(self) -> None:
        """A run that was cut short by the service's end starts again."""
        for run in store.unfinished_runs(self._state)[:1]:
            store.set_progress(self._state, run.id, 0)
            job = partial(_perform, run.id)
            try:
                self._children.run(job, self._site, self._meters(), _LONGEST_RUN_S)
            except NightflowError as error:
                store.finish_run(self._state, run.id, time.time(), str(error))

    def locate(self) -> None:
        """Rank the alarms that are due, or else do the daily search."""
        site, state, now_s = self._site, self._state, time.time()
        if (model := store.stored_model(state)) is None or is_importing(site.data_dir):
            return
        due = alarms_due(site, state, now_s)
        if not (due or is_search_due(site, state, now_s)):
            return
        try:
            self._children.run(_rank if due else _search, site, self._meters(), _LONGEST_LOCATING_S)
        except NightflowError as error:
            # The failure is stored as the result, so that the next try waits as any other would.
            _log.error("Locating leaks failed: %s", error)
            if not due:
                store.store_search(state, model.id, now_s)
            failed = LeakLocation(model.id, time.time(), Doubt.FAILED, str(error))
            for alarm in due:
                last = get_location(state, alarm.id)
                if last is None or last.ranked_s < now_s:
                    store_location(state, alarm.id, failed)


def _repeat(step: Callable[[], None], ending: threading.Event) -> None:
    failure = ""
    while not ending.wait(_LOOK_EVERY_S):
        try:
            step()
        except Exception as error:
            if str(error) != failure:
                _log.exception("Work on the model failed")
            failure = str(error)


def _perform(run_id: int, site: Site, meters: MeterList) -> None:
    with open_state(site.data_dir) as state, open_series(site) as series:
        perform(site, state, series, meters, run_id, time.time())


def _rank(site: Site, meters: MeterList) -> None:
    from analytics.jobs.locate_leaks import Locating
    from analytics.jobs.model_inputs import ModelInputs

    with open_state(site.data_dir) as state, open_series(site) as series:
        locating = Locating(ModelInputs(site, state, series, meters, time.time()))
        for alarm in alarms_due(site, state, time.time()):
            locating.rank(alarm)


def _search(site: Site, meters: MeterList) -> None:
    from analytics.jobs.locate_leaks import Locating
    from analytics.jobs.model_inputs import ModelInputs

    with open_state(site.data_dir) as state, open_series(site) as series:
        Locating(ModelInputs(site, state, series, meters, time.time())).search()
