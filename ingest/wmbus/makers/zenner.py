"""Zenner and Minol: error flags, and the one-block payload of version 0B."""

import struct

from core.records import MeterFlag
from ingest.wmbus.message import Maker, Message
from ingest.wmbus.meter_alarms import status_flags
from ingest.wmbus.telegram import PastValue, Telegram

# Check bytes and the mark of maker data, five unknown bytes, then a stored and the current total.
_BLOCK = struct.Struct("<3s5xii")
# Alarms that have ended are left out.
_ALARMS = {
    0x0004: MeterFlag.LOW_BATTERY,
    0x0008: MeterFlag.FAULT,
    0x0800: MeterFlag.BACKFLOW,
    0x2000: MeterFlag.LEAK,
    0x4000: MeterFlag.TAMPER,
    0x8000: MeterFlag.BURST,
}


def _read_block(message: Message) -> Telegram | None:
    if len(message.payload) != _BLOCK.size:
        return None
    start, stored_litres, litres = _BLOCK.unpack(message.payload)
    if start != b"\x2f\x2f\x0f":
        return None
    return message.telegram()._replace(
        volume_m3=litres / 1000 if litres >= 0 else None,
        resolution_m3=0.001,
        flags=status_flags(message.meter_status, message.sender.maker),
        past=(PastValue(None, stored_litres / 1000),) if stored_litres >= 0 else (),
    )


MAKERS = (
    Maker("Zenner", ("ZRI",), (0x0B,), read_payload=_read_block),
    Maker("Zenner Minomess", ("ZRI",), (0x00, 0x01), record_alarms={b"\xfd\x17": _ALARMS}),
)
