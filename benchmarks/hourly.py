"""The hourly run for a city, beside the time that reading its new rows takes.

    python -m benchmarks.hourly [--meters 100000]

Every meter sends each 15 minutes, at its own moment. History is coarser, to keep set-up short.
The baseline reads only the hour's new rows. Figures are the median of three hours.
"""

import argparse
import resource
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analytics.jobs.compute import compute
from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import Meter, MeterList, Role
from core.records import Change, Reading
from core.site import Site
from core.storage.database import open_state
from core.storage.series import SeriesStore
from core.storage.stores import open_series

_NOW_S = 1_718_020_800  # 10 June 2024, 14:00 in Rome
_PER_DISTRICT = 500
_LIVE_S = 900
_RUNS = 3
_HISTORY_DAYS = 10


class Case(NamedTuple):
    meters: int
    days: int


class Figures(NamedTuple):
    rows: int
    read_s: float
    run_s: float
    peak_mib: float


class _City:
    """Homes that use 12 L/h on a daily wave, and an inlet that adds 1 m³/h of leakage."""

    def __init__(self, count: int) -> None:
        self.inlet = np.arange(count) % _PER_DISTRICT == 0
        self.ids = [f"{70_000_000 + n}" for n in range(count)]
        self.meters = MeterList(
            Meter(name, f"D{n // _PER_DISTRICT:03}", Role.INLET if inlet else Role.CUSTOMER, name)
            for n, (name, inlet) in enumerate(zip(self.ids, self.inlet, strict=True))
        )
        random = np.random.default_rng(1)
        self._phase = random.random(count)
        use_m3h = (0.012 * random.gamma(4, 1 / 4, count) * ~self.inlet).reshape(-1, _PER_DISTRICT)
        use_m3h[:, 0] = use_m3h.sum(axis=1)
        self._use_m3h = use_m3h.ravel()

    def send(self, series: SeriesStore, start_s: int, end_s: int, every_s: int) -> None:
        """Inlets send at least hourly."""
        for turn_s in range(start_s, end_s, every_s):
            readings = list(self._readings(~self.inlet, turn_s, every_s))
            inlet_every_s = min(every_s, HOUR_S)
            for inlet_s in range(turn_s, turn_s + every_s, inlet_every_s):
                readings += self._readings(self.inlet, inlet_s, inlet_every_s)
            times_s = [reading.time_s for reading in readings]
            span = min(times_s), max(times_s)
            series.append(readings, changes=[Change(d, *span) for d in self.meters.districts])

    def _readings(self, chosen: np.ndarray, turn_s: int, every_s: int) -> Iterator[Reading]:
        time_s = np.round(turn_s + every_s * 0.999 * self._phase[chosen], 3)
        hours = (time_s - _NOW_S) / HOUR_S + 24 * 365
        use_h = hours + 0.85 * np.sin(hours * np.pi / 12) * 12 / np.pi
        volume_m3 = np.round(use_h * self._use_m3h[chosen] + hours * self.inlet[chosen], 3)
        columns = np.flatnonzero(chosen).tolist(), time_s.tolist(), volume_m3.tolist()
        for n, when_s, register_m3 in zip(*columns, strict=True):
            yield Reading(self.ids[n], "DME", when_s, register_m3, 0.001)


def _site(folder: Path) -> Site:
    return Site(timezone="Europe/Rome", data_dir=folder)


def _prepare(folder: Path, case: Case) -> None:
    city, site, live_s = _City(case.meters), _site(folder), _NOW_S - HOUR_S
    with open_state(folder) as state, open_series(site) as series:
        city.send(series, live_s - case.days * DAY_S, live_s, DAY_S // 2)
        city.send(series, live_s, _NOW_S, _LIVE_S)
        compute(site, state, series, city.meters, _NOW_S)


def _measure(folder: Path, case: Case) -> Figures:
    city, site, runs = _City(case.meters), _site(folder), []
    by_district = [city.ids[at : at + _PER_DISTRICT] for at in range(0, case.meters, _PER_DISTRICT)]
    with open_state(folder) as state, open_series(site) as series:
        for start_s in range(_NOW_S, _NOW_S + (_RUNS + 1) * HOUR_S, HOUR_S):
            city.send(series, start_s, start_s + HOUR_S, _LIVE_S)
            began = time.perf_counter()
            rows = sum(len(series.registers(ids, start_s, start_s + HOUR_S)) for ids in by_district)
            read = time.perf_counter()
            compute(site, state, series, city.meters, start_s + HOUR_S)
            runs.append((read - began, time.perf_counter() - read))
    read_s, run_s = (statistics.median(times) for times in zip(*runs[1:], strict=True))
    return Figures(rows, read_s, run_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=100_000, help="a multiple of 5,000")
    meters = parser.parse_args().meters
    cases = (
        Case(meters // 10, _HISTORY_DAYS),
        Case(meters // 10, 10 * _HISTORY_DAYS),
        Case(meters, _HISTORY_DAYS),
    )
    print("  meters  districts  history  new rows  read them  hourly run  ratio  peak memory")
    for case in cases:
        with tempfile.TemporaryDirectory() as folder:
            with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
                pool.submit(_prepare, Path(folder), case).result()
                rows, read_s, run_s, peak_mib = pool.submit(_measure, Path(folder), case).result()
            print(
                f"{case.meters:8,}  {case.meters // _PER_DISTRICT:9}  {case.days:5} d  {rows:8,}"
                f"  {read_s:7.2f} s  {run_s:8.2f} s  {run_s / read_s:5.1f}  {peak_mib:7.0f} MiB"
            )


if __name__ == "__main__":
    main()
