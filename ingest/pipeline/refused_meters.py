"""Remembers under which key each meter's telegrams were refused, and since when."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from core.meters.meter_list import MeterList
from core.storage.database import Database
from ingest.pipeline.sensor_screening import SensorFilter

EVERY_METER = ""
_NOT_LISTED = -1


class RefusedMeter(NamedTuple):
    meter_id: str
    manufacturer: str
    key_tag: int
    since_s: float  # when the first refused telegram arrived


def key_tag(key: bytes | None) -> int:
    """A short hash, which shows that a key has changed without telling it."""
    return int.from_bytes(hashlib.blake2b(key or b"", digest_size=4).digest())


def listed_key_tag(meters: MeterList, sensors: SensorFilter, meter_id: str, maker: str) -> int:
    if not (meters.find(meter_id, maker) or sensors.is_listed(meter_id)):
        return _NOT_LISTED
    return key_tag(meters.key(meter_id, maker) or sensors.key(meter_id))


def record(state: Database, refused: Iterable[RefusedMeter]) -> None:
    with state.transaction() as connection:
        connection.executemany(
            "INSERT INTO refused_meters VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE"
            " SET since_s = excluded.since_s WHERE excluded.since_s < since_s",
            refused,
        )


def ask_for_replay(state: Database, now_s: float) -> None:
    """Each request has its own row, so that one made during a replay is not lost."""
    record(state, [RefusedMeter(EVERY_METER, "", round(now_s), 0)])


def due(
    state: Database, meters: MeterList, sensors: SensorFilter, meter_id: str | None = None
) -> list[RefusedMeter]:
    """The meters that have been listed, or given another key, since they were refused."""
    where, values = ("", ()) if meter_id is None else (" WHERE meter_id = ?", (meter_id,))
    with state.errors():
        return [
            RefusedMeter(*row)
            for row in state.connection.execute(f"SELECT * FROM refused_meters{where}", values)
            if row[0] == EVERY_METER
            or listed_key_tag(meters, sensors, row[0], row[1]) not in (_NOT_LISTED, row[2])
        ]


def forget(state: Database, refused: Iterable[RefusedMeter]) -> None:
    with state.transaction() as connection:
        connection.executemany(
            "DELETE FROM refused_meters WHERE meter_id = ? AND manufacturer = ? AND key_tag = ?",
            (one[:3] for one in refused),
        )
