"""Recording repairs, reported or seen, and giving crews' reports the nights' verdict."""

import math
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from analytics.alarms.actions import settle_repair
from analytics.jobs.watch_causes import crossing_to
from analytics.leaks.repairs import (
    NOISE_NIGHTS,
    Fall,
    Nights,
    fall_hour,
    judge_report,
    returned_night,
    seen_falls,
)
from analytics.leaks.results import RepairStatus
from analytics.leaks.robust import median
from analytics.night_flow import Method
from analytics.store.alarms import Selection, count_alarms, list_alarms
from analytics.store.balances import layout_changes, stored_hours
from analytics.store.leaks import repairs
from analytics.store.planned_work import USABLE_NIGHT_SQL
from core.alarms import NETWORK_LEAKS, Alarm, Cause, Kind
from core.localtime import DAY_S, HOUR_S, local_date
from core.site import Site
from core.storage.database import Database

_FOLLOWED_S = 380 * DAY_S  # a year of watching for a return, and the nights that show it
_NEAR_S = 3 * DAY_S
_LEAST_SHARE = 0.05  # of mean inflow, for a fall that nobody reported
_ALL_DAY_SHARES = (0.4, 2.0)  # of the night's fall, for the fall around the clock
_NO_REPAIR = {Cause.CUSTOMER_LEAK, Cause.OPEN_VALVE, Cause.PLANNED_WORK, Cause.UNUSUAL_DEMAND}


class _Row(NamedTuple):
    alarm_id: int | None
    repaired_s: float
    reported: bool
    status: RepairStatus
    before_m3h: float | None = None
    after_m3h: float | None = None
    recovered_m3h: float | None = None
    confirmed_s: float | None = None
    returned_s: float | None = None


def update_repairs(
    site: Site, state: Database, district: str, neighbours: list[str], since_s: float, now_s: float
) -> None:
    """Work out again every repair whose standing the nights from `since_s` on can change."""
    start_s = since_s - _FOLLOWED_S
    nights = _usable_nights(site, state, district, start_s)
    alarms = list_alarms(state, Selection(district, NETWORK_LEAKS, start_s=start_s - DAY_S))
    falls = seen_falls(nights)
    counted = _counted_right(state, district, nights)
    rows = []
    for alarm in alarms:
        if alarm.repaired_s is not None and alarm.repaired_s >= start_s:
            rows.append(row := _reported(nights, counted, alarm, alarm.repaired_s))
            if row.status is not RepairStatus.PENDING:
                settle_repair(state, alarm.id, row.status is not RepairStatus.NOT_CONFIRMED, now_s)
    claimed = [row for row in rows if row.status is not RepairStatus.NOT_CONFIRMED]
    for fall in falls:
        if (seen_s := _time_of_repair(state, district, neighbours, nights, fall)) is None:
            continue
        cause = _alarm_ended_by(alarms, seen_s)
        alarm_id = None if cause is None else cause.id
        same = (r.alarm_id == alarm_id or abs(r.repaired_s - seen_s) < DAY_S for r in claimed)
        if seen_s >= start_s and not any(same) and not (cause and cause.cause in _NO_REPAIR):
            rows.append(_confirmed(counted, fall, alarm_id, seen_s, reported=False))
    _store(state, district, rows, start_s)


def _usable_nights(site: Site, state: Database, district: str, start_s: float) -> Nights:
    first = date.min
    if math.isfinite(start_s):
        first = local_date(start_s, site.zone) - timedelta(days=2 * NOISE_NIGHTS)
    rows = state.connection.execute(
        "SELECT mnf_hour_s, mnf_m3h, iif(night_use_method = ?, night_use_m3h, NULL) FROM nights"
        f" WHERE district = ? AND date >= ? AND {USABLE_NIGHT_SQL} ORDER BY date",
        (Method.MEASURED, district, first.isoformat()),
    ).fetchall()
    return Nights(*np.array(rows, dtype=float).reshape(-1, 3).T)


def _counted_right(state: Database, district: str, nights: Nights) -> Nights:
    """Unknown while meters count too little, which would look like a leak's return."""
    mnf_m3h = nights.mnf_m3h.copy()
    for alarm in list_alarms(state, Selection(district, [Kind.UNDER_READING])):
        start_s, end_s = alarm.finding.started_s, alarm.finding.cleared_s or math.inf
        mnf_m3h[(nights.hour_s + HOUR_S > start_s) & (nights.hour_s < end_s)] = np.nan
    return replace(nights, mnf_m3h=mnf_m3h)


def _reported(nights: Nights, counted: Nights, alarm: Alarm, repaired_s: float) -> _Row:
    finding = alarm.finding
    confirmed, fall = judge_report(nights, finding.started_s, repaired_s, finding.flow_m3h or 0)
    if confirmed is None or fall is None:
        return _Row(alarm.id, repaired_s, True, RepairStatus.PENDING)
    if confirmed:
        return _confirmed(counted, fall, alarm.id, repaired_s, reported=True)
    status = RepairStatus.NOT_CONFIRMED
    return _Row(alarm.id, repaired_s, True, status, fall.before_m3h, fall.after_m3h)


def _confirmed(
    nights: Nights, fall: Fall, alarm_id: int | None, repaired_s: float, *, reported: bool
) -> _Row:
    returned = returned_night(nights, fall)
    return _Row(
        alarm_id,
        repaired_s,
        reported,
        RepairStatus.CONFIRMED if returned is None else RepairStatus.RETURNED,
        round(fall.before_m3h, 4),
        round(fall.after_m3h, 4),
        round(fall.recovered_m3h, 4),
        float(nights.hour_s[fall.confirmed]) + HOUR_S,
        None if returned is None else float(nights.hour_s[returned]),
    )


def _time_of_repair(
    state: Database, district: str, neighbours: list[str], nights: Nights, fall: Fall
) -> float | None:
    """When the fall came. None if it was too small, or is better explained by something else."""
    last_high_s, first_low_s = (int(nights.hour_s[fall.night + i]) for i in (-1, 0))
    hours = stored_hours(state, district, last_high_s - 2 * DAY_S, first_low_s + 2 * DAY_S)
    inflow = hours.measured_inflow_m3
    if not fall.recovered_m3h >= _LEAST_SHARE * np.nanmean(np.abs(inflow)):
        return None
    measured = np.isfinite(nights.use_m3h[fall.night - 1 : fall.night + 1]).all()
    flow = inflow - hours.consumption_m3 if measured else inflow
    # A repair lowers every hour alike. A night user stops only at night, and rain mostly by day.
    between = np.arange(48, len(flow) - 48)
    repaired = fall_hour(flow[between] - flow[24 + between % 24], fall.recovered_m3h)
    split = 48 + repaired
    all_day = float(median(flow[split - 48 : split] - flow[split : split + 48]))
    repaired_s = last_high_s + repaired * HOUR_S
    near = repaired_s - _NEAR_S, repaired_s + _NEAR_S
    slow_meter = Selection(
        district, [Kind.NEGATIVE_BALANCE], start_s=repaired_s, end_s=first_low_s + 2 * DAY_S
    )
    if (
        not _ALL_DAY_SHARES[0] <= all_day / fall.recovered_m3h <= _ALL_DAY_SHARES[1]
        or any(near[0] < time_s < near[1] for time_s in layout_changes(state, district))
        or count_alarms(state, slow_meter)
        or crossing_to(state, district, neighbours, repaired_s, repaired_s + DAY_S)
    ):
        return None
    return repaired_s


def _alarm_ended_by(alarms: list[Alarm], repaired_s: float) -> Alarm | None:
    """The newest alarm that was running at the time."""
    for alarm in alarms:
        cleared_s = alarm.finding.cleared_s
        if alarm.finding.raised_s <= repaired_s and (cleared_s is None or cleared_s >= repaired_s):
            return alarm
    return None


def _store(state: Database, district: str, rows: list[_Row], start_s: float) -> None:
    """A repair keeps its id. A refuted report stays on record, though its alarm has let it go."""
    stored = {(r.repaired_s, r.reported): r for r in repairs(state, district, start_s)}
    with state.transaction() as connection:
        for row in sorted(rows, key=lambda row: row.repaired_s):
            old = stored.pop((row.repaired_s, row.reported), None)
            connection.execute(
                f"INSERT OR REPLACE INTO repairs (id, district, {', '.join(_Row._fields)})"
                f" VALUES (?, ?, {', '.join('?' * len(row))})",
                (old and old.id, district, *row),
            )
        connection.executemany(
            "DELETE FROM repairs WHERE id = ?",
            [(r.id,) for r in stored.values() if r.status is not RepairStatus.NOT_CONFIRMED],
        )
