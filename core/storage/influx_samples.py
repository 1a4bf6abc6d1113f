"""Samples in InfluxDB: the measurement `samples`, with the field `value`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from core.records import PRESSURE_M, Sample
from core.storage.influx_client import tag, tag_literal
from core.storage.samples import SampleStore
from core.storage.series import Appended

if TYPE_CHECKING:
    from core.storage.influx_series import InfluxSeries

_MS = 10**6  # in nanoseconds


class InfluxSamples(SampleStore):
    def __init__(self, series: "InfluxSeries") -> None:
        super().__init__(series)
        self._influx = series

    def newest(self, quantity: str = PRESSURE_M) -> dict[str, Sample]:
        found = self._influx.link.query(
            f"SELECT last(value) FROM samples WHERE quantity = {tag_literal(quantity)}"
            " GROUP BY sensor_id, source"
        )
        lasts = sorted(
            (tags["sensor_id"], rows[0][0] // _MS / 1000, int(tags["source"]), float(rows[0][1]))
            for tags, rows in found
        )
        return {name: Sample(name, quantity, time_s, value) for name, time_s, _, value in lasts}

    def remove_before(self, time_ms: int) -> None:
        self._influx.delete("samples", f"time < {time_ms * _MS}")

    def _append(self, samples: Sequence[Sample], source: int) -> Appended:
        keys = {
            (name, quantity): f"quantity={tag(quantity)},sensor_id={tag(name)},source={source}"
            for name, quantity in {sample[:2] for sample in samples}
        }
        return self._influx.link.write(
            [
                f"samples,{keys[name, quantity]} value={float(value)} {round(time_s * 1000) * _MS}"
                for name, quantity, time_s, value in samples
            ]
        )

    def _first_ms(self, quantity: str, sensor_id: str, start_ms: int, end_ms: int) -> int | None:
        rows = self._influx.link.rows(
            f"SELECT first(value) FROM samples WHERE quantity = {tag_literal(quantity)}"
            f" AND {_condition(sensor_id, start_ms, end_ms)}"
        )
        return rows[0][0] // _MS if rows else None

    def _read(
        self, quantity: str, sensor_id: str, start_ms: int, end_ms: int
    ) -> dict[int, list[tuple[int, float]]]:
        found = self._influx.link.query(
            f"SELECT value FROM samples WHERE quantity = {tag_literal(quantity)}"
            f" AND {_condition(sensor_id, start_ms, end_ms)} GROUP BY source"
        )
        return {
            int(tags["source"]): [(time // _MS, value) for time, value in rows]
            for tags, rows in found
        }

    def _remove(self, source: int, sensor_id: str, start_ms: int, end_ms: int) -> None:
        wanted = _condition(sensor_id, start_ms, end_ms)
        self._influx.delete("samples", f"source = '{source}' AND {wanted}")


def _condition(sensor_id: str, start_ms: int, end_ms: int) -> str:
    period = f"time >= {start_ms * _MS} AND time < {end_ms * _MS}"
    return f"sensor_id = {tag_literal(sensor_id)} AND {period}"
