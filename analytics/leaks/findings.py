"""Describing an event as a finding: its kind, its severity and its evidence."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from analytics.leaks.days import slot_start_s
from analytics.leaks.finding_parameters import ReportingParameters
from analytics.leaks.results import Basis
from analytics.leaks.state import LeakEvent
from core.alarms import Finding, Kind, Severity
from core.localtime import HOUR_S
from core.stored_messages import stored_message

_MESSAGE_CODES = {
    (Basis.INFLOW, False): "inflow_rose",
    (Basis.INFLOW, True): "inflow_crept",
    (Basis.LOSS, False): "loss_rose",
    (Basis.LOSS, True): "loss_crept",
}


def slot_end_s(slot: int, zone: ZoneInfo) -> float:
    return slot_start_s(slot, zone) + HOUR_S


def severity(flow_m3h: float, event: LeakEvent, p: ReportingParameters) -> Severity:
    share = flow_m3h / event.mean_m3h
    if share >= p.high_share:
        return Severity.HIGH
    return Severity.MEDIUM if share >= p.medium_share else Severity.LOW


def describe(district: str, event: LeakEvent, zone: ZoneInfo, p: ReportingParameters) -> Finding:
    cleared, flow_m3h, volume_m3 = event.accepted or (
        event.cleared,
        event.flow_m3h,
        event.volume_m3,
    )
    started_s = slot_start_s(event.started, zone)
    cleared_s = None if cleared is None else slot_end_s(cleared, zone)
    sudden = not event.gradual and event.raised - event.started < p.burst_within_h
    burst = sudden and (event.first_day_m3h or event.peak_m3h) >= p.burst_share * event.mean_m3h
    if event.accepted:
        values = {"flow": round(flow_m3h, 4), "start": started_s, "end": cleared_s}
        evidence = stored_message("new_normal", values)
    else:
        code = _MESSAGE_CODES[event.basis, event.gradual]
        code = "provisional_rise" if event.provisional else code
        sizes = {"rise": round(event.rise_m3h, 4), "limit": round(event.threshold_m3h, 4)}
        evidence = stored_message(code, {"start": started_s, "flow": round(flow_m3h, 4), **sizes})
    return Finding(
        district=district,
        kind=Kind.BURST if burst else Kind.LEAK,
        severity=Severity.HIGH if burst else severity(event.peak_m3h, event, p),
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
