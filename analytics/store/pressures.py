"""Sensors' hours, districts' pressures, and the steps in them."""

import math
from collections.abc import Iterable
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.night_flow import Method
from analytics.pressure.changes import EMPTY_MAIN_M
from analytics.pressure.exponent import Nights, Step
from analytics.pressure.sensor_faults import SensorHours
from analytics.store.planned_work import USABLE_NIGHT_SQL
from core.localtime import HOUR_S
from core.storage.database import Database


class Progress(NamedTuple):
    cursor: str
    settings: str
    until_s: int
    horizon_s: int


def progress(state: Database) -> Progress | None:
    row = state.row("SELECT cursor, settings, until_s, horizon_s FROM pressure_progress")
    return None if row is None else Progress(*row)


def store_progress(state: Database, reached: Progress) -> None:
    state.rows("INSERT OR REPLACE INTO pressure_progress VALUES (1, ?, ?, ?, ?)", reached)


def sensor_hours(
    state: Database, sensor_id: str, start_s: float = -math.inf, end_s: float = math.inf
) -> SensorHours:
    rows = state.rows(
        "SELECT hour_s, mean_m, lowest_m, highest_m FROM sensor_hours"
        " WHERE sensor_id = ? AND hour_s >= ? AND hour_s < ? ORDER BY hour_s",
        (sensor_id, start_s, end_s),
    )
    return SensorHours(*np.array(rows, dtype=float).reshape(-1, 4).T)


def first_hour_s(state: Database, sensor_id: str) -> float | None:
    sql = "SELECT min(hour_s) FROM sensor_hours WHERE sensor_id = ?"
    found: float | None = state.rows(sql, (sensor_id,))[0][0]
    return found


def earlier_hour_s(state: Database, sensor_id: str, time_s: float, count: int) -> float:
    """The sensor's stored hour that many before the time; minus infinity if it has fewer."""
    row = state.row(
        "SELECT hour_s FROM sensor_hours WHERE sensor_id = ? AND hour_s < ?"
        " ORDER BY hour_s DESC LIMIT 1 OFFSET ?",
        (sensor_id, time_s, count - 1),
    )
    return float(row[0]) if row else -math.inf


def store_sensor_hours(state: Database, sensor_id: str, since_s: float, hours: SensorHours) -> None:
    with state.transaction() as connection:
        sql = "DELETE FROM sensor_hours WHERE sensor_id = ? AND hour_s >= ?"
        connection.execute(sql, (sensor_id, since_s))
        rows = zip(repeat(sensor_id), *(column.tolist() for column in hours))
        connection.executemany("INSERT INTO sensor_hours VALUES (?, ?, ?, ?, ?)", rows)


def districts_with_pressure(state: Database) -> set[str]:
    return {name for (name,) in state.rows("SELECT DISTINCT district FROM district_pressures")}


def district_pressures(
    state: Database, district: str, start_s: float = -math.inf, end_s: float = math.inf
) -> pd.Series:
    """In m, by the start of each hour that is known."""
    rows = state.rows(
        "SELECT hour_s, pressure_m FROM district_pressures"
        " WHERE district = ? AND hour_s >= ? AND hour_s < ? ORDER BY hour_s",
        (district, start_s, end_s),
    )
    hour_s, pressure_m = np.array(rows, dtype=float).reshape(-1, 2).T
    return pd.Series(pressure_m, index=hour_s)


def pressures_end_s(state: Database, district: str) -> float | None:
    sql = f"SELECT max(hour_s) + {HOUR_S} FROM district_pressures WHERE district = ?"
    found: float | None = state.rows(sql, (district,))[0][0]
    return found


def store_district_pressures(
    state: Database, district: str, start_s: float, pressure_m: pd.Series
) -> float:
    """Replace them from `start_s` on, and return the first hour that differs, or infinity."""
    difference = district_pressures(state, district, start_s) - pressure_m
    since_s = float(difference.index[difference != 0].to_numpy().min(initial=math.inf))
    new = pressure_m[pressure_m.index >= since_s]
    with state.transaction() as connection:
        sql = "DELETE FROM district_pressures WHERE district = ? AND hour_s >= ?"
        connection.execute(sql, (district, since_s))
        rows = zip(repeat(district), new.index.tolist(), new.tolist())
        connection.executemany("INSERT INTO district_pressures VALUES (?, ?, ?)", rows)
    return since_s


def nights_with_pressure(state: Database, district: str) -> Nights:
    rows = state.rows(
        "SELECT hour_s, pressure_m, mnf_m3h, night_use_m3h, uncertainty_m3h, night_use_method = ?"
        " FROM nights JOIN district_pressures AS measured"
        " ON measured.district = nights.district AND hour_s = mnf_hour_s"
        " WHERE nights.district = ? AND pressure_m > ? AND night_use_m3h IS NOT NULL"
        f" AND uncertainty_m3h IS NOT NULL AND {USABLE_NIGHT_SQL} ORDER BY hour_s",
        (Method.MEASURED, district, EMPTY_MAIN_M),
    )
    return Nights(*np.array(rows, dtype=float).reshape(-1, len(Nights._fields)).T)


def steps(state: Database, district: str) -> list[Step]:
    sql = f"SELECT {', '.join(Step._fields)} FROM pressure_steps WHERE district = ? ORDER BY 1"
    return [Step(*row) for row in state.rows(sql, (district,))]


def store_steps(state: Database, found: Iterable[tuple[str, Step]]) -> None:
    """Those of all districts."""
    with state.transaction() as connection:
        connection.execute("DELETE FROM pressure_steps")
        rows = ((district, *step) for district, step in found)
        connection.executemany("INSERT INTO pressure_steps VALUES (?, ?, ?, ?, ?, ?)", rows)
