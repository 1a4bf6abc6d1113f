"""The fixed data structure of old wired meters (EN 1434-3:1997): an id and two counters."""

from dataclasses import replace

from ingest.wmbus.address import sender_at
from ingest.wmbus.message import Message
from ingest.wmbus.telegram import RefusedError, Status, Telegram
from ingest.wmbus.values import bcd, unsigned

# A compact frame has the same CI field, but at this size it would hold no values.
_CI_FIELD, _BYTES = 0x73, 17
_HEADER_BYTES = 9
_BINARY, _STORED = 0x01, 0x02  # status bits: the counters' coding, and values of a past date
_LAST_MEDIUM = 8  # up to here, the codes are the usual device types
_MILLILITRES = {0x26 + power: 10**power for power in range(9)}  # by unit code


def is_fixed_structure(content: bytes) -> bool:
    return len(content) == _BYTES and content[0] == _CI_FIELD


def read_fixed_structure(message: Message) -> Telegram:
    """The first counter is the total. The frame names no manufacturer."""
    content = message.payload
    message.access_number, status, first_unit, second_unit = content[5:_HEADER_BYTES]
    medium = first_unit >> 6 | second_unit >> 6 << 2
    sender = sender_at(bytes(2) + content[1:5] + bytes([0, medium]))
    message.attribute_to(replace(sender, manufacturer=""))
    if medium > _LAST_MEDIUM:
        raise RefusedError(Status.UNSUPPORTED_FORMAT, f"fixed structure of medium {medium:X}")
    counter = content[_HEADER_BYTES : _HEADER_BYTES + 4]
    count = unsigned(counter) if status & _BINARY else bcd(counter)
    step_ml = _MILLILITRES.get(first_unit & 0x3F)
    if count is None or step_ml is None or status & _STORED:
        return message.telegram()
    return message.telegram()._replace(volume_m3=count * step_ml / 1e6, resolution_m3=step_ml / 1e6)
