"""Each day's hourly sums and events (the table `ledger`), and checkpoints (`tallies`)."""

import json
import math
from dataclasses import dataclass, field

from analytics.volumes.accumulator import Day
from analytics.volumes.events import Event, What
from analytics.volumes.hourly_sums import HourlySums
from core.localtime import DAY_S
from core.storage.database import Database


@dataclass
class NewDays:
    """The days and checkpoints that replace the stored ones after `resumed_s`."""

    resumed_s: float = -math.inf
    resumed_day_s: float = -math.inf
    days: list[Day] = field(default_factory=list)
    # Each has its time, the time until which it is kept, and its content.
    checkpoints: list[tuple[float, float, bytes]] = field(default_factory=list)
    first_s: float = math.inf  # the district's first and newest reading
    newest_s: float = -math.inf


def store_days(state: Database, district: str, new: NewDays, kept_since_s: float) -> None:
    with state.transaction() as connection:
        sql = "DELETE FROM ledger WHERE district = ? AND day_s >= ?"
        connection.execute(sql, (district, new.resumed_day_s))
        connection.executemany(
            "INSERT INTO ledger VALUES (?, ?, ?, ?)",
            (
                (district, day_s, sums.to_bytes(lasting=n < len(new.days)), json.dumps(events))
                for n, (day_s, sums, events) in enumerate(new.days, 1)
            ),
        )
        # One statement would read a page of each checkpoint. These need only the indexes.
        sql = "DELETE FROM tallies WHERE district = ? AND "
        connection.execute(sql + "time_s > ?", (district, new.resumed_s))
        if new.checkpoints:  # old ones go only when there is a new one
            connection.execute(sql + "wanted_until_s < ?", (district, new.newest_s))
            connection.execute(sql + "time_s < ?", (district, kept_since_s))
        sql = "INSERT INTO tallies VALUES (?, ?, ?, ?)"
        connection.executemany(sql, ((district, *checkpoint) for checkpoint in new.checkpoints))


def stored_days(state: Database, district: str, start_s: float, end_s: float) -> list[Day]:
    rows = state.rows(
        "SELECT day_s, sheet, events FROM ledger"
        " WHERE district = ? AND day_s >= ? AND day_s < ? ORDER BY day_s",
        (district, start_s, end_s),
    )
    return [Day(day_s, HourlySums.from_bytes(sums), _events(text)) for day_s, sums, text in rows]


def stored_events(state: Database, district: str, since_s: float) -> list[Event]:
    """The events that are open or ended after the time, and perhaps a few more."""
    rows = state.rows(
        "SELECT events FROM ledger WHERE district = :district AND day_s >= min(:day_s,"
        " (SELECT max(day_s) FROM ledger WHERE district = :district))",
        {"district": district, "day_s": since_s - DAY_S},
    )
    return [event for row in rows for event in _events(row[0])]


def checkpoint_before(
    state: Database, district: str, since_s: float, kept_since_s: float
) -> tuple[float, bytes] | None:
    """The last one before the time; or a later one, if the readings after that have expired."""
    sql = "SELECT time_s FROM tallies WHERE district = ? ORDER BY time_s"
    times_s = [row[0] for row in state.rows(sql, (district,))]
    chosen_s = max((time_s for time_s in times_s if time_s <= since_s), default=-math.inf)
    if chosen_s < kept_since_s and times_s:
        sql = "SELECT 1 FROM ledger WHERE district = ? AND day_s < ? LIMIT 1"
        if state.row(sql, (district, kept_since_s)):
            chosen_s = next((time_s for time_s in times_s if time_s >= kept_since_s), times_s[-1])
    sql = "SELECT tally FROM tallies WHERE district = ? AND time_s = ?"
    row = state.row(sql, (district, chosen_s))
    return None if row is None else (chosen_s, row[0])


def _events(text: str) -> list[Event]:
    return [Event(What(what), *rest) for what, *rest in json.loads(text)]
