"""How a district's data arrives: its rhythm, and boundary meters that are heard but not read."""

import json
from collections.abc import Collection
from typing import NamedTuple

from core.localtime import DAY_S, HOUR_S
from core.storage.database import Database

# All assumed.
_RHYTHM_DAYS, _FEWEST_RHYTHM_DAYS = 3, 2
_UNREAD_AFTER_S = HOUR_S  # so that one damaged telegram says nothing about the key


class Unread(NamedTuple):
    """A meter whose telegrams arrive and cannot be decrypted."""

    heard_s: float
    key_is_missing: bool  # otherwise it is wrong


def record_wait(
    state: Database, district: str, ended_s: float, ends_s: float, now_s: float
) -> None:
    """If the end of a district's results has moved on, keep the age that they had reached."""
    if ends_s <= ended_s:
        return
    with state.transaction() as connection:
        connection.execute(
            "INSERT INTO data_waits VALUES (?, ?, ?) ON CONFLICT DO UPDATE"
            " SET wait_s = max(wait_s, excluded.wait_s)",
            (district, int(now_s // DAY_S), now_s - ended_s),
        )
        connection.execute(
            "DELETE FROM data_waits WHERE district = :name AND day NOT IN"
            " (SELECT day FROM data_waits WHERE district = :name ORDER BY day DESC LIMIT :days)",
            {"name": district, "days": _RHYTHM_DAYS},
        )


def usual_waits_s(state: Database) -> dict[str, float]:
    """The wait that came on each of the last days with new data, so one outage does not count."""
    sql = "SELECT district, min(wait_s) FROM data_waits GROUP BY district HAVING count(*) >= ?"
    return {row[0]: row[1] for row in state.rows(sql, (_FEWEST_RHYTHM_DAYS,))}


def receivers_of(state: Database, meter_ids: Collection[str]) -> dict[str, str]:
    """The receiver that last heard each meter."""
    rows = state.rows(
        "SELECT meter_id, receiver FROM meter_status"
        " WHERE meter_id IN (SELECT value FROM json_each(?)) ORDER BY heard_s",
        (json.dumps(list(meter_ids)),),
    )
    return {row[0]: row[1] for row in rows}


def unread_meters(state: Database, meter_ids: Collection[str]) -> dict[str, Unread]:
    rows = state.rows(
        "SELECT meter_id, max(heard_s), status = 'no_key' FROM meter_status"
        " WHERE meter_id IN (SELECT value FROM json_each(?)) GROUP BY meter_id"
        " HAVING status IN ('no_key', 'decryption_failed', 'bad_mac')"
        " AND max(heard_s) - total(read_s) > ?",
        (json.dumps(list(meter_ids)), _UNREAD_AFTER_S),
    )
    return {row[0]: Unread(row[1], bool(row[2])) for row in rows}
