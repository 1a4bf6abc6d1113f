"""`detect_leaks` for every district of a table, on several processors where that is faster."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.district_analysis import DistrictAnalysis
from core.localtime import HOUR_S
from ingest.tables.batch import FlowSeries
from nightflow._api.frames import local_times
from nightflow._api.leaks import detect_leaks

_HOURS_PER_PROCESS = 100_000  # fewer do not repay its start
_MOST_PROCESSES = 6  # more would only wait for their results to be written


def analyse_districts(
    districts: Sequence[FlowSeries], zone: ZoneInfo
) -> Iterator[DistrictAnalysis]:
    """In the order given. A district whose flows end before the others' has fallen silent."""
    end_s = max(int(one.start_s[-1] + one.duration_s[-1]) for one in districts)
    hours = sum(int(one.start_s[-1] - one.start_s[0]) for one in districts) // HOUR_S
    processes = min(
        hours // _HOURS_PER_PROCESS, len(districts), os.cpu_count() or 1, _MOST_PROCESSES
    )
    work = partial(_analyse, zone, end_s)
    if processes < 2:
        yield from map(work, districts)
        return
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        yield from pool.map(work, districts)


def _analyse(zone: ZoneInfo, end_s: int, flows: FlowSeries) -> DistrictAnalysis:
    # A last, unknown value marks the end of the table.
    start_s = np.append(flows.start_s, end_s)
    ends = local_times(start_s + np.append(flows.duration_s, 0), zone)
    spans = pd.IntervalIndex.from_arrays(local_times(start_s, zone), ends, closed="left")
    series = pd.Series(np.append(flows.flow_m3h, np.nan), spans, name=flows.district)
    return detect_leaks(series)._analysis
