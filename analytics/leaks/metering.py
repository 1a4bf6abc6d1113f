"""Telling meters that count too little from a leak.

Both raise the loss. But what a meter misses rises and falls with the flow through it, and is
missing from its count. A leak adds about the same to every hour, and has to be supplied: at night
above all, where a fall in demand can hide little of it.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from analytics.hours import Floats
from analytics.leaks.results import Basis

MATCHING_SHARES = (0.6, 1.6)  # of a rise, for a fall elsewhere to explain it

_FEWEST_HOURS, _FEWEST_TO_FIT, _FEWEST_FOR_BOTH = 2, 5, 24
_LEAST_RANGE = 1.5  # highest usual hour over lowest, for a shape to show
_SURE_ERRORS = 3.0
_UNMIRRORED = 0.5  # of the rise, hour by hour
_STOPPED_SHARE = 0.3  # of the usual count, below which it no longer shows the hour's flow


class Verdict(Enum):
    LEAK = auto()
    DOUBT = auto()  # no more water was supplied, but the rise's shape does not point at a meter
    METERS = auto()
    BOTH = auto()


@dataclass(frozen=True, slots=True)
class Shift:
    """Hours since a rise, in m³/h, against the same hours of the clock before it."""

    slots: Floats
    rise: Floats  # of the flow that is judged
    counted: Floats  # by the meters in question
    usual: Floats  # what they counted before

    def during(self, first: float, last: float) -> "Shift":
        kept = (self.slots >= first) & (self.slots <= last)
        return Shift(self.slots[kept], self.rise[kept], self.counted[kept], self.usual[kept])

    @property
    def fall(self) -> Floats:
        return self.usual - self.counted

    @property
    def stopped(self) -> bool:
        return bool(self.counted.sum() < _STOPPED_SHARE * self.usual.sum())

    @property
    def passed(self) -> Floats:
        """Follows the water that passed the meters, up to a factor."""
        return np.maximum(self.usual if self.stopped else self.counted, 0)

    @property
    def weights(self) -> Floats:
        """Quiet hours scatter least."""
        weights: Floats = (
            self.passed + self.passed.sum() / max(4 * len(self.passed), 1) + 1e-9
        ) ** -2.0
        weights /= weights.sum()
        return weights


@dataclass(frozen=True, slots=True)
class Fit:
    """The rise, as a steady flow plus a multiple of what passed the meters."""

    steady_m3h: float
    steady_error: float
    multiple: float
    multiple_error: float

    @property
    def follows(self) -> bool:
        return self.multiple > _SURE_ERRORS * self.multiple_error

    def is_sure(self, flow_m3h: float) -> bool:
        return flow_m3h > _SURE_ERRORS * self.steady_error

    def has_leak(self, least_m3h: float) -> bool:
        return self.steady_m3h > least_m3h and self.is_sure(self.steady_m3h)


def fit(shift: Shift) -> Fit | None:
    """None if the hours are too few or too alike to tell the two parts apart."""
    if len(shift.rise) < _FEWEST_TO_FIT or shift.usual.max() <= _LEAST_RANGE * shift.usual.min():
        return None
    weights, passed = shift.weights, shift.passed
    centre = float(weights @ passed)
    if not (variance := float(weights @ (passed - centre) ** 2)):
        return None
    multiple = float(weights @ ((passed - centre) * shift.rise)) / variance
    steady = float(weights @ shift.rise) - multiple * centre
    scatter = float(weights @ (shift.rise - steady - multiple * passed) ** 2) / (len(passed) - 2)
    steady_error = math.sqrt(scatter * (1 + centre**2 / variance))
    return Fit(steady, steady_error, multiple, math.sqrt(scatter / variance))


def weigh(shift: Shift, least_m3h: float, basis: Basis, *, can_be_repair: bool) -> Verdict:
    """`least_m3h` is the smallest leak worth a crew.

    With `can_be_repair` the meters feed a network, so a steady fall in their count is natural.
    """
    if len(shift.rise) < _FEWEST_HOURS or not (rise := float(shift.rise.mean())) > 0:
        return Verdict.LEAK
    low, high = MATCHING_SHARES
    fall = float(shift.fall.mean())
    if fall > 0 and (line := fit(shift)) is not None:
        missed = rise - line.steady_m3h
        follows = line.follows and fall >= low * missed
        if basis is Basis.INFLOW:  # its own demand has that shape too, but is no mirror of the fall
            shaped = shift.rise - line.steady_m3h * line.has_leak(least_m3h)
            follows &= np.abs(shaped - shift.fall).sum() < _UNMIRRORED * np.abs(shaped).sum()
        if not line.has_leak(least_m3h):
            if follows and fall >= low * rise and line.steady_m3h + line.steady_error < rise / 2:
                return Verdict.METERS
        elif follows and missed > least_m3h and len(shift.rise) >= _FEWEST_FOR_BOTH:
            return Verdict.BOTH
        elif can_be_repair and line.has_leak(rise / 2):
            return Verdict.LEAK
    hidden = shift.weights @ shift.fall >= low * (shift.weights @ shift.rise)
    return Verdict.DOUBT if hidden and low * rise <= fall <= high * rise else Verdict.LEAK
