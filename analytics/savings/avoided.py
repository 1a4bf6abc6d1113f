"""Avoided loss: daily flows of a period against those of a baseline, week by week."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from itertools import pairwise
from statistics import fmean

import numpy as np
from scipy.special import stdtrit

# All three are assumed.
MIN_BASELINE_DAYS = 3
LONG_OUTAGE_DAYS = 7  # a gap of this many days or more earns no savings
_MAX_AUTOCORRELATION = 0.8  # of daily flows; nearer to 1, the uncertainty grows without limit


class Method(StrEnum):
    NIGHT_FLOW = "night_flow"
    WATER_BALANCE = "water_balance"


@dataclass(frozen=True, slots=True)
class Week:
    """The days of one 7-day block that count."""

    first: date
    days: int
    measured_days: int
    flow_m3h: float
    net_m3: float

    @property
    def avoided_m3(self) -> float:
        return max(self.net_m3, 0.0)


@dataclass(frozen=True, slots=True)
class Estimate:
    method: Method
    baseline_m3h: float
    baseline_days: int
    hours_per_day: float
    weeks: tuple[Week, ...]
    uncertainty_m3: float  # half the 95% interval of the net figure

    @property
    def avoided_m3(self) -> float:
        return sum(week.avoided_m3 for week in self.weeks)

    @property
    def net_m3(self) -> float:
        return sum(week.net_m3 for week in self.weeks)

    @property
    def days(self) -> int:
        return sum(week.days for week in self.weeks)

    @property
    def measured_days(self) -> int:
        return sum(week.measured_days for week in self.weeks)

    @property
    def flow_m3h(self) -> float:
        return sum(week.flow_m3h * week.days for week in self.weeks) / self.days


def days_between(first: date, last: date) -> list[date]:
    return [first + timedelta(days) for days in range((last - first).days + 1)]


def estimate(
    method: Method,
    baseline_m3h: Sequence[float],
    flows_m3h: Mapping[date, float],
    first: date,
    period: tuple[date, date],
    hours_per_day: float,
) -> Estimate | None:
    """Weeks run from `first`; only the days of `period` count. None without enough data.

    A week's mean stands for its missing days, unless they are part of a long outage. To tell,
    `flows_m3h` should reach `LONG_OUTAGE_DAYS` beyond the period on both sides.
    """
    if len(baseline_m3h) < MIN_BASELINE_DAYS:
        return None
    level_m3h = fmean(baseline_m3h)
    blocks: dict[int, list[date]] = {}
    for day in _with_short_gaps(sorted(flows_m3h)):
        if period[0] <= day <= period[1]:
            blocks.setdefault((day - first).days // 7, []).append(day)
    weeks, measured_m3h = [], []
    for days in blocks.values():
        if flows := [flows_m3h[day] for day in days if day in flows_m3h]:
            net_m3 = (level_m3h - fmean(flows)) * hours_per_day * len(days)
            weeks.append(Week(days[0], len(days), len(flows), fmean(flows), net_m3))
            measured_m3h += flows
    if not weeks:
        return None
    uncertainty_m3 = hours_per_day * _uncertainty(baseline_m3h, measured_m3h, weeks)
    return Estimate(
        method, level_m3h, len(baseline_m3h), hours_per_day, tuple(weeks), uncertainty_m3
    )


def _with_short_gaps(measured: list[date]) -> list[date]:
    """The measured days, and those in short gaps between them."""
    days = measured[:1]
    for before, day in pairwise(measured):
        short = (day - before).days <= LONG_OUTAGE_DAYS
        days += days_between(before, day)[1:] if short else [day]
    return days


def _uncertainty(baseline: Sequence[float], period: Sequence[float], weeks: list[Week]) -> float:
    """Half the 95% interval of the sum of daily differences.

    Days that follow each other are similar, so each counts as (1 - r) / (1 + r) of a sample, with
    r the baseline's lag-one autocorrelation (as in ASHRAE Guideline 14). The period's noise is
    taken from day-to-day steps, because a repair is a real change and not scatter.
    """
    deviations = np.asarray(baseline) - fmean(baseline)
    squares = float(deviations @ deviations)
    r = float(deviations[1:] @ deviations[:-1]) / squares if squares > 1e-12 else 0.0
    r += (1 + 3 * r) / len(baseline)  # a short series understates it
    r = min(max(r, 0.0), _MAX_AUTOCORRELATION)
    inflation = (1 + r) / (1 - r)
    baseline_variance = squares / (len(baseline) - 1)
    noise = baseline_variance
    if len(period) > 2:
        noise = float(np.mean(np.diff(period) ** 2)) / (2 * (1 - r))
    days = sum(week.days for week in weeks)
    variance = inflation * days**2 * baseline_variance / len(baseline)
    variance += inflation * noise * sum(week.days**2 / week.measured_days for week in weeks)
    return float(stdtrit(len(baseline) - 1, 0.975)) * math.sqrt(variance)
