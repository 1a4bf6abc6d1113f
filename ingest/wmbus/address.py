"""Who sent a frame: manufacturer, id, version and device type (EN 13757-7, 7.5)."""

from functools import lru_cache
from zlib import crc32

from ingest.wmbus.makers import find_maker
from ingest.wmbus.message import Maker, Sender

MAX_SENDERS = 131_072
_MAX_MODELS = 1024

_WATER = {
    0x06: "warm water",
    0x07: "water",
    0x15: "hot water",
    0x16: "cold water",
    0x17: "hot and cold water",
}
# Radio modules and pulse counters, which do not say what the meter behind them measures.
_ADAPTERS = {
    0x00: "other",
    0x0E: "bus component",
    0x0F: "unknown",
    0x31: "communication controller",
    0x32: "repeater",
    0x33: "repeater",
    0x36: "radio converter",
    0x37: "radio converter",
    0x38: "bus converter",
}
_PRESSURE = "pressure"
_OTHERS = {
    0x01: "oil",
    0x02: "electricity",
    0x03: "gas",
    0x04: "heat",
    0x05: "steam",
    0x08: "heat cost allocator",
    0x09: "compressed air",
    0x0A: "cooling",
    0x0B: "cooling",
    0x0C: "heat",
    0x0D: "heat and cooling",
    0x18: _PRESSURE,
    0x1A: "smoke detector",
    0x1B: "room sensor",
    0x21: "valve",
    0x28: "waste water",
}
_MEDIA = _WATER | _ADAPTERS | _OTHERS

ADAPTER_MEDIA = frozenset(_ADAPTERS.values())
MAY_BE_WATER = frozenset(_WATER.values()) | ADAPTER_MEDIA
OF_A_NETWORK = MAY_BE_WATER | {_PRESSURE}  # the devices that a water network is watched with


@lru_cache(MAX_SENDERS)
def sender_at(address: bytes) -> Sender:
    """`address` is the eight bytes `M M ID ID ID ID version type`."""
    manufacturer, medium, maker = _model(address[:2] + address[6:])
    meter_id = address[5:1:-1].hex().upper()
    seed = crc32(f"{manufacturer}{meter_id}".encode())
    return Sender(address, meter_id, manufacturer, address[6], address[7], medium, maker, seed)


@lru_cache(_MAX_MODELS)
def _model(without_id: bytes) -> tuple[str, str, Maker]:
    code = int.from_bytes(without_id[:2], "little")
    manufacturer = "".join(chr(64 + (code >> shift & 31)) for shift in (10, 5, 0))
    version, device_type = without_id[2:]
    maker = find_maker(manufacturer, version, device_type)
    medium = maker.media.get(device_type) or _MEDIA.get(device_type, f"type {device_type:02X}")
    return manufacturer, medium, maker


def link_order(address: bytes) -> bytes:
    """Transport headers and records put the id before the manufacturer."""
    return address[4:6] + address[:4] + address[6:8]
