"""The telegram lines of culfw: `b`, or `bY` for format B, then hex with link CRCs, LQI and RSSI."""

import math
from contextlib import suppress

from core.records import Content
from ingest.formats.parsed_telegram import ParsedTelegram
from ingest.wmbus.link import plain_frame
from ingest.wmbus.telegram import RefusedError


def is_telegram(line: str) -> bool:
    """Plain hex can begin with b too, but has an even number of digits."""
    return line[:2] == "bY" or (line[:1] == "b" and len(line) % 2 == 1 and line.isalnum())


def parse_telegram(line: str) -> ParsedTelegram:
    """Check the CRCs, because the firmware cuts long lines short without any warning."""
    format_b = line[:2] == "bY"
    digits = line[2 if format_b else 1 :]
    data = bytes.fromhex(digits[: len(digits) // 2 * 2])
    if not data:
        raise ValueError("no frame")
    # EN 13757-4: in format A, L does not count the CRC of the header and of each 16 bytes.
    size = 1 + data[0] + (0 if format_b else 2 + 2 * math.ceil((data[0] - 9) / 16))
    with suppress(RefusedError):
        if len(frame := plain_frame(data[:size])) < size <= len(data):
            return ParsedTelegram(frame, cc1101_dbm(data[-1]) if len(data) == size + 2 else None)
    return ParsedTelegram(data, content=Content.BAD_CRC)


def cc1101_dbm(level: int) -> float:
    """Convert the RSSI byte of CUL and Amber sticks, which counts signed half decibels."""
    return (level - 256 if level > 127 else level) / 2 - 74
