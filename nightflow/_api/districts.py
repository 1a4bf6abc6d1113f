"""`detect_leaks` for every district of a table, on several processors where that is faster."""

import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.district_analysis import DistrictAnalysis
from analytics.stray_dates import without_strays
from core.localtime import HOUR_S
from core.processes import available_cores, start_as_child
from ingest.tables.batch import FlowSeries
from nightflow._api.flows import TableFlows
from nightflow._api.frames import local_times
from nightflow._api.leaks import detect_leaks

_HOURS_PER_PROCESS = 100_000  # fewer do not repay its start
_MOST_PROCESSES = 6  # more would only wait for their results to be written


def analyse_districts(
    table: TableFlows, zone: ZoneInfo, district_of: Mapping[str, str]
) -> Iterator[DistrictAnalysis]:
    """A district whose flows end before the others' has fallen silent.

    The table was read `by_name`. `district_of` places each pressure sensor that is to be used.
    """
    districts = table.districts
    pressures = (
        table.pressures_m(name for name in district_of if district_of[name] == one)
        for one in sorted(table.names)
    )
    spans = list(map(_span_without_strays, districts))
    end_s = max(end for _, end in spans)
    hours = sum(end - start for start, end in spans) // HOUR_S
    processes = min(hours // _HOURS_PER_PROCESS, len(districts), available_cores(_MOST_PROCESSES))
    work = partial(_analyse, zone, end_s)
    if processes < 2:
        yield from map(work, districts, pressures)
        return
    with ProcessPoolExecutor(processes, get_context("spawn"), start_as_child) as pool:
        # Unlike `pool.map`, this holds only a few districts' flows at a time.
        running: deque[Future[DistrictAnalysis]] = deque()
        for district, pressure_m in zip(districts, pressures, strict=True):
            running.append(pool.submit(work, district, pressure_m))
            if len(running) > 2 * processes:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def _span_without_strays(flows: FlowSeries) -> tuple[int, int]:
    (start_s, duration_s), _ = without_strays(
        np.array((flows.start_s, flows.duration_s)), time.time()
    )
    return int(start_s[0]), int(start_s[-1] + duration_s[-1])


def _analyse(
    zone: ZoneInfo, end_s: int, flows: FlowSeries, pressure_m: pd.DataFrame
) -> DistrictAnalysis:
    # A last, unknown value marks the end of the table.
    start_s = np.append(flows.start_s, max(end_s, flows.start_s[-1] + flows.duration_s[-1]))
    ends = local_times(start_s + np.append(flows.duration_s, 0), zone)
    spans = pd.IntervalIndex.from_arrays(local_times(start_s, zone), ends, closed="left")
    series = pd.Series(np.append(flows.flow_m3h, np.nan), spans, name=flows.district)
    pressure_m = pressure_m.set_axis(local_times(pressure_m.index, zone))
    return detect_leaks(series, pressure=pressure_m)._analysis
