"""Leaks in a district whose meters count too little.

What the meters miss bends the district's pattern, so its events then say little. A leak is the
steady part of each day's rise instead.
"""

from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from analytics.leaks.meter_faults import Fault, checks
from analytics.leaks.metering import Fit, Shift, fit
from analytics.leaks.results import Basis
from analytics.leaks.state import LeakEvent

_LATEST = 3  # days that give a size
_WEEK = 7
_NIGHT_HOURS = 6
_DAY_MARGIN, _SUDDEN_MARGIN = 1.5, 3.0  # times the smallest leak, which takes two days to show
_FEWEST_HOURS = 21  # of a day: without the night, its steady part is a guess
_SUDDEN_H = 5
_SUDDEN_SCATTERS = 4.0  # median departures from the line


@dataclass(slots=True)
class Leak:
    """Times are slots."""

    started: int
    raised: int
    sudden: bool
    first_m3h: float
    flows: list[float] = field(default_factory=list)  # from whole days of it
    cleared: int | None = None

    @property
    def flow_m3h(self) -> float:
        return median(self.flows[-_LATEST:] or [self.first_m3h])

    @property
    def mean_m3h(self) -> float:
        return float(np.mean(self.flows or [self.first_m3h]))


class _Day(NamedTuple):
    """The 24 hours before a check."""

    hours: Shift
    line: Fit
    night_rise: float
    night_passed: float

    @classmethod
    def ending(cls, shift: Shift, slot: int) -> "_Day | None":
        hours = shift.during(slot - 23, slot)
        if len(hours.rise) < _FEWEST_HOURS or (line := fit(hours)) is None:
            return None
        night = np.argsort(hours.usual, kind="stable")[:_NIGHT_HOURS]
        return cls(hours, line, *(float(np.median(x[night])) for x in (hours.rise, hours.passed)))

    def steady(self, multiple: float) -> Floats:
        """Two measures of it, which demand misleads in different ways: by line and by night."""
        return np.array([self.line.steady_m3h, self.night_rise - multiple * self.night_passed])


def leaks_beside(shift: Shift, event: LeakEvent, fault: Fault, until: int, last: int) -> list[Leak]:
    """They are raised and sized up to the slot `until`, and followed up to `last`."""
    leaks = []
    if fault.leak_m3h:
        leaks.append(Leak(event.started, event.raised, False, fault.leak_m3h))
    quiet: list[_Day] = []  # the days without a leak
    multiples, before = [fault.multiple], fault.found
    for slot in (slot for slot in checks(event, last + 24) if slot > fault.found):
        running = leaks[-1] if leaks and leaks[-1].cleared is None else None
        if running is None and before >= until:
            break
        if running is None and quiet:
            hours = shift.during(before - _SUDDEN_H + 2, min(slot, until, last))
            if running := _burst(hours, quiet[-1].hours, quiet[-1].line, event):
                leaks.append(running)
        before = slot
        if slot > last or (day := _Day.ending(shift, slot)) is None:
            continue
        multiples.append(day.line.multiple)
        multiple = 0.0 if slot >= (fault.ended or slot + 1) else median(multiples[-_WEEK:])
        flows = day.steady(multiple) - _base(quiet, multiple, event.basis)
        sure = flows.min() > _DAY_MARGIN * event.least_m3h and day.line.is_sure(flows[0])
        if running is None and sure and slot <= until:
            leaks.append(Leak(max(slot - 23, event.started), slot, False, float(flows.min())))
        elif running is None:
            quiet.append(day)
        elif slot - 23 >= running.started:
            if flows.max() < event.least_m3h / 2 or flows.mean() < 0:
                running.cleared = slot
            elif flows.min() > 0 and slot <= until:
                running.flows.append(float(flows.mean()))
    return leaks


def _base(quiet: list[_Day], multiple: float, basis: Basis) -> Floats:
    """Inflow follows the seasons, so it is compared with the last week. A loss should not rise."""
    days = [day.steady(multiple) for day in quiet[-_WEEK:]] or [np.zeros(2)]
    base: Floats = np.median(days, axis=0)
    return np.minimum(base, 0) if basis is Basis.LOSS else base


def _burst(hours: Shift, day: Shift, line: Fit, event: LeakEvent) -> Leak | None:
    """The first run of hours that all lie far above the line of an earlier day."""
    if len(hours.rise) < _SUDDEN_H:
        return None
    scatter = float(np.median(np.abs(day.rise - line.steady_m3h - line.multiple * day.passed)))
    limit = _SUDDEN_MARGIN * event.least_m3h + _SUDDEN_SCATTERS * scatter
    passed = hours.usual if day.stopped else hours.counted
    beyond = hours.rise - line.steady_m3h - line.multiple * passed
    runs = np.lib.stride_tricks.sliding_window_view(beyond, _SUDDEN_H)
    if not (high := runs.min(axis=1) > limit).any():
        return None
    first = int(high.argmax())
    started, raised = (int(hours.slots[first + index]) for index in (0, _SUDDEN_H - 1))
    return Leak(started, raised, True, float(np.median(runs[first])))
