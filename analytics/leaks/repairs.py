"""A district's repairs: those that crews report, and those seen in the night flow alone."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analytics.balance import Hours
from analytics.hours import known_median
from analytics.leaks.boundary_flow import Boundaries
from analytics.leaks.history import HourReader
from analytics.leaks.night_falls import (
    Fall,
    NightFlows,
    PressureGrowth,
    abrupt_falls,
    check_report,
    return_night,
)
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.results import Repair, RepairStatus
from analytics.night_flow import Method, Night
from core.alarms import NETWORK_LEAKS, Alarm, Cause, Finding, Kind
from core.localtime import DAY_S, HOUR_S

_NOT_REPAIRS = {Cause.CUSTOMER_LEAK, Cause.OPEN_VALVE, Cause.PLANNED_WORK, Cause.UNUSUAL_DEMAND}


def find_repairs(
    district: str,
    hours: Hours | HourReader,
    nights: Sequence[Night],
    alarms: Sequence[Alarm],
    parameters: LeakParameters,
    *,
    start_s: float = -math.inf,
    layout_changes: Sequence[float] = (),
    boundaries: Boundaries | None = None,
    growth_m3h: PressureGrowth | None = None,
) -> list[Repair]:
    """The repairs made from `start_s` on, oldest first and numbered from 1.

    `nights` are in order of date, without those in planned work. `alarms` are the district's
    bursts, leaks, under-registration and negative balances.
    """
    p, reader = parameters.repairs, HourReader.of(hours)
    rows = [
        (
            n.mnf_hour_s,
            n.mnf_m3h,
            n.night_use_m3h if n.night_use_method == Method.MEASURED else None,
        )
        for n in nights
        if n.mnf_hour_s is not None
    ]
    hour_s, mnf_m3h, use_m3h = np.array(rows, dtype=float).reshape(-1, 3).T
    flows = NightFlows(hour_s, mnf_m3h, use_m3h, p, growth_m3h)
    findings = [alarm.finding for alarm in alarms]
    metered = _without_under_registration(flows, findings)
    leaks = [alarm for alarm in alarms if alarm.finding.kind in NETWORK_LEAKS]
    leaks.sort(key=lambda alarm: (alarm.finding.raised_s, alarm.id), reverse=True)

    repairs = [
        _reported(flows, metered, alarm, alarm.repaired_s)
        for alarm in leaks
        if alarm.repaired_s is not None and alarm.repaired_s >= start_s
    ]
    reported = [one for one in repairs if one.status is not RepairStatus.NOT_CONFIRMED]
    for fall in abrupt_falls(flows):
        if (time_s := _repair_time_s(reader, flows, fall)) is None or time_s < start_s:
            continue
        alarm = next((one for one in leaks if _is_open(one.finding, time_s)), None)
        alarm_id = None if alarm is None else alarm.id
        compared_until_s = hour_s[fall.night] + p.compared_days * DAY_S
        if not (
            any(r.alarm_id == alarm_id or abs(r.repaired_s - time_s) < DAY_S for r in reported)
            or (alarm and alarm.cause in _NOT_REPAIRS)
            or any(abs(one_s - time_s) < p.layout_change_days * DAY_S for one_s in layout_changes)
            or _balance_is_negative(findings, time_s, compared_until_s)
            or (boundaries and boundaries.crossing(district, time_s, time_s + DAY_S))
        ):
            seen = Repair(0, district, alarm_id, time_s, False, RepairStatus.PENDING)
            repairs.append(_confirmed(seen, metered, fall))
    repairs.sort(key=lambda repair: repair.repaired_s)
    return [replace(repair, id=number) for number, repair in enumerate(repairs, 1)]


def _without_under_registration(flows: NightFlows, findings: Sequence[Finding]) -> NightFlows:
    """Under-registration raises the night flow, which would look like the return of a leak."""
    mnf_m3h = flows.mnf_m3h.copy()
    for one in findings:
        if one.kind is Kind.UNDER_READING:
            end_s = one.cleared_s or math.inf
            mnf_m3h[(flows.hour_s + HOUR_S > one.started_s) & (flows.hour_s < end_s)] = np.nan
    return replace(flows, mnf_m3h=mnf_m3h)


def _reported(flows: NightFlows, metered: NightFlows, alarm: Alarm, repaired_s: float) -> Repair:
    leak = alarm.finding
    repair = Repair(0, leak.district, alarm.id, repaired_s, True, RepairStatus.PENDING)
    if (checked := check_report(flows, leak.started_s, repaired_s, leak.flow_m3h or 0)) is None:
        return repair
    confirmed, fall = checked
    if confirmed:
        return _confirmed(repair, metered, fall)
    status = RepairStatus.NOT_CONFIRMED
    return replace(repair, status=status, before_m3h=fall.before_m3h, after_m3h=fall.after_m3h)


def _confirmed(repair: Repair, flows: NightFlows, fall: Fall) -> Repair:
    returned = return_night(flows, fall)
    return replace(
        repair,
        status=RepairStatus.CONFIRMED if returned is None else RepairStatus.RETURNED,
        before_m3h=round(fall.before_m3h, 4),
        after_m3h=round(fall.after_m3h, 4),
        recovered_m3h=round(fall.recovered_m3h, 4),
        confirmed_s=float(flows.hour_s[fall.confirmed]) + HOUR_S,
        returned_s=None if returned is None else float(flows.hour_s[returned]),
    )


def _repair_time_s(reader: HourReader, flows: NightFlows, fall: Fall) -> float | None:
    """The hour in which the flow fell. None if the fall is too small, or not the same all day."""
    p, fall_m3h = flows.parameters, fall.recovered_m3h
    side_h = 24 * p.compared_days
    last_high_s, first_low_s = (int(flows.hour_s[fall.night + i]) for i in (-1, 0))
    hours = reader.read(last_high_s - side_h * HOUR_S, first_low_s + side_h * HOUR_S)
    inflow = hours.measured_inflow_m3
    if not fall_m3h >= p.least_share * np.nanmean(np.abs(inflow)):
        return None
    measured = np.isfinite(flows.use_m3h[fall.night - 1 : fall.night + 1]).all()
    flow = inflow - hours.consumption_m3 if measured else inflow
    # Compare each hour between the two nights with the same hour of the day before the first.
    between = np.arange(side_h, len(flow) - side_h)
    change = flow[between] - flow[side_h - 24 + between % 24]
    still_high = np.nan_to_num(np.clip(change, -fall_m3h, 0) + fall_m3h / 2)
    hour = int(np.append(0, still_high.cumsum()).argmax())
    # A repair lowers every hour alike. A night user stops only at night, and rain mostly by day.
    before, after = flow[hour : hour + 2 * side_h].reshape(2, -1)
    if (
        p.least_all_day_share
        <= float(known_median(before - after)) / fall_m3h
        <= p.most_all_day_share
    ):
        return last_high_s + hour * HOUR_S
    return None


def _is_open(finding: Finding, time_s: float) -> bool:
    return finding.raised_s <= time_s <= (finding.cleared_s or math.inf)


def _balance_is_negative(findings: Sequence[Finding], start_s: float, end_s: float) -> bool:
    """Then the fall comes from an inlet meter that has begun to read low."""
    return any(
        one.kind is Kind.NEGATIVE_BALANCE
        and one.raised_s < end_s
        and (one.cleared_s or math.inf) >= start_s
        for one in findings
    )
