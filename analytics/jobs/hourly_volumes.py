"""Tallying a district's readings from a stored checkpoint on, and keeping each day's sheet."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from analytics.volumes.accumulator import Accumulator, Day, Setup
from analytics.volumes.events import Event, What
from analytics.volumes.hourly_sums import HourlySums
from analytics.volumes.supply_points import Readings
from core.localtime import DAY_S, HOUR_S
from core.storage.database import Database
from core.storage.series import SeriesStore

_ROWS_AT_ONCE = 250_000
_TICK_S = 0.001  # the stores' resolution
# Checkpoints thin out with age: the last runs', hours' and days', then a few for good.
_RUN_KEPT_S, _HOUR_KEPT_S, _DAY_KEPT_S, _EVERY_DAYS = 600, 2.5 * HOUR_S, 10 * DAY_S, 14


@dataclass(frozen=True)
class Available:
    """The times of the series store's data that a run may use."""

    first_s: float
    last_s: float
    kept_since_s: float


@dataclass
class Retally:
    """The days and checkpoints that replace the stored ones after `resumed_s`."""

    state: Database
    district: str
    resumed_s: float = -math.inf
    resumed_day_s: float = -math.inf
    days: list[Day] = field(default_factory=list)
    checkpoints: list[tuple[float, float, bytes]] = field(default_factory=list)
    first_s: float = math.inf
    newest_s: float = -math.inf

    def changed_since_s(self) -> tuple[float, float]:
        """From when the hours, and the events, may differ from the stored ones."""
        stored = _days(self.state, self.district, self.resumed_day_s, math.inf)
        if not (days := stored + self.days):
            return math.inf, math.inf
        span = min(day.sums.start_s for day in days), max(day.sums.end_s for day in days)
        old, new = (
            HourlySums.total([day.sums for day in one], *span) for one in (stored, self.days)
        )
        differs = (np.abs(old.rows - new.rows) > 1e-10).any(axis=0)
        hours_s = span[0] + HOUR_S * int(differs.argmax()) if differs.any() else math.inf
        ends_s = [event.end_s - 1 for day in stored for event in day.events if event.end_s]
        return hours_s, min(*ends_s, *(day.day_s for day in days), math.inf)

    def sheet(self, start_s: int, end_s: int) -> HourlySums:
        """The total for these hours. A sheet ends with its day, so earlier ones add nothing."""
        kept = []
        if start_s < self.resumed_day_s:
            kept = _days(self.state, self.district, start_s - DAY_S + 1, self.resumed_day_s)
        return HourlySums.total([day.sums for day in kept + self.days], start_s, end_s)

    def store(self, kept_since_s: float) -> None:
        district = self.district
        with self.state.transaction() as connection:
            sql = "DELETE FROM ledger WHERE district = ? AND day_s >= ?"
            connection.execute(sql, (district, self.resumed_day_s))
            connection.executemany(
                "INSERT INTO ledger VALUES (?, ?, ?, ?)",
                (
                    (
                        district,
                        day_s,
                        sheet.to_bytes(lasting=n < len(self.days)),
                        json.dumps(events),
                    )
                    for n, (day_s, sheet, events) in enumerate(self.days, 1)
                ),
            )
            connection.execute(
                "DELETE FROM tallies WHERE district = :district AND (time_s > :resumed_s"
                " OR :replaced AND (wanted_until_s < :newest_s OR time_s < :kept_since_s))",
                {
                    "district": district,
                    "resumed_s": self.resumed_s,
                    "replaced": bool(self.checkpoints),
                    "newest_s": self.newest_s,
                    "kept_since_s": kept_since_s,
                },
            )
            connection.executemany(
                "INSERT INTO tallies VALUES (?, ?, ?, ?)",
                ((district, *checkpoint) for checkpoint in self.checkpoints),
            )


def retally(
    state: Database,
    series: SeriesStore,
    district: str,
    setup: Setup,
    available: Available,
    since_s: float,
    flows_end_s: float,
) -> Retally:
    """Accumulator again from the last checkpoint before `since_s`, up to the newest data."""
    done, tally = Retally(state, district), None
    if stored := _checkpoint(state, district, since_s, available.kept_since_s):
        tally = Accumulator.from_bytes(setup, stored[1], stored[0])
        done.resumed_s, done.resumed_day_s = stored[0], tally.span.day_s
    read_s = done.resumed_s
    for readings in _readings(series, setup, max(read_s, available.first_s), available.last_s):
        tally = tally or Accumulator.start(setup, readings.time_s.min())
        _keep(done, tally, tally.feed(readings), available.last_s)
        read_s = float(readings.time_s.max()) + _TICK_S
    if tally is None:
        return done
    # Silent customers are estimated for as long as imported flows go on.
    _keep(done, tally, tally.advance(flows_end_s), available.last_s)
    read_s = max(round(read_s, 3), tally.span.day_s)
    if read_s > (done.checkpoints[-1][0] if done.checkpoints else done.resumed_s):
        kept_s = _RUN_KEPT_S if read_s // HOUR_S == done.resumed_s // HOUR_S else _HOUR_KEPT_S
        done.checkpoints.append((read_s, read_s + kept_s, tally.to_bytes(lasting=False)))
    done.first_s, done.newest_s = tally.span.first_s, tally.span.newest_s
    done.days.append(tally.finish(max(done.newest_s, flows_end_s, tally.span.day_s)))
    return done


def stored_events(state: Database, district: str, since_s: float) -> list[Event]:
    """The events that are open or ended after the time, and perhaps a few more."""
    rows = state.rows(
        "SELECT events FROM ledger WHERE district = :district AND day_s >= min(:day_s,"
        " (SELECT max(day_s) FROM ledger WHERE district = :district))",
        {"district": district, "day_s": since_s - DAY_S},
    )
    return [event for row in rows for event in _events(row[0])]


def _checkpoint(
    state: Database, district: str, since_s: float, kept_since_s: float
) -> tuple[float, bytes] | None:
    """The last one before the time, unless the readings that follow it have expired."""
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


def _readings(
    series: SeriesStore, setup: Setup, start_s: float, last_s: float
) -> Iterator[Readings]:
    """In slices of time, each sized by the one before, so that memory stays bounded."""
    length_s = 2.0 * DAY_S
    while setup.points.meter_ids and start_s <= last_s:
        end_s = round(min(start_s + length_s, last_s + _TICK_S), 3)
        frame = series.registers(setup.points.meter_ids, start_s, end_s)
        readings = setup.points.assign(frame, start_s, end_s)
        if len(readings.point):
            yield readings
        length_s = max(length_s * min(_ROWS_AT_ONCE / (len(frame) + 1), 2), HOUR_S)
        start_s = end_s


def _keep(done: Retally, tally: Accumulator, days: Iterable[Day], last_s: float) -> None:
    for day in days:
        done.days.append(day)
        time_s = day.day_s + DAY_S
        wanted_s = time_s + _DAY_KEPT_S if time_s // DAY_S % _EVERY_DAYS else math.inf
        if wanted_s >= last_s:
            done.checkpoints.append((time_s, wanted_s, tally.to_bytes(lasting=True)))


def _days(state: Database, district: str, start_s: float, end_s: float) -> list[Day]:
    rows = state.rows(
        "SELECT day_s, sheet, events FROM ledger"
        " WHERE district = ? AND day_s >= ? AND day_s < ? ORDER BY day_s",
        (district, start_s, end_s),
    )
    return [Day(day_s, HourlySums.from_bytes(sheet), _events(text)) for day_s, sheet, text in rows]


def _events(text: str) -> list[Event]:
    return [Event(What(what), *rest) for what, *rest in json.loads(text)]
