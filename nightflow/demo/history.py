"""Builds the demo's history: simulated telegrams go through the real pipeline and alarms.

Other processes store the telegrams, ahead of this one. It follows with the hourly run and a crew.
"""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

from analytics.alarms import actions
from analytics.store.alarms import Selection, list_alarms
from analytics.store.model import ask_run, replace_model
from core.alarms import NETWORK_LEAKS, Job, State
from core.localtime import DAY_S, HOUR_S
from core.meters.list_file import load_meters
from core.processes import available_cores, reporting_lost_processes
from core.records import Change, Sample
from core.site import Site
from core.storage.database import Database, open_state
from core.storage.journal import Journal
from core.storage.stores import open_series
from nightflow.demo import PROCESSES, telegrams
from simulators.streets import EPSG, Streets
from simulators.town import Leak, Town

ADMINISTRATOR, OPERATOR, CREW = "admin", "operator", "crew-north"

_LOOK_EVERY_S = 6 * HOUR_S
_NOTICEABLE_GROWTH = 0.25  # looking for the alarm of a smaller leak only takes time
_CONFIRMING_S = 3 * DAY_S
_MINUTE_S = 60
_PRESSURE_DAYS, _LOGGED_EVERY_S = 21, 15 * _MINUTE_S
_MODEL_NAME = "town.inp"


def build_history(
    site: Site,
    town: Town,
    end_s: float,
    progress: Callable[[float, float], None],
    streets: Streets | None = None,
    start_s: float | None = None,
    meanwhile: Callable[[], object] = lambda: None,
) -> None:
    """Store and analyse all data up to `end_s`. It pauses at each leak so that a crew can act.

    `start_s` continues an earlier history. `meanwhile` runs while the first telegrams are stored.
    """
    meters, now_s = load_meters(site), start_s or float(town.start_s)
    with reporting_lost_processes(), ExitStack() as stack:
        state = stack.enter_context(open_state(site.data_dir))
        series = stack.enter_context(open_series(site))
        Journal(site.data_dir).close()  # made here, and not by several processes at once
        pool = ProcessPoolExecutor(
            available_cores(), PROCESSES, telegrams.start_process, (site, meters, town)
        )
        stack.callback(pool.shutdown, cancel_futures=True)
        parts = deque(
            (part[0].start_s, pool.submit(telegrams.store_part, part))
            for part in telegrams.parts(town, now_s, end_s)
        )
        total = len(parts) + 1
        pressures = streets and pool.submit(logged_pressures, town, streets, now_s, end_s)
        model = streets and not start_s and pool.submit(_checked_model, streets)
        meanwhile()
        from analytics.jobs.compute import compute  # slow to import, so the others start first

        def advance(until_s: float) -> None:
            nonlocal now_s
            while parts and parts[0][0] < until_s:
                parts.popleft()[1].result()
                progress(total - 1 - len(parts), total)
            series.append(changes=[Change(name, now_s, until_s) for name in meters.districts])
            compute(site, state, series, meters, now_s := until_s)

        for leak in town.leaks:
            if now_s <= leak.start_s and leak.repaired_s + _CONFIRMING_S < end_s:
                _answer(state, leak, advance)
        advance(end_s)
        actions.pass_time(state, end_s)
        if pressures:
            series.samples.append(pressures.result())
        if model:
            replace_model(state, _MODEL_NAME, *model.result(), EPSG, ADMINISTRATOR, end_s)
            ask_run(state, "loggers", {"count": 3}, ADMINISTRATOR, end_s)


def logged_pressures(town: Town, streets: Streets, start_s: float, end_s: float) -> list[Sample]:
    """The loggers' last weeks. Demand is even within an hour, so each hour is solved once."""
    first_s = town.start_s + max((end_s - town.start_s) // DAY_S - _PRESSURE_DAYS, 0) * DAY_S
    middles_s = range(int(first_s) + HOUR_S // 2, int(end_s) + HOUR_S, HOUR_S)
    offsets_s = range((_LOGGED_EVERY_S - HOUR_S) // 2, HOUR_S // 2, _LOGGED_EVERY_S)
    samples = streets.samples(town, middles_s, offsets_s)
    return [one for one in samples if start_s <= one.time_s <= end_s]


def _checked_model(streets: Streets) -> tuple[bytes, bytes]:
    from analytics.hydraulics.stored_network import checked_network

    return (content := streets.model()), checked_network(content, _MODEL_NAME)


def _answer(state: Database, leak: Leak, advance: Callable[[float], None]) -> None:
    """Wait for the leak's alarm, send a crew, and let the next nights confirm the repair."""
    first = max(math.ceil(_NOTICEABLE_GROWTH * leak.growth_s / _LOOK_EVERY_S), 1)
    for look_s in range(int(leak.start_s), int(leak.repaired_s), _LOOK_EVERY_S)[first:]:
        advance(now_s := look_s + _MINUTE_S)
        new = Selection(leak.district, NETWORK_LEAKS, states=[State.UNACKNOWLEDGED], now_s=now_s)
        for alarm in list_alarms(state, new, limit=1):
            _send_crew(state, alarm.id, now_s, leak.repaired_s)
            advance(leak.repaired_s + _CONFIRMING_S)
            return


def _send_crew(state: Database, alarm_id: int, now_s: float, repaired_s: float) -> None:
    actions.acknowledge(state, alarm_id, OPERATOR, now_s + 9 * _MINUTE_S)
    actions.assign(state, alarm_id, CREW, OPERATOR, now_s + 25 * _MINUTE_S)
    actions.report(state, alarm_id, Job.ACCEPTED, CREW, now_s + 40 * _MINUTE_S)
    found = "Simulated: split main, heard on a valve."
    actions.report(state, alarm_id, Job.FOUND, CREW, repaired_s - HOUR_S, found)
    actions.report(state, alarm_id, Job.REPAIRED, CREW, repaired_s, "Simulated: clamped.")
