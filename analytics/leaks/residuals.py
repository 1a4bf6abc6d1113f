"""One day's flows measured against the pattern, hour by hour and at several time scales."""

from dataclasses import dataclass

import numpy as np

from analytics.hours import Floats
from analytics.leaks.days import Window
from analytics.leaks.robust import median, quantile
from analytics.leaks.weekly_profile import HISTORY_DAYS, SUNDAY, Pattern, day_types

SPANS_H = np.array([3, 6, 12, 24, 48, 72])
SHORT, LONG = slice(0, 3), slice(3, 6)
SIX_HOURS, ONE_DAY, TWO_DAYS, THREE_DAYS = 1, 3, 4, 5
RECENT_DAYS = 4  # three past days and the day judged

_HOURS = np.arange(24)
# For each of the last 72 hours, where the 24 hours that end with it lie, in clock order.
_ENDS = np.arange(24, 24 * RECENT_DAYS)[:, None]
_DAY_WINDOWS = _ENDS - (_ENDS - _HOURS) % 24
_BACK = np.arange(SPANS_H[SHORT].max())
_SHORT_WINDOWS = _ENDS[-24:] - _BACK
_IN_SPAN = SPANS_H[SHORT, None, None] > _BACK
_DAY_BEFORE = 48 + _HOURS - SPANS_H[SHORT, None]
_DAYS = SPANS_H[LONG, None] / 24
_HOLIDAY_SPREAD = 1.5
_CAP_SPREADS, _WILD_SPREADS = 1.5, 6.0
_NOISE_DAYS = 31
_NOISE_QUANTILE, _ITS_Z = 0.6, 0.84


@dataclass(frozen=True, slots=True)
class Evidence:
    """Flows are m³/h above the pattern. A value for an hour uses no later hour."""

    usual: Floats  # the pattern's flow in each hour of the day
    spread: Floats  # of each hour of the day
    past: Floats  # the level of each past day
    noise: float  # standard deviation of the level from day to day
    recent: Floats  # every hour of the last RECENT_DAYS
    weights: Floats  # of those hours
    levels: Floats  # by span and hour: the level of the span that ends with the hour
    errors: Floats  # by span and hour: its standard error from the hours' own scatter
    doubts: Floats  # by span and hour: how far estimated customers may have moved it
    before: Floats  # by short span and hour: the level of the 24 hours before the span
    pattern: Pattern
    departures: Floats  # of every hour of the window

    def busy_shortfalls(self) -> Floats:
        """By long span, then for creep, and by hour: how far the busy hours lag behind the level.

        A leak lifts them with the steady hours, and a night user does not. The lag is counted
        from the days that the test compares with, and given the benefit of its own error.
        """
        busy = np.isfinite(self.pattern.spread)
        busy[self.pattern.steadiest] = False
        rows = np.concatenate([self.departures[:-1], self.recent[_DAY_WINDOWS]])
        lags = self.pattern.levels(rows) - median(rows[:, busy].T)
        spans = _over_days(lags[HISTORY_DAYS:])
        past = lags[:HISTORY_DAYS]
        earlier = np.fmin(median(past[-35:-21]), median(past[-21:-11]))
        errors = median(self.pattern.spread[busy]) / 3 / np.sqrt(_DAYS)
        lately = np.fmax.reduce(spans - median(past[-10:-3]) - errors)
        shortfalls: Floats = np.array([lately, lately, lately, spans[-1] - earlier - errors[-1]])
        return shortfalls


def examine(window: Window, pattern: Pattern) -> Evidence:
    usual = pattern.week[day_types(window.first_weekday, window.holiday)]
    departures = window.flow - usual
    recent = departures[-RECENT_DAYS:].ravel()
    spread = pattern.spread * np.where(window.holiday[-RECENT_DAYS:, None], _HOLIDAY_SPREAD, 1)
    doubt = window.doubt[-RECENT_DAYS:].ravel()
    sliding = recent[_DAY_WINDOWS]
    measured = pattern.levels(np.concatenate([departures[:-1], sliding]))
    past, daily = measured[:HISTORY_DAYS], measured[HISTORY_DAYS:]

    cautious = recent.copy()
    if window.holiday[-1]:  # it may run as a working day, so only a rise above both is sudden
        weekday = (window.first_weekday + HISTORY_DAYS) % 7
        cautious[-24:] = window.flow[-1] - np.fmax(*pattern.week[[weekday, SUNDAY]])
    levels, errors, doubts = np.empty((3, len(SPANS_H), 24))
    levels[SHORT], errors[SHORT], doubts[SHORT] = _short_levels(
        cautious, spread.ravel(), doubt, window.mean_m3h
    )
    levels[LONG] = _over_days(daily)
    errors[LONG] = pattern.error / np.sqrt(_DAYS)
    doubts[LONG] = _over_days(doubt[_DAY_WINDOWS] @ pattern.weights) if doubt.any() else 0

    return Evidence(
        usual=usual[-1],
        spread=spread[-1],
        past=past,
        noise=_noise(np.where(window.wild_days, np.nan, past)),
        recent=recent,
        weights=np.concatenate([pattern.weights] * RECENT_DAYS),
        levels=levels,
        errors=errors,
        doubts=doubts,
        before=daily[_DAY_BEFORE],
        pattern=pattern,
        departures=departures,
    )


def _over_days(daily: Floats) -> Floats:
    """By long span and hour, the mean of figures that each cover 24 hours."""
    means: Floats = daily.reshape(-1, 24)[::-1].cumsum(axis=0) / _DAYS
    return means


def _short_levels(
    recent: Floats, spread: Floats, doubt: Floats, mean_m3h: float
) -> tuple[Floats, Floats, Floats]:
    """Weighted means of the last few hours, which a minority of high hours cannot lift."""
    values, spreads = recent[_SHORT_WINDOWS], spread[_SHORT_WINDOWS]
    known = _IN_SPAN & ((values == values) & np.isfinite(spreads))
    if (values < -mean_m3h).any():
        # Nor may a wildly low hour end an alarm.
        middle = quantile(np.where(known, values, np.nan).reshape(-1, len(_BACK)).T, 0.5)
        lowest = np.minimum(middle, 0).reshape(-1, 24, 1)
        known &= values >= lowest - np.fmax(mean_m3h, _WILD_SPREADS * spreads)
    count = known.sum(axis=2)
    ordered = np.sort(np.where(known, values, np.inf), axis=2)
    lower_third = ordered[np.arange(len(count))[:, None], _HOURS, (count - 1) // 3, None]
    capped = np.where(known, np.minimum(values, lower_third + _CAP_SPREADS * spreads), 0)
    weights = known / spreads**2
    total = weights.sum(axis=2)
    total[(count < SPANS_H[0]) | (2 * count < SPANS_H[SHORT, None])] = np.nan
    return (
        (weights * capped).sum(axis=2) / total,
        total**-0.5,
        (weights * doubt[_SHORT_WINDOWS]).sum(axis=2) / total,
    )


def _noise(past: Floats) -> float:
    """From changes over one and three days, so that a step or a trend hardly counts."""
    known = past[past == past][-_NOISE_DAYS:]
    changes = np.sort(np.abs(np.concatenate([known[1:] - known[:-1], known[3:] - known[:-3]])))
    if not changes.size:
        return np.nan
    return float(changes[int(len(changes) * _NOISE_QUANTILE)]) / _ITS_Z / 2**0.5
