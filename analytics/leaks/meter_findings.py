"""What people read of a rise that meters caused, or may have."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from analytics.leaks.days import slot_start_s
from analytics.leaks.findings import severity, slot_end_s
from analytics.leaks.meter_faults import Fault
from analytics.leaks.meter_leaks import Leak
from analytics.leaks.state import LeakEvent
from core.alarms import Finding, Kind, Severity
from core.messages import N_, Message

_CUSTOMERS = N_(
    "From about {start:time}, the loss rose by {rise:.2f} m³/h while customers' meters counted "
    "{fall:.2f} m³/h less. The rise follows their daily use, which a leak does not: some of those "
    "meters have probably stopped or slowed."
)
_EXITS = N_(
    "From about {start:time}, the district seemed to take {rise:.2f} m³/h more while {fall:.2f} "
    "m³/h less was counted leaving it through {meters}. The rise follows the flow there, which a "
    "leak does not: a meter probably reads too low, or water is passing round it."
)
_CUSTOMERS_IN_DOUBT = N_(
    "The loss rose by {flow:.2f} m³/h from about {start:time}, but customers' meters counted "
    "about as much less, so the inflow does not confirm a leak. Check those meters before "
    "searching."
)
_EXITS_IN_DOUBT = N_(
    "The district seemed to take {flow:.2f} m³/h more from about {start:time}, but about as much "
    "less was counted leaving it through {meters}, so its supply does not confirm a leak. Check "
    "there before searching."
)
_FROM_BELOW_ZERO = N_(
    "The loss rose by {flow:.2f} m³/h from about {start:time}, but it had been below zero, and the "
    "rise is not steady as a leak's is. Check the inlet meter, or whether it was just mended, "
    "before searching."
)
_BESIDE = N_(
    "Besides what meters may be missing, the district has lost a steady {flow:.2f} m³/h more "
    "than usual since about {start:time}."
)


def in_doubt(finding: Finding, exits: list[str] | None) -> Finding:
    """`exits` names the meters by which water leaves, and is None for customers' meters."""
    values = {"flow": finding.flow_m3h, "start": finding.started_s}
    evidence = Message(_CUSTOMERS_IN_DOUBT, values)
    if exits is not None:
        evidence = Message(_EXITS_IN_DOUBT, {**values, "meters": ", ".join(exits)})
    return replace(finding, kind=Kind.LEAK, severity=Severity.LOW, evidence=evidence)


def from_below_zero(finding: Finding) -> Finding:
    evidence = Message(_FROM_BELOW_ZERO, {"flow": finding.flow_m3h, "start": finding.started_s})
    return replace(finding, kind=Kind.LEAK, severity=Severity.LOW, evidence=evidence)


def as_fault(
    finding: Finding, event: LeakEvent, fault: Fault, exits: list[str] | None, zone: ZoneInfo
) -> list[Finding]:
    """The meters' alarm, after the leak alarm that it ends if the first hours could not tell."""
    sizes = {"rise": round(fault.rise_m3h, 4), "fall": round(fault.fall_m3h, 4)}
    evidence = Message(_CUSTOMERS, {"start": finding.started_s, **sizes})
    if exits is not None:
        evidence = Message(_EXITS, {**evidence.values, "meters": ", ".join(exits)})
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
    """Of a meters' alarm. It has no subject where several meters let water leave."""
    return bool(fault.subject) or "meters" in fault.evidence.values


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
        evidence=Message(_BESIDE, {"flow": flow_m3h, "start": started_s}),
    )
