"""A district's usual daily pattern, of its customers' use and of its supply."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from analytics.balance import Hours
from analytics.hours import Calendar, Floats

# Tuning values, all assumed.
_SAMPLES = 7  # days kept for each hour, of weekdays and of weekends
_TRIMMED_FROM = 4  # samples
_LEAST_HOURS = 20  # of a day with a known loss, to take the pattern from the inflow
_MOSTLY_MEASURED = 0.5  # the coverage from which an hour's consumption is a sample
_LOWEST = 0.02  # weight of an hour, as a share of the mean
# Until a day has been seen: a plain household day, and an inflow that is a third leakage.
_HOUSEHOLD = np.interp(
    np.arange(24),
    (0, 2, 4, 5, 7, 9, 13, 16, 20, 23),
    (0.5, 0.17, 0.13, 0.3, 1.4, 1.6, 1.35, 1, 1.45, 0.8),
)
_PRIOR = np.stack((_HOUSEHOLD, (1 + 2 * _HOUSEHOLD) / 3))[:, None, :].repeat(2, axis=1)
_DAYS_A_WEEK = np.array([5, 2])[:, None]


class Of(IntEnum):
    CUSTOMERS = 0
    BOUNDARY = 1


@dataclass
class Pattern:
    # The last volumes seen, by `Of`, weekend, hour of the day and age.
    samples: Floats = field(default_factory=lambda: np.full((2, 2, 24, _SAMPLES), np.nan))
    shapes: Floats = field(default_factory=lambda: _relative(_PRIOR))

    def weights(self, calendar: Calendar) -> Floats:
        """By `Of` and hour; 1 is the mean of a week."""
        return self.shapes[:, calendar.weekend.astype(int), calendar.hour]

    def learn(self, hours: Hours, calendar: Calendar, *, from_inflow: bool) -> None:
        """Take in 24 hours.

        Customers who are read only now and then show no pattern of their own. With
        `from_inflow` it is taken from the inflow, since the loss hardly varies over a day.
        """
        used_m3 = np.where(hours.coverage >= _MOSTLY_MEASURED, hours.consumption_m3, np.nan)
        loss_m3 = hours.measured_inflow_m3 - hours.consumption_m3
        if from_inflow and np.count_nonzero(~np.isnan(loss_m3)) >= _LEAST_HOURS:
            shaped_m3 = hours.measured_inflow_m3 - np.nanmean(loss_m3)
            used_m3 = np.where(np.isnan(used_m3), shaped_m3, used_m3)
        supplied_m3 = np.where(hours.inflow_estimated == 0, hours.supplied_m3, np.nan)
        volumes_m3 = np.stack((used_m3, supplied_m3))
        of, at = np.nonzero(~np.isnan(volumes_m3))
        cells = of, calendar.weekend[at].astype(int), calendar.hour[at]
        self.samples[cells] = np.column_stack((volumes_m3[of, at], self.samples[cells][:, :-1]))

        usual = _trimmed_mean(self.samples)
        usual = np.where(np.isnan(usual), usual[:, ::-1], usual)
        seen = ~np.isnan(usual)
        level = np.nansum(usual, axis=(1, 2)) / np.maximum((_PRIOR * seen).sum(axis=(1, 2)), 1e-9)
        level = np.where(level > 1e-6, level, np.nan)[:, None, None]
        relative = usual / level
        self.shapes = _relative(np.where(np.isnan(relative), _PRIOR, relative))


def _trimmed_mean(samples: Floats) -> Floats:
    """Without the highest and lowest, once there are enough: one odd day then has no effect."""
    count = np.count_nonzero(~np.isnan(samples), axis=-1)
    trimmed = count >= _TRIMMED_FROM
    ends = np.fmax.reduce(samples, axis=-1) + np.fmin.reduce(samples, axis=-1)
    mean: Floats = (np.nansum(samples, axis=-1) - ends * trimmed) / np.maximum(
        count - 2 * trimmed, 1
    )
    return mean


def _relative(shapes: Floats) -> Floats:
    positive = np.maximum(shapes, _LOWEST)
    mean = (positive * _DAYS_A_WEEK).sum(axis=(1, 2), keepdims=True) / (7 * 24)
    relative: Floats = positive / mean
    return relative
