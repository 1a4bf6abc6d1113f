"""Reading and writing the results of leak detection."""

import sqlite3
from datetime import date

import pandas as pd

from analytics.leaks.results import Basis, Repair, RepairStatus, Rise, Status, Trend, Watch
from analytics.leaks.weekly_profile import PROFILE_DAYS
from core.alarms import Kind
from core.localtime import DAY_S
from core.storage.database import Database


def expected(state: Database, district: str, start_s: float, end_s: float) -> pd.DataFrame:
    """The band of net inflow for hours starting in [start_s, end_s); unjudged hours have no row."""
    columns = ["hour_s", "expected_m3", "low_m3", "high_m3"]
    rows = state.rows(
        f"SELECT {', '.join(columns)} FROM expected"
        " WHERE district = ? AND hour_s >= ? AND hour_s < ?"
        f" AND {_unbent_sql('expected', 'hour_s')} ORDER BY hour_s",
        (district, start_s, end_s),
    )
    return pd.DataFrame(map(tuple, rows), columns=columns, dtype=float).astype({"hour_s": "int64"})


def night_baselines(state: Database, district: str, first: date, last: date) -> dict[date, float]:
    """The minimum night flow expected without the open leak, in m³/h, by morning."""
    unbent = _unbent_sql("night_baselines", "CAST(strftime('%s', date) AS INTEGER)")
    rows = state.rows(
        "SELECT date, baseline_m3h FROM night_baselines"
        f" WHERE district = ? AND date BETWEEN ? AND ? AND {unbent} ORDER BY date",
        (district, first.isoformat(), last.isoformat()),
    )
    return {date.fromisoformat(day): baseline_m3h for day, baseline_m3h in rows}


def watches(state: Database) -> dict[str, Watch]:
    rows = state.rows(
        "SELECT district, status, basis, days_learned, judged_s, smallest_leak_m3h FROM watches"
    )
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


def trends(state: Database) -> list[Trend]:
    """Every district with a usable night, ranked: the most to recover comes first."""
    rows = state.rows(
        "SELECT * FROM trends"
        " ORDER BY recoverable_m3h DESC NULLS LAST, leakage_m3h DESC NULLS LAST, district"
    )
    return [_trend(row) for row in rows]


def trend(state: Database, district: str) -> Trend | None:
    row = state.row("SELECT * FROM trends WHERE district = ?", (district,))
    return None if row is None else _trend(row)


def _unbent_sql(table: str, time_s: str) -> str:
    """Meters that count too little bend the pattern, until their days have left it."""
    return (
        f"NOT EXISTS (SELECT 1 FROM alarms WHERE alarms.district = {table}.district"
        f" AND kind = '{Kind.UNDER_READING}' AND NOT withdrawn AND started_s <= {time_s}"
        f" AND (cleared_s IS NULL OR cleared_s + {PROFILE_DAYS * DAY_S} > {time_s}))"
    )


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
