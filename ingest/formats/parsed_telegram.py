"""What every parser of a receiver's output gives."""

from datetime import datetime
from typing import NamedTuple

from core.records import Content


class ParsedTelegram(NamedTuple):
    """A telegram as its receiver told it, before it has a place in time."""

    frame: bytes
    rssi_dbm: float | None = None
    stamp: datetime | None = None  # by the receiver's clock, with or without a zone
    content: Content = Content.FRAME
    origin: str = ""  # the receiver's name, where a gateway passes on what another heard


def dbm(level: object) -> float | None:
    """SDR programs put a relative level, which is positive, where others put dBm."""
    if isinstance(level, int | float) and -200 < level < 0:
        return float(level)
    return None
