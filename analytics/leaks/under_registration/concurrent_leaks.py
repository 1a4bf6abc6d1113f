"""Finding leaks while meters under-register.

Such meters distort the learned weekly profile, so the detector's events are not reliable then.
A leak is taken to be the steady part of each day's rise instead.
"""

from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from analytics.leaks.finding_parameters import ConcurrentLeakParameters
from analytics.leaks.results import Basis
from analytics.leaks.state import LeakEvent
from analytics.leaks.under_registration.classify import Fault, check_slots
from analytics.leaks.under_registration.regression import Changes, Fit, fit


@dataclass(slots=True)
class ConcurrentLeak:
    """Times are slots."""

    started: int
    raised: int
    sudden: bool
    first_m3h: float
    daily_m3h: list[float] = field(default_factory=list)  # measured over whole days
    cleared: int | None = None

    def latest_m3h(self, days: int) -> float:
        return median(self.daily_m3h[-days:] or [self.first_m3h])

    @property
    def mean_m3h(self) -> float:
        return float(np.mean(self.daily_m3h or [self.first_m3h]))


class _Day(NamedTuple):
    """The 24 hours before a check."""

    hours: Changes
    line: Fit
    night_rise: float
    night_passed: float

    @classmethod
    def ending(cls, changes: Changes, slot: int, p: ConcurrentLeakParameters) -> "_Day | None":
        hours = changes.during(slot - 23, slot)
        if len(hours.rise) < p.fewest_h or (line := fit(hours)) is None:
            return None
        night = np.argsort(hours.usual, kind="stable")[: p.night_h]
        return cls(hours, line, *(float(np.median(x[night])) for x in (hours.rise, hours.passed)))

    def steady_m3h(self, multiple: float) -> Floats:
        """Two estimates, from the fit and from the night. Demand upsets them in different ways."""
        return np.array([self.line.steady_m3h, self.night_rise - multiple * self.night_passed])


def concurrent_leaks(
    changes: Changes,
    event: LeakEvent,
    fault: Fault,
    until: int,
    last: int,
    p: ConcurrentLeakParameters,
) -> list[ConcurrentLeak]:
    """Leaks are raised and sized up to the slot `until`, and can clear up to the slot `last`."""
    leaks = []
    if fault.leak_m3h:
        leaks.append(ConcurrentLeak(event.started, event.raised, False, fault.leak_m3h))
    leak_free: list[_Day] = []
    multiples, before = [fault.multiple], fault.found
    slots = check_slots(event, last + 24, changes.parameters)
    for slot in (slot for slot in slots if slot > fault.found):
        running = leaks[-1] if leaks and leaks[-1].cleared is None else None
        if running is None and before >= until:
            break
        if running is None and leak_free:
            hours = changes.during(before - p.burst_h + 2, min(slot, until, last))
            if running := _burst(hours, leak_free[-1], event, p):
                leaks.append(running)
        before = slot
        if slot > last or (day := _Day.ending(changes, slot, p)) is None:
            continue
        multiples.append(day.line.multiple)
        ended = slot >= (fault.ended or slot + 1)
        multiple = 0.0 if ended else median(multiples[-p.reference_checks :])
        reference = _reference_m3h(leak_free[-p.reference_checks :], multiple, event.basis)
        flows = day.steady_m3h(multiple) - reference
        found = (
            flows.min() > p.leak_mdl_ratio * event.min_detectable_m3h
            and day.line.is_significant(flows[0])
        )
        if running is None and found and slot <= until:
            started = max(slot - 23, event.started)
            leaks.append(ConcurrentLeak(started, slot, False, float(flows.min())))
        elif running is None:
            leak_free.append(day)
        elif slot - 23 >= running.started:
            if flows.max() < p.clear_mdl_ratio * event.min_detectable_m3h or flows.mean() < 0:
                running.cleared = slot
            elif flows.min() > 0 and slot <= until:
                running.daily_m3h.append(float(flows.mean()))
    return leaks


def _reference_m3h(leak_free: list[_Day], multiple: float, basis: Basis) -> Floats:
    """The steady part without a leak. That of the inflow may rise with the season; a loss not."""
    days = [day.steady_m3h(multiple) for day in leak_free] or [np.zeros(2)]
    reference: Floats = np.median(days, axis=0)
    return np.minimum(reference, 0) if basis is Basis.LOSS else reference


def _burst(
    hours: Changes, earlier: _Day, event: LeakEvent, p: ConcurrentLeakParameters
) -> ConcurrentLeak | None:
    """The first run of hours that all lie far above the fit of an earlier day."""
    if len(hours.rise) < p.burst_h:
        return None
    day, line = earlier.hours, earlier.line
    scatter = float(np.median(np.abs(day.rise - line.steady_m3h - line.multiple * day.passed)))
    threshold = p.burst_mdl_ratio * event.min_detectable_m3h + p.burst_scatter_ratio * scatter
    passed = hours.usual if day.stopped else hours.counted
    excess = hours.rise - line.steady_m3h - line.multiple * passed
    runs = np.lib.stride_tricks.sliding_window_view(excess, p.burst_h)
    if not (high := runs.min(axis=1) > threshold).any():
        return None
    first = int(high.argmax())
    started, raised = (int(hours.slots[first + index]) for index in (0, p.burst_h - 1))
    return ConcurrentLeak(started, raised, True, float(np.median(runs[first])))
