"""Stored balances and nights. In the frames, NaN and None are unknown."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import chain, repeat

import numpy as np
import pandas as pd

from analytics.balance import Hours
from analytics.hours import Floats
from analytics.night_flow import Night, nights_frame
from core.localtime import HOUR_S
from core.storage.database import Database

Extent = tuple[int, int]  # the start of a district's first hour and the end of its last


def balances(
    state: Database, district: str, start_s: float = -math.inf, end_s: float = math.inf
) -> pd.DataFrame:
    """The fields of `Hours`, for the hours that start in the span."""
    return Hours(*_balance_rows(state, district, start_s, end_s).T).frame()


def stored_hours(
    state: Database, district: str, start_s: int, end_s: int, names: Sequence[str] = Hours._fields
) -> Hours:
    """Every hour of the span, with a row or not. `names` are the columns to read, hour_s first."""
    rows = _balance_rows(state, district, start_s, end_s, names)
    read = np.array([Hours._fields.index(name) for name in names])[:, None]
    columns = Hours.unknown_table(start_s, end_s)
    columns[read, (rows[:, 0].astype(int) - start_s) // HOUR_S] = rows.T
    return Hours(*columns)


def has_negative_hour(state: Database, district: str, start_s: float) -> bool:
    """Whether a loss or an inflow is below zero from the time on. A negative balance needs one."""
    row = state.row(
        "SELECT 1 FROM balances WHERE district = ? AND hour_s >= ?"
        " AND (loss_m3 < 0 OR inflow_m3 < 0) LIMIT 1",
        (district, start_s),
    )
    return row is not None


def nights(
    state: Database, district: str, first: date = date.min, last: date = date.max
) -> pd.DataFrame:
    """The fields of `Night`, from the first date to the last, both included."""
    rows = state.rows(
        f"SELECT {', '.join(Night._fields)} FROM nights"
        " WHERE district = ? AND date BETWEEN ? AND ? ORDER BY date",
        (district, first.isoformat(), last.isoformat()),
    )
    return nights_frame(rows)


def layout_changes(state: Database, district: str) -> list[float]:
    """Times at which an inlet or outlet came or went, or a meter moved in or out."""
    sql = "SELECT time_s FROM layout_changes WHERE district = ? ORDER BY time_s"
    return [row[0] for row in state.rows(sql, (district,))]


def stored_extents(state: Database) -> dict[str, Extent | None]:
    rows = state.rows("SELECT district, first_hour_s, last_hour_s + ? FROM districts", (HOUR_S,))
    return {name: None if first_s is None else (first_s, end_s) for name, first_s, end_s in rows}


def stored_extent(state: Database, district: str) -> Extent | None:
    sql = "SELECT first_hour_s, last_hour_s FROM districts WHERE district = ?"
    first_s, last_s = state.row(sql, (district,)) or (None, 0)
    return None if first_s is None else (first_s, last_s + HOUR_S)


def first_change_s(state: Database, district: str, hours: Hours, extent: Extent | None) -> float:
    """The first hour that `store_hours` would change, add or drop; infinity if there is none."""
    before = stored_extent(state, district)
    if before is None or extent is None or before[0] != extent[0]:
        return min((span[0] for span in (before, extent) if span), default=math.inf)
    if shared := int(np.searchsorted(hours.hour_s, before[1])):
        start_s = int(hours.hour_s[0])
        old = np.array(stored_hours(state, district, start_s, start_s + shared * HOUR_S))
        new = np.array(hours)[:, :shared]
        differs = ((old != new) & ~(np.isnan(old) & np.isnan(new))).any(axis=0)
        if differs.any():
            return float(hours.hour_s[differs.argmax()])
    return math.inf if before == extent else min(before[1], extent[1])


def store_hours(
    state: Database,
    district: str,
    hours: Hours,
    extent: Extent | None,
    now_s: float,
    since_s: float = -math.inf,
) -> None:
    """Replace the district's stored hours from `since_s` on."""
    first_s, last_s = (extent[0], extent[1] - HOUR_S) if extent else (None, None)
    with state.transaction() as connection:
        sql = "INSERT OR REPLACE INTO districts VALUES (?, ?, ?, ?)"
        connection.execute(sql, (district, first_s, last_s, now_s))
        sql = "DELETE FROM balances WHERE district = ? AND hour_s >= ?"
        connection.execute(sql, (district, since_s))
        sql = "DELETE FROM packed_weeks WHERE district = ? AND end_s > ?"
        connection.execute(sql, (district, since_s))
        fresh = np.array(hours)[:, hours.hour_s >= since_s]
        # Columns that are wholly unknown stay NULL, which saves much of the work.
        if known := np.flatnonzero(~np.isnan(fresh).all(axis=1)).tolist():
            names = ", ".join(Hours._fields[i] for i in known)
            connection.executemany(
                f"INSERT INTO balances (district, {names}) VALUES (?{', ?' * len(known)})",
                zip(repeat(district), *fresh[known].tolist()),
            )


def store_nights(state: Database, district: str, new: list[Night], after_date: str = "") -> None:
    """Replace the district's stored nights after the date."""
    with state.transaction() as connection:
        sql = "DELETE FROM nights WHERE district = ? AND date > ?"
        connection.execute(sql, (district, after_date))
        connection.executemany(
            f"INSERT INTO nights (district, {', '.join(Night._fields)})"
            f" VALUES (?{', ?' * len(Night._fields)})",
            ((district, *night) for night in new),
        )


def _balance_rows(
    state: Database,
    district: str,
    start_s: float,
    end_s: float,
    names: Sequence[str] = Hours._fields,
) -> Floats:
    # NULL travels as infinity, which NumPy takes in several times faster than None.
    with state.errors():
        rows = state.connection.execute(
            f"SELECT {', '.join(f'ifnull({name}, 9e999)' for name in names)} FROM balances"
            " WHERE district = ? AND hour_s >= ? AND hour_s < ? ORDER BY hour_s",
            (district, float(start_s), float(end_s)),
        ).fetchall()
    values = np.fromiter(chain.from_iterable(rows), float, len(rows) * len(names))
    values[np.isinf(values)] = np.nan
    return values.reshape(-1, len(names))
