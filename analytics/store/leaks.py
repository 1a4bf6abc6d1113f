"""Reading and writing the results of leak detection."""

import math
import sqlite3
from collections.abc import Sequence
from dataclasses import asdict, astuple, fields
from datetime import date
from itertools import repeat
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from analytics.leaks.days import day_date, day_number, slot_start_s
from analytics.leaks.district import CHECKPOINT_EVERY_DAYS, DAILY_CHECKPOINTS, DistrictLeaks
from analytics.leaks.expected import Band, valid_band, valid_baselines
from analytics.leaks.results import Basis, Repair, RepairStatus, Rise, Status, Trend, Watch
from analytics.store.alarms import Selection, list_alarms
from core.alarms import Finding, Kind
from core.storage.database import Database


def expected(state: Database, district: str, start_s: float, end_s: float) -> pd.DataFrame:
    """The columns of `Band`, for the hours that start in [start_s, end_s) and have a valid one."""
    rows = state.rows(
        f"SELECT {', '.join(Band._fields)} FROM expected"
        " WHERE district = ? AND hour_s >= ? AND hour_s < ? ORDER BY hour_s",
        (district, start_s, end_s),
    )
    band = Band(*np.array(list(map(tuple, rows)), dtype=float).reshape(-1, 4).T)
    band = valid_band(band, _under_registration(state, district))
    return pd.DataFrame(band._asdict()).astype({"hour_s": "int64"})


def night_baselines(state: Database, district: str, first: date, last: date) -> dict[date, float]:
    """The minimum night flow expected without the open leak, in m³/h, by morning."""
    rows = state.rows(
        "SELECT date, baseline_m3h FROM night_baselines"
        " WHERE district = ? AND date BETWEEN ? AND ? ORDER BY date",
        (district, first.isoformat(), last.isoformat()),
    )
    baselines = {date.fromisoformat(day): baseline_m3h for day, baseline_m3h in rows}
    return valid_baselines(baselines, _under_registration(state, district))


def watches(state: Database, district: str | None = None) -> dict[str, Watch]:
    where, names = ("", ()) if district is None else (" WHERE district = ?", (district,))
    columns = "district, status, basis, days_learned, judged_s, smallest_leak_m3h"
    rows = state.rows(f"SELECT {columns} FROM watches{where}", names)
    return {row[0]: Watch(row[0], Status(row[1]), Basis(row[2]), *row[3:]) for row in rows}


def repairs(
    state: Database,
    district: str | None = None,
    start_s: float = float("-inf"),
    end_s: float = float("inf"),
) -> list[Repair]:
    """Repairs made in [start_s, end_s), oldest first."""
    where, names = ("", ()) if district is None else (" AND district = ?", (district,))
    rows = state.rows(
        f"SELECT * FROM repairs WHERE repaired_s >= ? AND repaired_s < ?{where}"
        " ORDER BY repaired_s, district",
        (start_s, end_s, *names),
    )
    return [_repair(row) for row in rows]


def trend(state: Database, district: str) -> Trend | None:
    row = state.row("SELECT * FROM trends WHERE district = ?", (district,))
    return None if row is None else _trend(row)


def save_detection(state: Database, result: DistrictLeaks, digest: str, zone: ZoneInfo) -> None:
    """Replace the checkpoints, band, baselines and status from the day on which it resumed."""
    district, first, first_s = result.district, day_number(date.min), -math.inf
    if result.resumed_day is not None:
        first, first_s = result.resumed_day, slot_start_s(24 * result.resumed_day, zone)
    with state.transaction() as connection:
        sql = "DELETE FROM watch_checkpoints WHERE district = ? AND day > ?"
        connection.execute(sql, (district, first))
        if result.checkpoints:
            connection.execute(
                "DELETE FROM watch_checkpoints WHERE district = ? AND day <= ? AND day % ?",
                (district, result.checkpoints[-1].day - DAILY_CHECKPOINTS, CHECKPOINT_EVERY_DAYS),
            )
            connection.executemany(
                "INSERT INTO watch_checkpoints VALUES (?, ?, ?)",
                ((district, one.day, one.state) for one in result.checkpoints),
            )
        sql = "DELETE FROM expected WHERE district = ? AND hour_s >= ?"
        connection.execute(sql, (district, first_s))
        connection.executemany(
            "INSERT INTO expected VALUES (?, ?, ?, ?, ?)",
            zip(repeat(district), *(column.tolist() for column in result.band)),
        )
        sql = "DELETE FROM night_baselines WHERE district = ? AND date >= ?"
        connection.execute(sql, (district, day_date(first).isoformat()))
        connection.executemany(
            "INSERT INTO night_baselines VALUES (?, ?, ?)",
            ((district, day.isoformat(), flow) for day, flow in result.night_baselines.items()),
        )
        if result.watch is None:
            connection.execute("DELETE FROM watches WHERE district = ?", (district,))
        else:
            sql = "INSERT OR REPLACE INTO watches VALUES (?, ?, ?, ?, ?, ?, ?)"
            connection.execute(sql, (*astuple(result.watch), digest))


def save_repairs(state: Database, district: str, found: Sequence[Repair], start_s: float) -> None:
    """Replace the repairs from the time on. Each keeps its id, and a rejected report is kept."""
    stored = {(one.repaired_s, one.reported): one for one in repairs(state, district, start_s)}
    names = [field.name for field in fields(Repair)]
    sql = f"INSERT OR REPLACE INTO repairs ({', '.join(names)}) VALUES (:{', :'.join(names)})"
    with state.transaction() as connection:
        for repair in found:
            old = stored.pop((repair.repaired_s, repair.reported), None)
            connection.execute(sql, asdict(repair) | {"id": old and old.id})
        connection.executemany(
            "DELETE FROM repairs WHERE id = ?",
            [(r.id,) for r in stored.values() if r.status is not RepairStatus.NOT_CONFIRMED],
        )


def save_trend(state: Database, district: str, new: Trend | None) -> None:
    with state.transaction() as connection:
        connection.execute("DELETE FROM trends WHERE district = ?", (district,))
        if new is None:
            return
        row = [district, new.date.isoformat(), new.nights]
        row += [new.mnf_m3h, new.night_use_m3h, new.leakage_m3h]
        for rise in (new.mnf_rise, new.night_use_rise, new.leakage_rise):
            row += (None, None, None) if rise is None else astuple(rise)
        row += [new.lowest_m3h, new.recoverable_m3h]
        connection.execute(f"INSERT INTO trends VALUES ({', '.join('?' * len(row))})", row)


def _under_registration(state: Database, district: str) -> list[Finding]:
    return [one.finding for one in list_alarms(state, Selection(district, [Kind.UNDER_READING]))]


def _repair(row: sqlite3.Row) -> Repair:
    values = dict(row)
    values.update(reported=bool(row["reported"]), status=RepairStatus(row["status"]))
    return Repair(**values)


def _trend(row: sqlite3.Row) -> Trend:
    values = dict(row)
    for name in ("mnf_rise", "night_use_rise", "leakage_rise"):
        rate, low, high = (values.pop(name + suffix) for suffix in ("", "_low", "_high"))
        values[name] = None if rate is None else Rise(rate, low, high)
    values["date"] = date.fromisoformat(row["date"])
    return Trend(**values)
