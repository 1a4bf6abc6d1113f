"""An event as people read it: kind, severity and the evidence in a sentence."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from analytics.leaks.days import slot_start_s
from analytics.leaks.results import Basis
from analytics.leaks.state import LeakEvent
from core.alarms import Finding, Kind, Severity
from core.localtime import HOUR_S
from core.messages import N_, Message

# Shares of the district's mean inflow.
_BURST_SHARE = 0.2
_SEVERITIES = ((0.25, Severity.HIGH), (0.1, Severity.MEDIUM), (0, Severity.LOW))
_BURST_FOUND_WITHIN_H = 24

_SENTENCES = {
    (Basis.INFLOW, False): N_(
        "Inflow rose at about {start:time} and stood {rise:.2f} m³/h above its usual pattern when"
        " the alarm was raised; ordinary variation here explains up to {limit:.2f} m³/h. The leak"
        " is put at {flow:.2f} m³/h."
    ),
    (Basis.INFLOW, True): N_(
        "Inflow crept up from about {start:date} and stood {rise:.2f} m³/h above its usual "
        "pattern when the alarm was raised; ordinary variation here explains up to {limit:.2f} "
        "m³/h. The leak is put at {flow:.2f} m³/h."
    ),
    (Basis.LOSS, False): N_(
        "Water that reached no customer's meter rose at about {start:time} and stood {rise:.2f} "
        "m³/h above usual when the alarm was raised; ordinary variation here explains up to "
        "{limit:.2f} m³/h. The leak is put at {flow:.2f} m³/h."
    ),
    (Basis.LOSS, True): N_(
        "Water that reached no customer's meter crept up from about {start:date} and stood "
        "{rise:.2f} m³/h above usual when the alarm was raised; ordinary variation here explains "
        "up to {limit:.2f} m³/h. The leak is put at {flow:.2f} m³/h."
    ),
}
_PROVISIONAL = N_(
    "Flow rose from about {start:time} and stood {rise:.2f} m³/h above usual when the alarm "
    "was raised. The district had under three weeks of history, so this is less certain. The "
    "leak is put at {flow:.2f} m³/h."
)
_ABSORBED = N_(
    "Flow rose by {flow:.2f} m³/h from about {start:date} and had not fallen back by {end:date}. "
    "Too small or unsteady to tell from seasonal demand, it now counts as normal for the district."
)
_BOUNDARY = N_(
    "Inflow rose by {flow:.2f} m³/h at about {start:time} while that of {neighbour} fell by "
    "{fall:.2f} m³/h: water is probably crossing the boundary between them."
)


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
        evidence = Message(_ABSORBED, values)
    else:
        template = _PROVISIONAL if event.provisional else _SENTENCES[event.basis, event.gradual]
        sizes = {"rise": round(event.rise_m3h, 4), "limit": round(event.limit_m3h, 4)}
        evidence = Message(template, {"start": started_s, "flow": round(flow_m3h, 4), **sizes})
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
        evidence=Message(_BOUNDARY, {**values, "neighbour": neighbour}),
    )
