"""A district's usual week, learnt from its last weeks, and how far each hour strays from it.

Nothing here depends on the district's level: a flow added to every hour changes `levels` by
that flow and leaves the rest as it was. So an open leak is never learnt as pattern or as noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analytics.hours import Flags, Floats
from analytics.leaks.robust import median
from analytics.leaks.rounding import unrounded

_WEEKS = 8
HISTORY_DAYS = 7 * _WEEKS
PROFILE_DAYS = 14  # that give the shape of the day
SUNDAY = 6

_PROVEN_WEEKS = 3
_LAGS_DAYS = (1, 3, 7)
_HALF_LIFE_DAYS = 14
_AGE_WEIGHTS = np.concatenate(
    [0.5 ** (np.arange(HISTORY_DAYS - lag)[::-1] / _HALF_LIFE_DAYS) for lag in _LAGS_DAYS]
)
_STEADIEST_HOURS, _QUIET_HOURS = 8, 5
_WEIGHT_POWER = 2.5  # above 2, because the busy hours stray together
_CLIP_SPREADS = 2.5
_LEAST_SPREAD = 0.005  # of the mean inflow: no meter is steadier
_ROUNDING = 0.5  # of a step: the most that rounding scatters an hour
_LEAST_WEIGHT_KNOWN = 0.5


@dataclass(frozen=True)
class Pattern:
    """Flows are in m³/h, and vectors run over the hours of the clock."""

    week: Floats  # the usual flow, by weekday and hour
    spread: Floats  # standard deviation of an hour around its day's level; infinite if unknown
    unrest: Floats  # the same without a coarse register's rounding, which cancels over hours

    @cached_property
    def weights(self) -> Floats:
        """Of the hours in a level. They sum to one."""
        weights = self.unrest**-_WEIGHT_POWER
        return weights / (weights.sum() or 1.0)

    @cached_property
    def error(self) -> float:
        """Standard error of a day's level, if its hours strayed independently."""
        known = np.isfinite(self.spread)
        return float(np.hypot.reduce(self.weights[known] * self.spread[known], initial=0))

    @cached_property
    def steadiest(self) -> NDArray[np.intp]:
        """The hours of least spread: in most districts, the night."""
        return np.argsort(self.unrest, kind="stable")[:_STEADIEST_HOURS]

    def levels(self, departures: Floats) -> Floats:
        """The flow added all day long, for each row of 24 departures from the usual week.

        This is a one-step Huber mean, weighted towards the steadiest hours: demand moves the
        busy hours most, while a leak adds the same to all. NaN where too few hours are known.
        """
        centre = median(departures[:, self.steadiest].T)
        limit = _CLIP_SPREADS * self.spread
        rest = np.minimum(np.maximum(departures - centre[:, None], -limit), limit)
        known = rest == rest
        weight = (known * self.weights).sum(axis=1)
        weight[weight < _LEAST_WEIGHT_KNOWN] = np.nan
        levels: Floats = centre + (np.where(known, rest, 0) * self.weights).sum(axis=1) / weight
        return levels


def learn(
    flow: Floats, first_weekday: int, holiday: Flags, mean: float, step: float, *, is_loss: bool
) -> Pattern:
    """The pattern of `HISTORY_DAYS` rows of 24 hourly flows.

    `mean` is the mean inflow, and `step` the resolution of the registers that measured it.
    """
    counted, flow = flow, unrounded(flow, step)
    offsets = _weekday_offsets(np.where(holiday[:, None], np.nan, flow), first_weekday, is_loss)
    plain = flow - offsets[day_types(first_weekday, holiday)]
    lately = plain[(plain == plain).any(axis=1)][-PROFILE_DAYS:]
    profile = median(lately)
    spread = unrest = np.hypot(_spread(plain), _LEAST_SPREAD * mean)
    unrest[np.isnan(profile) | np.isnan(unrest)] = np.inf
    if step:  # an hour that happens to count the same steps each day is not steady for that
        unrest = np.maximum(unrest, _ROUNDING * step / 3)
        spread = np.fmax(np.fmax(_spread(plain + counted - flow), _ROUNDING * step), unrest)
    # A step among those days would bend the profile, as each hour's median falls on either side.
    levels = Pattern(profile + offsets, spread, unrest).levels(lately - profile)
    levelled = median(lately - levels[:, None])
    return Pattern(np.where(levelled == levelled, levelled, profile) + offsets, spread, unrest)


def day_types(first_weekday: int, holiday: Flags) -> NDArray[np.int64]:
    """The weekday of each day, with holidays counted as Sundays."""
    return np.where(holiday, SUNDAY, (first_weekday + np.arange(len(holiday))) % 7)


def _weekday_offsets(flow: Floats, first_weekday: int, is_loss: bool) -> Floats:
    """How each weekday's hours differ from those of the week around it."""
    by_day = flow.reshape(_WEEKS, 7, 24).swapaxes(0, 1)[(np.arange(7) - first_weekday) % 7]
    apart = by_day - median(by_day.reshape(7, -1)).reshape(_WEEKS, 24)
    offsets = median(apart.swapaxes(0, 1).reshape(_WEEKS, -1)).reshape(7, 24)
    weeks = (apart == apart).sum(axis=1)
    unproven = weeks < _PROVEN_WEEKS
    if is_loss:  # it follows no habits, unless the weeks prove otherwise
        offsets[unproven] = 0
    elif unproven.any():
        offsets -= _unproven_shifts(apart, median(flow))[:, None]
    # Working days share one shape, except in hours where a day clearly has a habit of its own.
    working = median(offsets[:5])
    own = offsets[:5] - working
    scatter = median(np.abs(apart[:5] - working).reshape(-1, 24))
    noise = (2 * 1.25 * 1.48 * scatter) ** 2 / np.maximum(weeks[:5], 1)  # 2 errors of a median
    offsets[:5] = working + np.nan_to_num(own**3 / (own**2 + noise + 1e-18))
    # A dip seen once or twice may have been a repair; to expect it again would raise an alarm.
    return np.where(unproven, np.maximum(offsets, working), offsets)


def _unproven_shifts(apart: Floats, profile: Floats) -> Floats:
    """How much of each weekday's rise around the clock may be a leak, for lack of weeks.

    Until a weekday has been seen three times, the missing weeks count as having had no rise.
    """
    quiet = np.argsort(profile, kind="stable")[:_QUIET_HOURS]
    shifts = median(apart[:, :, quiet].reshape(-1, _QUIET_HOURS).T).reshape(7, _WEEKS).T
    seen = (shifts == shifts).sum(axis=0)
    padding = np.where(seen < np.arange(2, _PROVEN_WEEKS + 1)[:, None], 0, np.nan)
    return np.nan_to_num(median(shifts) - median(np.vstack([shifts, padding])))


def _spread(plain: Floats) -> Floats:
    """Each hour's scatter between days, less the shifts common to a whole day."""
    change = np.concatenate([plain[lag:] - plain[:-lag] for lag in _LAGS_DAYS])
    known = change == change
    change = np.where(known, change, 0)
    ages = _AGE_WEIGHTS[:, None] * known
    total = ages.sum(axis=0)
    total[total == 0] = np.nan
    rough = (ages * np.abs(change)).sum(axis=0) / total
    trust = known / np.where(rough > 0, rough, 1e-9) ** 2
    common = (trust * change).sum(axis=1) / (trust.sum(axis=1) + 1e-18)
    # Part of the shift stays in, or the steadiest hour would be measured against itself.
    size = np.minimum(np.abs(change - 0.8 * common[:, None]), 3 * rough)
    spread: Floats = np.sqrt((ages * size**2).sum(axis=0) / total / 2)
    return spread
