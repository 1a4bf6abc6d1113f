"""Converts between stored times (Unix seconds) and the site's local calendar."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

HOUR_S = 3600
DAY_S = 24 * HOUR_S
EARLIEST_S = 946_684_800  # 1 January 2000. An earlier time comes from a clock that was not set.

Clock = Callable[[], float]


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
