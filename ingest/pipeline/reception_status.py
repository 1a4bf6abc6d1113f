"""Stores and reports what was last received from each meter and each receiver."""

import math
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

from core.localtime import DAY_S
from core.meters.meter_list import Meter, MeterList
from core.storage.database import Database
from core.storage.duplicates import COPY_WINDOW_MS
from ingest.pipeline.outcomes import DUPLICATE, OK, PRESSURE, TWO_MAKERS

SILENT_AFTER_S = 2 * DAY_S  # fixed networks upload once a day, and may miss a day
UNREAD_AFTER_S = DAY_S  # many meters also send telegrams that hold no total

_Row = tuple[Any, ...]  # METER_COLUMNS
METER_COLUMNS = (
    "meter_id, manufacturer, heard_s, status, receiver, rssi_dbm,"
    " read_s, volume_m3, flags, battery_days, battery_v, battery_percent"
)


def _newer_wins(time: str, *columns: str) -> str:
    newer = f"excluded.{time} >= coalesce({time}, excluded.{time})"
    return ", ".join(f"{name} = iif({newer}, excluded.{name}, {name})" for name in (time, *columns))


# Late uploads, replays and workers' notes come in any order.
_RECORD_METER = f"""
    INSERT INTO meter_status ({METER_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT DO UPDATE SET {_newer_wins("heard_s", "status", "receiver", "rssi_dbm")},
    {_newer_wins("read_s", "volume_m3", "flags", "battery_days", "battery_v", "battery_percent")}
"""
_RECORD_COUNTER = """
    INSERT INTO meter_counters VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET counter = excluded.counter, time_s = excluded.time_s, key_tag = excluded.key_tag
    WHERE excluded.counter > counter OR excluded.key_tag != key_tag
"""
_ADD_OUTCOME = """
    INSERT INTO outcomes VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET count = count + excluded.count, last_s = max(last_s, excluded.last_s)
"""
# Never later than now: a time from a fast clock would hide a silence until it has passed.
_RECORD_HEARD = """
    INSERT INTO receiver_status (receiver, heard_s) VALUES (?1, min(?2, ?3)) ON CONFLICT DO UPDATE
    SET heard_s = min(max(coalesce(heard_s, ?2), ?2), ?3)
"""
_RECORD_PROBLEM = """
    INSERT INTO receiver_status (receiver, problem, problem_s) VALUES (?, ?, ?)
    ON CONFLICT DO UPDATE SET problem = excluded.problem, problem_s = excluded.problem_s
    WHERE problem IS NOT excluded.problem
"""


class HighestCounter(NamedTuple):
    counter: int
    time_s: float
    key_tag: int


class MeterView(StrEnum):
    """The lists of meters. A meter in service is in ALL, and in exactly one other list."""

    ALL = "all"
    HEARD = "heard"  # listed, and giving readings
    UNKNOWN = "unknown"  # heard, but not listed
    SILENT = "silent"  # listed and in service, but not heard
    UNREAD = "unread"  # listed and heard, but not decrypted or not understood


class MeterStatus(NamedTuple):
    view: MeterView  # ALL for a meter that is out of service
    meter: Meter | None  # its row in the list
    meter_id: str
    manufacturer: str
    heard_s: float | None = None
    status: str | None = None  # ok, or why the last telegram gave no reading
    receiver: str | None = None
    rssi_dbm: float | None = None
    read_s: float | None = None
    volume_m3: float | None = None
    flags: int | None = None
    battery_days: float | None = None
    battery_v: float | None = None
    battery_percent: float | None = None


class ReceiverStatus(NamedTuple):
    receiver: str
    heard_s: float | None  # the arrival time of its last valid frame
    problem: str | None
    problem_s: float | None  # since when


class Refusal(NamedTuple):
    reason: str
    receiver: str
    count: int  # type: ignore[assignment]
    last_s: float


def meter_status(
    state: Database, meters: MeterList, meter_id: str, now_s: float
) -> list[MeterStatus]:
    """Return one entry for each manufacturer that is listed or was heard with this id."""
    heard = state.rows(f"SELECT {METER_COLUMNS} FROM meter_status WHERE meter_id = ?", (meter_id,))
    return _statuses(meters.find(meter_id), list(map(tuple, heard)), now_s)


def receivers(state: Database) -> list[ReceiverStatus]:
    """Return the receivers that have delivered or reported anything, in order of name."""
    return [ReceiverStatus(*row) for row in state.rows("SELECT * FROM receiver_status ORDER BY 1")]


def refusals(state: Database, since_s: float = 0) -> list[Refusal]:
    """Count refused receptions from the UTC day of `since_s` on, the commonest reason first."""
    rows = state.rows(
        "SELECT outcome, receiver, sum(count), max(last_s) FROM outcomes"
        " WHERE day >= ? AND outcome NOT IN (?, ?, ?) GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2",
        (since_s // DAY_S, OK, DUPLICATE, PRESSURE),
    )
    return [Refusal(*row) for row in rows]


def outcome_totals(state: Database) -> dict[tuple[str, str], int]:
    """Count all receptions so far by receiver and outcome. The counts never fall."""
    rows = state.rows("SELECT receiver, outcome, sum(count) FROM outcomes GROUP BY 1, 2")
    return {(receiver, outcome): count for receiver, outcome, count in rows}


def _statuses(listed: Sequence[Meter], heard: Sequence[_Row], now_s: float) -> list[MeterStatus]:
    """Combine the listed rows and the received rows of one meter id."""
    by_relevance = sorted(listed, key=lambda row: (row.in_service(now_s), row.installed_s))
    found = [
        _listed(meter, _merged(meter, [row for row in heard if meter.made_by(row[1])]), now_s)
        for meter in {row.manufacturer: row for row in by_relevance}.values()
    ]
    found += (
        MeterStatus(MeterView.UNKNOWN, None, *row)
        for row in heard
        if not any(meter.made_by(row[1]) for meter in listed)
    )
    return sorted(found, key=lambda one: one.manufacturer)


def _listed(meter: Meter, row: _Row, now_s: float) -> MeterStatus:
    return MeterStatus(_view(meter, row[2], row[3], row[6], now_s), meter, *row)


def _view(
    meter: Meter, heard_s: float | None, status: str | None, read_s: float | None, now_s: float
) -> MeterView:
    if not meter.in_service(now_s):
        return MeterView.ALL
    if heard_s is None:
        return MeterView.SILENT
    if status not in (OK, PRESSURE) and (read_s is None or read_s < heard_s - UNREAD_AFTER_S):
        return MeterView.UNREAD
    return MeterView.SILENT if heard_s < now_s - SILENT_AFTER_S else MeterView.HEARD


def _merged(meter: Meter, heard: list[_Row]) -> _Row:
    """Merge one meter's imported and radio status. If two makers share the id, use neither."""
    if not heard:
        return MeterStatus(MeterView.ALL, meter, meter.meter_id, meter.manufacturer)[2:]
    read = [row for row in heard if row[6] is not None]
    makers = sorted(row[1] for row in read if row[1])
    newest = MeterStatus(MeterView.ALL, meter, *max(read or heard, key=lambda row: row[2]))
    if len(makers) > 1:
        newest = newest._replace(status=TWO_MAKERS, read_s=None, volume_m3=None)
    maker = "/".join(makers) or newest.manufacturer or meter.manufacturer
    return newest._replace(manufacturer=maker)[2:]


def record_meters(state: Database, rows: Iterable[Sequence[object]]) -> None:
    """Store rows of METER_COLUMNS. Newer values replace older ones."""
    # SQLite stores NaN as NULL, and Python binds a float much faster than it binds None.
    values = ([math.nan if value is None else value for value in row] for row in rows)
    with state.transaction() as connection:
        connection.executemany(_RECORD_METER, values)


def clear_refused_copies(state: Database) -> None:
    """Once a refused telegram is read, its later copy is a duplicate, and records no status."""
    state.rows(
        "UPDATE meter_status SET status = ? WHERE status != ? AND heard_s - read_s BETWEEN 0 AND ?",
        (OK, OK, COPY_WINDOW_MS / 1000),
    )


def read_meter_ids(state: Database) -> set[str]:
    """The meters that have ever given a reading."""
    query = "SELECT meter_id FROM meter_status WHERE read_s IS NOT NULL"
    with state.errors():
        return {row[0] for row in state.connection.execute(query)}


def record_counters(state: Database, counters: Mapping[tuple[str, str], HighestCounter]) -> None:
    with state.transaction() as connection:
        connection.executemany(_RECORD_COUNTER, [(*key, *row) for key, row in counters.items()])


def highest_counter(state: Database, meter_id: str, manufacturer: str) -> HighestCounter | None:
    row = state.row(
        "SELECT counter, time_s, key_tag FROM meter_counters"
        " WHERE meter_id = ? AND manufacturer = ?",
        (meter_id, manufacturer),
    )
    return HighestCounter(*row) if row else None


def add_outcomes(
    state: Database, source: str, counts: Mapping[tuple[str, str], int], now_s: float
) -> None:
    """Add to today's counts, which are keyed by receiver and outcome."""
    rows = [(now_s // DAY_S, source, *key, count, now_s) for key, count in counts.items() if count]
    with state.transaction() as connection:
        connection.executemany(_ADD_OUTCOME, rows)


def record_receivers(
    state: Database,
    heard: Mapping[str, float],
    reports: Mapping[str, tuple[str | None, float]],
    now_s: float = math.inf,
) -> None:
    with state.transaction() as connection:
        connection.executemany(_RECORD_HEARD, [(*one, now_s) for one in heard.items()])
        connection.executemany(
            _RECORD_PROBLEM,
            [
                (name, problem, time_s if problem else None)
                for name, (problem, time_s) in reports.items()
            ],
        )


def cursor(state: Database, name: str) -> str | None:
    row = state.row("SELECT position FROM intake_cursors WHERE name = ?", (name,))
    return str(row[0]) if row else None


def set_cursor(state: Database, name: str, position: str) -> None:
    with state.transaction() as connection:
        connection.execute("INSERT OR REPLACE INTO intake_cursors VALUES (?, ?)", (name, position))
