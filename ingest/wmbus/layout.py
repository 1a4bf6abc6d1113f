"""Caches record layouts, because a meter repeats its record headers and changes only values."""

from collections.abc import Callable, Iterable
from functools import lru_cache

from ingest.wmbus.compact import CompactFormats
from ingest.wmbus.history import history_records, past_values
from ingest.wmbus.message import Maker, Sender
from ingest.wmbus.meter_alarms import alarms_in, status_flags
from ingest.wmbus.quantities import Qualifier, Quantity, meaning_of
from ingest.wmbus.records import Function, Record, walk
from ingest.wmbus.telegram import PastValue, Status, Telegram
from ingest.wmbus.values import NumberReader, number_reader, resolution

MAX_HISTORIES = 16_384
_MAX_LAYOUTS_OF_A_SIZE = 64
_ADDRESS_BYTES = 8

# Meters without a working sensor send a number far outside these.
_COLDEST_C, _HOTTEST_C = -40, 150
_LOWEST_BAR, _HIGHEST_BAR = -1, 100
# These two save time for each telegram. `tuple.__new__` does not check the number of fields, so
# tests/ingest/test_record_lengths.py does.
_OK = Status.OK
_new_tuple = tuple.__new__


class Layout:
    """Reads any payload that differs from the first one only in its data fields."""

    def __init__(self, payload: bytes, maker: Maker) -> None:
        self.records = records = walk(payload)
        self._size = len(payload)
        self.mask = (1 << 8 * self._size) - 1 ^ self._data_mask(records)
        self.pattern = int.from_bytes(payload) & self.mask
        self._current = [
            record
            for record in records
            if record.function == Function.INSTANTANEOUS
            and not (record.storage or record.tariff or record.subunit)
        ]
        self.has_energy = any(meaning_of(r.vif).quantity == Quantity.ENERGY for r in records)

        address = self._find(Quantity.ADDRESS)
        self.inner_address = address if address and address.size == _ADDRESS_BYTES else None

        total = self._find(Quantity.VOLUME) or self._find(Quantity.VOLUME, Qualifier.FORWARD)
        pressure = self._find(Quantity.PRESSURE)
        main = total or pressure
        self.main_value_end = main.end if main else 0
        self._total = _reader(total)
        self._resolution = total and resolution(total, meaning_of(total.vif).scale)
        self._flow = _reader(self._find(Quantity.FLOW))
        reverse = self._find(Quantity.VOLUME, Qualifier.BACKWARD)
        if maker.reverse_as_tariff and not reverse:
            tariffs = (r for r in records if r.tariff == 1 and not (r.storage or r.subunit))
            reverse = next((r for r in tariffs if total and r.vif == total.vif), None)
        self._reverse = _reader(reverse)
        self._temperature = _reader(self._find(Quantity.WATER_TEMPERATURE))
        self._pressure = _reader(pressure)
        self._voltage = _reader(self._find(Quantity.VOLTAGE))
        self._age = _reader(self._find(Quantity.AGE))
        battery = self._find(Quantity.BATTERY_LIFE)
        in_percent = maker.battery_in_percent and battery and battery.size == 1
        self._days = None if in_percent else _reader(battery)
        self._percent = _reader(battery) if in_percent else None

        own = (record for record in self._current if record.vif in maker.record_alarms)
        errors = next(own, None) or self._find(Quantity.ERROR_FLAGS)
        self._errors = errors and slice(errors.data_start, errors.end)
        self._alarms = maker.record_alarms.get(errors.vif) if errors else None

        self._history = history_records(records)
        self._history_mask = self._data_mask(self._history)

    def read(
        self,
        payload: bytes,
        bits: int,
        sender: Sender,
        meter_status: int,
        fingerprint: int,
        counter: int | None,
    ) -> Telegram:
        """`bits` is the payload as one number."""
        flags = meter_status and status_flags(meter_status, sender.maker)
        errors = None
        if self._errors:
            errors = int.from_bytes(payload[self._errors], "little")
            if errors and self._alarms:
                flags |= alarms_in(errors, self._alarms)
        temperature = self._temperature(payload) if self._temperature else None
        if temperature is not None and not _COLDEST_C <= temperature <= _HOTTEST_C:
            temperature = None
        pressure = self._pressure(payload) if self._pressure else None
        if pressure is not None and not _LOWEST_BAR <= pressure <= _HIGHEST_BAR:
            pressure = None
        values = (
            _OK,
            sender.meter_id,
            sender.manufacturer,
            sender.medium,
            fingerprint,
            counter,
            flags,
            self._total(payload) if self._total else None,
            self._resolution,
            self._flow(payload) if self._flow else None,
            self._reverse(payload) if self._reverse else None,
            temperature,
            pressure,
            self._days(payload) if self._days else None,
            self._voltage(payload) if self._voltage else None,
            self._percent(payload) if self._percent else None,
            self._age(payload) if self._age else None,
            errors,
            (),
            _past(self, bits & self._history_mask) if self._history else (),
        )
        return _new_tuple(Telegram, values)

    def read_history(self, bits: int) -> tuple[PastValue, ...]:
        return past_values(self._history, bits.to_bytes(self._size))

    def _find(self, quantity: Quantity, *qualifiers: Qualifier) -> Record | None:
        for record in self._current:
            meaning = meaning_of(record.vif)
            if meaning.quantity == quantity and meaning.qualifiers == set(qualifiers):
                return record
        return None

    def _data_mask(self, records: Iterable[Record]) -> int:
        return sum(
            (1 << 8 * record.size) - 1 << 8 * (self._size - record.end) for record in records
        )


# Stored values change once a month, so equal bytes are not read again.
_past: Callable[[Layout, int], tuple[PastValue, ...]] = lru_cache(MAX_HISTORIES)(
    Layout.read_history
)


def _reader(record: Record | None) -> NumberReader | None:
    return number_reader(record, meaning_of(record.vif).scale) if record else None


class Layouts:
    """The layouts heard so far, which also give the formats of compact frames."""

    def __init__(self) -> None:
        self._known: dict[tuple[Maker, int], list[Layout]] = {}
        self.compiled = 0
        self.compact_formats = CompactFormats()

    def find(self, payload: bytes, bits: int, maker: Maker) -> Layout:
        kind = (maker, len(payload))
        for layout in self._known.get(kind, ()):
            if bits & layout.mask == layout.pattern:
                return layout
        layout = Layout(payload, maker)
        self.compiled += 1
        self._known[kind] = [layout, *self._known.get(kind, ())][:_MAX_LAYOUTS_OF_A_SIZE]
        self.compact_formats.learn(b"".join(record.dif + record.vif for record in layout.records))
        return layout
