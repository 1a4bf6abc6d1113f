"""Avoided loss: daily flows of a period against those of a baseline, week by week."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from itertools import pairwise
from statistics import fmean

import numpy as np
import scipy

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
    avoided_m3: float  # from the week's mean flow; zero if that is above the baseline


@dataclass(frozen=True, slots=True)
class Estimate:
    method: Method
    baseline_m3h: float
    baseline_days: int
    hours_per_day: float
    weeks: tuple[Week, ...]
    uncertainty_m3: float  # half the 95% interval of the net figure
    daily_net_m3: Mapping[date, float]  # the same in every period that holds the day

    @property
    def avoided_m3(self) -> float:
        return sum(week.avoided_m3 for week in self.weeks)

    @property
    def net_m3(self) -> float:
        return sum(self.daily_net_m3.values())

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

    In the avoided loss a week's mean stands for its missing days. The net figure interpolates
    them, so that it does not depend on where the weeks begin. Days of a long outage earn nothing;
    to tell, `flows_m3h` should reach `LONG_OUTAGE_DAYS` beyond the period on both sides.
    """
    if len(baseline_m3h) < MIN_BASELINE_DAYS:
        return None
    level_m3h = fmean(baseline_m3h)
    blocks: dict[int, list[date]] = {}
    net_m3 = {}
    for day, flow_m3h in _with_short_gaps(flows_m3h).items():
        if period[0] <= day <= period[1]:
            net_m3[day] = (level_m3h - flow_m3h) * hours_per_day
            blocks.setdefault((day - first).days // 7, []).append(day)
    weeks, measured_m3h = [], []
    for days in blocks.values():
        if flows := [flows_m3h[day] for day in days if day in flows_m3h]:
            avoided_m3 = max(level_m3h - fmean(flows), 0.0) * hours_per_day * len(days)
            week_m3 = sum(net_m3[day] for day in days)
            weeks.append(Week(days[0], len(days), len(flows), fmean(flows), week_m3, avoided_m3))
            measured_m3h += flows
    if not weeks:
        return None
    uncertainty_m3 = hours_per_day * _uncertainty(baseline_m3h, measured_m3h, weeks)
    return Estimate(
        method, level_m3h, len(baseline_m3h), hours_per_day, tuple(weeks), uncertainty_m3, net_m3
    )


def _with_short_gaps(flows_m3h: Mapping[date, float]) -> dict[date, float]:
    """The measured days in order, with a straight line across the short gaps between them."""
    filled = dict(flows_m3h)
    for before, after in pairwise(sorted(flows_m3h)):
        if (apart := (after - before).days) <= LONG_OUTAGE_DAYS:
            step_m3h = (flows_m3h[after] - flows_m3h[before]) / apart
            for days in range(1, apart):
                filled[before + timedelta(days)] = flows_m3h[before] + days * step_m3h
    return dict(sorted(filled.items()))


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
    return float(scipy.special.stdtrit(len(baseline) - 1, 0.975)) * math.sqrt(variance)
