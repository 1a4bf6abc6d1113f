"""A district whose leakage follows its pressure with a known exponent."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from core.records import PRESSURE_M, FlowSample, Sample

HOUR, DAY = 3600, 86_400
START_S = int(datetime(2025, 5, 5, tzinfo=ZoneInfo("Europe/Rome")).timestamp())
DAYS, STEP_DAY = 45, 32
END_S = START_S + DAYS * DAY
HOURS = np.arange(24 * DAYS)
AFTER = HOURS >= 24 * STEP_DAY + 10
LEAKAGE_M3H, NIGHT_USE_M3H = 10.0, 1.7  # at 50 m; 1,000 connections at the usual allowance
_BUSY = np.sin(np.pi * np.clip((HOURS % 24 - 5) / 19, 0, 1))


def pressures_m(before_m, after_m):
    return np.where(AFTER, after_m, before_m) - 6 * _BUSY


def samples(name, values_m, interval_s=HOUR, start_s=START_S):
    return [
        Sample(name, PRESSURE_M, start_s + n * interval_s, float(value))
        for n, value in enumerate(values_m)
        if not np.isnan(value)
    ]


def add_district(series, name, pressure_m, n1, leak_m3h=0.0, seed=0):
    """`leak_m3h` comes, or goes if negative, at the step. The sensor is named like the district."""
    random = np.random.default_rng(seed)
    use_m3h = (NIGHT_USE_M3H + 20 * _BUSY) * random.normal(1, 0.05, len(HOURS))
    flow_m3h = use_m3h + LEAKAGE_M3H * (pressure_m / 50) ** n1 + leak_m3h * AFTER
    rows = enumerate(flow_m3h.tolist())
    series.replace_flows([FlowSample(name, START_S + n * HOUR, HOUR, flow) for n, flow in rows])
    series.samples.append(samples(name, pressure_m + random.normal(0, 0.1, len(HOURS))))
