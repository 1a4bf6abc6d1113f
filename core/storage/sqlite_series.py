"""The embedded series store."""

import json
import math
import sqlite3
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from core.localtime import DAY_S, HOUR_S
from core.records import Change, FlowSample, Reading
from core.storage.database import Database
from core.storage.flow_spans import LONGEST_FLOW_S
from core.storage.series import EVERYTHING, Appended, MeterKey, SeriesStore
from core.storage.sqlite_samples import SqliteSamples

SERIES_FILE = "series.db"

_DAY_MS = DAY_S * 1000
_NOTES_KEPT = 20_000
_NOTES_PER_READ = 200
_ROWS_PER_FETCH = 50_000

# SQLite stores NaN as NULL, and Python binds a float much faster than it binds None.
_NULL = math.nan

# As in InfluxDB, a second write of a row wins, and the values that it lacks survive.
_STORE_READING = """
    INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
        volume_m3 = excluded.volume_m3,
        resolution_m3 = coalesce(excluded.resolution_m3, resolution_m3),
        flags = excluded.flags,
        flow_m3h = coalesce(excluded.flow_m3h, flow_m3h),
        reverse_m3 = coalesce(excluded.reverse_m3, reverse_m3),
        temperature_c = coalesce(excluded.temperature_c, temperature_c)
    WHERE volume_m3 != excluded.volume_m3 OR flags != excluded.flags
        OR resolution_m3 IS NOT coalesce(excluded.resolution_m3, resolution_m3)
        OR flow_m3h IS NOT coalesce(excluded.flow_m3h, flow_m3h)
        OR reverse_m3 IS NOT coalesce(excluded.reverse_m3, reverse_m3)
        OR temperature_c IS NOT coalesce(excluded.temperature_c, temperature_c)
"""
_STORE_FLOW = """
    INSERT INTO flows VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET duration_s = excluded.duration_s, flow_m3h = excluded.flow_m3h
    WHERE duration_s != excluded.duration_s OR flow_m3h != excluded.flow_m3h
"""
_EXTEND = """
    INSERT INTO extents VALUES (?, ?, ?) ON CONFLICT DO UPDATE
    SET first_s = min(first_s, excluded.first_s), last_s = max(last_s, excluded.last_s)
    WHERE excluded.first_s < first_s OR excluded.last_s > last_s
"""
_MARK = """
    INSERT INTO changes VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET first_s = min(first_s, excluded.first_s), last_s = max(last_s, excluded.last_s),
        sequence = excluded.sequence
"""
# CROSS JOIN fixes the order of the loops: one seek for each day and meter.
_SELECT_READINGS = f"""
    SELECT wanted.key, days.day * {_DAY_MS} + day_ms, {{values}}
    FROM days CROSS JOIN json_each(:meters) AS wanted CROSS JOIN readings
    WHERE days.day BETWEEN :first_day AND :last_day
        AND readings.day = days.day AND readings.meter = wanted.value
        AND day_ms >= :start_ms - days.day * {_DAY_MS} AND day_ms < :end_ms - days.day * {_DAY_MS}
"""
_END_OF_READINGS = f"""
    SELECT (day * {_DAY_MS} + {{end}}(day_ms)) / 1000.0 FROM readings
    WHERE day = (SELECT {{end}}(day) FROM readings)
"""
_ENDS_OF_FLOWS = f"""
    SELECT (SELECT min(start_s) FROM flows WHERE district = :district), max(start_s + duration_s)
    FROM flows WHERE district = :district AND start_s >=
        (SELECT max(start_s) FROM flows WHERE district = :district) - {LONGEST_FLOW_S}
"""
# DISTINCT would read every row; this seeks from each district to the next.
_FLOW_DISTRICTS = """
    WITH RECURSIVE found (name) AS (
        SELECT min(district) FROM flows
        UNION ALL
        SELECT (SELECT min(district) FROM flows WHERE district > name) FROM found
        WHERE name IS NOT NULL
    ) SELECT name FROM found WHERE name IS NOT NULL
"""


class SqliteSeries(SeriesStore):
    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self._database = Database(path, "series", read_only=read_only)
        self._identity: str = self._database.rows("SELECT identity FROM store")[0][0]
        self._meters: dict[int, dict[tuple[str, str], int]] = {}  # by source
        self.samples = SqliteSamples(self, self._database)

    def meter_ids(self) -> list[str]:
        return self._column("SELECT DISTINCT meter_id FROM meters ORDER BY 1")

    def flow_districts(self) -> list[str]:
        return self._column(_FLOW_DISTRICTS)

    def fit_span(self) -> None:
        with self._database.transaction() as connection:
            ends = [self._column(_END_OF_READINGS.format(end=end))[0] for end in ("min", "max")]
            for district in self.flow_districts():
                ends += connection.execute(_ENDS_OF_FLOWS, {"district": district}).fetchone()
            connection.execute("DELETE FROM extents WHERE district = ?", (EVERYTHING,))
            if known := [end for end in ends if end is not None]:
                connection.execute(_EXTEND, (EVERYTHING, min(known), max(known)))

    def kept_since_s(self) -> float:
        since_s: float | None = self._database.rows("SELECT kept_since_s FROM store")[0][0]
        return -math.inf if since_s is None else since_s

    def keep_since(self, time_s: float) -> None:
        with self._database.transaction() as connection:
            connection.execute("UPDATE store SET kept_since_s = ?", (time_s,))

    def post(self, notes: Sequence[str]) -> None:
        with self._database.transaction() as connection:
            connection.executemany("INSERT INTO notes (text) VALUES (?)", zip(notes))

    def notes(self, cursor: str | None) -> tuple[list[str], str]:
        after = self._position(cursor) or 0
        rows = self._database.rows(
            "SELECT sequence, text FROM notes WHERE sequence > ? ORDER BY sequence LIMIT ?",
            (after, _NOTES_PER_READ),
        )
        return [row["text"] for row in rows], self._cursor(rows[-1]["sequence"] if rows else after)

    def tidy(self) -> None:
        with self._database.transaction() as connection:
            connection.execute(
                "DELETE FROM notes WHERE sequence <= (SELECT max(sequence) FROM notes) - ?",
                (_NOTES_KEPT,),
            )

    def close(self) -> None:
        self._database.close()

    def _append(
        self,
        readings: Sequence[Reading],
        flows: Sequence[FlowSample],
        marks: Sequence[Change],
        source: int,
    ) -> Appended:
        rows = self._reading_rows(readings, source)
        with self._database.transaction() as connection:
            changed = connection.executemany(_STORE_READING, rows).rowcount
            changed += connection.executemany(_STORE_FLOW, flows).rowcount
            days = zip({row[0] for row in rows})
            connection.executemany("INSERT OR IGNORE INTO days VALUES (?)", days)
            changed += connection.executemany(_EXTEND, marks).rowcount
            # Data that was all here already needs no new computation.
            if changed or not (readings or flows):
                self._mark(connection, marks)
        return Appended()

    def _reading_rows(self, readings: Sequence[Reading], source: int) -> list[tuple[float, ...]]:
        meters = self._meters.setdefault(source, {})
        if new := {reading[:2] for reading in readings}.difference(meters):
            meters.update(self._register(new, source))
        rows: list[tuple[float, ...]] = []
        for meter_id, maker, time_s, volume, step, flags, flow, reverse, heat, mark in readings:
            day, day_ms = divmod(round(time_s * 1000), _DAY_MS)
            rows.append(
                (
                    day,
                    meters[meter_id, maker],
                    day_ms,
                    mark,
                    volume,
                    _NULL if step is None else step,
                    int(flags),
                    _NULL if flow is None else flow,
                    _NULL if reverse is None else reverse,
                    _NULL if heat is None else heat,
                )
            )
        # In key order, each page is visited once. Two plain sorts beat one on tuples.
        rows.sort(key=itemgetter(1))
        rows.sort(key=itemgetter(0))
        return rows

    def _register(self, pairs: set[tuple[str, str]], source: int) -> dict[tuple[str, str], int]:
        with self._database.transaction() as connection:
            connection.executemany(
                "INSERT OR IGNORE INTO meters VALUES (NULL, ?, ?, ?)",
                [(*pair, source) for pair in sorted(pairs)],
            )
        found = self._find_meters([meter_id for meter_id, _ in pairs])
        return {key[:2]: meter for key, meter in found.items() if key[2] == source}

    def _find_meters(self, meter_ids: Sequence[str]) -> dict[MeterKey, int]:
        rows = self._database.rows(
            "SELECT meter_id, manufacturer, source, meter FROM meters"
            " WHERE meter_id IN (SELECT value FROM json_each(?)) ORDER BY 1, 2, 3",
            (json.dumps(meter_ids),),
        )
        return {(meter_id, maker, source): meter for meter_id, maker, source, meter in rows}

    def _mark(self, connection: sqlite3.Connection, marks: Sequence[Change]) -> None:
        sequence = self._sequence() + 1
        connection.executemany(
            _MARK,
            [(name, first // HOUR_S, first, last, sequence) for name, first, last in marks],
        )

    def _readings(
        self, meter_ids: Sequence[str], start_ms: int, end_ms: int, values: Sequence[str]
    ) -> tuple[list[MeterKey], np.ndarray]:
        meters = self._find_meters(meter_ids)
        parameters = {
            "meters": json.dumps(list(meters.values())),
            "first_day": start_ms // _DAY_MS,
            "last_day": end_ms // _DAY_MS,
            "start_ms": start_ms,
            "end_ms": end_ms,
        }
        parts = [np.empty((0, 2 + len(values)))]
        query = _SELECT_READINGS.format(values=", ".join(values))
        with self._database.errors():
            cursor = self._database.connection.execute(query, parameters)
            while rows := cursor.fetchmany(_ROWS_PER_FETCH):
                parts.append(np.array(rows, dtype=float))
        return list(meters), np.concatenate(parts)

    def _flows(self, district: str, start_ms: int, end_ms: int) -> list[tuple[int, int, float]]:
        rows = self._database.rows(
            "SELECT start_s, duration_s, flow_m3h FROM flows"
            " WHERE district = ? AND start_s >= ? AND start_s < ? ORDER BY start_s",
            (district, start_ms / 1000, end_ms / 1000),
        )
        return [tuple(row) for row in rows]

    def _remove_flows(self, district: str, start_ms: int, end_ms: int) -> None:
        sql = "DELETE FROM flows WHERE district = ? AND start_s >= ? AND start_s < ?"
        self._database.rows(sql, (district, start_ms / 1000, end_ms / 1000))

    def _remove_readings(
        self, source: int, meter_ids: Sequence[str], start_ms: int, end_ms: int
    ) -> None:
        found = self._find_meters(meter_ids)
        meters = json.dumps([meter for key, meter in found.items() if key[2] == source])
        days = start_ms // _DAY_MS, end_ms // _DAY_MS
        for (day,) in self._database.rows("SELECT day FROM days WHERE day BETWEEN ? AND ?", days):
            self._database.rows(
                "DELETE FROM readings WHERE day = ? AND meter IN (SELECT value FROM json_each(?))"
                " AND day_ms >= ? AND day_ms < ?",
                (day, meters, start_ms - day * _DAY_MS, end_ms - day * _DAY_MS),
            )

    def _remove_before(self, time_ms: int) -> None:
        time_s = time_ms / 1000
        last_day, last_ms = divmod(time_ms, _DAY_MS)
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM flows WHERE start_s < ?", (time_s,))
            connection.execute(
                "DELETE FROM changes WHERE last_s < ?"
                " AND sequence < (SELECT max(sequence) FROM changes)",
                (time_s,),
            )
        # A day at a time, so that ingest never waits long for the lock.
        for (day,) in self._database.rows("SELECT day FROM days WHERE day <= ?", (last_day,)):
            with self._database.transaction() as connection:
                connection.execute(
                    "DELETE FROM readings WHERE day = ? AND day_ms < ?",
                    (day, last_ms if day == last_day else _DAY_MS),
                )
                connection.execute("DELETE FROM days WHERE day = ? AND day < ?", (day, last_day))

    def _extents(self, district: str | None = None) -> list[Change]:
        where, names = ("", ()) if district is None else (" WHERE district = ?", (district,))
        return [Change(*row) for row in self._database.rows(f"SELECT * FROM extents{where}", names)]

    def _changes(self, cursor: str | None) -> tuple[list[Change] | None, str]:
        # Taken first: a mark made in between is then repeated, not missed.
        newest = self._sequence()
        after = self._position(cursor)
        if after is None or after > newest:
            return None, self._cursor(newest)
        rows = self._database.rows(
            "SELECT district, min(first_s), max(last_s) FROM changes INDEXED BY changes_in_order"
            " WHERE sequence > ? GROUP BY district",
            (after,),
        )
        return [Change(*row) for row in rows], self._cursor(newest)

    def _sequence(self) -> int:
        return int(self._database.rows("SELECT coalesce(max(sequence), 0) FROM changes")[0][0])

    def _cursor(self, position: int) -> str:
        return f"{self._identity}:{position}"

    def _position(self, cursor: str | None) -> int | None:
        identity, _, position = (cursor or "").partition(":")
        return int(position) if identity == self._identity else None

    def _column(self, query: str) -> list[Any]:
        return [row[0] for row in self._database.rows(query)]
