"""Following a leak whose flow fell with the pressure, which the detector takes for its end."""

from dataclasses import replace

import numpy as np
import pandas as pd

from analytics.pressure.changes import PressureRecord, Usual, night_flows_m3h
from core.alarms import NETWORK_LEAKS, Finding
from core.localtime import DAY_S, HOUR_S
from core.stored_messages import stored_message

_CODE = "pressure_fell_on_leak"

# These values are assumed.
_GONE_SHARE = 0.5  # of a leak's flow, by which the flow falls when the leak is taken to be over
_SETTLED_S = 2 * DAY_S  # no longer than the detector goes on reporting a leak that has cleared
_LOW_NIGHTS, _REFERENCE_NIGHTS = 2, 3
_LONGEST_S = 365 * DAY_S  # as for the detector's own leaks


def is_followed_alone(finding: Finding, final_until_s: float) -> bool:
    """Whether it was kept running here, and the detector no longer reports it."""
    return finding.evidence.code == _CODE and _number(finding, "seen") <= final_until_s


def kept_running(finding: Finding, pressure: PressureRecord, until_s: float) -> Finding:
    """If a fall of pressure can have cleared this leak, it runs until the nights show its end.

    It takes its own results too. The district's flows are known up to `until_s`.
    """
    if finding.evidence.code != _CODE:
        if not _may_be_hidden(finding, pressure):
            return finding
        values = {
            "start": finding.started_s,
            "before": finding.flow_m3h,
            "fell": finding.ended_s,
            "seen": finding.cleared_s,
            "lost": finding.volume_m3 or 0,
        }
        finding = replace(finding, evidence=stored_message(_CODE, values))
    start_s, before_m3h, fell_s, seen_s, lost_m3 = (
        _number(finding, name) for name in ("start", "before", "fell", "seen", "lost")
    )
    usual, last_s = _with_leak(pressure, start_s, fell_s, before_m3h), fell_s + _LONGEST_S
    end = _end_s(pressure, usual, before_m3h, fell_s, min(until_s, last_s))
    end = end or ((last_s, last_s) if until_s >= last_s else None)
    ran_until_s = end[0] if end else max(until_s, fell_s)
    shares = usual.known_ratios(pressure.hours_m(fell_s, ran_until_s), False) ** pressure.n1
    flows_m3h = before_m3h * (shares if len(shares) else np.ones(1))
    kept = {name: value for name, value in finding.evidence.values.items() if name != "ended"}
    return replace(
        finding,
        evidence=stored_message(_CODE, kept | ({"ended": end[0]} if end else {})),
        cleared_s=max(end[1], seen_s) if end else None,
        flow_m3h=round(float(flows_m3h[-24:].mean()), 4),
        volume_m3=round(lost_m3 + float(flows_m3h.mean()) * (ran_until_s - fell_s) / HOUR_S, 3),
    )


def _may_be_hidden(finding: Finding, pressure: PressureRecord) -> bool:
    """Not after a short fall, as in the shut-off for a repair."""
    fell_s, flow_m3h = finding.ended_s, finding.flow_m3h
    is_leak = finding.kind in NETWORK_LEAKS and not finding.like_demand
    if not (is_leak and fell_s and flow_m3h and "ended" in finding.evidence.values):
        return False
    last_s = min(pressure.end_s, fell_s + _SETTLED_S)
    lately_m = pressure.hours_m(max(fell_s, last_s - DAY_S), last_s)
    usual = _with_leak(pressure, finding.started_s, fell_s, flow_m3h)
    return usual.most_m3h(lately_m) <= -_GONE_SHARE * flow_m3h


def _with_leak(pressure: PressureRecord, start_s: float, fell_s: float, flow_m3h: float) -> Usual:
    """The leak's last week. If it had no whole day, the week before it with its flow added."""
    if fell_s - start_s > DAY_S + HOUR_S and (own := pressure.usual(fell_s, start_s)).night_hours:
        return own
    usual = pressure.usual(start_s)
    return replace(
        usual, mnf_m3h=usual.mnf_m3h + flow_m3h, most_leakage_m3h=usual.most_leakage_m3h + flow_m3h
    )


def _end_s(
    pressure: PressureRecord, usual: Usual, flow_m3h: float, fell_s: float, until_s: float
) -> tuple[float, float] | None:
    """When the leak ended, and when the nights showed it.

    They must lie too low for their pressure, against the nights before the fall or the last ones.
    """
    nights = [n for n in pressure.nights(fell_s, until_s) if fell_s < (n.mnf_hour_s or 0) < until_s]
    hour_s = pd.Index([night.mnf_hour_s for night in nights], dtype=float)
    ratios = usual.ratios(pressure.hours_m(fell_s, until_s).reindex(hour_s))
    mnf_m3h, _, most_m3h = night_flows_m3h(nights)
    rows = np.column_stack((hour_s, ratios, mnf_m3h, most_m3h))[ratios > 0]
    for at in range(len(rows) - _LOW_NIGHTS + 1):
        low_s, ratio, low_m3h, _ = rows[at : at + _LOW_NIGHTS].T
        references = [np.array([1, usual.mnf_m3h, usual.most_leakage_m3h])]
        if at:
            references.append(np.median(rows[max(at - _REFERENCE_NIGHTS, 0) : at, 1:], axis=0))
        for ratio_then, then_m3h, leakage_m3h in references:
            then = replace(usual, most_leakage_m3h=leakage_m3h)
            lowest_m3h = then_m3h + then.most_at_m3h(np.minimum(ratio / ratio_then, 1))
            if (lowest_m3h - low_m3h >= _GONE_SHARE * flow_m3h * ratio**pressure.n1).all():
                # It ended at some time between two nights.
                ended_s = (rows[at - 1, 0] + low_s[0]) / 2 if at else fell_s
                return float(ended_s), float(low_s[-1]) + HOUR_S
    return None


def _number(finding: Finding, name: str) -> float:
    value = finding.evidence.values[name]
    assert isinstance(value, float | int)
    return value
