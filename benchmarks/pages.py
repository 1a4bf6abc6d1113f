"""The console's pages, with a year of results for 6 districts and for many.

    python -m benchmarks.pages [--districts 200] [--busy]

Six districts are computed from hourly flows. The large site repeats their results under other
names, with their alarms and repairs. Both run under `nightflow serve`, and requests alternate
between them. Each page is timed when it is first asked for after an hourly run, and then again.
With `--busy`, the large site is also timed while it takes 1,650 telegrams a second and judges every
district's year anew.
"""

import argparse
import math
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np

from analytics.jobs.plan import plan_run
from analytics.jobs.pool import Pool
from analytics.store.runs import store_inputs
from api.access.roles import Role
from api.access.tokens import add_token
from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import MeterList
from core.records import Change, FlowSample
from core.site import Site, load_site
from core.storage.database import Database, open_state
from core.storage.renames import district_columns
from core.storage.stores import open_series
from simulators.radio import Radio, log_line
from simulators.story import write_site
from simulators.town import Town

_COMMAND = (sys.executable, "-m", "nightflow")
_PAGES = {
    "overview": "/",
    "savings": "/savings",
    "audit": "/audit",
    "advice": "/advice",
    "ranking": "/districts",
    "district": "/districts/DMA 1",
}
_FEW = 6
_REQUESTS = 20
_RUNS = 3
_BUSY_S = 20
_END_S = int(time.time()) // HOUR_S * HOUR_S
_START_S = _END_S - 365 * DAY_S
_RECENT_S = _END_S - 20 * DAY_S
# No page that is timed reads the older rows of these for the copied districts.
_RECENT_ONLY = {"expected": "hour_s", "flows": "start_s"}


class _Served(NamedTuple):
    site: Site
    pid: int
    admin: httpx.Client
    gateway: dict[str, str]  # its headers


def _year_of_flows(number: int) -> list[FlowSample]:
    """A daily pattern with noise, and one leak; in every fourth district it still runs."""
    random = np.random.default_rng(number)
    hours_s = np.arange(_START_S, _END_S, HOUR_S)
    demand = 10 - 8 * np.cos(2 * np.pi * (hours_s % DAY_S / HOUR_S - 2) / 24)
    leak_s = _END_S - DAY_S * (5 if number % 4 == 1 else random.integers(30, 300))
    leak = 3.0 * ((hours_s >= leak_s) & (hours_s < leak_s + 10 * DAY_S))
    flows_m3h = demand * random.normal(1, 0.05, len(hours_s)) + random.uniform(1, 5) + leak
    pairs = zip(hours_s.tolist(), flows_m3h.tolist(), strict=True)
    return [FlowSample(f"DMA {number}", hour_s, HOUR_S, flow_m3h) for hour_s, flow_m3h in pairs]


def _write_site(folder: Path, districts: int) -> Site:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = f"[http]\nport = {port}\n[reports]\nmonthly = false\n"
    network = "mains_km = 12\nconnections = 500\npressure_m = 50\ntarget_pressure_m = 40\n"
    settings += "".join(f'[districts."DMA {n}"]\n{network}' for n in range(1, districts + 1))
    return load_site(write_site(Town(_START_S, districts=()), folder, settings))


def _append(site: Site, districts: int, start_s: int, end_s: int) -> None:
    years = [_year_of_flows(number) for number in range(1, _FEW + 1)]
    own = [[one for one in year if start_s <= one.start_s < end_s] for year in years]
    names = [f"DMA {n + 1}" for n in range(districts)]
    flows = [one._replace(district=name) for n, name in enumerate(names) for one in own[n % _FEW]]
    with open_series(site) as series:
        series.append(flows=flows, changes=[Change(name, start_s, end_s) for name in names])


def _copy_districts(database: Database, districts: int) -> None:
    copies = [(f"DMA {n + 1}", f"DMA {n % _FEW + 1}") for n in range(_FEW, districts)]
    database.rows("PRAGMA journal_mode = OFF")  # it would write everything twice
    with database.transaction() as connection:
        for table, column, _ in district_columns(database):
            names = [row["name"] for row in database.rows(f"PRAGMA table_info({table})")]
            values = ", ".join({column: "?1", "id": "NULL"}.get(name, name) for name in names)
            recent = f" AND {_RECENT_ONLY[table]} >= {_RECENT_S}" if table in _RECENT_ONLY else ""
            sql = f"INSERT INTO {table} SELECT {values} FROM {table} WHERE {column} = ?2{recent}"
            connection.executemany(sql, sorted(copies))
    database.rows("PRAGMA journal_mode = WAL")


def _make_sites(folder: Path, districts: int, end_s: int) -> tuple[Site, Site]:
    small, large = _write_site(folder / "small", _FEW), _write_site(folder / "large", districts)
    _append(small, _FEW, _START_S, end_s)
    command = [*_COMMAND, "compute", "--site", str(small.file)]
    subprocess.run(command, check=True, capture_output=True)
    shutil.copytree(small.data_dir, large.data_dir)
    with Database(large.data_dir / "series.db", "series") as database:
        _copy_districts(database, districts)
    with open_state(large.data_dir) as state, open_series(large) as series:
        _copy_districts(state, districts)
        pool = Pool(large, state, series, 1)
        plan = plan_run(large, state, series, MeterList(), time.time(), pool, live=False)
        with state.transaction():  # what results rest on includes their district's name
            for (one,), _ in plan.changed:
                store_inputs(state, one.name, one.settings_digest, one.setup.points)
    return small, large


@contextmanager
def _served(site: Site) -> Iterator[_Served]:
    with open_state(site.data_dir) as state:
        admin, gateway = (
            {"Authorization": f"Bearer {add_token(state, role, role, _END_S)}"}
            for role in (Role.ADMINISTRATOR, Role.GATEWAY)
        )
    command = [*_COMMAND, "serve", "--site", str(site.file)]
    with (
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as serve,
        httpx.Client(base_url=site.http.base_url, headers=admin, timeout=120) as client,
    ):
        try:
            while not {"compute", "summaries"} <= _jobs(client, "success_timestamp").keys():
                assert serve.poll() is None, "`nightflow serve` has ended"
                time.sleep(0.5)
            yield _Served(site, serve.pid, client, gateway)
        finally:
            serve.terminate()


def _jobs(client: httpx.Client, figure: str) -> dict[str, float]:
    with suppress(httpx.ConnectError):
        text = client.get("/metrics").raise_for_status().text
        assert not re.search(r"job_failures_total.* [1-9]", text), "a job has failed"
        found = re.findall(rf'job_{figure}_seconds{{task="(\w+)"}} (\S+)', text)
        return {job: float(seconds) for job, seconds in found}
    return {}


def _hourly_run(served: _Served, districts: int, hour_s: int) -> None:
    """Add an hour, and wait until the service has done all that follows from it."""
    _append(served.site, districts, hour_s, hour_s + HOUR_S)
    asked_s, client = time.time(), served.admin
    work = {"district": "DMA 1", "reason": "other"}  # marking it asks for a run
    start, end = (datetime.fromtimestamp(_END_S + n * DAY_S, UTC).isoformat() for n in (1, 2))
    client.post("/api/v1/planned-work", json=work | {"start": start, "end": end}).raise_for_status()
    computed_s = math.inf
    while (ended_s := _jobs(client, "success_timestamp"))["summaries"] < computed_s:
        if ended_s["compute"] - _jobs(client, "duration")["compute"] > asked_s:
            computed_s = min(computed_s, ended_s["compute"])
        time.sleep(0.5)


def _time_ms(client: httpx.Client, path: str) -> float:
    began = time.perf_counter()
    client.get(path).raise_for_status()
    return 1000 * (time.perf_counter() - began)


def _processor_ms(pid: int) -> float:
    """Of all the service's threads. Linux gives it to the nanosecond."""
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(one.read_text().split()[0]) for one in threads) / 1e6


def _request_ms(served: _Served, path: str) -> tuple[float, float]:
    """Wall and processor time."""
    before_ms = _processor_ms(served.pid)
    return _time_ms(served.admin, path), _processor_ms(served.pid) - before_ms


def _compare(label: str, times_ms: list[list[float]]) -> None:
    few, few_cpu, many, many_cpu = np.median(times_ms, axis=0)
    print(
        f"{label:30}{few:6.1f} ms and {many:6.1f} ms: {many / few:4.2f} times;"
        f"  processor {few_cpu:6.1f} ms and {many_cpu:6.1f} ms: {many_cpu / few_cpu:4.2f} times"
    )


@contextmanager
def _busy(folder: Path, client: httpx.Client, gateway: dict[str, str]) -> Iterator[None]:
    town = Town(_END_S - DAY_S)
    with tempfile.TemporaryDirectory() as scratch:
        meters = write_site(town, Path(scratch)).with_name("meters.csv")
        (folder / "meters.csv").write_bytes(meters.read_bytes())
    logs = [
        "\n".join(map(log_line, Radio(("tower",)).receptions(town, hour_s, hour_s + 1)))
        for hour_s in range(town.start_s, _END_S, HOUR_S)
    ]
    start, end = (datetime.fromtimestamp(_START_S + n * HOUR_S, UTC).isoformat() for n in (1, 2))
    for district in client.get("/api/v1/districts?limit=1000").json()["items"]:
        work = {"district": district["name"], "start": start, "end": end, "reason": "other"}
        client.post("/api/v1/planned-work", json=work).raise_for_status()
    stop = threading.Event()

    def upload() -> None:
        for log in logs:
            due_s = time.monotonic() + 1
            client.post("/api/v1/uploads", content=log, headers=gateway).raise_for_status()
            if stop.wait(max(due_s - time.monotonic(), 0)):
                return

    uploader = threading.Thread(target=upload)
    uploader.start()
    try:
        yield
    finally:
        stop.set()
        uploader.join()


def _time_when_busy(large: _Served, folder: Path) -> None:
    busy_ms: dict[str, list[float]] = {name: [] for name in _PAGES}
    with _busy(folder, large.admin, large.gateway):
        until_s = time.monotonic() + _BUSY_S
        while time.monotonic() < until_s:
            for name, path in _PAGES.items():
                busy_ms[name].append(_time_ms(large.admin, path))
            time.sleep(0.1)
    for name, times_ms in busy_ms.items():
        print(
            f"{name} during ingest and analytics: median {statistics.median(times_ms):.1f} ms,"
            f" slowest {max(times_ms):.0f} ms, of {len(times_ms)} requests"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--districts", type=int, default=200)
    parser.add_argument("--runs", type=int, choices=range(1, _RUNS + 1), default=_RUNS)
    parser.add_argument("--busy", action="store_true")
    arguments = parser.parse_args()
    districts, first_s = arguments.districts, _END_S - arguments.runs * HOUR_S
    with tempfile.TemporaryDirectory() as folder:
        sites = _make_sites(Path(folder), districts, first_s)
        with _served(sites[0]) as small, _served(sites[1]) as large:

            def both_ms(path: str) -> list[float]:
                return [*_request_ms(small, path), *_request_ms(large, path)]

            took_s = _jobs(large.admin, "duration")["summaries"]
            print(f"{_FEW} and {districts} districts. At the start, summing took {took_s:.1f} s.")
            for path in _PAGES.values():  # it loads the templates
                both_ms(path)
            first_ms: dict[str, list[list[float]]] = {name: [] for name in _PAGES}
            for hour_s in range(first_s, _END_S, HOUR_S):
                _hourly_run(small, _FEW, hour_s)
                _hourly_run(large, districts, hour_s)
                took = _jobs(large.admin, "duration")
                print(f"A run took {took['compute']:.1f} s, and summing {took['summaries']:.1f} s.")
                for name, path in _PAGES.items():
                    first_ms[name].append(both_ms(path))
            for name, path in _PAGES.items():
                _compare(f"{name}, first after a run", first_ms[name])
                _compare(name, [both_ms(path) for _ in range(_REQUESTS)])
            for served in (small, large):
                alarms, repairs = (
                    served.admin.get(f"/api/v1/{name}").json()["total"]
                    for name in ("alarms", "repairs")
                )
                print(f"{alarms} alarms and {repairs} repairs")
            if arguments.busy:
                _time_when_busy(large, Path(folder, "large"))


if __name__ == "__main__":
    main()
