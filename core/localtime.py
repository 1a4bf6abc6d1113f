"""Converts between stored times (Unix seconds) and the site's local calendar."""

import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from core.errors import InputError

HOUR_S = 3600
DAY_S = 24 * HOUR_S
EARLIEST_S = 946_684_800  # 1 January 2000. An earlier time comes from a clock that was not set.
TICK_S = 0.001  # the resolution of stored times
EPOCH = date(1970, 1, 1)

Clock = Callable[[], float]

_OFFSET = re.compile(r"(?:UTC|GMT|Z)? ?(?:([+-])([01]?\d)(?::?([0-5]\d))?)?", re.IGNORECASE)


def stated_zone(clock: str) -> tzinfo:
    """The zone or the fixed offset that `--clock` names."""
    if offset := _OFFSET.fullmatch(clock):
        size = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(clock)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--clock {clock}: use UTC, +01:00 or a zone like Europe/Rome") from None


def day_start_s(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time.min, zone).timestamp())


def span_s(first: date, last: date, zone: ZoneInfo) -> tuple[int, int]:
    """Start and exclusive end of the local days from `first` to `last`, both included."""
    return day_start_s(first, zone), day_start_s(last + timedelta(days=1), zone)


def local_date(time_s: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(time_s, zone).date()


def iso_time(time_s: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(time_s, zone).isoformat(timespec="seconds")


def utc_offset_s(time_s: float, zone: ZoneInfo) -> float:
    return (datetime.fromtimestamp(time_s, zone).utcoffset() or timedelta()).total_seconds()
