"""Apator: the AT-WMBUS-08, -16-2, -17-2 and NA-1 radio modules, and Ultrimis alarms."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

from core.records import MeterFlag
from ingest.wmbus.ciphers import AES_BYTES
from ingest.wmbus.link import crc16
from ingest.wmbus.message import WHOLE_PAYLOAD, Maker, Message
from ingest.wmbus.meter_alarms import alarms_in, status_flags
from ingest.wmbus.telegram import PastValue, RefusedError, Status, Telegram
from ingest.wmbus.values import unsigned

_FACTORY_KEY = bytes(AES_BYTES)
_HEX = re.compile("[0-9A-F]{8}")

# By version and device type. The frame has no unit: each kind of module has its own.
_PULSES_PER_M3 = {(0x03, 0x03): 3000, (0x0F, 0x0F): 3000, (0x04, 0x11): 3}


def _read_pulses(message: Message) -> Telegram | None:
    """AT-WMBUS-08 and -17-2: the payload starts with a count of pulses."""
    per_m3 = _PULSES_PER_M3.get((message.sender.version, message.sender.device_type))
    if message.header[0] != 0xA0 or per_m3 is None:
        return None
    if len(message.payload) < 4:
        raise RefusedError(Status.BAD_LENGTH, "the frame ends in its pulse count")
    return message.telegram()._replace(
        medium="water", volume_m3=unsigned(message.payload[:4]) / per_m3, resolution_m3=1 / per_m3
    )


_TOTAL, _END = 0x10, 0xFF
_MONTHLY = range(0x71, 0x7D)
_FIELDS_FROM = 8  # after a marker, the clock and three status bytes
_TAGS_BY_SIZE = {
    1: "A2 A5 A9 AF",
    2: "11 41 43 A7 A8 AA AB AC AD B4",
    3: "01 44 A6 B6 B7 B8 B9 BA BB BC BD BE BF C0 C1 C2 C3 C4 C5 C6 C7 D0 D3",
    4: "00 10 42 A0 A1 A4 F0",
    5: "B0",
    6: "40 8B 8C",
    7: "8E A3",
    8: "B1 B3",
    9: "8A",
    10: "80 81 82 83 84 86 87",
    11: "85 88 8F",
    16: "B2 B5",
}
_FIELD_BYTES = {tag: size for size, tags in _TAGS_BY_SIZE.items() for tag in bytes.fromhex(tags)}
_FIELD_BYTES |= {tag: 1 + 4 * (tag - 0x6F) for tag in _MONTHLY}


def _read_tagged(message: Message) -> Telegram | None:
    """AT-WMBUS-16-2: tagged fields with no lengths, in litres, and a CRC over them all."""
    body = message.payload[: message.encrypted_bytes or None].removeprefix(b"\x2f\x2f")
    if message.header[0] != 0x7A or body[:1] not in (b"\x0f", b"\x80"):
        return None
    if crc16(body[:-2]) != int.from_bytes(body[-2:]):
        raise RefusedError(Status.BAD_CRC, "the Apator payload fails its own CRC")
    fields, at, end = {}, _FIELDS_FROM, len(body) - 2
    while at < end and body[at] in _FIELD_BYTES and at + _FIELD_BYTES[body[at]] < end:
        tag, at = body[at], at + 1 + _FIELD_BYTES[body[at]]
        fields[tag] = body[at - _FIELD_BYTES[tag] : at]
    if _TOTAL not in fields and at < end and body[at] != _END:
        raise RefusedError(Status.UNSUPPORTED_FORMAT, f"Apator field {body[at]:02X} is unknown")
    months = next((fields[tag][1:] for tag in _MONTHLY if tag in fields), b"")
    return message.telegram()._replace(
        volume_m3=unsigned(fields[_TOTAL]) / 1000 if _TOTAL in fields else None,
        resolution_m3=0.001,
        flags=status_flags(message.meter_status, message.sender.maker),
        past=tuple(
            PastValue(None, unsigned(months[at : at + 4]) / 1000)
            for at in range(0, len(months), 4)
            if months[at + 3] != 0xFF
        ),
    )


_OWN_HEADER = 0xB6
_IV_MAKER = slice(6, 8)


def _open_own_header(message: Message) -> None:
    """Some AT-WMBUS-16-2 put a block first: CI B6, its length, and the maker code for the IV."""
    content, sender = message.payload, message.sender
    if content[0] != _OWN_HEADER:
        return
    if len(content) < 2 or not _IV_MAKER.stop <= (size := 2 + content[1]) < len(content):
        raise RefusedError(Status.BAD_LENGTH, "the frame does not fit its Apator header")
    message.own_header, message.payload = content[:size], content[size:]
    message.sender = replace(sender, address=content[_IV_MAKER] + sender.address[2:])


DECIMAL_LABEL_MAKER = "APT"


def printed_number(manufacturer: str, meter_id: str) -> str | None:
    """The number on the label of a module with the code APT, which is its id in decimal."""
    is_decimal = manufacturer == DECIMAL_LABEL_MAKER and _HEX.fullmatch(meter_id)
    return str(int(meter_id, 16)) if is_decimal else None


_NA1_ALARMS = {
    0x40: MeterFlag.BURST,
    0x20: MeterFlag.BACKFLOW,
    0x08: MeterFlag.LEAK,
    0x06: MeterFlag.TAMPER,
    0x01: MeterFlag.LOW_BATTERY,
}
_NA1_EPOCH = datetime(2000, 1, 1)  # noqa: DTZ001 - the meter's clock has no zone
_NA1_LAST_YEAR = 2045
_NA1_MAX_LITRES = 10**8
_NA1_MAX_AGE = timedelta(days=366)


def _read_na1(message: Message) -> Telegram | None:
    """NA-1: an access number, a status byte and one AES block of packed fields."""
    if not 0xA0 <= message.header[0] <= 0xA7:
        return None
    head, block = message.payload[:2], message.payload[2 : 2 + AES_BYTES]
    if len(block) < AES_BYTES:
        raise RefusedError(Status.BAD_LENGTH, "the frame is too short for an Apator NA-1")
    key = message.key or _FACTORY_KEY
    if len(key) == AES_BYTES:
        plain = message.ciphers.aes_cbc(key, message.sender.address + head[:1] * 8, block)
        if telegram := _unpack_na1(message, head, plain):
            message.protected_bytes, message.opened_by = WHOLE_PAYLOAD, "AES-CBC"
            return telegram
    if telegram := _unpack_na1(message, head, block):
        message.opened_by = "already decrypted"
        return telegram
    status = Status.DECRYPTION_FAILED if message.key else Status.NO_KEY
    raise RefusedError(status, "no key gives a block that passes the format's checks")


def _unpack_na1(message: Message, head: bytes, plain: bytes) -> Telegram | None:
    """There is one check byte only, so every field must be plausible."""
    litres_per_step = 10 ** (plain[1] >> 4)
    litres = (unsigned(plain[2:5]) << 4 | plain[1] & 0x0F) * litres_per_step
    clock = _NA1_EPOCH + timedelta(seconds=unsigned(plain[5:9]))
    age = timedelta(hours=plain[10] >> 2 << 8 | plain[9])
    litres_since = (unsigned(plain[11:14]) << 2 | plain[10] & 3) * litres_per_step
    if plain[0] != 0x2F or litres_per_step > 1000 or litres >= _NA1_MAX_LITRES:
        return None
    if clock.year > _NA1_LAST_YEAR or age > _NA1_MAX_AGE or litres_since > litres:
        return None
    message.payload = head + plain
    return message.telegram()._replace(
        volume_m3=litres / 1000,
        resolution_m3=litres_per_step / 1000,
        flags=alarms_in(plain[14], _NA1_ALARMS),
        past=(PastValue((clock - age).date(), (litres - litres_since) / 1000),),
    )


# The two higher bytes repeat these for this month and the last.
_ULTRIMIS_ALARMS = {
    0x01: MeterFlag.TAMPER,
    0x02: MeterFlag.LOW_BATTERY,
    0x04: MeterFlag.DRY,
    0x20: MeterFlag.BURST,
    0x40: MeterFlag.BACKFLOW,
    0x80: MeterFlag.LEAK,
}

MAKERS = (
    Maker(
        "Apator AT-WMBUS-16-2",
        ("APT",),
        (0x05,),
        factory_key=_FACTORY_KEY,
        open_own_header=_open_own_header,
        read_payload=_read_tagged,
    ),
    Maker("Apator AT-WMBUS-08 or -17-2", ("APT",), read_payload=_read_pulses),
    Maker(
        "Apator AT-WMBUS-16-2",
        ("APA",),
        (0x05,),
        factory_key=_FACTORY_KEY,
        read_payload=_read_tagged,
    ),
    Maker("Apator NA-1", ("APA",), (0x14,), factory_key=_FACTORY_KEY, read_payload=_read_na1),
    Maker(
        "Apator Ultrimis",
        ("APA",),
        (0x01, 0x20),
        factory_key=_FACTORY_KEY,
        record_alarms={b"\xfd\x17": _ULTRIMIS_ALARMS},
    ),
)
