"""Hours and days that are so unusual that the detector must not learn from them.

Tables have a row of 24 hours for each day, and hold whole weeks.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.hours import Flags, Floats, known_median, known_quantile
from analytics.leaks.parameters import OutlierParameters


def outlier_hours(flow: Floats, inflow: Floats, tuning: OutlierParameters) -> Flags:
    """Flag hours that are far too high or too low, and all hours of the days of a large burst."""
    departures = flow - known_median(flow)
    typical = _typical_m3h(inflow)
    if not (np.abs(departures) > min(tuning.burst_day_share, tuning.hour_share) * typical).any():
        return np.zeros(flow.shape, dtype=bool)
    # A burst raises nearly every hour by its flow, while a season raises only the busy hours.
    rise = known_quantile(departures.T, tuning.burst_day_quantile)
    rise -= known_median(rise)
    usual_rise = float(known_median(np.abs(rise)))
    least = max(tuning.burst_day_share * typical, tuning.burst_day_ratio * usual_rise)
    burst_days = rise[:, None] > least
    single = _single_outliers(np.where(burst_days, np.nan, flow), typical, tuning)
    # If a burst took part of a day, some of its hours hide in their usual scatter.
    outliers: Flags = burst_days | single | (single.sum(axis=1)[:, None] >= tuning.whole_day_h)
    return outliers


def supply_interruptions(inflow: Floats, tuning: OutlierParameters) -> Flags:
    """Flag the days of rationing or a shutdown. The return of supply would look like a burst.

    A repair also lowers the inflow, but it lowers every hour alike, and by no more than the
    night flow. Days after a repair are not flagged, so a leak that returns raises an alarm.
    """
    by_hour = known_median(inflow)
    if not (inflow < tuning.interruption_share * by_hour).any():
        return np.zeros(len(inflow), dtype=bool)
    weeks = inflow.reshape(-1, 7 * 24)
    usual = np.fmin(by_hour, np.tile(known_median(weeks), len(weeks)).reshape(-1, 24))
    shortfall = usual - inflow
    low = (inflow < tuning.interruption_share * usual) & (usual > 0)
    fall = known_median(np.where(low, shortfall, np.nan).T)
    others = known_median(np.where(low, np.nan, shortfall).T)
    uneven = fall > tuning.interruption_uneven_ratio * others
    beyond_leakage = fall > tuning.interruption_night_ratio * np.fmin.reduce(by_hour)
    chance = tuning.interruption_scatter_ratio * known_median(np.abs(inflow - by_hour))
    low_hours = (low & (shortfall > chance)).sum(axis=1)
    interrupted: Flags = (uneven | beyond_leakage) & (low_hours >= tuning.interruption_h)
    return interrupted


def without_spikes(levels: Floats, limit_m3h: float, shortest_h: int) -> Floats:
    """Put NaN for runs of under `shortest_h` hours that are over the limit from those around."""
    known = np.flatnonzero(~np.isnan(levels))
    values = levels[known]
    if len(values) < 2 * shortest_h or np.ptp(values) <= limit_m3h:
        return levels
    spikes = np.zeros(len(values), dtype=bool)
    for signed in (values, -values):
        held = sliding_window_view(signed, shortest_h).min(axis=1)
        padded = np.pad(held, shortest_h - 1, mode="edge")
        spikes |= signed > sliding_window_view(padded, shortest_h).max(axis=1) + limit_m3h
    cleaned = levels.copy()
    cleaned[known[spikes]] = np.nan
    return cleaned


def _single_outliers(flow: Floats, typical: float, tuning: OutlierParameters) -> Flags:
    """Hours that differ both from the rest of their day and from that hour on other days."""
    departures = flow - known_median(flow)
    apart = np.abs(departures - known_median(departures.T)[:, None])
    scatter = known_quantile(apart, tuning.scatter_quantile)
    limit = np.fmax(tuning.hour_scatter_ratio * scatter, tuning.hour_share * typical)
    # A day on which a burst began or ended may be high in most of its hours.
    low_hours = known_quantile(departures.T, tuning.burst_day_quantile)[:, None]
    sizes = np.minimum(np.fmax(apart, departures - low_hours), np.abs(departures))
    outliers: Flags = sizes > limit
    if outliers.any():
        outliers &= ~_regular_draws(flow, np.where(outliers, sizes, 0), typical, tuning)
    return outliers


def _regular_draws(flow: Floats, sizes: Floats, typical: float, tuning: OutlierParameters) -> Flags:
    """Unusual hours that come every week, or on many days at about the same size."""
    weeks = flow.reshape(-1, 7 * 24)
    seen = (~np.isnan(weeks)).sum(axis=0) >= tuning.regular_weeks
    from_weekly = np.abs(weeks - np.where(seen, known_median(weeks), np.nan)).reshape(flow.shape)
    frequent = np.sort(sizes.max(axis=1))[-tuning.regular_days]
    largest = min(tuning.regular_size_ratio * frequent, tuning.regular_largest_ratio * typical)
    regular: Flags = (from_weekly < tuning.regular_weekly_share * sizes) | (sizes <= largest)
    return regular


def _typical_m3h(inflow: Floats) -> float:
    """Infinite for a district that mostly has no flow, where any flow would be an outlier."""
    usual = known_median(np.abs(inflow))
    known = usual[~np.isnan(usual)]
    return float(known.mean()) if known.any() else np.inf
