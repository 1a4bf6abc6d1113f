"""What people read of a rise that meters caused, or may have."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from analytics.leaks.days import slot_start_s
from analytics.leaks.findings import severity, slot_end_s
from analytics.leaks.meter_faults import Fault
from analytics.leaks.meter_leaks import Leak
from analytics.leaks.state import LeakEvent
from core.alarms import Finding, Kind, Severity
from core.stored_messages import stored_message


def in_doubt(finding: Finding, exits: list[str] | None) -> Finding:
    """`exits` names the meters by which water leaves, and is None for customers' meters."""
    values = {"flow": finding.flow_m3h, "start": finding.started_s}
    evidence = stored_message("customers_in_doubt", values)
    if exits is not None:
        evidence = stored_message("exits_in_doubt", {**values, "meters": ", ".join(exits)})
    return replace(finding, kind=Kind.LEAK, severity=Severity.LOW, evidence=evidence)


def from_below_zero(finding: Finding) -> Finding:
    evidence = stored_message(
        "rise_from_below_zero", {"flow": finding.flow_m3h, "start": finding.started_s}
    )
    return replace(finding, kind=Kind.LEAK, severity=Severity.LOW, evidence=evidence)


def as_fault(
    finding: Finding, event: LeakEvent, fault: Fault, exits: list[str] | None, zone: ZoneInfo
) -> list[Finding]:
    """The meters' alarm, after the leak alarm that it ends if the first hours could not tell."""
    sizes = {"rise": round(fault.rise_m3h, 4), "fall": round(fault.fall_m3h, 4)}
    evidence = stored_message("customers_under_register", {"start": finding.started_s, **sizes})
    if exits is not None:
        evidence = stored_message(
            "exits_under_register", {**evidence.values, "meters": ", ".join(exits)}
        )
    # No water is lost, and meters that stay wrong never become the district's normal.
    blank = replace(
        finding, severity=Severity.LOW, evidence=evidence, flow_m3h=None, volume_m3=None
    )
    meters = replace(
        blank,
        kind=Kind.UNDER_READING,
        raised_s=slot_end_s(fault.found, zone),
        cleared_s=None if fault.ended is None else slot_end_s(fault.ended, zone),
        subject=exits[0] if exits and len(exits) == 1 else "",
    )
    if fault.found == event.raised or fault.leak_m3h:
        return [meters]
    return [replace(blank, kind=Kind.LEAK, cleared_s=meters.raised_s), meters]


def blames_exits(fault: Finding) -> bool:
    """True if an under-registration alarm is about the meters by which water leaves."""
    return bool(fault.subject) or fault.evidence.code == "exits_under_register"


def as_leak(finding: Finding, event: LeakEvent, leak: Leak, last: int, zone: ZoneInfo) -> Finding:
    """A leak that the event held from the first stays the alarm that it was, at its own size."""
    flow_m3h, started_s = round(leak.flow_m3h, 4), slot_start_s(leak.started, zone)
    burst = leak.sudden or (leak.raised == event.raised and finding.kind is Kind.BURST)
    # The day that showed it gone was already without it.
    ended = last if leak.cleared is None else max(leak.cleared - 24, leak.raised)
    return replace(
        finding,
        kind=Kind.BURST if burst else Kind.LEAK,
        severity=Severity.HIGH if burst else severity(flow_m3h, event),
        started_s=started_s,
        raised_s=slot_end_s(leak.raised, zone),
        cleared_s=None if leak.cleared is None else slot_end_s(leak.cleared, zone),
        flow_m3h=flow_m3h,
        volume_m3=round(leak.mean_m3h * (ended + 1 - leak.started), 3),
        evidence=stored_message("concurrent_leak", {"flow": flow_m3h, "start": started_s}),
    )
