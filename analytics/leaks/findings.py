"""Describing an event as a finding: its kind, its severity and its evidence."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from analytics.leaks.days import slot_start_s
from analytics.leaks.finding_parameters import ReportingParameters
from analytics.leaks.results import Basis
from analytics.leaks.severity import leak_severity
from analytics.leaks.state import LeakEvent, NightRise
from core.alarms import Finding, Kind, Severity
from core.localtime import HOUR_S
from core.messages import Message, Value
from core.stored_messages import stored_message


def slot_end_s(slot: int, zone: ZoneInfo) -> float:
    return slot_start_s(slot, zone) + HOUR_S


def describe(district: str, event: LeakEvent, zone: ZoneInfo, p: ReportingParameters) -> Finding:
    cleared, flow_m3h, volume_m3 = event.accepted or (
        event.cleared,
        event.flow_m3h,
        event.volume_m3,
    )
    started_s = slot_start_s(event.started, zone)
    cleared_s = None if cleared is None else slot_end_s(cleared, zone)
    sudden = not event.gradual and event.raised - event.started < p.burst_within_h
    # A small flow is no burst, unless it doubles the district's inflow.
    least_m3h = max(p.burst_share * event.mean_m3h, min(p.high_m3h[0], event.mean_m3h))
    burst = sudden and (event.first_day_m3h or event.peak_m3h) >= least_m3h
    values: dict[str, Value] = {
        "start": started_s,
        "flow": round(flow_m3h, 4),
        "rise": round(event.rise_m3h, 4),
        "limit": round(event.threshold_m3h, 4),
    }
    if event.ended is not None and not event.accepted:
        values["ended"] = slot_start_s(event.ended, zone)
    severity = leak_severity(event.peak_m3h, event.mean_m3h, p)
    if event.like_demand:
        evidence, severity = stored_message("seasonal_rise", values), Severity.LOW
    elif event.accepted:
        evidence = stored_message("new_normal", values | {"end": cleared_s})
    else:
        evidence = _evidence(event, values, burst=burst)
    return Finding(
        district=district,
        kind=Kind.BURST if burst and not event.like_demand else Kind.LEAK,
        severity=severity,
        started_s=started_s,
        raised_s=slot_end_s(event.raised, zone),
        evidence=evidence,
        cleared_s=cleared_s,
        flow_m3h=round(flow_m3h, 4),
        volume_m3=None if event.like_demand else round(volume_m3, 3),
        provisional=event.provisional,
    )


def _evidence(event: LeakEvent, values: dict[str, Value], *, burst: bool) -> Message:
    """Name the flow that a person would look at: that of the night, once a night has shown it."""
    loss = event.basis is Basis.LOSS
    code, before_m3h = "loss_from_to" if loss else "inflow_from_to", event.before_m3h
    if event.night_before_m3h is not None and event.first_day_m3h and not burst:
        code, before_m3h = "night_flow_from_to", event.night_before_m3h
    if before_m3h is None:  # raised before the flows were kept
        return stored_message("loss_rose" if loss else "inflow_rose", values)
    flows = {"before": round(before_m3h, 4), "after": round(before_m3h + event.flow_m3h, 4)}
    return stored_message(code, values | flows)


def describe_night_rise(
    district: str, rise: NightRise, raised: int, zone: ZoneInfo, p: ReportingParameters
) -> Finding:
    """A slow loss can wait for the morning, so its severity is never high."""
    started_s = slot_start_s(rise.started, zone)
    values: dict[str, Value] = {
        "start": started_s,
        "flow": round(rise.flow_m3h, 4),
        "before": round(rise.reference_m3h, 4),
        "after": round(rise.night_m3h, 4),
        "limit": round(rise.threshold_m3h, 4),
    }
    if rise.cleared is not None:
        values["ended"] = slot_start_s(24 * rise.end_day, zone)
    code = "night_flow_above_target" if rise.to_target else "night_flow_above_best"
    minor = rise.like_demand or leak_severity(rise.flow_m3h, rise.mean_m3h, p) is Severity.LOW
    volume_m3 = round(rise.counted_m3 + 24 * sum(rise.daily_m3h), 3)
    return Finding(
        district=district,
        kind=Kind.RISING_NIGHT_FLOW,
        severity=Severity.LOW if minor else Severity.MEDIUM,
        started_s=started_s,
        raised_s=slot_end_s(raised, zone),
        evidence=stored_message("seasonal_night_flow" if rise.like_demand else code, values),
        cleared_s=None if rise.cleared is None else slot_end_s(rise.cleared, zone),
        flow_m3h=round(rise.flow_m3h, 4),
        # What was lost before the season stays lost.
        volume_m3=None
        if rise.like_demand and (rise.mostly_seasonal or not volume_m3)
        else volume_m3,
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
