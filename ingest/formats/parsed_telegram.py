"""The record that every parser of a receiver's output returns."""

from datetime import datetime
from typing import NamedTuple

from core.records import Content


class ParsedTelegram(NamedTuple):
    """A telegram as its receiver reported it, before its time is converted to Unix seconds."""

    frame: bytes
    rssi_dbm: float | None = None
    stamp: datetime | None = None  # by the receiver's clock, with or without a zone
    content: Content = Content.FRAME
    origin: str = ""  # the receiver's name, where a gateway passes on what another heard


def dbm(level: object) -> float | None:
    """Return a level only if it is in dBm. SDR programs give a positive, relative level."""
    if isinstance(level, int | float) and -200 < level < 0:
        return float(level)
    return None
