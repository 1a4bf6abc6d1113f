"""Samples in the embedded store."""

from collections.abc import Sequence

from core.records import PRESSURE_M, Sample
from core.storage.database import Database
from core.storage.samples import SampleStore
from core.storage.series import Appended, SeriesStore

_NEWEST = """
    SELECT sensor_id, quantity, time_ms / 1000.0, value FROM sensors CROSS JOIN samples
    WHERE quantity = ? AND samples.sensor = sensors.sensor
        AND time_ms = (SELECT max(time_ms) FROM samples WHERE sensor = sensors.sensor)
    ORDER BY sensor_id, time_ms, source
"""
_IN_PERIOD = "FROM samples WHERE sensor = ? AND time_ms >= ? AND time_ms < ?"


class SqliteSamples(SampleStore):
    def __init__(self, series: SeriesStore, database: Database) -> None:
        super().__init__(series)
        self._database = database

    def newest(self, quantity: str = PRESSURE_M) -> dict[str, Sample]:
        return {row[0]: Sample(*row) for row in self._database.rows(_NEWEST, (quantity,))}

    def remove_before(self, time_ms: int) -> None:
        # A sensor at a time, so that ingest never waits long for the lock.
        for (sensor,) in self._database.rows("SELECT sensor FROM sensors"):
            sql = "DELETE FROM samples WHERE sensor = ? AND time_ms < ?"
            self._database.rows(sql, (sensor, time_ms))

    def _append(self, samples: Sequence[Sample], source: int) -> Appended:
        with self._database.transaction() as connection:
            numbers = {}
            for sensor_id, quantity in {sample[:2] for sample in samples}:
                sql = "INSERT OR IGNORE INTO sensors VALUES (NULL, ?, ?, ?)"
                connection.execute(sql, (quantity, sensor_id, source))
                numbers[sensor_id, quantity] = self._numbers(quantity, sensor_id)[source]
            connection.executemany(
                "INSERT OR REPLACE INTO samples VALUES (?, ?, ?)",
                [(numbers[one[:2]], round(one.time_s * 1000), one.value) for one in samples],
            )
        return Appended()

    def _first_ms(self, quantity: str, sensor_id: str, start_ms: int, end_ms: int) -> int | None:
        firsts = [
            self._database.rows(f"SELECT min(time_ms) {_IN_PERIOD}", (sensor, start_ms, end_ms))[0]
            for sensor in self._numbers(quantity, sensor_id).values()
        ]
        return min((first_ms for (first_ms,) in firsts if first_ms is not None), default=None)

    def _read(
        self, quantity: str, sensor_id: str, start_ms: int, end_ms: int
    ) -> dict[int, list[tuple[int, float]]]:
        sql = f"SELECT time_ms, value {_IN_PERIOD} ORDER BY time_ms"
        return {
            source: list(map(tuple, self._database.rows(sql, (sensor, start_ms, end_ms))))
            for source, sensor in self._numbers(quantity, sensor_id).items()
        }

    def _remove(self, source: int, sensor_id: str, start_ms: int, end_ms: int) -> None:
        sql = "SELECT sensor FROM sensors WHERE sensor_id = ? AND source = ?"
        for (sensor,) in self._database.rows(sql, (sensor_id, source)):
            self._database.rows(f"DELETE {_IN_PERIOD}", (sensor, start_ms, end_ms))

    def _numbers(self, quantity: str, sensor_id: str) -> dict[int, int]:
        """The sensor's number for each source."""
        sql = "SELECT source, sensor FROM sensors WHERE quantity = ? AND sensor_id = ?"
        return {row[0]: row[1] for row in self._database.rows(sql, (quantity, sensor_id))}
