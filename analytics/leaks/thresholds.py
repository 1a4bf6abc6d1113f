"""How far a level must rise to raise an alarm.

Each threshold is a share of the district's mean inflow, below which no crew is sent, plus a
multiple of the district's own noise.
"""

import numpy as np

from analytics.hours import Floats
from analytics.leaks.days import Window
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.residuals import SHORT, THREE_DAYS, TWO_DAYS, Residuals
from analytics.leaks.results import Basis


def alarm_thresholds(
    residuals: Residuals, window: Window, days_learned: int, parameters: LeakParameters
) -> tuple[Floats, float]:
    """The thresholds in m³/h by test and hour, and the minimum detectable leak.

    The minimum detectable leak is the two-day threshold when no customer's use is estimated.
    """
    tuning, data, noise = parameters.thresholds, parameters.data, residuals.noise
    mean_m3h = window.mean_m3h
    days_lacking = max(data.provisional_days - days_learned, 0)
    newness = days_lacking / (data.provisional_days - data.fewest_days)
    factor = (1 + tuning.new_district_share * newness) / parameters.sensitivity
    pairs = zip(tuning.span_share, tuning.span_noises, strict=True)
    spans = np.array([[share * mean_m3h + noises * noise] for share, noises in pairs]).repeat(24, 1)
    spans[SHORT] += tuning.short_span_errors * residuals.errors[SHORT]
    if window.basis is Basis.INFLOW:
        spans = np.maximum(spans, tuning.least_inflow_m3h)
    spans = factor * np.maximum(spans, tuning.least_errors * residuals.errors)
    creep = factor * (tuning.creep_share * mean_m3h + tuning.creep_noises * noise)
    creep = max(creep, spans[THREE_DAYS, 0]) + residuals.estimate_errors[THREE_DAYS]
    return np.vstack([spans + residuals.estimate_errors, creep]), float(spans[TWO_DAYS, 0])
