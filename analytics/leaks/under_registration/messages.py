"""The findings for a rise that meters caused, or may have caused.

Each function starts from `as_leak`, the rise described as a leak. `exits` names the exit meters
in question, and is None if the customers' meters are.
"""

from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from analytics.leaks.days import slot_start_s
from analytics.leaks.findings import slot_end_s
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.severity import leak_severity
from analytics.leaks.state import LeakEvent
from analytics.leaks.under_registration.classify import Fault
from analytics.leaks.under_registration.concurrent_leaks import ConcurrentLeak
from core.alarms import Finding, Kind, Severity
from core.stored_messages import stored_message


def unclear(as_leak: Finding, exits: Sequence[str] | None) -> Finding:
    if exits is None:
        return _low_leak(as_leak, "customers_in_doubt")
    return _low_leak(as_leak, "exits_in_doubt", meters=", ".join(exits))


def inlet_unclear(as_leak: Finding) -> Finding:
    return _low_leak(as_leak, "rise_from_below_zero")


def fault_findings(
    as_leak: Finding, event: LeakEvent, fault: Fault, exits: Sequence[str] | None, zone: ZoneInfo
) -> list[Finding]:
    """The under-registration. If a leak alarm was raised before it was known, that one ends."""
    sizes = {"rise": round(fault.rise_m3h, 4), "fall": round(fault.fall_m3h, 4)}
    evidence = stored_message("customers_under_register", {"start": as_leak.started_s, **sizes})
    if exits is not None:
        values = {**evidence.values, "meters": ", ".join(exits)}
        evidence = stored_message("exits_under_register", values)
    no_loss = replace(
        as_leak, severity=Severity.LOW, evidence=evidence, flow_m3h=None, volume_m3=None
    )
    meters = replace(
        no_loss,
        kind=Kind.UNDER_READING,
        raised_s=slot_end_s(fault.found, zone),
        cleared_s=None if fault.ended is None else slot_end_s(fault.ended, zone),
        subject=exits[0] if exits and len(exits) == 1 else "",
    )
    if fault.found == event.raised or fault.leak_m3h:
        return [meters]
    return [replace(no_loss, kind=Kind.LEAK, cleared_s=meters.raised_s), meters]


def blames_exits(fault: Finding) -> bool:
    """True if an under-registration alarm is about the meters by which water leaves."""
    return bool(fault.subject) or fault.evidence.code == "exits_under_register"


def leak_finding(
    as_leak: Finding,
    event: LeakEvent,
    leak: ConcurrentLeak,
    last: int,
    zone: ZoneInfo,
    parameters: LeakParameters,
) -> Finding:
    """A leak during the fault. One that was part of the event keeps its alarm, at its own size."""
    flow_m3h = round(leak.latest_m3h(parameters.concurrent_leaks.sizing_days), 4)
    started_s = slot_start_s(leak.started, zone)
    burst = leak.sudden or (leak.raised == event.raised and as_leak.kind is Kind.BURST)
    # A leak clears after a whole day without it, so that day adds no volume.
    ended = last if leak.cleared is None else max(leak.cleared - 24, leak.raised)
    return replace(
        as_leak,
        kind=Kind.BURST if burst else Kind.LEAK,
        severity=leak_severity(flow_m3h, event.mean_m3h, parameters.reporting),
        started_s=started_s,
        raised_s=slot_end_s(leak.raised, zone),
        cleared_s=None if leak.cleared is None else slot_end_s(leak.cleared, zone),
        flow_m3h=flow_m3h,
        volume_m3=round(leak.mean_m3h * (ended + 1 - leak.started), 3),
        evidence=stored_message("concurrent_leak", {"flow": flow_m3h, "start": started_s}),
    )


def _low_leak(as_leak: Finding, code: str, **names: str) -> Finding:
    evidence = stored_message(code, {"flow": as_leak.flow_m3h, "start": as_leak.started_s, **names})
    return replace(as_leak, kind=Kind.LEAK, severity=Severity.LOW, evidence=evidence)
