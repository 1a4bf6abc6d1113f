"""Where a district's night flow stands, how fast it rises, and what a crew could recover."""

from datetime import date, timedelta

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from analytics.hours import Floats
from analytics.leaks.results import Rise, Trend
from analytics.leaks.robust import median

YEAR_DAYS = 365
_RISE_WEEKS = 13
_FEWEST_WEEKS = 4
_FEWEST_NIGHTS_A_WEEK = 4
_PRESENT_NIGHTS = 3


def night_trend(
    district: str, last: date, mnf_m3h: Floats, use_m3h: Floats, leakage_m3h: Floats
) -> Trend | None:
    """The trend from one value a night up to `last`, NaN where unknown. None without a night."""
    usable = np.flatnonzero(np.isfinite(mnf_m3h))
    if not usable.size:
        return None
    end = int(usable[-1]) + 1
    mnf, use, leakage = mnf_m3h[:end], use_m3h[:end], leakage_m3h[:end]
    # Night leakage leaves out seasonal night use, so it is preferred where it is known.
    level = mnf if _present(leakage) is None else leakage
    present, lowest = _present(level), _lowest_week(level)
    return Trend(
        district=district,
        date=last - timedelta(days=len(mnf_m3h) - end),
        nights=int(np.isfinite(mnf[-7 * _RISE_WEEKS :]).sum()),
        mnf_m3h=_present(mnf),
        night_use_m3h=_present(use),
        leakage_m3h=_present(leakage),
        mnf_rise=rate_of_rise(mnf),
        night_use_rise=rate_of_rise(use),
        leakage_rise=rate_of_rise(leakage),
        lowest_m3h=lowest,
        recoverable_m3h=None if present is None or lowest is None else max(present - lowest, 0.0),
    )


def rate_of_rise(nightly_m3h: Floats) -> Rise | None:
    """The least-squares line through the weekly medians of the last 13 weeks.

    Medians of whole weeks shed odd nights and the weekly pattern. What correlation is left
    between weeks widens the interval, by the usual factor for first-order autocorrelation.
    """
    nights = nightly_m3h[-7 * _RISE_WEEKS :]
    weeks = np.concatenate([np.full(-len(nights) % 7, np.nan), nights]).reshape(-1, 7)
    known = np.flatnonzero(np.isfinite(weeks).sum(axis=1) >= _FEWEST_NIGHTS_A_WEEK)
    if len(known) < _FEWEST_WEEKS:
        return None
    months, flow = (known - known.mean()) * 7 / 30, median(weeks[known].T)
    rate = float(months @ flow / (months @ months))
    error = flow - flow.mean() - rate * months
    squares, freedom = float(error @ error), len(known) - 2
    correlation = min(max(float(error[1:] @ error[:-1]) / squares, 0.0), 0.8) if squares else 0.0
    variance = squares / freedom / (months @ months) * (1 + correlation) / (1 - correlation)
    margin = float(stdtrit(freedom, 0.975) * np.sqrt(variance))
    return Rise(rate, rate - margin, rate + margin)


def _present(nightly_m3h: Floats) -> float | None:
    week = nightly_m3h[-7:]
    known = week[np.isfinite(week)][-_PRESENT_NIGHTS:]
    return float(median(known)) if known.size else None


def _lowest_week(nightly_m3h: Floats) -> float | None:
    if len(nightly_m3h) < 7:
        return None
    weeks = sliding_window_view(nightly_m3h[-YEAR_DAYS:], 7)
    weeks = weeks[np.isfinite(weeks).sum(axis=1) >= _FEWEST_NIGHTS_A_WEEK]
    # Leakage below zero is an error of the night use, and cannot be reached again by repairs.
    return max(float(median(weeks.T).min()), 0.0) if len(weeks) else None
