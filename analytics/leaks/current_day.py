"""The day that is being tested: what every step of the detector reads."""

import math
from dataclasses import dataclass

import numpy as np

from analytics.hours import Floats
from analytics.leaks.days import Window
from analytics.leaks.outliers import without_spikes
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.residuals import Residuals
from analytics.leaks.state import DetectorState
from analytics.leaks.thresholds import alarm_thresholds


@dataclass(frozen=True, slots=True)
class RecentHours:
    """The level of each hour from the slot `first` on. A span of slots excludes its end."""

    first: int
    levels: Floats
    weights: Floats
    spike_m3h: float  # hours this far from their neighbours are left out ...
    shortest_burst_h: int  # ... unless this many come in a row

    def mean(self, start: int, end: int) -> float:
        """NaN if no hour of the span is known."""
        levels, weights = self._span(start, end)
        total = float(weights.sum())
        return float((levels * weights).sum()) / total if total else math.nan

    def step_up(self, base: float, start: int, end: int) -> int:
        """The most likely slot of a step up from `base` that lasts until the span's end."""
        levels, weights = self._span(start, end)
        excess = ((levels - base) * weights)[::-1].cumsum()
        return end - 1 - int((excess / np.sqrt(weights[::-1].cumsum() + 1e-12)).argmax())

    def step_down(self, halfway: float, start: int, end: int) -> int:
        """The most likely first slot below `halfway`, after slots above it."""
        levels, weights = self._span(start, end)
        above = np.append(0, ((levels - halfway) * weights).cumsum())
        return end - len(levels) + int(above.argmax())

    def _span(self, start: int, end: int) -> tuple[Floats, Floats]:
        part = slice(max(start - self.first, 0), max(end - self.first, 0))
        levels = without_spikes(self.levels[: part.stop], self.spike_m3h, self.shortest_burst_h)
        known = ~np.isnan(levels[part])
        return np.where(known, levels[part], 0), known * self.weights[part]


class CurrentDay:
    """One day's levels and thresholds. `offset` puts residuals on the scale of stored levels."""

    def __init__(
        self,
        state: DetectorState,
        window: Window,
        residuals: Residuals,
        offset: float,
        parameters: LeakParameters,
    ) -> None:
        self.state, self.window, self.residuals = state, window, residuals
        self.offset, self.parameters = offset, parameters
        self.thresholds, self.min_detectable_m3h = alarm_thresholds(
            residuals, window, state.days_learned, parameters
        )
        self.levels = residuals.levels + offset  # by span and hour
        self.midnight = 24 * window.day
        self.slots = self.midnight + np.arange(24)
        self.known = np.isfinite(residuals.recent[-24:])
        self.recent = RecentHours(
            first=self.midnight + 24 - len(residuals.recent),
            levels=residuals.recent + offset,
            weights=np.concatenate([residuals.estimator.weights] * (len(residuals.recent) // 24)),
            spike_m3h=math.inf if "spikes" in parameters.disabled_rules else window.mean_m3h,
            shortest_burst_h=parameters.outliers.shortest_burst_h,
        )
