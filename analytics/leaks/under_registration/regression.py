"""Splitting a rise into a steady flow and a part that follows the metered flow."""

import math
from dataclasses import dataclass

import numpy as np

from analytics.hours import Floats, known_median
from analytics.leaks.days import Days, day_date
from analytics.leaks.finding_parameters import UnderRegistrationParameters
from analytics.leaks.weekly_profile import SUNDAY, day_types


@dataclass(frozen=True, slots=True)
class Changes:
    """Hourly flows in m³/h, compared with the same hours of the clock before a rise."""

    slots: Floats
    rise: Floats  # of the inflow or the loss
    counted: Floats  # by the meters in question
    usual: Floats  # what they counted before
    parameters: UnderRegistrationParameters

    @classmethod
    def of(
        cls, days: Days, flow: Floats, counted: Floats, parameters: UnderRegistrationParameters
    ) -> "Changes":
        """Compare each known hour with the first days, working days and days off apart."""
        off = day_types(day_date(days.first).weekday(), days.holiday) >= SUNDAY - 1
        first = slice(parameters.reference_days)

        def usual(values: Floats) -> Floats:
            alike = np.array(
                [known_median(values[first][off[first] == kind]) for kind in (False, True)]
            )
            alike = np.where(np.isnan(alike), known_median(values[first]), alike)
            by_day: Floats = alike[off.astype(int)]
            return by_day

        slots = 24.0 * days.first + np.arange(flow.size).reshape(flow.shape)
        columns = np.array([slots, flow - usual(flow), counted, usual(counted)]).reshape(4, -1)
        slots, rise, counted, usual_count = columns[:, np.isfinite(columns).all(axis=0)]
        return cls(slots, rise, counted, usual_count, parameters)

    def during(self, first: float, last: float) -> "Changes":
        kept = (self.slots >= first) & (self.slots <= last)
        return Changes(
            self.slots[kept], self.rise[kept], self.counted[kept], self.usual[kept], self.parameters
        )

    @property
    def fall(self) -> Floats:
        return self.usual - self.counted

    @property
    def stopped(self) -> bool:
        return bool(self.counted.sum() < self.parameters.stopped_share * self.usual.sum())

    @property
    def passed(self) -> Floats:
        """A flow in proportion to the water that really passed the meters."""
        return np.maximum(self.usual if self.stopped else self.counted, 0)

    @property
    def weights(self) -> Floats:
        """Hours of low flow scatter least, so they weigh most. The weights add up to one."""
        passed = self.passed
        floor = self.parameters.weight_floor_share * passed.sum() / max(len(passed), 1)
        weights: Floats = (passed + floor + 1e-9) ** -2.0
        weights /= weights.sum()
        return weights


@dataclass(frozen=True, slots=True)
class Fit:
    """rise = steady_m3h + multiple * passed, with the standard error of each term."""

    steady_m3h: float
    steady_error: float
    multiple: float
    multiple_error: float
    significant_errors: float

    @property
    def follows_meters(self) -> bool:
        return self.multiple > self.significant_errors * self.multiple_error

    def is_significant(self, flow_m3h: float) -> bool:
        return flow_m3h > self.significant_errors * self.steady_error

    def has_leak(self, least_m3h: float) -> bool:
        return self.steady_m3h > least_m3h and self.is_significant(self.steady_m3h)


def fit(hours: Changes) -> Fit | None:
    """Weighted least squares. None if the hours are too few or too alike to split the rise."""
    p, usual = hours.parameters, hours.usual
    if len(usual) < p.fewest_to_fit_h or usual.max() <= p.least_range_ratio * usual.min():
        return None
    weights, passed = hours.weights, hours.passed
    centre = float(weights @ passed)
    if not (variance := float(weights @ (passed - centre) ** 2)):
        return None
    multiple = float(weights @ ((passed - centre) * hours.rise)) / variance
    steady = float(weights @ hours.rise) - multiple * centre
    scatter = float(weights @ (hours.rise - steady - multiple * passed) ** 2) / (len(passed) - 2)
    steady_error = math.sqrt(scatter * (1 + centre**2 / variance))
    return Fit(steady, steady_error, multiple, math.sqrt(scatter / variance), p.significant_errors)
