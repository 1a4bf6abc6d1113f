"""Techem MK Radio 3 and 4: fixed fields in tenths of a cubic metre."""

from datetime import date

from ingest.wmbus.message import Maker, Message
from ingest.wmbus.telegram import PastValue, RefusedError, Status, Telegram
from ingest.wmbus.values import calendar_date, unsigned

_MEDIA = {0x62: "warm water", 0x72: "cold water"}
_SPLIT_VERSIONS = (0x52, 0x70, 0x74, 0x95)  # the total at the due date, and the use since
_WHOLE_VERSION = 0x50
_LEAP_YEAR = 2000


def _read(message: Message) -> Telegram | None:
    sender, payload = message.sender, message.payload
    if not 0xA0 <= message.header[0] <= 0xA2 or sender.device_type not in _MEDIA:
        return None
    if len(payload) < 9:
        raise RefusedError(Status.BAD_LENGTH, "the frame is too short for a Techem meter")
    past: tuple[PastValue, ...] = ()
    if sender.version in _SPLIT_VERSIONS:
        at_due_date, day = unsigned(payload[3:5]), unsigned(payload[5:7])
        today = calendar_date(_LEAP_YEAR, day >> 9 & 0x0F, day >> 4 & 0x1F)
        tenths = at_due_date + unsigned(payload[7:9])
        if due := _date(payload[1:3]):
            past = (PastValue(due, at_due_date / 10),)
    elif sender.version == _WHOLE_VERSION:
        today, tenths = _date(payload[2:4]), unsigned(payload[4:7])
    else:
        return None
    if today is None:
        raise RefusedError(Status.BAD_RECORDS, "the Techem payload has no valid date")
    return message.telegram()._replace(volume_m3=tenths / 10, resolution_m3=0.1, past=past)


def _date(data: bytes) -> date | None:
    bits = unsigned(data)
    return calendar_date(2000 + (bits >> 9 & 0x3F), bits >> 5 & 0x0F, bits & 0x1F)


MAKERS = (Maker("Techem", ("TCH",), media=_MEDIA, read_payload=_read),)
