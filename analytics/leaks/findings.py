"""An event as people read it: kind, severity and the evidence in a sentence."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from analytics.leaks.days import slot_start_s
from analytics.leaks.results import Basis
from analytics.leaks.state import LeakEvent
from core.alarms import Finding, Kind, Severity
from core.localtime import HOUR_S
from core.stored_messages import stored_message

# Shares of the district's mean inflow.
_BURST_SHARE = 0.2
_SEVERITIES = ((0.25, Severity.HIGH), (0.1, Severity.MEDIUM), (0, Severity.LOW))
_BURST_FOUND_WITHIN_H = 24

_SENTENCES = {
    (Basis.INFLOW, False): "inflow_rose",
    (Basis.INFLOW, True): "inflow_crept",
    (Basis.LOSS, False): "loss_rose",
    (Basis.LOSS, True): "loss_crept",
}


def slot_end_s(slot: int, zone: ZoneInfo) -> float:
    return slot_start_s(slot, zone) + HOUR_S


def severity(flow_m3h: float, event: LeakEvent) -> Severity:
    return next(one for least, one in _SEVERITIES if flow_m3h / event.mean_m3h >= least)


def describe(district: str, event: LeakEvent, zone: ZoneInfo) -> Finding:
    cleared, flow_m3h, volume_m3 = event.absorbed or (
        event.cleared,
        event.flow_m3h,
        event.volume_m3,
    )
    started_s = slot_start_s(event.started, zone)
    cleared_s = None if cleared is None else slot_end_s(cleared, zone)
    sudden = not event.gradual and event.raised - event.started < _BURST_FOUND_WITHIN_H
    burst = sudden and (event.first_day_m3h or event.peak_m3h) >= _BURST_SHARE * event.mean_m3h
    if event.absorbed:
        values = {"flow": round(flow_m3h, 4), "start": started_s, "end": cleared_s}
        evidence = stored_message("new_normal", values)
    else:
        code = "provisional_rise" if event.provisional else _SENTENCES[event.basis, event.gradual]
        sizes = {"rise": round(event.rise_m3h, 4), "limit": round(event.limit_m3h, 4)}
        evidence = stored_message(code, {"start": started_s, "flow": round(flow_m3h, 4), **sizes})
    return Finding(
        district=district,
        kind=Kind.BURST if burst else Kind.LEAK,
        severity=Severity.HIGH if burst else severity(event.peak_m3h, event),
        started_s=started_s,
        raised_s=slot_end_s(event.raised, zone),
        evidence=evidence,
        cleared_s=cleared_s,
        flow_m3h=round(flow_m3h, 4),
        volume_m3=round(volume_m3, 3),
        provisional=event.provisional,
    )


def as_boundary(finding: Finding, neighbour: str, fall_m3h: float) -> Finding:
    """The same rise, explained by a neighbour's fall. The water is moved, not lost."""
    values = {"flow": finding.flow_m3h, "start": finding.started_s, "fall": round(fall_m3h, 4)}
    return replace(
        finding,
        kind=Kind.BOUNDARY,
        severity=Severity.LOW,
        subject=neighbour,
        volume_m3=None,
        evidence=stored_message("boundary_flow", {**values, "neighbour": neighbour}),
    )
