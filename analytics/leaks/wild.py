"""Hours and days so far from the rest that nothing may be learnt or sized from them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.hours import Flags, Floats
from analytics.leaks.robust import median, quantile

# Shares of a typical day's mean inflow.
_HUGE_DAY = 0.25
_WILD_HOUR = 0.25
_LARGEST_HABIT = 5.0  # unless it keeps to a weekday

_LIFT_QUANTILE, _WILD_WANDERS = 0.2, 10.0
_WILD_SCATTERS = 6.0
_SCATTER_QUANTILE = 0.85
_WILD_DAY_HOURS = 6
_HABIT_WEEKS, _HABIT_DAYS = 3, 5
_FEWEST_HOURS = 3  # that can be a burst


def wild_hours(flow: Floats, inflow: Floats) -> Flags:
    """In whole weeks of 24-hour rows: the days of a huge burst, and hours far out either way."""
    departures = flow - median(flow)
    typical = _typical_m3h(inflow)
    if not (np.abs(departures) > min(_HUGE_DAY, _WILD_HOUR) * typical).any():
        return np.zeros(flow.shape, dtype=bool)
    # A burst lifts nearly every hour by its flow; a season lifts the busy ones.
    lift = quantile(departures.T, _LIFT_QUANTILE)
    lift -= median(lift)
    wander = float(median(np.abs(lift)))
    huge = lift[:, None] > max(_HUGE_DAY * typical, _WILD_WANDERS * wander)
    odd = _odd_hours(np.where(huge, np.nan, flow), typical)
    # Where a burst took part of a day, its hours that usually scatter most do not stand out.
    wild: Flags = huge | odd | (odd.sum(axis=1, keepdims=True) >= _WILD_DAY_HOURS)
    return wild


def without_spikes(levels: Floats, limit: float) -> Floats:
    """Consecutive hours, with NaN for one or two that lie over `limit` from those around them."""
    known = np.flatnonzero(levels == levels)
    values = levels[known]
    if len(values) < 2 * _FEWEST_HOURS or np.ptp(values) <= limit:
        return levels
    spikes = np.zeros(len(values), dtype=bool)
    for signed in (values, -values):
        held = sliding_window_view(signed, _FEWEST_HOURS).min(axis=1)
        padded = np.pad(held, _FEWEST_HOURS - 1, mode="edge")
        spikes |= signed > sliding_window_view(padded, _FEWEST_HOURS).max(axis=1) + limit
    calm = levels.copy()
    calm[known[spikes]] = np.nan
    return calm


def _odd_hours(flow: Floats, typical: float) -> Flags:
    """Those far from both their own day and the same hour of other days."""
    departures = flow - median(flow)
    apart = np.abs(departures - median(departures.T)[:, None])
    limit = np.fmax(_WILD_SCATTERS * quantile(apart, _SCATTER_QUANTILE), _WILD_HOUR * typical)
    # A day on which a burst began or ended may be high in most of its hours.
    apart = np.fmax(apart, departures - quantile(departures.T, _LIFT_QUANTILE)[:, None])
    sizes = np.minimum(apart, np.abs(departures))
    odd: Flags = sizes > limit
    return odd & ~_habits(flow, np.where(odd, sizes, 0), typical) if odd.any() else odd


def _habits(flow: Floats, sizes: Floats, typical: float) -> Flags:
    """Odd hours that the district has week after week, or often enough at about that size."""
    weeks = flow.reshape(-1, 7 * 24)
    weekly = np.where((weeks == weeks).sum(axis=0) >= _HABIT_WEEKS, median(weeks), np.nan)
    expected = np.abs(weeks - weekly).reshape(flow.shape) < sizes / 2
    often = np.sort(sizes.max(axis=1))[-_HABIT_DAYS]
    habits: Flags = expected | (sizes <= min(2 * often, _LARGEST_HABIT * typical))
    return habits


def _typical_m3h(inflow: Floats) -> float:
    """Infinite for a district that mostly stands still, where any flow would seem wild."""
    usual = median(np.abs(inflow))
    known = usual[usual == usual]
    return float(known.mean()) if known.any() else np.inf
