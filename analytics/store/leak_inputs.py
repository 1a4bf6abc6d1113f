"""Loading what leak detection needs, in the form that its methods take."""

import json
import math
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from analytics.leaks.boundary_flow import Residuals
from analytics.leaks.days import day_number
from analytics.leaks.district import Checkpoint, DistrictLeaks
from analytics.leaks.history import HourReader
from analytics.leaks.results import KINDS, Basis
from analytics.leaks.trends import METER_ERRORS, YEAR_DAYS
from analytics.night_flow import Night
from analytics.store.alarms import Selection, list_alarms
from analytics.store.packed_weeks import read_hours
from analytics.store.planned_work import USABLE_NIGHT_SQL, list_work
from analytics.volumes.supply_points import Installation
from core.alarms import NETWORK_LEAKS, Alarm, Finding, Kind
from core.localtime import DAY_S, HOUR_S, day_start_s, local_date
from core.settings.balance import NightSettings
from core.storage.database import Database


def settings_digests(state: Database) -> dict[str, str]:
    """For each district with results, the digest of the settings that made them."""
    return {row[0]: row[1] for row in state.rows("SELECT district, settings FROM watches")}


def hours(state: Database, district: str) -> HourReader:
    return HourReader(_hours_s(state, district), partial(read_hours, state, district))


def checkpoint(state: Database, district: str, since_s: float, zone: ZoneInfo) -> Checkpoint | None:
    """The last one before the time. None if the district must be processed from its start."""
    hours_s = _hours_s(state, district)
    if hours_s is None or since_s <= hours_s[0]:
        return None
    day = day_number(local_date(min(since_s, hours_s[1]), zone))
    row = state.row(
        "SELECT day, memory, EXISTS (SELECT 1 FROM alarms"
        " WHERE district = :district AND kind = :kind AND NOT withdrawn)"
        " FROM watch_checkpoints WHERE district = :district AND day <= :day"
        " ORDER BY day DESC LIMIT 1",
        {"district": district, "kind": Kind.UNDER_READING, "day": day},
    )
    return None if row is None else Checkpoint(row[0], row[1], bool(row[2]))


def planned_work(state: Database, district: str) -> list[tuple[float, float]]:
    return [(work.start_s, work.end_s) for work in list_work(state, district)]


def exit_meters(state: Database, district: str, time_s: float) -> list[str]:
    """The supply points through which water left the district at the time."""
    rows = state.rows("SELECT meter_rows FROM district_inputs WHERE district = ?", (district,))
    meters = (Installation(*one) for row in rows for one in json.loads(row[0]))
    return sorted({m.point for m in meters if m.sign < 0 and m.installed_s < time_s <= m.removed_s})


def alarms_in_hand(state: Database, district: str, start_s: float) -> list[Alarm]:
    """The acknowledged or assigned alarms of leak detection that were open at or after the time."""
    alarms = list_alarms(state, Selection(district, KINDS, start_s=start_s))
    return [one for one in alarms if one.acknowledged_s is not None or one.assignee is not None]


def leak_alarms(state: Database, district: str, start_s: float) -> list[Alarm]:
    return list_alarms(state, Selection(district, NETWORK_LEAKS, start_s=start_s))


def meter_errors(state: Database, district: str) -> list[Alarm]:
    return list_alarms(state, Selection(district, METER_ERRORS))


def other_causes(state: Database, results: Sequence[DistrictLeaks]) -> list[Finding]:
    """The stored customers' leaks and boundary flows that could explain the results' rises."""
    reports = [report for result in results for report in result.reports]
    slow = [finding for result in results for finding in result.night_rises]
    if not (rises := [*(report.as_leak for report in reports), *slow]):
        return []
    start_s = min(rise.started_s for rise in rises) - DAY_S
    on_inflow = {report.as_leak.district for report in reports if report.basis is Basis.INFLOW}
    on_inflow |= {rise.district for rise in slow}
    selections = [Selection(name, [Kind.CUSTOMER_LEAK], start_s=start_s) for name in on_inflow]
    selections.append(Selection(None, [Kind.BOUNDARY], start_s=start_s))
    return [alarm.finding for one in selections for alarm in list_alarms(state, one)]


def residuals(state: Database, district: str, start_s: float, end_s: float) -> Residuals:
    rows = state.rows(
        "SELECT hour_s, inflow_m3 - expected_m3, high_m3 - expected_m3"
        " FROM expected JOIN balances USING (district, hour_s) WHERE district = ?"
        " AND hour_s >= ? AND hour_s < ? AND inflow_m3 IS NOT NULL AND NOT inflow_estimated",
        (district, start_s, end_s),
    )
    return Residuals(*np.array(rows, dtype=float).reshape(-1, 3).T)


def nights_end_s(state: Database, district: str, night: NightSettings, zone: ZoneInfo) -> float:
    """A time after which a change of the hours affects no stored night."""
    last = state.rows("SELECT max(date) FROM nights WHERE district = ?", (district,))[0][0]
    if last is None:
        return math.inf
    return day_start_s(date.fromisoformat(last), zone) + (night.end_hour + 1) * HOUR_S


def usable_nights(
    state: Database, district: str, first: date | None, last: date = date.max
) -> list[Night]:
    """The nights with a minimum outside planned work, from the date on. None is unknown."""
    rows = state.rows(
        f"SELECT {', '.join(Night._fields)} FROM nights"
        f" WHERE district = ? AND date BETWEEN ? AND ? AND {USABLE_NIGHT_SQL} ORDER BY date",
        (district, (first or date.min).isoformat(), last.isoformat()),
    )
    return list(map(Night._make, rows))


def last_year_of_nights(state: Database, district: str) -> list[Night]:
    """The usable nights of the year that ends with the last of them."""
    sql = f"SELECT date FROM nights WHERE district = ? AND {USABLE_NIGHT_SQL} ORDER BY date DESC"
    if (last := state.row(f"{sql} LIMIT 1", (district,))) is None:
        return []
    return usable_nights(state, district, date.fromisoformat(last[0]) - timedelta(YEAR_DAYS - 1))


def _hours_s(state: Database, district: str) -> tuple[int, int] | None:
    first_s, last_s = state.rows(
        "SELECT (SELECT min(hour_s) FROM balances WHERE district = :district),"
        " (SELECT max(hour_s) FROM balances WHERE district = :district)",
        {"district": district},
    )[0]
    return None if first_s is None else (first_s, last_s)
