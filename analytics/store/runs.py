"""What one hourly run leaves for the next: how far it got, and what its results rest on."""

import fcntl
import math
from collections.abc import Iterator
from contextlib import contextmanager

from analytics.volumes.supply_points import SupplyPoints
from core.storage.database import Database

# Other writers wait for each write, so it is kept short. Both limits are assumed.
_DISTRICTS_PER_WRITE, _HOURS_PER_WRITE = 25, 10_000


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


def enough_to_write(hours: list[int]) -> bool:
    """For a transaction, given the number of new hours of each district that waits."""
    return len(hours) >= _DISTRICTS_PER_WRITE or sum(hours) >= _HOURS_PER_WRITE


def progress(state: Database) -> tuple[str | None, float | None]:
    """The `cursor` and `listened_s` of the last run that finished."""
    cursor, listened_s = state.row("SELECT cursor, listened_s FROM compute_progress") or [None] * 2
    return cursor, listened_s


def begin(state: Database, list_digest: str | None) -> bool:
    """Whether all stored results rest on this meter list.

    If not, the other list is forgotten, since this run may stop with the results of both.
    """
    (stored,) = state.row("SELECT meter_list FROM compute_progress") or [None]
    if stored not in (None, list_digest):
        state.rows("UPDATE compute_progress SET meter_list = NULL")
    return stored is not None and stored == list_digest


def finish(
    state: Database,
    cursor: str,
    list_digest: str | None,
    listened_s: float | None,
    gone: set[str],
    now_s: float,
) -> None:
    """A district that has gone is forgotten, unless it still has hours."""
    with state.transaction() as connection:
        connection.execute("UPDATE districts SET computed_s = ?", (now_s,))
        for district in gone:
            sql = "DELETE FROM districts WHERE district = ? AND first_hour_s IS NULL"
            if connection.execute(sql, (district,)).rowcount:
                connection.execute("DELETE FROM district_inputs WHERE district = ?", (district,))
        sql = "INSERT OR REPLACE INTO compute_progress VALUES (1, ?, ?, ?)"
        connection.execute(sql, (cursor, listened_s, list_digest))


def settings_digests(state: Database) -> dict[str, str]:
    """For each district, that of the settings with which its stored results were made."""
    return dict(map(tuple, state.rows("SELECT district, settings FROM district_inputs")))


def points_differ_from_s(state: Database, district: str, points: SupplyPoints) -> float:
    """Infinity if the stored results were made with these supply points."""
    sql = "SELECT meters FROM district_inputs WHERE district = ?"
    if state.rows(sql, (district,))[0][0] == points.digest:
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
