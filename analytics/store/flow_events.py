"""Reading and writing what the fast rule keeps: summaries of days, its limits and its events."""

import math
from collections.abc import Iterable

import numpy as np

from analytics.bursts import parameters as p
from analytics.bursts.events import FlowEvent
from analytics.bursts.findings import unexplained
from analytics.bursts.limits import SUMMARY_SHAPE, SUMMARY_TYPE, Limits, Summaries
from analytics.hours import Floats
from analytics.pressure.changes import PressureRecord
from analytics.store.balances import stored_extent, stored_hours
from core.alarms import Kind
from core.localtime import DAY_S, HOUR_S
from core.storage.database import Database

_COLUMNS = ", ".join(FlowEvent._fields)


def stored_summaries(state: Database, district: str, first: int, end: int) -> dict[int, Floats]:
    """For the local days from `first` until before `end`."""
    sql = "SELECT day, summary FROM flow_days WHERE district = ? AND day >= ? AND day < ?"
    return {day: _unpacked(blob) for day, blob in state.rows(sql, (district, first, end))}


def stored_limits(state: Database, district: str, earlier: range) -> Limits | None:
    """None unless they were learnt from just these days."""
    row = state.row(
        "SELECT by_slot, mean_m3h, impossible_m3h, days FROM flow_limits"
        " WHERE district = ? AND first_day = ? AND day = ?",
        (district, earlier.start, earlier.stop),
    )
    if row is None:
        return None
    by_slot = np.frombuffer(row[0], "<f8").reshape(-1, p.SLOTS)
    return Limits(by_slot[0], *by_slot[1:].reshape(2, -1, p.SLOTS), *row[1:])


def store_limits(state: Database, district: str, earlier: range, limits: Limits) -> None:
    """Those of the day before stay, since the first runs of a day look back across midnight."""
    by_slot = np.vstack(limits[:3]).astype("<f8").tobytes()
    with state.transaction() as connection:
        sql = "DELETE FROM flow_limits WHERE district = ? AND day < ?"
        connection.execute(sql, (district, earlier.stop - 1))
        connection.execute(
            "INSERT OR REPLACE INTO flow_limits VALUES (?, ?, ?, ?, ?, ?, ?)",
            (district, earlier.start, earlier.stop, by_slot, *limits[3:]),
        )


def last_summary_day(state: Database, district: str) -> int | None:
    sql = "SELECT max(day) FROM flow_days WHERE district = ?"
    day: int | None = state.rows(sql, (district,))[0][0]
    return day


def store_summaries(state: Database, district: str, first: int, summaries: Summaries) -> None:
    """Replace those from the local day `first` on."""
    with state.transaction() as connection:
        sql = "DELETE FROM flow_limits WHERE district = ? AND day > ?"
        connection.execute(sql, (district, first))
        sql = "DELETE FROM flow_days WHERE district = ? AND day >= ?"
        connection.execute(sql, (district, first))
        connection.executemany(
            "INSERT INTO flow_days (district, day, summary) VALUES (?, ?, ?)",
            ((district, day, summary.tobytes()) for day, summary in summaries.items()),
        )


def summarised_after(state: Database, mark: int) -> tuple[set[str], int]:
    """The districts that have had a summary stored since the mark, and the next mark."""
    sql = "SELECT district, max(id) FROM flow_days WHERE id > ? GROUP BY +district"
    rows = state.rows(sql, (mark,))
    return {row[0] for row in rows}, max((row[1] for row in rows), default=mark)


def stored_events(state: Database, district: str, since_s: float = -math.inf) -> list[FlowEvent]:
    """Those that are open, or that ended after the time, in the order of their raising."""
    rows = state.rows(
        f"SELECT {_COLUMNS} FROM flow_events"
        " WHERE district = ? AND (cleared_s IS NULL OR cleared_s > ?) ORDER BY raised_s",
        (district, since_s),
    )
    return [FlowEvent(Kind(kind), *rest) for kind, *rest in rows]


def standing_events(
    state: Database, district: str, since_s: float, pressure: PressureRecord | None = None
) -> list[FlowEvent]:
    """The stored events, without those that customers' meters or the pressure explain."""
    events = stored_events(state, district, since_s)
    if not events or not (extent := stored_extent(state, district)):
        return events
    skipped_h = max(int(events[0].started_s - 8 * DAY_S - extent[0]) // HOUR_S, 0)
    start_s = min(extent[0] + skipped_h * HOUR_S, extent[1])
    hours = stored_hours(state, district, start_s, extent[1])
    return unexplained(events, hours, pressure)


def districts_with_open_events(state: Database) -> set[str]:
    return {
        row[0] for row in state.rows("SELECT district FROM flow_events WHERE cleared_s IS NULL")
    }


def store_events(
    state: Database, district: str, since_s: float, events: Iterable[FlowEvent]
) -> None:
    """Replace those raised from the time on."""
    with state.transaction() as connection:
        sql = "DELETE FROM flow_events WHERE district = ? AND raised_s >= ?"
        connection.execute(sql, (district, since_s))
        connection.executemany(
            f"INSERT INTO flow_events (district, {_COLUMNS})"
            f" VALUES (?{', ?' * len(FlowEvent._fields)})",
            ((district, *event) for event in events),
        )


def _unpacked(blob: bytes) -> Floats:
    return np.frombuffer(blob, SUMMARY_TYPE).reshape(SUMMARY_SHAPE)
