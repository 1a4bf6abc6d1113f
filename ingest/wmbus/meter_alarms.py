"""A meter's own alarms, from the status byte and from error records."""

from collections.abc import Mapping

from core.records import MeterFlag
from ingest.wmbus.message import Maker

# The only status bits that mean the same for every maker (EN 13757-7, 7.5.6).
_STANDARD_BITS = {0x04: MeterFlag.LOW_BATTERY, 0x08: MeterFlag.FAULT}


def status_flags(status: int, maker: Maker) -> int:
    return alarms_in(status, _STANDARD_BITS) | int(maker.status_alarms.get(status & 0xF0, 0))


def alarms_in(bits: int, meanings: Mapping[int, int]) -> int:
    flags = 0
    for mask, flag in meanings.items():
        if bits & mask:
            flags |= int(flag)
    return flags
