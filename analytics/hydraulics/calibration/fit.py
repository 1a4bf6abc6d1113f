"""Bounded least squares that leaves alone what the data cannot fix. No engine is needed here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from analytics.hours import Flags, Floats

_DIFFERENCE = 0.01  # the step for derivatives; every unknown is of the order of 1
_PRIOR_LIMITS = 10  # a weak pull to the start, in error limits, keeps the search bounded
_CLEAR_ERRORS = 3  # a change of this many standard errors is real, however uncertain its size
_SETTLED = 1.5  # the most by which a sensor's weight may still change
_MOST_WEIGHTINGS, _MOST_STEPS = 3, 15


class Unknown(NamedTuple):
    start: float
    low: float
    high: float
    error_limit: float  # with a larger standard error, the start is kept


class Fit(NamedTuple):
    values: Floats
    errors: Floats  # standard errors; NaN where the start was kept


def fit(
    residuals: Callable[[Floats], Floats],
    unknowns: Sequence[Unknown],
    begin: Floats,
    is_free: Flags,
    sensor_errors: Floats,
) -> Fit:
    """`residuals` gives a row for each hour and a column for each sensor; NaN is unknown.

    A sensor that the model cannot follow counts by its misfit instead of its stated error, so one
    wrong elevation does not bend the fit.
    """
    start, _, _, limit = np.array(unknowns).T
    values, is_free, scale = begin.copy(), is_free.copy(), sensor_errors
    weightings = 0
    while is_free.any():
        values, slopes = _solved(residuals, np.array(unknowns), values, is_free, scale)
        left = residuals(values)
        misfit = np.fmax(root_mean_square(left), sensor_errors)
        weightings += 1
        if weightings < _MOST_WEIGHTINGS and np.abs(np.log(misfit / scale)).max() > np.log(
            _SETTLED
        ):
            scale = misfit
            continue
        slopes = (slopes / misfit[:, None])[~np.isnan(left)] / _persistence(left / misfit)
        errors = _standard_errors(slopes, is_free, limit, np.abs(values - start))
        if not (is_kept := is_free & np.isnan(errors)).any():
            return Fit(values, errors)
        values[is_kept], is_free[is_kept] = start[is_kept], False
    return Fit(values, np.full(len(values), np.nan))


def root_mean_square(values: Floats, axis: int | None = 0) -> Floats:
    """Of the known values; NaN if there are none."""
    counts = (~np.isnan(values)).sum(axis=axis)
    return np.asarray(np.sqrt(np.nansum(values**2, axis=axis) / np.where(counts, counts, np.nan)))


def _solved(
    residuals: Callable[[Floats], Floats],
    unknowns: Floats,
    values: Floats,
    is_free: Flags,
    scale: Floats,
) -> tuple[Floats, Floats]:
    """The best values, and the residuals' slopes by hour, sensor and unknown."""
    start, low, high, limit = unknowns[is_free].T
    pull, placing = 1 / (_PRIOR_LIMITS * limit), np.eye(len(values))[is_free]
    first = values[is_free].clip(low + limit / 2, high - limit / 2)
    is_known = ~np.isnan(residuals(values))
    slopes = np.zeros((*is_known.shape, len(values)))

    def whole(free: Floats) -> Floats:
        return np.asarray(values * ~is_free + free @ placing)

    def weighted(free: Floats) -> Floats:
        return np.concatenate(((residuals(whole(free)) / scale)[is_known], (free - start) * pull))

    def jacobian(free: Floats) -> Floats:
        here = residuals(whole(free))
        for step in placing:
            there = residuals(whole(free) + _DIFFERENCE * step)
            slopes[..., step.argmax()] = (there - here) / _DIFFERENCE
        return np.vstack(((slopes / scale[:, None])[is_known][:, is_free], np.diag(pull)))

    best = least_squares(
        weighted, first, jacobian, (low, high), ftol=1e-3, xtol=1e-4, max_nfev=_MOST_STEPS
    )
    return whole(best.x), slopes


def _persistence(residuals: Floats) -> float:
    """Errors that last from hour to hour carry less information: the factor for an AR(1) series."""
    lagged = np.nansum(residuals[1:] * residuals[:-1]) / max(np.nansum(residuals**2), 1e-9)
    return float(np.sqrt(np.clip((1 + lagged) / max(1 - lagged, 1e-9), 1, len(residuals))))


def _standard_errors(slopes: Floats, is_free: Flags, limit: Floats, change: Floats) -> Floats:
    """The least certain unknown is set aside first, which may make the others certain."""
    free, errors = np.flatnonzero(is_free), np.full(len(limit), np.nan)
    while free.size:
        information = slopes[:, free].T @ slopes[:, free]
        found = np.sqrt(np.abs(np.linalg.inv(information + 1e-6 * np.eye(free.size)).diagonal()))
        doubt = found / limit[free] * (change[free] < _CLEAR_ERRORS * found)
        if doubt.max() <= 1:
            errors[free] = found
            break
        free = np.delete(free, doubt.argmax())
    return errors
