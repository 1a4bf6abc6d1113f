"""Decides which sensors' messages become samples. It does no I/O and reads no clock."""

from collections.abc import Mapping

from core.records import HIGHEST_PRESSURE_M, LOWEST_PRESSURE_M, PRESSURE_M, Sample
from core.settings.sensors import SensorSettings
from core.storage.duplicates import COPY_WINDOW_MS
from core.tabular.units import BAR_M, pressure_unit_m
from ingest.formats.pressure_json import PressureMessage
from ingest.pipeline.outcomes import (
    DUPLICATE,
    IMPOSSIBLE_PRESSURE,
    NO_PRESSURE_UNIT,
    PRESSURE,
    UNKNOWN_METER,
    UNKNOWN_SENSOR,
)
from ingest.wmbus.telegram import Status, Telegram

MAX_UNLISTED_SENSORS = 1000  # so that noise cannot fill the store with names


class SensorFilter:
    """Each method adds a sound sample to `samples`, and returns the reception's outcome."""

    def __init__(self, sensors: Mapping[str, SensorSettings]) -> None:
        self.sensors = sensors
        self._names = {name.casefold(): name for name in sensors}
        self._keys = {name.upper(): one.key_bytes for name, one in sensors.items()}
        self._unlisted: set[str] = set()
        self._last: dict[str, tuple[int, float]] = {}  # each sensor's fingerprint, and its time

    def is_listed(self, sensor_id: str) -> bool:
        return sensor_id.upper() in self._keys

    def key(self, sensor_id: str) -> bytes | None:
        return self._keys.get(sensor_id.upper())

    def name(self, sensor_id: str) -> str:
        return self._names.get(sensor_id.casefold(), sensor_id)

    def telegram(self, telegram: Telegram, time_s: float, samples: list[Sample]) -> str:
        if telegram.pressure_bar is None:
            return UNKNOWN_METER if telegram.status is Status.OK else telegram.status.value
        fingerprint, heard_s = self._last.get(telegram.meter_id, (None, 0.0))
        if fingerprint == telegram.fingerprint and abs(time_s - heard_s) * 1000 <= COPY_WINDOW_MS:
            return DUPLICATE
        outcome = self._add(telegram.meter_id, time_s, telegram.pressure_bar * BAR_M, samples)
        if outcome is PRESSURE:
            self._last[telegram.meter_id] = telegram.fingerprint, time_s
        return outcome

    def message(self, message: PressureMessage, time_s: float, samples: list[Sample]) -> str:
        listed = self.sensors.get(self.name(message.sensor_id))
        if message.value is None:
            return IMPOSSIBLE_PRESSURE
        if not (unit_m := pressure_unit_m(message.unit or (listed and listed.unit) or "")):
            return NO_PRESSURE_UNIT
        return self._add(message.sensor_id, time_s, message.value * unit_m, samples)

    def _add(self, sensor_id: str, time_s: float, pressure_m: float, samples: list[Sample]) -> str:
        if not LOWEST_PRESSURE_M <= pressure_m <= HIGHEST_PRESSURE_M:
            return IMPOSSIBLE_PRESSURE
        if not self.is_listed(sensor_id) and sensor_id not in self._unlisted:
            if len(self._unlisted) >= MAX_UNLISTED_SENSORS:
                return UNKNOWN_SENSOR
            self._unlisted.add(sensor_id)
        samples.append(Sample(self.name(sensor_id), PRESSURE_M, time_s, pressure_m))
        return PRESSURE
