"""A district's own leakage exponent, from steps in its night pressure.

N1 = ln(L1 / L0) / ln(P1 / P0), with night leakage L and average-zone pressure P (Lambert 2001).
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from core.localtime import DAY_S

# All assumed.
_LEAST_STEP = 0.08  # of the pressure; a smaller step is lost in the scatter of the nights
_STEADY_SHARE = 0.25  # of the step: how far a night's pressure may lie from that next to the step
_FEWEST_NIGHTS, _SIDE_S = 3, 10 * DAY_S
_POSSIBLE_N1 = (0.3, 3.0)  # as for the setting
USABLE_UNCERTAINTY = 0.5

_STUDENT_95 = (2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23, 2.2, 2.18)  # from 4 degrees of freedom


class Nights(NamedTuple):
    """Usable nights with a pressure above zero, in order."""

    hour_s: Floats
    pressure_m: Floats
    mnf_m3h: Floats
    use_m3h: Floats
    uncertainty_m3h: Floats
    use_is_measured: Floats


class Step(NamedTuple):
    stepped_s: float  # the first night at the new pressure
    before_m: float
    after_m: float
    n1: float
    uncertainty: float  # half the 95% interval


def pressure_steps(nights: Nights, events_s: Sequence[float] = ()) -> Iterator[Step]:
    """Each lasting step that gives a possible exponent.

    No nights are compared across one of `events_s`, at which leaks began or were repaired.
    """
    hour_s, log_m = nights.hour_s, np.log(nights.pressure_m)
    period = np.searchsorted(sorted(events_s), hour_s)
    for after in np.flatnonzero(np.abs(np.diff(log_m)) >= _LEAST_STEP) + 1:
        spread = _STEADY_SHARE * abs(log_m[after] - log_m[after - 1])
        near = (np.abs(hour_s - hour_s[after] + DAY_S / 2) <= _SIDE_S) & (period == period[after])
        low = (near & (np.abs(log_m - log_m[after - 1]) <= spread))[:after][::-1]
        high = (near & (np.abs(log_m - log_m[after]) <= spread))[after:]
        counts = [int(np.cumprod(side).sum()) for side in (low, high)]
        if min(counts) >= _FEWEST_NIGHTS:
            part = Nights(*(column[after - counts[0] : after + counts[1]] for column in nights))
            if (step := _step(part, counts[0])) and _POSSIBLE_N1[0] <= step.n1 <= _POSSIBLE_N1[1]:
                yield step


def _step(nights: Nights, after: int) -> Step | None:
    # An estimate of night use may itself follow the inflow, so it is held constant.
    use_m3h = nights.use_m3h if nights.use_is_measured.all() else np.median(nights.use_m3h)
    sides = np.split(nights.mnf_m3h - use_m3h, [after])
    before_m3h, after_m3h = (float(side.mean()) for side in sides)
    if not (before_m3h > 0 and after_m3h > 0):
        return None
    before_m, after_m = (float(side.mean()) for side in np.split(nights.pressure_m, [after]))
    log_ratio = math.log(after_m / before_m)
    scatter = math.sqrt(sum(side.var(ddof=1) / len(side) / side.mean() ** 2 for side in sides))
    student = _STUDENT_95[min(len(nights.hour_s) - 2 * _FEWEST_NIGHTS, len(_STUDENT_95) - 1)]
    # An error of the night use is the same on both sides, so more nights do not reduce it.
    bias = float(np.median(nights.uncertainty_m3h)) * (1 / after_m3h - 1 / before_m3h)
    uncertainty = math.hypot(student * scatter, bias) / abs(log_ratio)
    n1 = math.log(after_m3h / before_m3h) / log_ratio
    return Step(float(nights.hour_s[after]), before_m, after_m, n1, uncertainty)


def best_step(steps: Sequence[Step]) -> Step | None:
    """The most certain one. Steps share the error of the night use, so their mean is no better."""
    return min(steps, key=lambda step: step.uncertainty, default=None)
