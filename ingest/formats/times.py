"""Converts a receiver's time stamp to Unix seconds."""

from datetime import UTC, datetime, tzinfo

UNDATED_S = 0.0  # marks a reception without a known time, which never gives a reading
CLOCK_SLACK_S = 300

# A clock that was never set starts in 1970 or 2000.
_FIRST_YEAR, _LAST_YEAR = 2005, 2099
_LARGEST_SECONDS = 1e11  # a larger number counts milliseconds


def parse_stamp(value: object) -> datetime | None:
    """Parse ISO 8601 or Unix time. Return None for no time, and raise ValueError for a bad one."""
    if isinstance(value, str):
        if not value or value[0] == "@":  # rtl_433 reading a recording
            return None
        if value[4:5] == "-":
            if len(value) < len("2026-01-01 00:00"):
                raise ValueError("a date without a time")
            return datetime.fromisoformat(value)
        value = float(value)
    if value is None:
        return None
    if not isinstance(value, int | float) or not 0 <= value < _LARGEST_SECONDS * 1000:
        raise ValueError("not a time")
    return datetime.fromtimestamp(value if value < _LARGEST_SECONDS else value / 1000, UTC)


def stamp_s(
    stamp: datetime | None, zone: tzinfo, now_s: float | None, fold: int | None = None
) -> float | None:
    """Return a stamp in Unix seconds, or None if it is missing or its clock was not set.

    A local time occurs twice when clocks go back. For live data, the later one is used unless it is
    in the future. For a file the result is UNDATED_S, unless `fold` asks for the earlier (0) or the
    later (1). A time that clocks skip in spring is also UNDATED_S, because it shows that the
    receiver uses another time zone.
    """
    if stamp is None or not _FIRST_YEAR <= stamp.year <= _LAST_YEAR:
        return None
    if stamp.tzinfo is not None:
        return stamp.timestamp()
    first = stamp.replace(tzinfo=zone).timestamp()
    second = stamp.replace(tzinfo=zone, fold=1).timestamp()
    if second <= first:
        return first if second == first else UNDATED_S
    if now_s:
        return second if second <= now_s + CLOCK_SLACK_S else first
    return UNDATED_S if fold is None else (first, second)[fold]
