"""Passes the workers' reception status to the main process, as notes in the series store.

A note holds totals and never increments, so reading one twice does no harm.
"""

import json
from collections.abc import Iterator
from sqlite3 import Row

from core.localtime import DAY_S, HOUR_S
from core.storage.database import Database
from core.storage.series import SeriesStore
from ingest.pipeline import reception_status

_LONGEST_NOTE = 48_000  # InfluxDB takes 64 kB, after escaping
_LONGEST_PROBLEM = 500
_NOTES_CURSOR = "notes"
_SHARED_CURSOR = "shared"

# A meter's status is sent once an hour, and at once when it is first heard or first read.
_DUE_METERS = f"""
    SELECT {reception_status.METER_COLUMNS} FROM meter_status
    WHERE shared_s IS NULL OR heard_s >= shared_s + {HOUR_S}
        OR (read_s IS NOT NULL AND NOT shared_read)
"""
_SET_OUTCOME = """
    INSERT INTO outcomes VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET count = max(count, excluded.count), last_s = max(last_s, excluded.last_s)
"""


def tell_main_process(state: Database, series: SeriesStore, worker: str, now_s: float) -> None:
    shared_s = float(reception_status.cursor(state, _SHARED_CURSOR) or 0)
    meters = state.rows(_DUE_METERS)
    outcomes = state.rows(
        "SELECT * FROM outcomes WHERE day >= ? AND last_s >= ?", (shared_s // DAY_S, shared_s)
    )
    receivers = state.rows(
        f"SELECT receiver, heard_s, substr(problem, 1, {_LONGEST_PROBLEM}), problem_s"
        " FROM receiver_status"
    )
    tables = {"meters": meters, "outcomes": outcomes, "receivers": receivers}
    series.post([note for name, rows in tables.items() for note in _notes(worker, name, rows)])
    with state.transaction() as connection:
        connection.executemany(
            "UPDATE meter_status SET shared_s = ?, shared_read = ?"
            " WHERE meter_id = ? AND manufacturer = ?",
            [(row["heard_s"], row["read_s"] is not None, *row[:2]) for row in meters],
        )
        reception_status.set_cursor(state, _SHARED_CURSOR, str(now_s))


def follow_workers(state: Database, series: SeriesStore, now_s: float) -> None:
    while True:
        notes, cursor = series.notes(reception_status.cursor(state, _NOTES_CURSOR))
        if not notes:
            return
        with state.transaction():
            for note in notes:
                _apply(state, note, now_s)
            reception_status.set_cursor(state, _NOTES_CURSOR, cursor)


def _notes(worker: str, table: str, rows: list[Row]) -> Iterator[str]:
    if not rows:
        return
    note = json.dumps({"worker": worker, table: list(map(tuple, rows))}, separators=(",", ":"))
    if len(note) <= _LONGEST_NOTE:
        yield note
    else:
        yield from _notes(worker, table, rows[: len(rows) // 2])
        yield from _notes(worker, table, rows[len(rows) // 2 :])


def _apply(state: Database, text: str, now_s: float) -> None:
    note = json.loads(text)
    reception_status.record_meters(state, note.get("meters", ()))
    with state.transaction() as connection:
        connection.executemany(_SET_OUTCOME, note.get("outcomes", ()))
    heard, reports = {}, {}
    for name, heard_s, problem, problem_s in note.get("receivers", ()):
        names = [name]
        if "/" not in name:
            # List the worker as `receiver/worker`, so that a stopped worker can be seen.
            names.append(f"{name}/{note['worker']}")
            reports[names[-1]] = problem, problem_s
        if heard_s is not None:
            heard.update(dict.fromkeys(names, heard_s))
    reception_status.record_receivers(state, heard, reports, now_s)
