"""The trend of a district's night flow, on which its advice rests."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from analytics.leaks.results import Trend
from analytics.leaks.trends import night_trend, year_of_nights
from analytics.savings.daily import Night
from analytics.savings.exclusions import Miscount

_STALE_DAYS = 31  # assumed: a district with no night this recent gets no advice
_NOISE_SIGMAS = 4  # assumed: a smaller excess over the best week may be noise
_MEDIAN_STEP_SIGMAS = 0.954  # the median difference of two normal values: 0.6745 * sqrt(2)


def recent_trend(
    district: str, day: date, nights: Mapping[date, Night], miscounts: Sequence[Miscount]
) -> tuple[Trend, float] | None:
    """From the year of nights up to `day`: the trend, and the excess in m³/h that may be noise."""
    flows_m3h = {key: (night.mnf_m3h, None, night.leakage_m3h) for key, night in nights.items()}
    errors = [(one.first, one.last) for one in miscounts]
    mnf_m3h, use_m3h, leakage_m3h = year_of_nights(day, flows_m3h, errors)
    trend = night_trend(district, day, mnf_m3h, use_m3h, leakage_m3h)
    if trend is None or (day - trend.date).days >= _STALE_DAYS:
        return None
    # One leak or repair does not move the median step from night to night.
    steps = np.abs(np.diff(mnf_m3h[np.isfinite(mnf_m3h)]))
    sigma_m3h = float(np.median(steps)) / _MEDIAN_STEP_SIGMAS if steps.size else 0.0
    return trend, _NOISE_SIGMAS * sigma_m3h
