"""A district's usual week, learned from its last weeks, and the level of a day above it.

A flow that is added to every hour changes the level by that flow. It changes neither the shape
of the profile nor the spreads, so an open leak is never learned as demand or as noise.
"""

from dataclasses import dataclass

import numpy as np

from analytics.hours import Flags, Floats, Integers, known_median
from analytics.leaks.days import Window
from analytics.leaks.parameters import (
    HISTORY_DAYS,
    LeakParameters,
    LevelParameters,
    ProfileParameters,
)
from analytics.leaks.results import Basis

SUNDAY = 6
_WEEKS = HISTORY_DAYS // 7
# For normal data: sigma per median absolute deviation, and a median's error per a mean's error.
_SIGMA_PER_MAD, _MEDIAN_ERROR = 1.48, 1.25
_ROUNDING_H = 3  # an hour shares its rounding with the hour on each side


@dataclass(frozen=True, slots=True)
class WeeklyProfile:
    """Flows are in m³/h. Each spread has a value for each hour of the day."""

    week: Floats  # the usual flow, by weekday and hour
    spread: Floats  # standard deviation of an hour around its day's level; infinite if unknown
    unrounded_spread: Floats  # the same without a coarse register's rounding


class LevelEstimator:
    """Measures the level: the flow that is added to all hours of a day alike.

    Demand moves the busy hours most, while a leak adds the same to all. So the hours with the
    least spread, usually those of the night, get the most weight.
    """

    def __init__(self, profile: WeeklyProfile, tuning: LevelParameters) -> None:
        self.spread, self._tuning = profile.spread, tuning
        weights = profile.unrounded_spread**-tuning.weight_power
        self.weights: Floats = weights / (weights.sum() or 1.0)
        self.steadiest = profile.unrounded_spread.argsort(kind="stable")[: tuning.steadiest_h]

    def error(self) -> float:
        """The standard error of a day's level, if its hours varied independently."""
        known = np.isfinite(self.spread)
        return float(np.hypot.reduce(self.weights[known] * self.spread[known], initial=0))

    def levels(self, residuals: Floats) -> Floats:
        """A one-step Huber mean of each row of 24 hours. NaN if too few hours are known."""
        centre = known_median(residuals[:, self.steadiest].T)
        limit = self._tuning.clip_spreads * self.spread
        rest = np.minimum(np.maximum(residuals - centre[:, None], -limit), limit)
        known = ~np.isnan(rest)
        weight = (known * self.weights).sum(axis=1)
        weight[weight < self._tuning.least_weight_share] = np.nan
        levels: Floats = centre + (np.where(known, rest, 0) * self.weights).sum(axis=1) / weight
        return levels


def learn_profile(window: Window, parameters: LeakParameters) -> WeeklyProfile:
    """The profile of the window's past days, without their outliers."""
    tuning, holiday = parameters.profile, window.holiday[:-1]
    counted = np.where(window.outliers, np.nan, window.flow[:-1])
    flow = _unrounded(counted, tuning.rounding_shared_share * window.resolution_m3)
    offsets = _weekday_offsets(np.where(holiday[:, None], np.nan, flow), window, tuning)
    plain = flow - offsets[day_types(window.first_weekday, holiday)]
    lately = plain[~np.isnan(plain).all(axis=1)][-tuning.shape_days :]
    shape = known_median(lately)
    spread = steady = np.hypot(_spread(plain, tuning), tuning.least_spread_share * window.mean_m3h)
    steady[np.isnan(shape) | np.isnan(steady)] = np.inf
    # On a coarse register, an hour can count the same each day without being steady.
    if rounding := tuning.rounding_spread_share * window.resolution_m3:
        steady = np.maximum(steady, rounding / _ROUNDING_H)
        spread = np.fmax(np.fmax(_spread(plain + counted - flow, tuning), rounding), steady)
    # Take out each day's level, or a step among these days would distort the shape.
    estimator = LevelEstimator(WeeklyProfile(shape + offsets, spread, steady), parameters.levels)
    levelled = known_median(lately - estimator.levels(lately - shape)[:, None])
    return WeeklyProfile(np.where(np.isnan(levelled), shape, levelled) + offsets, spread, steady)


def day_types(first_weekday: int, holiday: Flags) -> Integers:
    """The weekday of each day, with holidays counted as Sundays."""
    return np.where(holiday, SUNDAY, (first_weekday + np.arange(len(holiday))) % 7)


def _unrounded(flow: Floats, most_m3: float) -> Floats:
    """Share each hour's rounding with the hours beside it, moving `most_m3` at most.

    A coarse register counts whole steps, so an hour's median can be wrong by half a step. But
    what one hour counts too much, the next counts too little.
    """
    if not most_m3:
        return flow
    known = ~np.isnan(flow)
    usual = np.where(known, flow, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    departures = np.where(known, flow - usual, 0).ravel()
    kernel = np.ones(_ROUNDING_H)
    sums, counts = (np.convolve(one, kernel, "same") for one in (departures, known.ravel()))
    moved = (sums / np.maximum(counts, 1) - departures).reshape(flow.shape)
    shared: Floats = flow + np.clip(moved, -most_m3, most_m3)
    return shared


def _weekday_offsets(flow: Floats, window: Window, tuning: ProfileParameters) -> Floats:
    """How each weekday's hours differ from those of the week around it."""
    by_day = flow.reshape(_WEEKS, 7, 24).swapaxes(0, 1)[(np.arange(7) - window.first_weekday) % 7]
    apart = by_day - known_median(by_day.reshape(7, -1)).reshape(_WEEKS, 24)
    offsets = known_median(apart.swapaxes(0, 1).reshape(_WEEKS, -1)).reshape(7, 24)
    weeks = (~np.isnan(apart)).sum(axis=1)
    unproven = weeks < tuning.proven_weeks
    if window.basis is Basis.LOSS:  # the loss is the same on all weekdays, until proven otherwise
        offsets[unproven] = 0
    elif unproven.any():
        offsets -= _unproven_shifts(apart, known_median(flow), tuning)[:, None]
    # Working days share one shape, except in hours where one of them clearly differs.
    working = known_median(offsets[:5])
    own = offsets[:5] - working
    scatter = known_median(np.abs(apart[:5] - working).reshape(-1, 24))
    errors = tuning.weekday_errors * _MEDIAN_ERROR * _SIGMA_PER_MAD * scatter
    chance = errors**2 / np.maximum(weeks[:5], 1)
    offsets[:5] = working + np.nan_to_num(own**3 / (own**2 + chance + 1e-18))
    # A dip seen once or twice may have been a repair. To expect it again would raise an alarm.
    return np.where(unproven, np.maximum(offsets, working), offsets)


def _unproven_shifts(apart: Floats, shape: Floats, tuning: ProfileParameters) -> Floats:
    """How much of each weekday's all-day rise may have been a leak.

    Until a weekday has been seen often enough, the missing weeks count as weeks with no rise.
    """
    quiet = np.argsort(shape, kind="stable")[: tuning.quiet_h]
    shifts = known_median(apart[:, :, quiet].reshape(-1, len(quiet)).T).reshape(7, _WEEKS).T
    seen = (~np.isnan(shifts)).sum(axis=0)
    padding = np.where(seen < np.arange(2, tuning.proven_weeks + 1)[:, None], 0, np.nan)
    return np.nan_to_num(known_median(shifts) - known_median(np.vstack([shifts, padding])))


def _spread(plain: Floats, tuning: ProfileParameters) -> Floats:
    """Each hour's standard deviation between days, without the shifts of a whole day."""
    change = np.concatenate([plain[lag:] - plain[:-lag] for lag in tuning.lag_days])
    age_days = np.concatenate([np.arange(HISTORY_DAYS - lag)[::-1] for lag in tuning.lag_days])
    known = ~np.isnan(change)
    change = np.where(known, change, 0)
    weights = (0.5 ** (age_days / tuning.half_life_days))[:, None] * known
    total = weights.sum(axis=0)
    total[total == 0] = np.nan
    rough = (weights * np.abs(change)).sum(axis=0) / total
    precision = known / np.where(rough > 0, rough, 1e-9) ** 2
    common = (precision * change).sum(axis=1) / (precision.sum(axis=1) + 1e-18)
    # Part of the shift stays in, or the steadiest hour would be measured against itself.
    size = np.abs(change - tuning.common_shift_share * common[:, None])
    size = np.minimum(size, tuning.largest_change_ratio * rough)
    spread: Floats = np.sqrt((weights * size**2).sum(axis=0) / total / 2)
    return spread
