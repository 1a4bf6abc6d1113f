"""What one hourly run leaves for the next: how far it got, and what its results rest on."""

import fcntl
import math
from collections.abc import Iterator
from contextlib import contextmanager

from analytics.volumes.supply_points import SupplyPoints
from core.storage.database import Database


@contextmanager
def exclusive(state: Database) -> Iterator[None]:
    """Wait for any other run on this state, in this process or another."""
    with state.path.with_name("compute.lock").open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


@contextmanager
def without_waiting_for_disk(state: Database) -> Iterator[None]:
    """For results only: what a power cut undoes, the next run does again."""
    wipes = state.rows("PRAGMA secure_delete")[0][0]
    state.rows("PRAGMA synchronous = NORMAL")
    state.rows("PRAGMA secure_delete = FAST")  # some builds write zeros over each old checkpoint
    try:
        yield
    finally:
        state.rows("PRAGMA synchronous = FULL")
        state.rows(f"PRAGMA secure_delete = {('OFF', 'ON', 'FAST')[wipes]}")


def progress(state: Database) -> tuple[str | None, float | None]:
    """The `cursor` and `listened_s` of the last run that finished."""
    cursor, listened_s = state.row("SELECT cursor, listened_s FROM compute_progress") or [None] * 2
    return cursor, listened_s


def finish(
    state: Database, cursor: str, listened_s: float | None, gone: set[str], now_s: float
) -> None:
    """A district that has gone is forgotten, unless it still has hours."""
    with state.transaction() as connection:
        connection.execute("UPDATE districts SET computed_s = ?", (now_s,))
        for district in gone:
            sql = "DELETE FROM districts WHERE district = ? AND first_hour_s IS NULL"
            if connection.execute(sql, (district,)).rowcount:
                connection.execute("DELETE FROM district_inputs WHERE district = ?", (district,))
        sql = "INSERT OR REPLACE INTO compute_progress VALUES (1, ?, ?)"
        connection.execute(sql, (cursor, listened_s))


def inputs_differ_from_s(
    state: Database, district: str, settings_digest: str, points: SupplyPoints
) -> float:
    """Infinity if the stored results were made with these settings and supply points."""
    sql = "SELECT settings, meters FROM district_inputs WHERE district = ?"
    stored = state.row(sql, (district,))
    if stored is None or stored["settings"] != settings_digest:
        return -math.inf
    if stored["meters"] == points.digest:
        return math.inf
    sql = "SELECT meter_rows FROM district_inputs WHERE district = ?"
    return points.differs_from_s(state.rows(sql, (district,))[0][0])


def store_inputs(
    state: Database, district: str, settings_digest: str, points: SupplyPoints
) -> None:
    with state.transaction() as connection:
        sql = "INSERT OR REPLACE INTO district_inputs VALUES (?, ?, ?, ?)"
        connection.execute(sql, (district, settings_digest, points.digest, points.text))
        connection.execute("DELETE FROM layout_changes WHERE district = ?", (district,))
        sql = "INSERT INTO layout_changes VALUES (?, ?)"
        connection.executemany(sql, ((district, time_s) for time_s in points.layout_changes()))


def add_changed_hours(state: Database, district: str, since_s: float) -> None:
    state.rows(
        "INSERT INTO unwatched VALUES (?, ?)"
        " ON CONFLICT DO UPDATE SET since_s = min(since_s, excluded.since_s)",
        (district, since_s),
    )


def changed_hours(state: Database) -> dict[str, float]:
    """For each district, the first changed hour that leak detection has not yet seen."""
    return dict(map(tuple, state.rows("SELECT * FROM unwatched")))


def clear_changed_hours(state: Database) -> None:
    with state.transaction() as connection:
        connection.execute("DELETE FROM unwatched")
