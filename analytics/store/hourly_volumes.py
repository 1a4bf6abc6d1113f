"""Each day's hourly sums and events (the table `ledger`)."""

import json
import math
from dataclasses import dataclass, field

from analytics.store.checkpoints import NewCheckpoints, store_checkpoints
from analytics.volumes.accumulator import Day
from analytics.volumes.events import Event, What
from analytics.volumes.hourly_sums import HourlySums
from core.localtime import DAY_S
from core.storage.database import Database


@dataclass
class NewDays:
    """The days that replace the stored ones from `resumed_day_s` on."""

    resumed_day_s: float = -math.inf
    days: list[Day] = field(default_factory=list)
    checkpoints: NewCheckpoints = field(default_factory=NewCheckpoints)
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
        store_checkpoints(state, district, new.checkpoints, new.newest_s, kept_since_s)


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


def _events(text: str) -> list[Event]:
    return [Event(What(what), *rest) for what, *rest in json.loads(text)]
