"""Reads wmbusmeters log files, whose times are seconds since the program started."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, tzinfo

_STARTED = "(wmbusmeters) logging started "
_TELEGRAM = re.compile(r"telegram=\|.*\|\+(\d{1,9})\s*")
_TIME_LENGTH = len("2026-01-01 00:00:00")


def with_times(lines: Iterable[str], zone: tzinfo) -> Iterator[str]:
    """Put the time before each telegram, and blank other log lines. Line numbers do not change."""
    in_log, start_s, last_offset_s = False, None, 0
    for line in lines:
        if line.startswith(_STARTED):
            in_log, start_s, last_offset_s = True, None, 0
            with suppress(ValueError):
                start = datetime.fromisoformat(line[len(_STARTED) :][:_TIME_LENGTH])
                start_s = start.replace(tzinfo=zone).timestamp()
        if in_log and (match := _TELEGRAM.fullmatch(line)):
            if (offset_s := int(match[1])) < last_offset_s:
                start_s = None  # another run, whose first line is missing
            last_offset_s = offset_s
            yield line if start_s is None else f"{start_s + offset_s:.0f} {line}"
        else:
            yield "" if in_log and "telegram=" not in line else line
