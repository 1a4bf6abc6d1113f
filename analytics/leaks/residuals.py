"""How far one day's flow lies above the weekly profile, over spans of 3 to 72 hours."""

from dataclasses import dataclass

import numpy as np

from analytics.hours import Floats, known_median, known_quantile
from analytics.leaks.days import Window
from analytics.leaks.parameters import HISTORY_DAYS, SPANS_H, LeakParameters, LevelParameters
from analytics.leaks.weekly_profile import SUNDAY, LevelEstimator, WeeklyProfile, day_types

# The rows of a table by span. A table by test has one more row, for creep.
SHORT, LONG, SLOW = slice(0, 3), slice(3, 6), slice(3, None)
SIX_HOURS, ONE_DAY, TWO_DAYS, THREE_DAYS, CREEP = 1, 3, 4, 5, 6
LENGTHS_H = np.array(SPANS_H)[:, None]
_RECENT_DAYS = 4  # the day to test, and the longest span before it

_HOURS = np.arange(24)
# For each of the last 72 hours: the places of the 24 hours that end with it, in clock order.
_ENDS = np.arange(24, 24 * _RECENT_DAYS)[:, None]
_DAY_WINDOWS = _ENDS - (_ENDS - _HOURS) % 24
_BACK = np.arange(LENGTHS_H[SHORT].max())
_SHORT_WINDOWS = _ENDS[-24:] - _BACK
_IN_SPAN = LENGTHS_H[SHORT, None] > _BACK
_DAY_BEFORE = 48 + _HOURS - LENGTHS_H[SHORT]
_DAYS = LENGTHS_H[LONG] / 24
_SHARE_WITHIN, _WITHIN_SIGMAS = 0.6, 0.84  # a fact of the normal distribution


@dataclass(frozen=True, slots=True)
class Residuals:
    """Flows are in m³/h above the profile. The value for an hour uses no later hour."""

    usual: Floats  # the profile's flow in each hour of the day
    spread: Floats  # of each hour of the day
    past: Floats  # the level of each past day
    noise: float  # standard deviation of the level from day to day
    hourly: Floats  # every hour of the window, by day
    recent: Floats  # every hour of the last four days, in one row
    levels: Floats  # by span and hour: the level of the span that ends with the hour
    errors: Floats  # by span and hour: its standard error, from the spread of its hours
    estimate_errors: Floats  # by span and hour: how far estimated use may have moved it
    before: Floats  # by short span and hour: the level of the 24 hours before the span
    growth: Floats  # by short span and hour: how far that level had risen in a day
    estimator: LevelEstimator

    def busy_hours_lag(self, parameters: LeakParameters) -> Floats:
        """By slow test and hour: how much less the busy hours have risen than the level.

        The lag of the reference days and one standard error are taken off.
        """
        busy = np.isfinite(self.estimator.spread)
        busy[self.estimator.steadiest] = False
        rows = np.concatenate([self.hourly[:-1], self.recent[_DAY_WINDOWS]])
        lags = self.estimator.levels(rows) - known_median(rows[:, busy].T)
        past, spans = lags[:HISTORY_DAYS], _over_days(lags[HISTORY_DAYS:])
        samples = parameters.rules.night_user_independent_h
        errors = known_median(self.estimator.spread[busy]) / samples**0.5 / np.sqrt(_DAYS)
        first, last = parameters.rules.night_user_reference_days
        lately = np.fmax.reduce(spans - known_median(past[-first:-last]) - errors)
        first, middle, last = parameters.levels.creep_reference_days
        earlier = np.fmin(known_median(past[-first:-middle]), known_median(past[-middle:-last]))
        return np.array([lately, lately, lately, spans[-1] - earlier - errors[-1]])


def measure_residuals(
    window: Window, profile: WeeklyProfile, parameters: LeakParameters
) -> Residuals:
    estimator = LevelEstimator(profile, parameters.levels)
    usual = profile.week[day_types(window.first_weekday, window.holiday)]
    hourly = window.flow - usual
    recent = hourly[-_RECENT_DAYS:].ravel()
    holiday = window.holiday[-_RECENT_DAYS:, None]
    spread = profile.spread * np.where(holiday, parameters.profile.holiday_spread_ratio, 1)
    estimated = window.estimate_error[-_RECENT_DAYS:].ravel()
    measured = estimator.levels(np.concatenate([hourly[:-1], recent[_DAY_WINDOWS]]))
    past, daily = measured[:HISTORY_DAYS], measured[HISTORY_DAYS:]

    cautious = recent.copy()
    if window.holiday[-1]:  # it may run like a working day, so a burst must exceed both profiles
        weekday = (window.first_weekday + HISTORY_DAYS) % 7
        cautious[-24:] = window.flow[-1] - np.fmax(*profile.week[[weekday, SUNDAY]])
    levels, errors, estimate_errors = np.zeros((3, len(SPANS_H), 24))
    levels[SHORT], errors[SHORT], estimate_errors[SHORT] = _short_levels(
        cautious, spread.ravel(), estimated, window.mean_m3h, parameters.levels
    )
    levels[LONG] = _over_days(daily)
    errors[LONG] = estimator.error() / np.sqrt(_DAYS)
    if estimated.any():
        estimate_errors[LONG] = _over_days(estimated[_DAY_WINDOWS] @ estimator.weights)

    return Residuals(
        usual=usual[-1],
        spread=spread[-1],
        past=past,
        noise=_noise(
            past[~(window.outlier_days | np.isnan(past))][-parameters.levels.noise_days :]
        ),
        hourly=hourly,
        recent=recent,
        levels=levels,
        errors=errors,
        estimate_errors=estimate_errors,
        before=daily[_DAY_BEFORE],
        growth=daily[_DAY_BEFORE] - daily[_DAY_BEFORE - 24],
        estimator=estimator,
    )


def _over_days(daily: Floats) -> Floats:
    """By long span and hour: the mean of values that each cover 24 hours."""
    means: Floats = daily.reshape(-1, 24)[::-1].cumsum(axis=0) / _DAYS
    return means


def _short_levels(
    recent: Floats, spread: Floats, estimated: Floats, mean_m3h: float, tuning: LevelParameters
) -> tuple[Floats, Floats, Floats]:
    """Weighted means of the last hours, and their errors. A few high hours cannot raise them."""
    values, spreads = recent[_SHORT_WINDOWS], spread[_SHORT_WINDOWS]
    known = _IN_SPAN & (~np.isnan(values) & np.isfinite(spreads))
    if (values < -mean_m3h).any():  # one very low reading must not clear an alarm
        middle = known_quantile(np.where(known, values, np.nan).reshape(-1, len(_BACK)).T, 0.5)
        lowest = np.minimum(middle, 0).reshape(-1, 24, 1)
        known &= values >= lowest - np.fmax(mean_m3h, tuning.short_outlier_spreads * spreads)
    count = known.sum(axis=2)
    ordered = np.sort(np.where(known, values, np.inf), axis=2)
    lower_third = ordered[np.arange(len(count))[:, None], _HOURS, (count - 1) // 3, None]
    cap = lower_third + tuning.short_cap_spreads * spreads
    weights = known / spreads**2
    total = weights.sum(axis=2)
    total[(count < SPANS_H[0]) | (2 * count < LENGTHS_H[SHORT])] = np.nan
    return (
        (weights * np.where(known, np.minimum(values, cap), 0)).sum(axis=2) / total,
        total**-0.5,
        (weights * estimated[_SHORT_WINDOWS]).sum(axis=2) / total,
    )


def _noise(daily: Floats) -> float:
    """Measured from changes over one and three days, so that a step or a trend hardly counts."""
    changes = np.sort(np.abs(np.concatenate([daily[1:] - daily[:-1], daily[3:] - daily[:-3]])))
    if not changes.size:
        return np.nan
    return float(changes[int(len(changes) * _SHARE_WITHIN)]) / _WITHIN_SIGMAS / 2**0.5
