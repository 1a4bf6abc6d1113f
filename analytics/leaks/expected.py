"""What a district's flow would be without its open leaks: the hourly band and the night's."""

import math
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from analytics.hours import Flags, Floats, Grid, known_median
from analytics.leaks.days import Window, day_date, day_number
from analytics.leaks.detector import Expectation
from analytics.leaks.parameters import ProfileParameters
from core.alarms import Finding, Kind
from core.localtime import DAY_S, HOUR_S, span_s
from core.settings.balance import NightSettings


class Band(NamedTuple):
    """The expected net inflow and its normal range. Hours without an expectation are left out."""

    hour_s: Floats
    expected_m3: Floats
    low_m3: Floats
    high_m3: Floats


def hourly_band(expectations: Mapping[int, Expectation], zone: ZoneInfo) -> Band:
    """`expectations` is keyed by day number."""
    if not expectations:
        return Band(*np.empty((4, 0)))
    grid, first, last = Grid(zone), min(expectations), max(expectations)
    start_s, end_s = map(grid.ceil, span_s(day_date(first), day_date(last), zone))
    calendar = grid.calendar(start_s, end_s)
    table = np.full((2, last + 1 - first, 24), np.nan)
    for day, expectation in expectations.items():
        table[:, day - first] = expectation.inflow_m3, expectation.margin_m3
    centre, margin = table[:, calendar.day - first, calendar.hour]
    expected, low, high = np.round([centre, centre - margin, centre + margin], 4)
    # Only a district that exports more than it takes in has a band below zero.
    low = np.maximum(low, np.where(expected >= 0, 0, -np.inf))
    columns = np.array([np.arange(start_s, end_s, HOUR_S), expected, low, high])
    return Band(*columns[:, np.isfinite(columns).all(axis=0)])


def night_baseline_m3h(
    window: Window, expectation: Expectation, night: NightSettings, nights: int
) -> float:
    """The median lowest hour of recent nights, each corrected to today's normal level, or NaN."""
    hours = (night.start_hour + np.arange(night.length_h)) % 24
    lowest = np.fmin.reduce(window.inflow[:-1, hours], axis=1) - expectation.past_excess_m3h
    return round(float(known_median(lowest[~np.isnan(lowest)][-nights:])), 4)


def valid_band(band: Band, findings: Iterable[Finding]) -> Band:
    """The band without the hours in which under-registration distorts the weekly profile."""
    return Band(*np.array(band)[:, _is_valid(band.hour_s, findings)])


def valid_baselines(
    baselines: Mapping[date, float], findings: Iterable[Finding]
) -> dict[date, float]:
    """The same for night baselines."""
    valid = _is_valid(np.array([day_number(day) * DAY_S for day in baselines]), findings)
    return {day: baselines[day] for day, kept in zip(baselines, valid, strict=True) if kept}


def _is_valid(time_s: Floats, findings: Iterable[Finding]) -> Flags:
    valid = np.ones(len(time_s), dtype=bool)
    for finding in findings:
        if finding.kind is Kind.UNDER_READING:
            end_s = (finding.cleared_s or math.inf) + ProfileParameters.shape_days * DAY_S
            valid &= (time_s < finding.started_s) | (time_s >= end_s)
    return valid
