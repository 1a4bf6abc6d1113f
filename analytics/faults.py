"""Findings that are not network leaks: faulty meters, negative balances, customers' leaks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from analytics.balance import Hours, frozen_hours
from analytics.hours import Flags, Floats
from analytics.volumes.boundary_meters import silent_after_s
from analytics.volumes.events import Event, What
from core.alarms import Finding, Kind, Severity
from core.localtime import DAY_S, HOUR_S
from core.stored_messages import TEMPLATES, stored_message

KINDS = (
    Kind.CUSTOMER_LEAK,
    Kind.NIGHT_USER,
    Kind.NEGATIVE_BALANCE,
    Kind.INLET_FAULT,
    Kind.CUSTOMER_METER_FAULT,
    Kind.INLET_SILENT,
)
NEGATIVE_LOOK_BACK_S = 2 * DAY_S

Span = tuple[float, float]

# These values are assumed.
_METER_ERROR = 0.03  # share of the supply by which inlets and customers' meters may disagree
_NEGATIVE_HOURS = 16  # of 24, so that a few wrong hours raise nothing
_FROZEN_ALARM_H = 8  # for which a flow must stand at one value
# Together no longer than FROZEN_LOOK_BACK_S, which is how far back the hours reach.
_USUAL_GAPS_H, _LONGEST_WAIT_S = 14 * 24, 7 * DAY_S
_LARGE_CUSTOMER_LEAK_M3H = 0.5  # from here on, its alarm is of medium severity

_WORDS = {
    What.SILENT: (Kind.INLET_SILENT, "meter_silent"),
    What.NO_FLOWS: (Kind.INLET_SILENT, "no_flows"),
    What.STUCK: (Kind.INLET_FAULT, "meter_stuck"),
    What.FROZEN: (Kind.INLET_FAULT, "flow_frozen"),
    What.ERRATIC: (Kind.INLET_FAULT, "register_jumped"),
    What.REPORTS_FAULT: (Kind.INLET_FAULT, "meter_reports_fault"),
    What.REPORTS_DRY: (Kind.INLET_FAULT, "meter_reports_dry"),
    What.REPORTS_TAMPERING: (Kind.INLET_FAULT, "meter_reports_tampering"),
    What.BACKWARDS: (Kind.INLET_FAULT, "meter_backwards"),
    What.TOO_MUCH: (Kind.INLET_FAULT, "meter_counts_too_much"),
    What.CUSTOMER_BACKWARDS: (Kind.CUSTOMER_METER_FAULT, "meter_backwards"),
    What.CUSTOMER_TOO_MUCH: (Kind.CUSTOMER_METER_FAULT, "meter_counts_too_much"),
    What.ABOVE_SUPPLY: (Kind.CUSTOMER_METER_FAULT, "meter_above_supply"),
    What.CONTINUOUS_FLOW: (Kind.CUSTOMER_LEAK, "continuous_flow"),
    What.NIGHT_USE: (Kind.NIGHT_USER, "night_use"),
    What.NEGATIVE: (Kind.NEGATIVE_BALANCE, "negative_balance"),
}


def is_meter_fault(event: Event) -> bool:
    return _WORDS[event.what][0] is Kind.INLET_FAULT


def is_silence(event: Event) -> bool:
    return _WORDS[event.what][0] is Kind.INLET_SILENT


def at_horizon(events: Iterable[Event], wait_s: float, horizon_s: float) -> list[Event]:
    """The events as they are known at `horizon_s`, without gaps shorter than `wait_s`."""
    known = []
    for event in events:
        if is_silence(event):
            is_over = event.end_s is None and event.seen_s < horizon_s
            event = event._replace(
                raised_s=max(event.raised_s, event.start_s + wait_s),
                seen_s=min(event.seen_s, horizon_s),
                end_s=event.seen_s if is_over else event.end_s,
            )
        if event.raised_s <= event.seen_s:
            known.append(event)
    return known


def findings(
    district: str, events: Iterable[Event], work: Sequence[Span], outages: Sequence[Finding]
) -> list[Finding]:
    """The events that planned work or a silent receiver does not explain, as findings."""
    found = []
    for event in events:
        # A negative balance is found in hours from which planned work is already left out.
        explained = [] if event.what is What.NEGATIVE else list(work)
        if is_silence(event):
            explained += [
                (outage.started_s, _end_s(outage))
                for outage in outages
                if event.start_s - HOUR_S <= outage.started_s <= event.raised_s
                and _end_s(outage) > event.start_s
            ]
        if unexplained := _unless_explained(event, explained):
            found.append(_finding(district, unexplained))
    of_meters = _merge_overlapping(one for one in found if one.kind is Kind.INLET_FAULT)
    return [one for one in found if one.kind is not Kind.INLET_FAULT] + of_meters


def _finding(district: str, event: Event) -> Finding:
    kind, code = _WORDS[event.what]
    serious = kind in (Kind.INLET_FAULT, Kind.INLET_SILENT) or (
        kind is Kind.CUSTOMER_LEAK and (event.flow_m3h or 0) >= _LARGE_CUSTOMER_LEAK_M3H
    )
    values = {"subject": event.subject, "start": event.start_s, "flow": event.flow_m3h}
    values |= {"seen": event.seen_s, "meter": event.meter_id}
    return Finding(
        district=district,
        kind=kind,
        severity=Severity.MEDIUM if serious else Severity.LOW,
        started_s=event.start_s,
        raised_s=event.raised_s,
        evidence=stored_message(
            code, {k: v for k, v in values.items() if "{" + k in TEMPLATES[code]}
        ),
        cleared_s=event.end_s,
        flow_m3h=None if kind in (Kind.INLET_FAULT, Kind.CUSTOMER_METER_FAULT) else event.flow_m3h,
        volume_m3=event.volume_m3,
        subject=str(event.subject),
    )


def _merge_overlapping(findings: Iterable[Finding]) -> list[Finding]:
    """A meter's overlapping faults are one alarm, worded as the one that lasts longest."""
    merged: list[Finding] = []
    for one in sorted(findings, key=lambda f: (f.subject, f.started_s, f.raised_s, _end_s(f))):
        if merged and merged[-1].subject == one.subject and one.started_s < _end_s(merged[-1]):
            first = merged.pop()
            raised_s = min(first.raised_s, one.raised_s)
            one = replace(max(first, one, key=_end_s), started_s=first.started_s, raised_s=raised_s)
        merged.append(one)
    return merged


def _unless_explained(event: Event, explained: Iterable[Span]) -> Event | None:
    """An event that begins in an explained span is raised only if it goes on after it."""
    needed_s, raised_s = event.raised_s - event.start_s, event.raised_s
    for start_s, end_s in sorted(explained):
        if start_s <= raised_s and end_s > raised_s - needed_s:
            raised_s = end_s + needed_s
    standing = raised_s <= event.seen_s and raised_s != event.end_s
    return event._replace(raised_s=raised_s) if standing else None


def negative_balances(hours: Hours, explained: Sequence[Span], from_s: float) -> Iterator[Event]:
    """Days on which clearly more water was used than came in, raised from the time on."""
    loss_m3 = np.where(np.isnan(hours.loss_m3), hours.inflow_m3, hours.loss_m3)
    known = ~np.isnan(loss_m3) & (hours.inflow_estimated == 0)
    for start_s, end_s in explained:
        known &= (hours.hour_s + HOUR_S <= start_s) | (hours.hour_s >= end_s)
    error_m3 = _METER_ERROR * np.abs(hours.supplied_m3) + np.nan_to_num(hours.uncertainty_m3)
    total_m3, allowed_m3, count, below = (
        _last_day(np.where(known, values, 0)) for values in (loss_m3, error_m3, known, loss_m3 < 0)
    )
    negative = (total_m3 < -allowed_m3) & (below >= _NEGATIVE_HOURS)
    plausible = (total_m3 >= -allowed_m3 / 2) & (count > 0)
    over = _last_day(plausible.astype(float)) == 24
    ends_s = hours.hour_s + HOUR_S
    negative &= ends_s >= from_s
    while negative.any():
        first = int(negative.argmax())
        last = first + int(over[first:].argmax()) if over[first:].any() else len(over)
        latest = first + int(np.flatnonzero(negative[first:last])[-1])
        raised_s = float(ends_s[first])
        cleared_s = float(ends_s[last]) if last < len(over) else None
        flow_m3h = round(float(-total_m3[latest] / count[latest]), 6)
        yield Event(What.NEGATIVE, "", raised_s - DAY_S, raised_s, math.inf, cleared_s, flow_m3h)
        negative[:last] = False


def flow_faults(hours: Hours) -> Iterator[Event]:
    """Gaps and frozen values in imported flows. The time after the last hour is an open gap.

    A logger that keeps dropping out alarms once, and again only for a much longer gap.
    """
    times_s = np.append(hours.hour_s, hours.hour_s[-1] + HOUR_S).tolist()
    missing = np.append(np.isnan(hours.inflow_m3), True)
    for first, end in _runs(missing):
        if first:
            start_s, end_s = times_s[first], times_s[end] if end < len(times_s) else None
            earlier = _runs(missing[max(first - _USUAL_GAPS_H, 0) : first])
            usual_s = HOUR_S * max((until - since for since, until in earlier), default=0)
            due_s = start_s + min(float(silent_after_s(np.array(usual_s))), _LONGEST_WAIT_S)
            yield Event(What.NO_FLOWS, "", start_s, due_s, end_s or math.inf, end_s)
    stood_h = frozen_hours(hours.inflow_m3)
    for first, end in _runs(stood_h > 0):
        flow_m3h, start_s = float(hours.inflow_m3[first]), times_s[first + 1 - stood_h[first]]
        raised_s = start_s + _FROZEN_ALARM_H * HOUR_S if flow_m3h else times_s[first + 1]
        end_s = times_s[end + 1] if end < len(stood_h) else None
        yield Event(What.FROZEN, "", start_s, raised_s, times_s[end], end_s, flow_m3h)


def _end_s(found: Finding) -> float:
    return math.inf if found.cleared_s is None else found.cleared_s


def _last_day(values: Floats) -> Floats:
    return np.round(np.convolve(values, np.ones(24))[: len(values)], 6)


def _runs(flags: Flags) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    runs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return runs
