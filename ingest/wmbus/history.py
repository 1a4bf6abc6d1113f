"""Past states of the register: stored values and compact profiles (EN 13757-3, annex F)."""

from calendar import monthrange
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

from ingest.wmbus.quantities import Qualifier, Quantity, meaning_of
from ingest.wmbus.records import DATA_BYTES, VARIABLE_LENGTH, Function, Record
from ingest.wmbus.telegram import PastValue
from ingest.wmbus.values import field_reader, meter_date, number_reader, unsigned

_PROFILES = ({Qualifier.PROFILE}, {Qualifier.INVERSE_PROFILE})
_NOT_YET = (None, date(2000, 1, 1))  # as the due date of a slot that has not been filled
_ABSOLUTE, _INCREMENTS, _DECREMENTS, _DIFFERENCES = range(4)
_UNSIGNED_CODINGS = (1, 2, 3, 4, 6, 7)
_SPACING_SECONDS = (1, 60, 3600, 86400)
_LONGEST_SPACING, _HALF_MONTH, _MONTHS = 250, 253, 254
_SPACING_MONTHS = {3: 1, 2: 3, 1: 6}  # by spacing unit


def history_records(records: Sequence[Record]) -> tuple[Record, ...]:
    """Select the records that hold past values: stored volumes, profiles and their dates."""
    main = [
        (record, meaning_of(record.vif))
        for record in records
        if record.function == Function.INSTANTANEOUS and not record.tariff and not record.subunit
    ]
    storages = {
        record.storage
        for record, meaning in main
        if meaning.quantity == Quantity.VOLUME and (record.storage or _is_profile(record))
    }
    return tuple(
        record
        for record, meaning in main
        if record.storage in storages
        and meaning.quantity in (Quantity.VOLUME, Quantity.DATE)
        and (not meaning.qualifiers or _is_profile(record))
    )


def past_values(records: Sequence[Record], payload: bytes) -> tuple[PastValue, ...]:
    """`records` come from `history_records`. Slots that the meter has not filled are left out."""
    dates: dict[int, date | None] = {}
    volumes: dict[int, float | None] = {}
    for record in records:
        meaning = meaning_of(record.vif)
        if meaning.quantity == Quantity.DATE:
            dates.setdefault(record.storage, meter_date(record.data(payload)))
        elif not meaning.qualifiers:
            # Some meters put the binary mark of no value into BCD records too.
            blank = record.size > 2 and record.data(payload).lstrip(b"\x00") == b"\x80"
            volume = None if blank else number_reader(record, meaning.scale)(payload)
            volumes.setdefault(record.storage, volume)
    found = [
        (dates.get(storage), volume)
        for storage, volume in volumes.items()
        if storage and (storage not in dates or dates[storage] not in _NOT_YET)
    ]
    for record in filter(_is_profile, records):
        found += _profile(record, payload, dates.get(record.storage), volumes.get(record.storage))
    values = [PastValue(day, volume) for day, volume in found if volume is not None and volume >= 0]
    # The yearly and the monthly due date may be the same day.
    return tuple(v for n, v in enumerate(values) if v.date is None or v not in values[:n])


def add_months(start: date, months: int) -> date:
    """Add months. The last day of a month becomes the last day of the new month."""
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    last = monthrange(year, month + 1)[1]
    at_end = start.day == monthrange(start.year, start.month)[1]
    return start.replace(year=year, month=month + 1, day=last if at_end else min(start.day, last))


def _is_profile(record: Record) -> bool:
    meaning = meaning_of(record.vif)
    return (
        meaning.quantity == Quantity.VOLUME
        and meaning.qualifiers in _PROFILES
        and record.coding == VARIABLE_LENGTH
        and record.size > 2
    )


def _profile(
    record: Record, payload: bytes, base_date: date | None, volume: float | None
) -> Iterator[tuple[date | None, float | None]]:
    """Each element lies one spacing after the one before; in an inverse profile, before it."""
    meaning = meaning_of(record.vif)
    direction = 1 if Qualifier.PROFILE in meaning.qualifiers else -1
    control, spacing = record.data(payload)[:2]
    mode, unit, coding = control >> 6, control >> 4 & 3, control & 0x0F
    if not (size := DATA_BYTES[coding]):
        return
    for n, at in enumerate(range(record.data_start + 2, record.end - size + 1, size), 1):
        data = payload[at : at + size]
        if mode in (_INCREMENTS, _DECREMENTS) and coding in _UNSIGNED_CODINGS:
            value = None if data == b"\xff" * size else float(unsigned(data) * meaning.scale)
        else:
            value = field_reader(coding, at, at + size, meaning.scale)(payload)
        if mode == _ABSOLUTE:
            volume = value
        elif volume is None or value is None:
            return
        else:
            volume = round(volume + direction * (-value if mode == _DECREMENTS else value), 9)
        yield base_date and _spaced(base_date, unit, spacing, n * direction), volume


def _spaced(base: date, unit: int, spacing: int, steps: int) -> date | None:
    if spacing == _MONTHS and unit in _SPACING_MONTHS:
        return add_months(base, steps * _SPACING_MONTHS[unit])
    if spacing == _HALF_MONTH and unit == 3 and base.day in (1, 16):
        months, second_half = divmod(steps + (base.day == 16), 2)
        return add_months(base.replace(day=16 if second_half else 1), months)
    if not 0 < spacing <= _LONGEST_SPACING:
        return None
    if unit < 3 and not isinstance(base, datetime):
        base = datetime.combine(base, time())
    return base + timedelta(seconds=steps * spacing * _SPACING_SECONDS[unit])
