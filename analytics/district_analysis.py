"""All results of one district from hours in memory: the hourly run's methods, with no storage."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from zoneinfo import ZoneInfo

import pandas as pd

from analytics import faults
from analytics.balance import Hours
from analytics.bursts.events import FlowEvent, find_events
from analytics.bursts.findings import (
    describe,
    unexplained,
    with_bursts,
    without_later_bursts,
    without_standstills,
)
from analytics.bursts.flows import Flows
from analytics.bursts.limits import learn, summarise
from analytics.leaks.district import detect
from analytics.leaks.expected import Band, valid_band, valid_baselines
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.repairs import find_repairs
from analytics.leaks.results import Repair, Trend, Watch
from analytics.leaks.trends import district_trend
from analytics.night_flow import Night, minimum_night_flows
from analytics.pressure.changes import PressureRecord
from analytics.pressure.running_leaks import kept_running
from analytics.stray_dates import Group, stray_finding
from core.alarms import NETWORK_LEAKS, Alarm, Cause, Finding, Kind
from core.localtime import HOUR_S
from core.settings.balance import DistrictBalance, NightSettings

_REPAIR_KINDS = (*NETWORK_LEAKS, Kind.UNDER_READING, Kind.NEGATIVE_BALANCE)


@dataclass(frozen=True)
class DistrictAnalysis:
    district: str
    zone: ZoneInfo
    hours: Hours
    nights: list[Night]
    alarms: list[Alarm]  # newest first
    band: Band
    night_baselines: dict[date, float]
    watch: Watch | None
    repairs: list[Repair]
    trend: Trend | None


def analyse_district(
    district: str,
    flows: Flows,
    hours: Hours,
    zone: ZoneInfo,
    parameters: LeakParameters,
    *,
    country: str | None = None,
    horizon_s: float = -math.inf,
    now_s: float = -math.inf,
    strays: Sequence[Group] = (),
    sensors_m: Mapping[str, pd.Series] | None = None,
) -> DistrictAnalysis:
    """Flows that end before `horizon_s` are silent. Alarms long over at `now_s` are closed.

    `sensors_m` are the samples of the district's pressure sensors, by time.
    """
    nights = minimum_night_flows(hours, zone, NightSettings())
    leaks = detect(district, hours, zone, parameters, country=country)
    events = find_events(flows, zone, partial(learn, summarise(flows, zone)))
    pressure = None
    if sensors_m and len(hours.hour_s):
        pressure = PressureRecord.of_samples(sensors_m, nights, hours.hour_s[0])
    events = unexplained(events, hours, pressure)
    hourly = leaks.findings
    if pressure:
        end_s = float(hours.hour_s[-1]) + HOUR_S
        hourly = [kept_running(f, pressure, end_s) for f in hourly if not pressure.explains_rise(f)]
    findings = _with_events(district, hourly, events, hours)
    findings += without_standstills(_faults(district, hours, horizon_s), events)
    findings += [
        stray_finding(district, one, s, []) for one in strays for s in hours.hour_s[:1].tolist()
    ]
    findings.sort(key=lambda finding: finding.raised_s)
    alarms = [_alarm(number, finding, now_s) for number, finding in enumerate(findings, 1)][::-1]
    for_repairs = [alarm for alarm in alarms if alarm.finding.kind in _REPAIR_KINDS]
    growth_m3h = pressure.most_growth_m3h if pressure else None
    repairs = find_repairs(district, hours, nights, for_repairs, parameters, growth_m3h=growth_m3h)
    if pressure:
        repairs = list(filter(None, (pressure.judged(one, 0) for one in repairs)))
    return DistrictAnalysis(
        district,
        zone,
        hours,
        nights,
        alarms,
        band=valid_band(leaks.band, findings),
        night_baselines=valid_baselines(leaks.night_baselines, findings),
        watch=leaks.watch,
        repairs=repairs,
        trend=district_trend(district, nights, findings, zone, parameters.trends),
    )


def _with_events(
    district: str, hourly: list[Finding], events: list[FlowEvent], hours: Hours
) -> list[Finding]:
    stops = [describe(district, event) for event in events if event.kind is Kind.NO_SUPPLY]
    merged = with_bursts(district, hourly, events, hours.hour_s.max(initial=0) + HOUR_S)
    return without_later_bursts(merged, events) + stops


def _faults(district: str, hours: Hours, horizon_s: float) -> list[Finding]:
    if not len(hours.hour_s):
        return []
    horizon_s = max(horizon_s, float(hours.hour_s[-1]) + HOUR_S)
    wait_s = DistrictBalance().inlet_silent_hours * HOUR_S
    events = faults.at_horizon(faults.flow_faults(hours), wait_s, horizon_s)
    events += faults.negative_balances(hours, (), -math.inf)
    return faults.findings(district, events, (), ())


def _alarm(number: int, finding: Finding, now_s: float) -> Alarm:
    alarm = Alarm(number, finding, now_s)
    return replace(alarm, closed_s=now_s, cause=Cause.ENDED) if alarm.is_long_over(now_s) else alarm
