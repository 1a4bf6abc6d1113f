"""The fast rule's events as findings, and how they share one alarm with the hourly run's."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from analytics.balance import Hours
from analytics.bursts import parameters as p
from analytics.bursts.events import FlowEvent
from analytics.hours import known_median
from analytics.leaks.severity import leak_severity
from analytics.pressure.changes import PressureRecord
from core.alarms import NETWORK_LEAKS, Finding, Kind, Severity
from core.localtime import HOUR_S
from core.stored_messages import stored_message

_OWN_CODES = ("flow_jumped", "flow_over_fixed_limit")
_STANDSTILL_CODES = ("meter_stuck", "flow_frozen")
_OTHER_CAUSES = (Kind.BOUNDARY, Kind.UNDER_READING)


def describe(district: str, event: FlowEvent) -> Finding:
    is_burst = event.kind is Kind.BURST
    code = _OWN_CODES[not event.days] if is_burst else "supply_stopped"
    return Finding(
        district=district,
        kind=event.kind,
        severity=_severity(event),
        started_s=event.started_s,
        raised_s=event.raised_s,
        evidence=stored_message(code, _values(event)),
        cleared_s=event.cleared_s,
        flow_m3h=event.flow_m3h if is_burst else None,
        volume_m3=event.volume_m3 if is_burst else None,
        provisional=0 < event.days < p.PROVISIONAL_DAYS,
    )


def is_from_fast_rule(finding: Finding) -> bool:
    """True for a burst that the hourly detector has not taken over."""
    return finding.evidence.code in _OWN_CODES


def has_jumped(finding: Finding, before: Finding) -> bool:
    """Whether a new burst has at least doubled the flow of an hourly finding."""
    is_new = finding.evidence.code == "leak_burst" != before.evidence.code
    doubled = (finding.flow_m3h or 0) >= 2 * (before.flow_m3h or 0)
    return is_new and doubled and not is_from_fast_rule(before)


def with_bursts(
    district: str, hourly: Sequence[Finding], events: Iterable[FlowEvent], hours_end_s: float
) -> list[Finding]:
    """One finding for each event, whether the fast rule saw it, the hourly detector, or both.

    The hourly detector has seen the hours up to `hours_end_s`. Giving it findings that it has
    already merged changes nothing.
    """
    alone = [event for event in events if event.kind is Kind.BURST]
    merged = []
    for finding in sorted(hourly, key=lambda one: one.raised_s):
        during = [event for event in alone if _overlap(finding, event)]
        shared = [one for one in during if one.started_s < finding.raised_s + p.SAME_EVENT_S]
        if not shared:
            merged.append(finding)
        elif finding.kind in _OTHER_CAUSES:
            merged.append(finding)
            alone = [one for one in alone if one not in shared]
        elif not _is_only_bursts(finding, during, hours_end_s):
            merged.append(_taken_over(finding, shared[-1]))
            alone.remove(shared[-1])  # an earlier or later burst keeps the alarm that it has
    return merged + [describe(district, event) for event in alone]


def without_later_bursts(findings: Sequence[Finding], events: Sequence[FlowEvent]) -> list[Finding]:
    """Take from each merged leak the water of the later bursts that have their own alarms."""
    own_s = {finding.raised_s for finding in findings if is_from_fast_rule(finding)}
    alone = [one for one in events if one.kind is Kind.BURST and one.raised_s in own_s]
    parted = []
    for finding in findings:
        is_hourly = finding.kind in NETWORK_LEAKS and not is_from_fast_rule(finding)
        later = [
            one
            for one in alone
            if is_hourly and one.started_s > finding.raised_s and _overlap(finding, one)
        ]
        flow_m3h = _less(finding.flow_m3h, sum(e.flow_m3h for e in later if e.cleared_s is None))
        volume_m3 = _less(finding.volume_m3, sum(event.volume_m3 for event in later))
        parted.append(
            replace(finding, flow_m3h=flow_m3h, volume_m3=volume_m3) if later else finding
        )
    return parted


def without_standstills(faults: Iterable[Finding], events: Sequence[FlowEvent]) -> list[Finding]:
    """A meter that stands still during a loss of supply gets no alarm of its own."""
    stops = [event for event in events if event.kind is Kind.NO_SUPPLY]
    return [
        fault
        for fault in faults
        if fault.evidence.code not in _STANDSTILL_CODES
        or not any(one.started_s < fault.raised_s and fault.started_s < one.end_s for one in stops)
    ]


def unexplained(
    events: Iterable[FlowEvent], hours: Hours, pressure: PressureRecord | None
) -> list[FlowEvent]:
    return [
        one
        for one in events
        if not (
            _customers_explain(one, hours) or (pressure and pressure.explains_burst(one, hours))
        )
    ]


def _customers_explain(event: FlowEvent, hours: Hours) -> bool:
    """Whether their meters counted the extra water, or went on counting while none came in.

    `hours` should reach from a week before the event to its end.
    """
    end_s = min(event.end_s, event.seen_s)
    if event.kind is Kind.NO_SUPPLY:
        inside = (hours.hour_s >= event.started_s) & (hours.hour_s + HOUR_S <= end_s)
        counted = inside & (hours.coverage >= p.CUSTOMERS_SHARE)
        used_m3 = np.nan_to_num(hours.consumption_m3 * hours.coverage)[counted]
        usual_m3 = np.nan_to_num(_usual_use_m3(hours, np.flatnonzero(counted)), nan=math.inf)
        return bool(used_m3.sum() > p.CUSTOMERS_SHARE * usual_m3.sum())
    touched = np.flatnonzero((hours.hour_s + HOUR_S > event.started_s) & (hours.hour_s < end_s))
    extra_m3 = np.nansum(hours.consumption_m3[touched] - _usual_use_m3(hours, touched))
    return bool(extra_m3 > p.CUSTOMERS_SHARE * event.volume_m3)


def _usual_use_m3(hours: Hours, places: np.ndarray) -> np.ndarray:
    """The median use at each of these hours of the day, in the week before the first of them."""
    if not len(places):
        return np.empty(0)
    earlier = places[0] + (places - places[0]) % 24 - 24 * np.arange(1, 8)[:, None]
    return known_median(
        np.where(earlier >= 0, hours.consumption_m3[np.maximum(earlier, 0)], np.nan)
    )


def _severity(event: FlowEvent) -> Severity:
    """A burst is graded by its size when it was raised, so that noise sends no second message."""
    if event.kind is Kind.NO_SUPPLY or not event.days:
        return Severity.HIGH
    return leak_severity(event.raised_m3h - event.usual_m3h, event.mean_m3h)


def _values(event: FlowEvent) -> dict[str, float]:
    return {"start": event.started_s, "usual": event.usual_m3h, "inflow": event.raised_m3h}


def _end_s(finding: Finding) -> float:
    return math.inf if finding.cleared_s is None else finding.cleared_s


def _overlap(finding: Finding, event: FlowEvent) -> bool:
    """Whether the hourly detector may count the event as part of this finding."""
    is_older = finding.raised_s <= event.started_s
    if finding.kind not in NETWORK_LEAKS and (is_older or finding.kind not in _OTHER_CAUSES):
        return False
    overlap = finding.started_s < event.end_s and event.started_s < _end_s(finding)
    return overlap and event.started_s < finding.raised_s + p.SAME_LEAK_S


def _is_only_bursts(finding: Finding, shared: Sequence[FlowEvent], hours_end_s: float) -> bool:
    """Whether the hourly detector has found nothing but short bursts, which it measures worse."""
    brief = all(min(one.end_s, one.seen_s) - one.started_s < p.HOURLY_FROM_S for one in shared)
    outlasts = min(_end_s(finding), hours_end_s) > shared[-1].end_s + p.HOURLY_LAG_S
    return shared[0].started_s < finding.raised_s and brief and not outlasts


def _taken_over(finding: Finding, event: FlowEvent) -> Finding:
    raised_s = min(finding.raised_s, event.raised_s)
    started_s = min(finding.started_s, raised_s)
    if event.started_s < raised_s and abs(started_s - event.started_s) <= p.SAME_EVENT_S:
        started_s = event.started_s
    severity = max(finding.severity, _severity(event), key=lambda one: one.rank)
    finding = replace(
        finding, kind=Kind.BURST, severity=severity, started_s=started_s, raised_s=raised_s
    )
    if event.cleared_s is None:
        finding = replace(finding, cleared_s=None)
        if event.seen_s - event.started_s < p.HOURLY_FROM_S:
            evidence = stored_message("leak_burst", _values(event))
            flow_m3h = max(finding.flow_m3h or 0, event.flow_m3h)
            finding = replace(finding, evidence=evidence, flow_m3h=flow_m3h)
    return finding


def _less(value: float | None, part: float) -> float | None:
    """A value that is smaller than the part does not hold it yet."""
    return round(value - part, 4) if value is not None and value > part else value
