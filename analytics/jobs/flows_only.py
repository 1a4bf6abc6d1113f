"""Results for flows that are in memory, as `analyze` has them: the service's steps, once."""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from analytics.balance import Hours, with_flows
from analytics.hours import Floats, Grid
from analytics.jobs.detect_leaks import detect_leaks
from analytics.jobs.faults import judge_faults
from analytics.night_flow import allowance_m3h, minimum_night_flows
from analytics.store.balances import store_hours, store_nights
from core.localtime import HOUR_S
from core.site import Site
from core.storage.database import Database, open_state

_HOURS_PER_PROCESS = 100_000  # fewer do not repay its start
_MOST_PROCESSES = 6  # more would only wait to write


def compute_districts(
    site: Site, folder: Path, flows: Mapping[str, Floats], now_s: float
) -> Iterator[None]:
    """Fill a throw-away state database in the folder, and yield as each district is done."""
    horizon_s = max(float(one[0, -1] + one[1, -1]) for one in flows.values())
    hours = int(sum(one[0, -1] - one[0, 0] for one in flows.values())) // HOUR_S
    processes = min(hours // _HOURS_PER_PROCESS, len(flows), os.cpu_count() or 1, _MOST_PROCESSES)
    work = partial(_compute_in, folder, site, now_s, horizon_s)
    if processes < 2:
        yield from map(work, flows, flows.values())
        return
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        yield from pool.map(work, flows, flows.values())


def compute_flows(
    site: Site, state: Database, district: str, flows: Floats, now_s: float, horizon_s: float = 0
) -> None:
    """`flows` has three rows: start_s, duration_s and flow_m3h.

    Flows that end before `horizon_s` have fallen silent.
    """
    grid = Grid(site.zone)
    extent = grid.floor(flows[0, 0]), grid.floor((flows[0] + flows[1]).max())
    if extent[0] == extent[1]:
        return
    hours = with_flows(Hours.unknown(*extent), *flows).balanced()
    store_hours(state, district, hours, extent, now_s)
    allowance = allowance_m3h(site.night, site.district(district), 0)
    store_nights(state, district, minimum_night_flows(hours, site.zone, site.night, allowance))
    horizon_s = max(extent[1], horizon_s)
    judge_faults(site, state, district, extent[0], horizon_s, now_s, from_flows=True)
    detect_leaks(site, state, {district: extent[0]}, now_s)


def _compute_in(
    folder: Path, site: Site, now_s: float, horizon_s: float, district: str, flows: Floats
) -> None:
    with open_state(folder) as state:
        state.connection.execute("PRAGMA synchronous = OFF")
        compute_flows(site, state, district, flows, now_s, horizon_s)
