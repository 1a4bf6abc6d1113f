"""Splitting the residuals into changes: a shape in time, each with its own effect by channel.

Leaks overlap, but seldom start and grow together, so their shapes in time tell them apart without
relying on the model. The noise is white plus a random walk, and the fit is by generalised least
squares. Changes are added one at a time, and each is refitted beside the others.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from analytics.hours import Floats
from analytics.hydraulics.location.parameters import LocationParameters
from analytics.hydraulics.location.residuals import MAD_TO_SIGMA, Residuals

NEVER = 1e9  # days

# How the search proceeds. These values are assumed.
_RAMP_DAYS = (0, 2, 4, 7, 11, 16, 23, 32, 45, 64, 90)  # tried first; the fit then refines them
_STEP_DAYS = 2  # a change that is complete within this time is a step
_POWERS = 0.8, 3.5
_MOVES = np.array(list(product((0, -1, 1, -2, 2), (0, -1, 1), (0, -1, 1))))  # start, peak, power
_ALIKE = 0.6  # correlation between the effects of two changes that may be parts of one
_SWEEPS = 4
_CHANCE = 1.5  # what a shape can explain of pure noise, for each channel
_MOST_PATTERNS = 300  # of the pipes' signatures that the search compares with
_LARGE_VARIANCE = 1e8


class Change(NamedTuple):
    """From `start` to `peak` it grows as its age to `power`. It stays until `end`. All in days."""

    start: float
    peak: float
    power: float = 2.0
    end: float = NEVER
    earliest: float = -NEVER  # bounds of `start`, where it is known
    latest: float = NEVER

    @property
    def is_told(self) -> bool:
        """True for the leak whose start is known."""
        return self.latest < NEVER

    @property
    def length(self) -> float:
        return self.peak - self.start

    def shifted(self, days: float) -> "Change":
        end = self.end if self.end == NEVER else self.end + days
        return self._replace(start=self.start + days, peak=self.peak + days, end=end)


class Fit:
    """The residuals and signatures in units of their noise, and the changes fitted to them."""

    def __init__(self, residuals: Residuals, parameters: LocationParameters) -> None:
        self.residuals, self._parameters = residuals, parameters
        self.day = residuals.day
        self.end = float(self.day[-1]) + 1
        self.changes: list[Change] = []
        self.measure_noise()

    def resume(self, changes: Sequence[Change]) -> None:
        """Take over the changes of an earlier fit, as far as they fall within these days."""
        first = self.day[0] + _STEP_DAYS
        self.changes = [one for one in changes if one.peak > first and one.start < self.end]
        # Of a leak that began before them, only the repair is left.
        ends = [one.end for one in changes if one.peak <= first < one.end < self.end]
        self.changes += [Change(end, end) for end in ends]

    def measure_noise(self) -> None:
        """From what the changes leave. Call it again once more of them are found."""
        p, day, values = self._parameters, self.day, self.residuals.values
        steps = [one.peak for one in self.changes if one.length < _STEP_DAYS]
        steps += [one.end for one in self.changes]
        # A step within a day passes for a swing, so that day's swing is left out.
        disturbed = (np.abs(day[:, None] + 0.5 - np.array(steps)) < 0.75).any(axis=1)
        of_swing = _whitening(day, 1 + 1e4 * disturbed, p.drift_of_swing)
        # Loggers that drift need another noise model than exact ones: the likeliest is taken.
        trials = []
        for drift in p.drifts_of_mean:
            self._whiten = np.array((_whitening(day, np.ones(len(day)), drift), of_swing))
            self.values = self._whiten @ (values - values[:, :1])
            spread = np.abs(self._left(self.changes)[1][0]).mean(axis=0) + 1e-12
            unlikely = np.log(spread).mean() - np.log(np.diag(self._whiten[0], 1)).mean()
            trials.append((unlikely, self._whiten, self.values))
        _, self._whiten, self.values = min(trials, key=lambda trial: trial[0])

        spare = max(1 - len(self.changes) / (len(day) - 1), 0.1)
        sigma = MAD_TO_SIGMA * np.median(np.abs(self._left(self.changes)[1]), axis=1) / spare**0.5
        # Neighbouring channels have much the same noise, which steadies a short log's estimate.
        padded = np.pad(sigma, ((0, 0), (1, 1)), "edge")
        steadied = np.maximum(sigma, 0.9 * (padded[:, :-2] * padded[:, 2:]) ** 0.5)
        sigma = np.where(sigma > 1e-9, np.hypot(steadied, p.least_noise_m), np.inf)
        self._channels = int(np.isfinite(sigma).sum())
        self.values /= sigma[:, None]
        self.signatures = self.residuals.signatures / sigma
        self.offsets = self.residuals.offsets / sigma[0]
        self.last_hours = self.residuals.last_hours / sigma[0]
        middle = self.signatures[len(self.signatures) // 2]
        self._patterns = middle[:: -(-len(middle) // _MOST_PATTERNS)].transpose(1, 2, 0)

    def shapes(self, changes: Sequence[Change] | Floats) -> Floats:
        """By block, day and change, in units of the noise."""
        start, peak, power, end = np.reshape(changes, (-1, len(Change._fields))).T[:4]
        edges = np.minimum(np.concatenate((self.day, self.day + 1))[:, None], end)
        length = np.maximum(peak - start, 1e-6)
        grown = np.clip((edges - start) / length, 0, 1)
        total = length * grown ** (power + 1) / (power + 1) + np.maximum(edges - peak, 0)
        means = total[len(self.day) :] - total[: len(self.day)]
        shapes: Floats = self._whiten @ (means - means[:1])
        return shapes

    def effect(self, place: int) -> tuple[Floats, Floats]:
        """A change's effect by block and channel in one row, and the variance of each."""
        shapes = self.shapes(self.changes)
        covariance = np.linalg.inv(shapes.mT @ shapes + np.eye(len(self.changes)) / _LARGE_VARIANCE)
        effect = (covariance @ shapes.mT @ self.values)[:, place]
        return effect.ravel(), np.repeat(np.abs(covariance[:, place, place]), effect.shape[1])

    def misfit(self) -> float:
        """The sum of squares that the changes leave, plus what each could explain by chance."""
        by_chance = _CHANCE * self._channels + self._parameters.fitted_from
        odd = sum(self._oddness(one.power) for one in self.changes)
        return float((self._left(self.changes)[1] ** 2).sum() + by_chance * len(self.changes) + odd)

    def search(self, since: float = -NEVER) -> None:
        """Add the changes that stand out of the noise, among those still growing after `since`."""
        grid = self._grid(since)
        shapes = self.shapes(grid)
        while len(self.changes) < min(self._parameters.most_changes, len(self.day) // 3):
            gains = self._gains(shapes, *self._left(self.changes), rising=False)
            if gains.max() < self._parameters.fitted_from:
                break
            before, misfit = list(self.changes), self.misfit()
            self.changes.append(Change(*grid[gains.argmax()].tolist()))
            self.refit(since, sweeps=1)
            self._merge(since)
            if len(self.changes) <= len(before) and self.misfit() >= misfit - 1:
                self.changes = before
                break
        self.refit(since)
        while self._merge(since):
            pass

    def refit(self, since: float = -NEVER, sweeps: int = _SWEEPS) -> None:
        """Refine each change beside the others, newest first, and drop those that add nothing."""
        for _ in range(sweeps):
            before = list(self.changes)
            for place in reversed(range(len(before))):
                change = self.changes[place]
                if max(change.peak, change.end % NEVER) >= since:
                    others = self.changes[:place] + self.changes[place + 1 :]
                    self.changes[place], gain = self._refined(change, others)
                    if gain < self._parameters.fitted_from / 2 and not change.is_told:
                        del self.changes[place]
            if self.changes == before:
                return

    def best_starting(self, earliest: float, latest: float, others: list[Change]) -> Change:
        """The change that fits best beside the others, of those that start in the span."""
        starts = np.linspace(earliest, min(latest, self.end - 1 / 24), 7)
        lengths = np.append(0, np.geomspace(1, max(self.end - earliest, 1), 24))
        grid = [
            Change(start, min(start + length, self.end), earliest=earliest, latest=latest)
            for start, length in product(starts.tolist(), lengths.tolist())
        ]
        return grid[self._gains(self.shapes(grid), *self._left(others), rising=True).argmax()]

    def _merge(self, since: float) -> bool:
        """Put one change in the place of two, if it fits as well. True if that was done."""
        before, misfit = self.changes, self.misfit()
        for one, other, whole in self._mergers():
            if other.peak >= since:
                self.changes = [*(c for c in before if c not in (one, other)), whole]
                self.refit(whole.start, sweeps=2)
                if self.misfit() < misfit:
                    return True
        self.changes = before
        return False

    def _mergers(self) -> Iterator[tuple[Change, Change, Change]]:
        """A ramp that was fitted in pieces, or a leak and its repair; and the two as one."""
        changes = sorted(self.changes)
        effects = np.linalg.lstsq(self.shapes(changes)[0], self.values[0])[0]
        effects /= np.linalg.norm(effects, axis=1, keepdims=True) + 1e-30
        for (a, one), (b, other) in combinations(enumerate(changes), 2):
            alike = effects[a] @ effects[b]
            if other.is_told or other.start > one.end:
                continue
            if abs(alike) > _ALIKE and other.start < one.peak + _STEP_DAYS:
                yield one, other, one._replace(peak=other.peak, end=min(one.end, other.end))
            elif alike < -_ALIKE and other.length < _STEP_DAYS and one.end == other.end == NEVER:
                yield one, other, one._replace(end=other.peak - other.length / 3)

    def _left(self, changes: Sequence[Change]) -> tuple[Floats, Floats]:
        """An orthonormal basis of the changes' shapes, and the values without them."""
        basis = np.linalg.qr(self.shapes(changes))[0]
        return basis, self.values - basis @ (basis.mT @ self.values)

    def _gains(self, shapes: Floats, basis: Floats, left: Floats, *, rising: bool) -> Floats:
        """For each shape, the squared signal-to-noise ratio that it would explain.

        A weak change shows only against a pipe's signature. A strong one counts with all of its
        effect, less what any shape would explain by chance.
        """
        weight = (shapes**2).sum(axis=1) - ((basis.mT @ shapes) ** 2).sum(axis=1)
        weight = np.maximum(weight, 0) + 1e-6
        products = shapes.mT @ left
        whole = ((products**2).sum(axis=2) / weight).sum(axis=0)
        along = (products @ self._patterns).sum(axis=0)
        if rising:
            along = np.maximum(along, 0)
        sizes = weight.T @ (self._patterns**2).sum(axis=1) + 1e-12
        matched = (along**2 / sizes).max(axis=1)
        gains: Floats = matched + np.maximum(whole - matched - _CHANCE * self._channels, 0)
        return gains

    def _oddness(self, power: float | Floats) -> Floats:
        p = self._parameters
        return np.square((power - p.usual_power) / p.spread_of_power)

    def _refined(self, change: Change, others: list[Change]) -> tuple[Change, float]:
        """A pattern search over the change's times and power, with ever smaller moves."""
        basis, left = self._left(others)
        gain, reach = 0.0, max(change.length / 6, 1)
        for step in (1, 1 / 3, 1 / 9, 1 / 27):
            grid = np.tile(change, (len(_MOVES) + 2, 1))
            grid[:-2, :3] += step * _MOVES * (reach, reach, 0.6)
            if change.end < NEVER:
                grid[-2:, 3] += -step / 2, step / 2
            grid[:, 0] = grid[:, 0].clip(change.earliest, min(change.latest, self.end - 1 / 24))
            grid[:, 1] = grid[:, 1].clip(grid[:, 0], min(self.end, change.end))
            grid[:, 2] = grid[:, 2].clip(*_POWERS)
            gains = self._gains(self.shapes(grid), basis, left, rising=change.is_told)
            gains -= self._oddness(grid[:, 2])
            best = int(gains.argmax()) if gains.max() > gains[0] + 0.5 else 0
            change, gain = Change(*grid[best].tolist()), float(gains[best])
        return change, gain

    def _grid(self, since: float) -> Floats:
        rows = []
        for length in _RAMP_DAYS:
            first = max(self.day[0] + 1, since)
            peaks = np.arange(self.end - (0 if length else 0.5), first, -max(length / 4, 0.5))
            rows += [Change(peak - length, peak) for peak in peaks]
        return np.array(rows)


def _whitening(day: Floats, white: Floats, drift: float) -> Floats:
    """The matrix that turns white noise plus a random walk into independent, equal errors."""
    # The large constant leaves each channel's level free, so the first day says nothing.
    noise = np.diag(white) + drift * (np.minimum.outer(day, day) - day[0]) + _LARGE_VARIANCE
    inverse: Floats = solve_triangular(np.linalg.cholesky(noise), np.eye(len(day)), lower=True)
    return inverse[1:]
