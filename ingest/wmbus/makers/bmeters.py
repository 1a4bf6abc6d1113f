"""B Meters: the masked total of the RFM-TX1, and the trailing data of the Hydrodigit."""

from datetime import date, timedelta
from functools import partial

from core.records import MeterFlag
from ingest.wmbus.ciphers import AES_BYTES, xor
from ingest.wmbus.history import add_months
from ingest.wmbus.message import Maker, Message
from ingest.wmbus.records import Record, maker_data
from ingest.wmbus.telegram import PastValue, RefusedError, Status, Telegram
from ingest.wmbus.values import bcd, calendar_date, meter_date, unsigned

# By the access number's low four bits.
_MASKS = bytes.fromhex(
    "75967A101A0A 5B7F70132213 B318B90B8E99 8E7D79074A16 B591079ACB69 B8A332A1390E"
    "BD809C7E6099 275CB4C480A3 30D00ACE1903 C24CF005A586 544B1698115E 4BEE0CC97DA2"
    "87CA4A48E41F C487772E8AE8 E330BD78578C A49A396F2805"
)
_MASK_BYTES = 6


def _unmask(message: Message) -> bytes:
    """The first record, the total, is masked with the access number and a fixed table."""
    if message.header[-2:] != bytes([_MASK_BYTES, 0x10]):
        raise RefusedError(Status.UNSUPPORTED_SECURITY, "this B Meters masking is unknown")
    payload, number = message.payload, message.access_number
    mask = _MASKS[(number & 0x0F) * _MASK_BYTES :][:_MASK_BYTES]
    record = xor(payload[:_MASK_BYTES], bytes(byte ^ number for byte in mask))
    if len(record) < _MASK_BYTES or record[0] != 0x0C or record[1] >> 3 != 0b00010:
        raise RefusedError(Status.BAD_RECORDS, "unmasking does not give a volume record")
    message.opened_by = "B Meters mask"
    return record + payload[_MASK_BYTES:]


# In the order sent: the bit of the first byte that announces each part, and its size.
_BATTERY, _FRAUD, _LEAK, _REVERSE, _MONTHS = 0x01, 0x02, 0x80, 0x04, 0x10
_PART_BYTES = {_BATTERY: 1, _FRAUD: 3, _LEAK: 3, _REVERSE: 4, _MONTHS: 36}
_VOLTS = (None, 1.9, 2.1, 2.2, 2.3, 2.4, 2.5, 2.65, 2.8, 2.9, 3.05, 3.2, 3.35, 3.5, 3.7, 3.7)
_EMPTY_MONTH = 10**7
# The date of an event stays in the telegram for ever, so only a recent one is an alarm.
_NEWS = timedelta(days=2)


def _amend(telegram: Telegram, message: Message, records: tuple[Record, ...]) -> Telegram:
    data = maker_data(records, message.payload)
    parts, at = {}, 1
    for bit, size in _PART_BYTES.items():
        if data and data[0] & bit:
            parts[bit], at = data[at : at + size], at + size
    if at > len(data):
        return telegram
    clocks = (meter_date(r.data(message.payload)) for r in records if r.vif == b"\x6d")
    clock = next(clocks, None)
    today = clock and date(clock.year, clock.month, clock.day)
    flags = telegram.flags
    for bit, flag in ((_FRAUD, MeterFlag.TAMPER), (_LEAK, MeterFlag.LEAK)):
        day = _event_date(parts[bit], bit == _FRAUD) if bit in parts else None
        if day and today and today - day <= _NEWS:
            flags |= flag.value
    return telegram._replace(
        flags=flags,
        battery_v=_VOLTS[parts[_BATTERY][0] & 0x0F] if _BATTERY in parts else None,
        reverse_m3=unsigned(parts[_REVERSE]) / 1000 if _REVERSE in parts else None,
        past=_month_ends(parts[_MONTHS], today) if _MONTHS in parts else telegram.past,
    )


def _event_date(data: bytes, binary_month: bool) -> date | None:
    month = data[1] & 0x0F if binary_month else bcd(data[1:2])
    return calendar_date(2000 + (bcd(data[:1]) or 0), month or 0, bcd(data[2:]) or 0)


def _month_ends(data: bytes, today: date | None) -> tuple[PastValue, ...]:
    """January to December in tens of litres, each from the last time that month ended."""
    last_end = today and today.replace(day=1) - timedelta(days=1)
    return tuple(
        PastValue(last_end and add_months(last_end, -((last_end.month - month) % 12)), count / 100)
        for month in range(1, 13)
        if (count := unsigned(data[3 * month - 3 : 3 * month])) < _EMPTY_MONTH
    )


def _amend_oms(telegram: Telegram, message: Message, records: tuple[Record, ...]) -> Telegram:
    """The newer Hydrodigit orders its parts differently (its user manual, 1.4.3)."""
    data = maker_data(records, message.payload)
    if not data or not data[0] & 0x02:
        return telegram
    reverse = data[1 + (data[0] & _BATTERY) :][:4]
    return telegram._replace(reverse_m3=unsigned(reverse) / 1000) if len(reverse) == 4 else telegram


_REMOVED = {code: MeterFlag.TAMPER for code in range(0, 0x100, 0x10) if code & 0x40}
_maker = partial(Maker, codes=("BMT",), factory_key=bytes(AES_BYTES))

MAKERS = (
    _maker("B Meters RFM-TX1", versions=(0x05,), unscramble=_unmask),
    _maker("B Meters Hydrodigit", versions=(0x13, 0x15), amend=_amend),
    _maker("B Meters Hydrodigit", versions=(0x17,), amend=_amend_oms),
    _maker("B Meters IWM-TX5", versions=(0x18,), status_alarms=_REMOVED),
    _maker("B Meters"),
)
