"""Rises that come from meters counting too little: customers', or those by which water leaves."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from analytics.jobs.watch_days import load_days
from analytics.jobs.watch_district import Run
from analytics.leaks.days import MEASURED_HOUR, Days, day_date
from analytics.leaks.findings import slot_end_s
from analytics.leaks.meter_faults import FIRST_HOURS, Fault, first_fault, is_steady, mended
from analytics.leaks.meter_findings import as_fault, as_leak, from_below_zero, in_doubt
from analytics.leaks.meter_leaks import Leak, leaks_beside
from analytics.leaks.metering import Shift, Verdict
from analytics.leaks.results import Basis
from analytics.leaks.robust import median
from analytics.leaks.state import AFTERMATH_H, LeakEvent
from analytics.leaks.weekly_profile import SUNDAY, day_types
from analytics.volumes.supply_points import Installation
from core.alarms import Finding, Kind
from core.site import Site
from core.storage.database import Database

_REFERENCE_DAYS = 7
_BELOW_ZERO, _FEWEST_BELOW_ZERO = 0.03, 2  # of mean inflow, and days
_BENT_DAYS = 21  # for which such days stay in the pattern
_HANDOVER_H = 48  # after a fault, in which a leak that began during it can still be raised


class _Suspect(NamedTuple):
    exits: bool  # otherwise the customers' meters
    shift: Shift
    fault: Fault | None  # None while in doubt
    leaks: Sequence[Leak] = ()
    inlet: bool = False  # the doubt is of the district's own inlet instead


@dataclass
class MeterCheck:
    """Of one district's run. It reads no other district's hours."""

    site: Site
    state: Database
    district: str
    run: Run
    _suspects: dict[int, _Suspect | None] = field(default_factory=dict)

    def findings(self, event: LeakEvent, finding: Finding) -> list[Finding]:
        """What the event amounts to; `finding` describes it as a leak."""
        if self._is_replaced(event):
            return []
        if (suspect := self._suspect(event)) is None:
            return [finding]
        if suspect.inlet:
            return [from_below_zero(finding)]
        exits = self._exits(finding.raised_s) if suspect.exits else None
        if suspect.fault is None:
            return [in_doubt(finding, exits)]
        zone = self.site.zone
        leaks = [as_leak(finding, event, leak, self._judged, zone) for leak in suspect.leaks]
        return as_fault(finding, event, suspect.fault, exits, zone) + leaks

    def outlasts(self, event: LeakEvent, time_s: float) -> bool:
        """Whether an event that had cleared by the time left alarms that may go on."""
        sql = "SELECT 1 FROM alarms WHERE district = ? AND kind = ? AND NOT withdrawn LIMIT 1"
        if not self.state.row(sql, (self.district, Kind.UNDER_READING)):
            return False
        if (suspect := self._suspect(event)) is None or suspect.fault is None:
            return False
        ended = suspect.fault.ended
        ends = [ended and ended + _HANDOVER_H, *(leak.cleared for leak in suspect.leaks)]
        return any(end is None or slot_end_s(end, self.site.zone) > time_s for end in ends)

    @property
    def _judged(self) -> int:
        return self.run.memory.judged or 0

    def _is_replaced(self, event: LeakEvent) -> bool:
        """Whether it was raised while an earlier event's fault had leaks found another way."""
        for other in self.run.events.values():
            if not other.raised < event.raised <= (other.cleared or math.inf) + AFTERMATH_H:
                continue
            if (known := self._suspect(other)) and known.fault:
                ended = known.fault.ended or math.inf
                late = [leak.raised for leak in known.leaks if leak.raised > ended]
                if known.fault.found <= event.raised <= ended or any(
                    raised <= event.raised <= raised + _HANDOVER_H for raised in late
                ):
                    return True
        return False

    def _suspect(self, event: LeakEvent) -> _Suspect | None:
        if event.raised not in self._suspects:
            # Most events are leaks by their first days, and the rest of them need not be read.
            found = self._weigh(event, min(self._judged, event.raised + FIRST_HOURS))
            if found is not None:
                found = None if self._is_replaced(event) else self._weigh(event, self._judged)
            self._suspects[event.raised] = found and self._with_leaks(event, found)
        return self._suspects[event.raised]

    def _weigh(self, event: LeakEvent, last: int) -> _Suspect | None:
        first = event.started // 24 - _REFERENCE_DAYS
        days = load_days(self.site, self.state, self.district, first, last // 24)
        flow, counts = days.inflow, {True: days.passed_on}
        if event.basis is Basis.LOSS:
            flow = np.where(days.coverage >= MEASURED_HOUR, flow - days.consumption, np.nan)
            counts[False] = days.consumption
            # An inlet that reads low bends the loss, and lifts it when it is mended.
            if self._was_below_zero(event):
                shift = _shift(days, flow, days.consumption).during(event.started, last)
                steady = is_steady(shift, event, min(last, event.cleared or last))
                return None if steady else _Suspect(False, shift, None, inlet=True)
        doubted, faults = None, []
        for exits, counted in counts.items():
            if not (counted > 0).any():
                continue
            shift = _shift(days, flow, counted).during(event.started, last)
            found = first_fault(shift, event, min(last, event.cleared or last), can_be_repair=exits)
            if isinstance(found, Fault):
                faults.append((found.found, _Suspect(exits, shift, found)))
            elif found is Verdict.DOUBT:
                doubted = doubted or _Suspect(exits, shift, None)
        return min(faults, key=itemgetter(0))[1] if faults else doubted

    def _was_below_zero(self, event: LeakEvent) -> bool:
        day = event.started // 24
        days = load_days(self.site, self.state, self.district, day - _BENT_DAYS, day - 1)
        loss = np.where(days.coverage >= MEASURED_HOUR, days.inflow - days.consumption, np.nan)
        return int((median(loss.T) < -_BELOW_ZERO * event.mean_m3h).sum()) >= _FEWEST_BELOW_ZERO

    def _with_leaks(self, event: LeakEvent, suspect: _Suspect) -> _Suspect:
        """With the fault's end, and the leaks that ran beside it."""
        if suspect.fault is None:
            return suspect
        judged, shift = self._judged, suspect.shift
        # The detector remembers the event for no longer than this, or than one raised by then.
        limit = judged + 1 if event.cleared is None else event.cleared + AFTERMATH_H - _HANDOVER_H
        later = [one for one in self.run.events.values() if event.raised < one.raised]
        ends = [one.cleared or judged + 1 for one in later if one.raised <= limit]
        last = max([limit + _HANDOVER_H, *ends])
        ended = mended(shift, event, suspect.fault, min(judged, limit))
        fault = replace(suspect.fault, ended=ended or (limit if limit <= judged else None))
        until = judged
        if fault.ended is not None:
            taken_over = [one.raised - 1 for one in later if one.raised > fault.ended]
            until = min([judged, fault.ended + _HANDOVER_H, *taken_over])
        leaks = leaks_beside(shift, event, fault, until, min(judged, last))
        if leaks and leaks[-1].cleared is None and last <= judged:
            leaks[-1].cleared = last
        return suspect._replace(fault=fault, leaks=leaks)

    def _exits(self, time_s: float) -> list[str]:
        sql = "SELECT meter_rows FROM district_inputs WHERE district = ?"
        rows = self.state.rows(sql, (self.district,))
        stays = (Installation._make(stay) for row in rows for stay in json.loads(row[0]))
        return sorted(
            {s.point for s in stays if s.sign < 0 and s.installed_s < time_s <= s.removed_s}
        )


def _shift(days: Days, flow: Floats, counted: Floats) -> Shift:
    """Every known hour against the first days, with working days and days off apart."""
    off = day_types(day_date(days.first).weekday(), days.holiday) >= SUNDAY - 1

    def usual(values: Floats) -> Floats:
        before = values[:_REFERENCE_DAYS]
        alike = np.array([median(before[off[:_REFERENCE_DAYS] == kind]) for kind in (False, True)])
        by_day: Floats = np.where(alike == alike, alike, median(before))[off.astype(int)]
        return by_day

    slots = 24.0 * days.first + np.arange(flow.size).reshape(flow.shape)
    columns = np.array([slots, flow - usual(flow), counted, usual(counted)]).reshape(4, -1)
    return Shift(*columns[:, np.isfinite(columns).all(axis=0)])
