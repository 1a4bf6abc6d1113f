"""When an event began and ended, and how much water it took."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytics.hours import Floats
from analytics.leaks.state import LeakEvent
from analytics.leaks.wild import without_spikes

_CLIMB_SCATTER = 0.45  # of the levels' own: a line then explains four fifths of their variance


@dataclass(frozen=True, slots=True)
class Recent:
    """The level of each of the last hours, from slot `first` on. Spans exclude their end."""

    first: int
    levels: Floats
    weights: Floats
    wild_m3h: float  # an hour or two this far from those around them are passed over

    def mean(self, start: int, end: int) -> float:
        """NaN if no hour of the span is known."""
        levels, weights = self._span(start, end)
        total = float(weights.sum())
        return float((levels * weights).sum()) / total if total else math.nan

    def rise(self, base: float, start: int, end: int) -> int:
        """The most likely slot of a step up from `base` that lasts until the span's end."""
        levels, weights = self._span(start, end)
        excess = ((levels - base) * weights)[::-1].cumsum()
        return end - 1 - int((excess / np.sqrt(weights[::-1].cumsum() + 1e-12)).argmax())

    def fall(self, halfway: float, start: int, end: int) -> int:
        """The most likely first slot below `halfway`, after slots above it."""
        levels, weights = self._span(start, end)
        above = np.append(0, ((levels - halfway) * weights).cumsum())
        return end - len(levels) + int(above.argmax())

    def _span(self, start: int, end: int) -> tuple[Floats, Floats]:
        part = slice(max(start - self.first, 0), max(end - self.first, 0))
        levels = without_spikes(self.levels[: part.stop], self.wild_m3h)[part]
        known = levels == levels
        return np.where(known, levels, 0), known * self.weights[part]


def onset(daily: Floats) -> tuple[int, bool]:
    """Where daily levels start to rise, and whether a ramp fits them better than a step."""
    days = np.flatnonzero(daily == daily)
    if len(days) < 3:
        return len(daily) - 1, False
    since = days - days[1:, None] + 1.0
    shapes = np.concatenate([since > 0, np.maximum(since, 0)])
    shapes -= shapes.mean(axis=1, keepdims=True)
    fit = (shapes * daily[days]).sum(axis=1) / np.sqrt((shapes**2).sum(axis=1))
    gradual, index = divmod(int(np.round(fit, 9).argmax()), len(since))
    return int(days[1 + index]), bool(gradual)


def is_climb(daily: Floats) -> bool:
    """Whether one line fits the levels, as it does not if they paused or fell on the way up."""
    days = np.flatnonzero(daily == daily)
    if len(days) < 4:
        return True
    line = np.polyval(np.polyfit(days, daily[days], 1), days)
    return bool((daily[days] - line).std() < _CLIMB_SCATTER * daily[days].std())


def is_straight(daily: Floats, tolerance: float) -> bool:
    """Whether the last level lies where the climb of those before it would lead."""
    days = np.flatnonzero(daily[:-2] == daily[:-2])
    if len(days) < 3:
        return True
    slope, start = np.polyfit(days, daily[days], 1)
    return bool(slope > 0 and daily[-1] - (start + slope * (len(daily) - 1)) < tolerance)


def count_volume(event: LeakEvent, recent: Recent, end: int, events: Sequence[LeakEvent]) -> None:
    """Bring the volume up to `end`. The hours of any later event say nothing about this one.

    The last days are counted afresh each time, as the event may prove to have ended in them.
    """

    own = replace(recent, levels=recent.levels.copy())
    for other in events:
        if other.raised > event.raised:
            until = None if other.ended is None else max(other.ended - own.first, 0)
            own.levels[max(other.started - own.first, 0) : until] = np.nan

    def between(start: int, stop: int) -> float:
        level = own.mean(start, stop)
        flow_m3h = level - event.base if level == level else event.flow_m3h
        return max(flow_m3h, 0.0) * max(stop - start, 0)

    final = min(recent.first + 24, end)
    if event.counted < final:
        event.counted_m3 += between(event.counted, final)
        event.counted = final
    event.volume_m3 = event.counted_m3 + between(event.counted, end)
