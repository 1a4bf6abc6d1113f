"""Which districts have results, how far those reach, and the newest of them."""

import sqlite3
from datetime import date

from core.localtime import HOUR_S
from core.storage.database import Database

DISTRICT_NAMES_SQL = "SELECT district FROM districts ORDER BY district"
_TREND_FIGURES = {
    "leakage": "leakage_m3h",
    "recoverable": "recoverable_m3h",
    "rise": "ifnull(leakage_rise, mnf_rise)",
}


def district_names(state: Database) -> list[str]:
    return [row[0] for row in state.rows(DISTRICT_NAMES_SQL)]


def data_ends(state: Database, district: str | None = None) -> dict[str, float | None]:
    """The end of the last hour of every district, or of one. None before its first whole hour."""
    where, names = ("", ()) if district is None else (" WHERE district = ?", (district,))
    rows = state.rows(f"SELECT district, last_hour_s + {HOUR_S} FROM districts{where}", names)
    return {row[0]: row[1] for row in rows}


def site_data_end(state: Database) -> float | None:
    [(last_hour_s,)] = state.rows("SELECT max(last_hour_s) FROM districts")
    return None if last_hour_s is None else float(last_hour_s + HOUR_S)


def computed_times(state: Database) -> list[float]:
    """When each district's results last changed."""
    return [row[0] for row in state.rows("SELECT computed_s FROM districts")]


def latest_hour(state: Database, district: str) -> sqlite3.Row | None:
    return state.row(
        "SELECT * FROM balances WHERE district = ? AND inflow_m3 IS NOT NULL"
        " ORDER BY hour_s DESC LIMIT 1",
        (district,),
    )


def latest_night(state: Database, district: str) -> sqlite3.Row | None:
    sql = "SELECT * FROM nights WHERE district = ? ORDER BY date DESC LIMIT 1"
    return state.row(sql, (district,))


def nights_after(state: Database, district: str, day: date) -> dict[date, sqlite3.Row]:
    rows = state.rows(
        "SELECT date, mnf_m3h, uncertainty_m3h, night_use_method, coverage FROM nights"
        " WHERE district = ? AND date > ?",
        (district, day.isoformat()),
    )
    return {date.fromisoformat(row["date"]): row for row in rows}


def trend_values(state: Database, figure: str) -> dict[str, float]:
    """One figure of every district that has it. For a city, whole trends take too long to read."""
    column = _TREND_FIGURES[figure]
    rows = state.rows(f"SELECT district, {column} FROM trends WHERE {column} IS NOT NULL")
    return {row[0]: row[1] for row in rows}


def present_leakage(state: Database, district: str) -> tuple[float | None, float | None]:
    """In m³/h: the trend's leakage, and the uncertainty of the last usable night."""
    leakage_m3h, uncertainty_m3h = state.row(
        "SELECT trends.leakage_m3h, uncertainty_m3h FROM trends"
        " LEFT JOIN nights USING (district, date) WHERE district = ?",
        (district,),
    ) or (None, None)
    return leakage_m3h, uncertainty_m3h
