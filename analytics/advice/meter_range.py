"""Whether a meter's range (ISO 4064, OIML R 49) suits the flows that it sees."""

from dataclasses import dataclass

import numpy as np

from analytics.advice.turbines import YEAR_HOURS
from analytics.hours import Floats

# The standard sizes in m³/h, and the common ratios R = Q3 / Q1.
_Q3_SERIES = [base * 10**power for power in range(5) for base in (1.0, 1.6, 2.5, 4.0, 6.3)]
_RATIOS = (100.0, 160.0, 250.0, 400.0, 800.0)
_PEAK_MARGIN = 1.5  # assumed: hourly means hide the peaks within the hour
_LOW_NIGHT_QUANTILE, _PEAK_QUANTILE = 0.1, 0.99  # assumed


@dataclass(frozen=True, slots=True)
class Range:
    q3_m3h: float  # permanent flow
    ratio: float  # R

    @property
    def q1_m3h(self) -> float:
        """Below the minimum flow, no accuracy is promised."""
        return self.q3_m3h / self.ratio

    @property
    def q2_m3h(self) -> float:
        """Below the transitional flow, the error may be 5% instead of 2%."""
        return 1.6 * self.q1_m3h


@dataclass(frozen=True, slots=True)
class Fit:
    night_m3h: float  # a low night: one in ten is lower
    peak_m3h: float  # one hour in a hundred is higher
    below_q2_share: float  # of the hours
    above_q3_share: float
    unseen_m3_per_year: float  # the most that could pass unregistered below Q1
    too_large: bool
    too_small: bool
    better: Range | None  # None if no single meter spans these flows


def range_fit(meter: Range, flows_m3h: Floats, nights_m3h: Floats) -> Fit:
    night_m3h = float(np.quantile(nights_m3h, _LOW_NIGHT_QUANTILE))
    peak_m3h = float(np.quantile(flows_m3h, _PEAK_QUANTILE))
    ranges = (Range(q3, r) for q3 in _Q3_SERIES if q3 >= _PEAK_MARGIN * peak_m3h for r in _RATIOS)
    return Fit(
        night_m3h=night_m3h,
        peak_m3h=peak_m3h,
        below_q2_share=float(np.mean(flows_m3h < meter.q2_m3h)),
        above_q3_share=float(np.mean(flows_m3h > meter.q3_m3h)),
        unseen_m3_per_year=float(np.maximum(meter.q1_m3h - flows_m3h, 0).mean()) * YEAR_HOURS,
        too_large=night_m3h < meter.q2_m3h,
        too_small=peak_m3h > meter.q3_m3h,
        better=next((size for size in ranges if size.q2_m3h <= night_m3h), None),
    )
