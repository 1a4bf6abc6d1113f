"""Builds the demo's history: simulated telegrams go through the real pipeline and alarms."""

import math
import time
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from threading import Event

from analytics.alarms import actions
from analytics.jobs.compute import compute
from analytics.jobs.site_model import accept_model
from analytics.store.alarms import Selection, list_alarms
from analytics.store.model import ask_run
from core.alarms import NETWORK_LEAKS, Job, State
from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import MeterList
from core.records import Reception
from core.site import Site
from core.storage.database import Database, open_state
from core.storage.series import SeriesStore
from core.storage.stores import open_series
from ingest.pipeline.importer import import_receptions
from ingest.pipeline.intake import Intake
from simulators.radio import Radio
from simulators.streets import EPSG, Streets
from simulators.town import Leak, Town

OPERATOR, CREW = "operator", "crew-north"
LIVE_RADIO = Radio(loss=0.05, inlet_every_s=64, customer_every_s=900, slots=64, flawed=True)
# The town hands its telegrams straight to the service, as an upload does.
RECEIVERS = "".join(
    f'[[receivers]]\nname = "{name}"\ntype = "http"\n' for name in LIVE_RADIO.receivers
)

_HOURLY_RADIO = Radio(("tower",), loss=0.002, flawed=True)
_THREE_HOURLY_RADIO = replace(_HOURLY_RADIO, customer_every_s=3 * HOUR_S)
_DAILY_RADIO = replace(_HOURLY_RADIO, customer_every_s=DAY_S, flawed=False)
_STEP_S = DAY_S // 4  # the town starts at midnight, so each day's first step is its night
_LOOK_EVERY_S = 6 * HOUR_S
_CONFIRMING_S = 3 * DAY_S
_MINUTE_S = 60
_PRESSURE_DAYS, _LOGGED_EVERY_S, _LIVE_PRESSURE_EVERY_S = 21, 15 * _MINUTE_S, 15


def build_history(
    site: Site, town: Town, end_s: float, progress: Callable[[float, float], None]
) -> None:
    """Store and analyse all data up to `end_s`. It pauses at each leak so that a crew can act."""
    meters = MeterList(town.meters)

    def radio(time_s: float) -> Radio:
        """Sample old days coarsely, to start within a minute. Data quality uses seven nights."""
        age_days = (end_s - time_s) / DAY_S
        is_night = (time_s - town.start_s) % DAY_S < _STEP_S
        if age_days <= (7.5 if is_night else 2):
            return _HOURLY_RADIO
        return _THREE_HOURLY_RADIO if age_days <= 9 else _DAILY_RADIO

    steps_s = range(town.start_s, int(end_s), _STEP_S)
    work = list(accumulate(1 / radio(time_s).customer_every_s for time_s in steps_s))

    def receptions(start_s: float, until_s: float) -> Iterator[Reception]:
        edges_s = [start_s, *(edge_s for edge_s in steps_s if start_s < edge_s < until_s), until_s]
        for first_s, next_s in pairwise(edges_s):
            yield from radio(first_s).receptions(town, first_s, next_s)
            done = work[bisect_right(steps_s, first_s) - 1]
            progress(done, 1.2 * work[-1])  # the rest is for the analytics

    now_s = float(town.start_s)
    with (
        open_state(site.data_dir) as state,
        open_series(site) as series,
        Intake(site, state, series, lambda: meters, lambda: now_s) as intake,
    ):

        def advance(until_s: float) -> None:
            nonlocal now_s
            start_s, now_s = now_s, until_s
            import_receptions(intake, receptions(start_s, until_s))
            compute(site, state, series, meters, now_s)

        for leak in town.leaks:
            if math.isfinite(leak.start_s) and leak.repaired_s < end_s:
                looks_s = range(int(leak.start_s), int(leak.repaired_s), _LOOK_EVERY_S)
                for look_s in looks_s[1:]:
                    advance(look_s + _MINUTE_S)
                    if _send_crew(state, leak, now_s):
                        advance(leak.repaired_s + _CONFIRMING_S)
                        break
        advance(end_s)
        actions.pass_time(state, end_s)


def add_model(site: Site, streets: Streets, now_s: float) -> None:
    with open_state(site.data_dir) as state:
        accept_model(state, "town.inp", streets.model(), EPSG, "admin", now_s)
        ask_run(state, "loggers", {"count": 3}, "admin", now_s)


def add_pressures(site: Site, town: Town, streets: Streets, end_s: float) -> None:
    """The loggers' last weeks. Demand is even within an hour, so each hour is solved once."""
    first_s = town.start_s + max((end_s - town.start_s) // DAY_S - _PRESSURE_DAYS, 0) * DAY_S
    middles_s = range(int(first_s) + HOUR_S // 2, int(end_s) + HOUR_S, HOUR_S)
    offsets_s = range((_LOGGED_EVERY_S - HOUR_S) // 2, HOUR_S // 2, _LOGGED_EVERY_S)
    samples = streets.samples(town, middles_s, offsets_s)
    with open_series(site) as series:
        series.samples.append([one for one in samples if one.time_s <= end_s])


def send_pressures(series: SeriesStore, town: Town, streets: Streets, stop: Event) -> None:
    while True:
        series.samples.append(streets.samples(town, [time.time()]))
        if stop.wait(_LIVE_PRESSURE_EVERY_S):
            return


def _send_crew(state: Database, leak: Leak, now_s: float) -> bool:
    """Let a crew answer the leak's alarm. Return False if there is no alarm yet."""
    new = Selection(leak.district, NETWORK_LEAKS, states=[State.UNACKNOWLEDGED], now_s=now_s)
    for alarm in list_alarms(state, new, limit=1):
        actions.acknowledge(state, alarm.id, OPERATOR, now_s + 9 * _MINUTE_S)
        actions.assign(state, alarm.id, CREW, OPERATOR, now_s + 25 * _MINUTE_S)
        actions.report(state, alarm.id, Job.ACCEPTED, CREW, now_s + 40 * _MINUTE_S)
        found = "Simulated: split main, heard on a valve."
        actions.report(state, alarm.id, Job.FOUND, CREW, leak.repaired_s - HOUR_S, found)
        actions.report(state, alarm.id, Job.REPAIRED, CREW, leak.repaired_s, "Simulated: clamped.")
        return True
    return False
