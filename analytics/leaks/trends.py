"""A district's present night flow, how fast it rises, and how much a crew could recover."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.hours import Floats, known_median
from analytics.leaks.finding_parameters import TrendParameters
from analytics.leaks.results import Rise, Trend
from analytics.night_flow import Night
from core.alarms import Finding, Kind
from core.localtime import local_date

YEAR_DAYS = 365
METER_ERRORS = (Kind.NEGATIVE_BALANCE, Kind.UNDER_READING)

_DEFAULTS = TrendParameters()


def district_trend(
    district: str,
    nights: Sequence[Night],
    findings: Sequence[Finding],
    zone: ZoneInfo,
    p: TrendParameters = _DEFAULTS,
) -> Trend | None:
    """The trend over the year up to the last usable night. None without a usable night.

    `nights` are in order of date, without those in planned work.
    """
    usable = [night for night in nights if night.mnf_hour_s is not None]
    if not usable:
        return None
    last = date.fromisoformat(usable[-1].date)
    flows_m3h = {
        date.fromisoformat(night.date): (night.mnf_m3h, night.night_use_m3h, night.leakage_m3h)
        for night in usable[-YEAR_DAYS:]
    }
    errors = [
        (local_date(one.started_s, zone), local_date(one.cleared_s, zone))
        for one in findings
        if one.kind in METER_ERRORS and one.cleared_s is not None
    ]
    return night_trend(district, last, *year_of_nights(last, flows_m3h, errors), p=p)


def year_of_nights(
    last: date,
    flows_m3h: Mapping[date, tuple[float | None, float | None, float | None]],
    meter_errors: Iterable[tuple[date, date]],
) -> Floats:
    """Rows of night flow, night use and leakage for the year up to `last`; NaN where unknown.

    The nights of a meter error are left out once it is over: no repair could bring their low flows
    back.
    """
    first, table = last - timedelta(days=YEAR_DAYS - 1), np.full((3, YEAR_DAYS), np.nan)
    for day, flows in flows_m3h.items():
        if day >= first:
            table[:, (day - first).days] = flows
    for start, end in meter_errors:
        if first <= end < last:
            table[:, max((start - first).days, 0) : (end - first).days + 1] = np.nan
    return table


def night_trend(
    district: str,
    last: date,
    mnf_m3h: Floats,
    use_m3h: Floats,
    leakage_m3h: Floats,
    *,
    p: TrendParameters = _DEFAULTS,
) -> Trend | None:
    """The trend from one value a night up to `last`, NaN where unknown. None without a night."""
    usable = np.flatnonzero(np.isfinite(mnf_m3h))
    if not usable.size:
        return None
    end = int(usable[-1]) + 1
    mnf, use, leakage = mnf_m3h[:end], use_m3h[:end], leakage_m3h[:end]
    # Night leakage leaves out seasonal night use, so it is preferred where it is known.
    flow = mnf if _present(leakage, p) is None else leakage
    present, lowest = _present(flow, p), _lowest_week(flow, p)
    return Trend(
        district=district,
        date=last - timedelta(days=len(mnf_m3h) - end),
        nights=int(np.isfinite(mnf[-7 * p.weeks :]).sum()),
        mnf_m3h=_present(mnf, p),
        night_use_m3h=_present(use, p),
        leakage_m3h=_present(leakage, p),
        mnf_rise=rate_of_rise(mnf, p),
        night_use_rise=rate_of_rise(use, p),
        leakage_rise=rate_of_rise(leakage, p),
        lowest_m3h=lowest,
        recoverable_m3h=None if present is None or lowest is None else max(present - lowest, 0.0),
    )


def rate_of_rise(nightly_m3h: Floats, p: TrendParameters = _DEFAULTS) -> Rise | None:
    """The slope of the least-squares line through the medians of the last weeks.

    Medians of whole weeks remove odd nights and the weekly pattern. Correlation between weeks
    widens the interval, by the usual factor for first-order autocorrelation.
    """
    nights = nightly_m3h[-7 * p.weeks :]
    weeks = np.concatenate([np.full(-len(nights) % 7, np.nan), nights]).reshape(-1, 7)
    known = np.flatnonzero(np.isfinite(weeks).sum(axis=1) >= p.fewest_nights_a_week)
    if len(known) < p.fewest_weeks:
        return None
    months, flow = (known - known.mean()) * 7 / 30, known_median(weeks[known].T)
    rate = float(months @ flow / (months @ months))
    error = flow - flow.mean() - rate * months
    squares, freedom = float(error @ error), len(known) - 2
    correlation = float(error[1:] @ error[:-1]) / squares if squares else 0.0
    correlation = min(max(correlation, 0.0), p.most_correlation)
    variance = squares / freedom / (months @ months) * (1 + correlation) / (1 - correlation)
    from scipy.special import stdtrit  # slow to import, and most hourly runs change no trend

    margin = float(stdtrit(freedom, 0.975) * np.sqrt(variance))
    return Rise(rate, rate - margin, rate + margin)


def _present(nightly_m3h: Floats, p: TrendParameters) -> float | None:
    week = nightly_m3h[-7:]
    known = week[np.isfinite(week)][-p.present_nights :]
    return float(known_median(known)) if known.size else None


def _lowest_week(nightly_m3h: Floats, p: TrendParameters) -> float | None:
    if len(nightly_m3h) < 7:
        return None
    weeks = sliding_window_view(nightly_m3h[-YEAR_DAYS:], 7)
    weeks = weeks[np.isfinite(weeks).sum(axis=1) >= p.fewest_nights_a_week]
    # Leakage below zero comes from an error in the night use. No repair can reach it.
    return max(float(known_median(weeks.T).min()), 0.0) if len(weeks) else None
