"""Checking each of a district's events for under-registration, and reporting what it is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from analytics.hours import Floats, known_median
from analytics.leaks.days import Days
from analytics.leaks.findings import slot_end_s
from analytics.leaks.history import History
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.results import Basis
from analytics.leaks.state import AFTERMATH_H, LeakEvent
from analytics.leaks.under_registration import messages
from analytics.leaks.under_registration.classify import (
    Fault,
    Source,
    fault_end,
    first_fault,
    is_steady,
)
from analytics.leaks.under_registration.concurrent_leaks import ConcurrentLeak, concurrent_leaks
from analytics.leaks.under_registration.regression import Changes
from core.alarms import Finding

# The names of the meters through which water leaves the district at a given time.
ExitMeters = Callable[[float], Sequence[str]]


class _Diagnosis(NamedTuple):
    """Of an event that meters caused, or may have caused."""

    exits: bool  # the exit meters are in question; otherwise the customers' meters
    changes: Changes
    fault: Fault | None  # None while the cause is unclear
    leaks: Sequence[ConcurrentLeak] = ()
    inlet: bool = False  # the district's own inlet meter is in question instead


@dataclass
class MeterCheck:
    """Diagnoses each event once, and only when asked."""

    history: History
    events: Sequence[LeakEvent]  # oldest first
    last: int  # the last slot that the detector processed
    exit_meters: ExitMeters
    parameters: LeakParameters
    _diagnoses: dict[int, _Diagnosis | None] = field(default_factory=dict)

    def findings(self, event: LeakEvent, as_leak: Finding) -> list[Finding]:
        """What to report for the event. That is `as_leak` if meters played no part."""
        if self._is_duplicate(event):
            return []
        if (found := self._diagnosis(event)) is None:
            return [as_leak]
        if found.inlet:
            return [messages.inlet_unclear(as_leak)]
        exits = self.exit_meters(as_leak.raised_s) if found.exits else None
        if found.fault is None:
            return [messages.unclear(as_leak, exits)]
        zone = self.history.zone
        return messages.fault_findings(as_leak, event, found.fault, exits, zone) + [
            messages.leak_finding(as_leak, event, leak, self.last, zone, self.parameters)
            for leak in found.leaks
        ]

    def lasts_beyond(self, event: LeakEvent, time_s: float) -> bool:
        """Whether the event's fault, or a leak during that fault, may be open after the time."""
        if (found := self._diagnosis(event)) is None or found.fault is None:
            return False
        ended, after_h = found.fault.ended, self.parameters.concurrent_leaks.after_fault_h
        ends = [ended and ended + after_h, *(leak.cleared for leak in found.leaks)]
        return any(end is None or slot_end_s(end, self.history.zone) > time_s for end in ends)

    def _is_duplicate(self, event: LeakEvent) -> bool:
        """True if raised during an earlier fault, whose leaks `concurrent_leaks` reports."""
        after_h = self.parameters.concurrent_leaks.after_fault_h
        for other in self.events:
            if not other.raised < event.raised <= (other.cleared or math.inf) + AFTERMATH_H:
                continue
            if (found := self._diagnosis(other)) and found.fault:
                ended = found.fault.ended or math.inf
                late = [leak.raised for leak in found.leaks if leak.raised > ended]
                if found.fault.found <= event.raised <= ended or any(
                    raised <= event.raised <= raised + after_h for raised in late
                ):
                    return True
        return False

    def _diagnosis(self, event: LeakEvent) -> _Diagnosis | None:
        if event.raised not in self._diagnoses:
            # The first days show most events to be leaks, and then no more hours are read.
            decided = event.raised + self.parameters.under_registration.decided_within_h
            found = self._diagnose(event, min(self.last, decided))
            if found is not None:
                found = None if self._is_duplicate(event) else self._diagnose(event, self.last)
            self._diagnoses[event.raised] = found and self._with_end_and_leaks(event, found)
        return self._diagnoses[event.raised]

    def _diagnose(self, event: LeakEvent, last: int) -> _Diagnosis | None:
        p, until = self.parameters.under_registration, min(last, event.cleared or last)
        days = self.history.days(event.started // 24 - p.reference_days, last // 24)
        flow, counts = days.inflow, {True: days.passed_on}
        if event.basis is Basis.LOSS:
            flow, counts[False] = _loss(days, self.parameters), days.consumption
            # An inlet meter that reads low makes the loss negative. Its repair raises the loss.
            if self._loss_was_negative(event):
                changes = Changes.of(days, flow, days.consumption, p).during(event.started, last)
                steady = is_steady(changes, event, until)
                return None if steady else _Diagnosis(False, changes, None, inlet=True)
        unclear, faults = None, []
        for exits, counted in counts.items():
            if not (counted > 0).any():
                continue
            changes = Changes.of(days, flow, counted, p).during(event.started, last)
            found = first_fault(changes, event, until, exits=exits)
            if isinstance(found, Fault):
                faults.append((found.found, _Diagnosis(exits, changes, found)))
            elif found is Source.UNCLEAR:
                unclear = unclear or _Diagnosis(exits, changes, None)
        return min(faults, key=itemgetter(0))[1] if faults else unclear

    def _loss_was_negative(self, event: LeakEvent) -> bool:
        p, day = self.parameters.under_registration, event.started // 24
        days = self.history.days(day - p.negative_within_days, day - 1)
        daily_m3h = known_median(_loss(days, self.parameters).T)
        return int((daily_m3h < -p.negative_share * event.mean_m3h).sum()) >= p.negative_days

    def _with_end_and_leaks(self, event: LeakEvent, found: _Diagnosis) -> _Diagnosis:
        if found.fault is None:
            return found
        p, now = self.parameters.concurrent_leaks, self.last
        # The fault and its leaks must end before the detector's state drops the event. It keeps
        # the event for `AFTERMATH_H`, and for as long as it keeps one raised in that time.
        limit = now + 1 if event.cleared is None else event.cleared + AFTERMATH_H - p.after_fault_h
        later = [one for one in self.events if event.raised < one.raised]
        ends = [one.cleared or now + 1 for one in later if one.raised <= limit]
        last = max([limit + p.after_fault_h, *ends])
        ended = fault_end(found.changes, event, found.fault, min(now, limit))
        fault = replace(found.fault, ended=ended or (limit if limit <= now else None))
        until = now
        if fault.ended is not None:
            next_events = [one.raised - 1 for one in later if one.raised > fault.ended]
            until = min([now, fault.ended + p.after_fault_h, *next_events])
        leaks = concurrent_leaks(found.changes, event, fault, until, min(now, last), p)
        if leaks and leaks[-1].cleared is None and last <= now:
            leaks[-1].cleared = last
        return found._replace(fault=fault, leaks=leaks)


def _loss(days: Days, parameters: LeakParameters) -> Floats:
    measured = days.coverage >= parameters.data.measured_hour_share
    return np.where(measured, days.inflow - days.consumption, np.nan)
