"""From the times that a wall clock showed to UTC, over both clock changes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from core.errors import InputError
from core.localtime import DAY_S, HOUR_S
from core.tabular.times import wall_date, zone_offsets_s
from ingest.tables.batch import Floats
from ingest.tables.chunks import Chunk
from ingest.tables.layout import Layout

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?|UTC|GMT", re.IGNORECASE)
_OFFSET_IN_HEADER = re.compile(r"(?<![a-z])(?:UTC|GMT)(?: ?[+-][01]?\d(?::?[0-5]\d)?)?", re.I)

_zone_offsets_s = lru_cache(maxsize=2**14)(zone_offsets_s)


@dataclass(frozen=True)
class Instants:
    time_s: Floats  # the earlier moment, where the clock showed the time twice; NaN if never
    repeat_s: Floats  # how much later it showed the time again; zero for most


class TableClock:
    """The clock of a table: the one that the user or the header names, or else the site's."""

    def __init__(self, layout: Layout, zone: ZoneInfo, chosen: str | None) -> None:
        self._table = layout.table
        self._is_chosen = chosen is not None
        self._zone = zone
        self._offset_s: int | None = None
        self.skipped_rows = 0
        title = layout.time_title
        if chosen is None and "BST" not in title and (named := _OFFSET_IN_HEADER.search(title)):
            chosen = named[0]
        if chosen is None:
            return
        if offset := _OFFSET.fullmatch(chosen):
            size_s = int(offset[2] or 0) * HOUR_S + int(offset[3] or 0) * 60
            self._offset_s = -size_s if offset[1] == "-" else size_s
            return
        try:
            self._zone = ZoneInfo(chosen)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(
                f"--clock {chosen}: use UTC, +01:00 or a zone like Europe/Rome"
            ) from None

    def instants(self, chunk: Chunk) -> Instants:
        before, after = chunk.offset_s.copy(), chunk.offset_s.copy()
        local = np.isnan(chunk.offset_s)
        before[local], after[local] = self._offsets_s(chunk.wall_s[local])
        skipped = after > before
        if (filled := np.flatnonzero(skipped & ~np.isnan(chunk.values).all(axis=0))).size:
            if not self._is_chosen:
                raise self._never_shown(int(chunk.rows[filled[0]]), chunk.wall_s[filled[0]])
            self.skipped_rows += len(filled)
        time_s = np.where(skipped, np.nan, chunk.wall_s - before)
        return Instants(time_s, np.maximum(before - after, 0))

    def _offsets_s(self, wall_s: Floats) -> Floats:
        if self._offset_s is not None:
            return np.full((2, len(wall_s)), float(self._offset_s))
        days, day_of = np.unique(wall_s // DAY_S * DAY_S, return_inverse=True)
        at_start, at_end = (self._looked_up(days + shift_s) for shift_s in (0, DAY_S))
        offsets_s = at_start[:, day_of]
        changing = ((at_start[0] != at_end[1]) | (at_start[0] != at_start[1]))[day_of]
        offsets_s[:, changing] = self._looked_up(wall_s[changing] // 1)
        return offsets_s

    def _looked_up(self, wall_s: Floats) -> Floats:
        offsets_s = [_zone_offsets_s(one, self._zone) for one in wall_s.tolist()]
        return np.array(offsets_s, dtype=float).reshape(-1, 2).T

    def _never_shown(self, row: int, wall_s: float) -> InputError:
        hour, minute = divmod(int(wall_s % DAY_S) // 60, 60)
        winter_h = zone_offsets_s(wall_s, self._zone)[0] / HOUR_S
        winter = (
            f"{'-' if winter_h < 0 else '+'}{int(abs(winter_h)):02}:{abs(winter_h) % 1 * 60:02.0f}"
        )
        cause = (
            f"{wall_date(wall_s)} {hour:02}:{minute:02} does not exist in {self._zone.key}, where "
            f"the clocks went forward. Give --clock UTC or --clock {winter} if the logger ignores "
            f"summer time, or --clock {self._zone.key} to leave such rows out"
        )
        return InputError(self._table.at(row, cause))


def second_pass(times_s: Sequence[float], values: Sequence[float]) -> NDArray[np.bool_]:
    """Which rows of one doubled hour, given oldest first, are from after the clocks went back.

    A log steps back once. A table sorted by the clock has each time twice in a row.
    """
    steps_back = [at for at, (a, b) in enumerate(pairwise(times_s), 1) if b <= a]
    if len(steps_back) > 1:  # perhaps because rows are repeated
        steps_back = [at for at in steps_back if times_s[at] < times_s[at - 1]]
    if len(steps_back) == 1:
        return np.arange(len(times_s)) >= steps_back[0]
    seen: dict[float, list[str]] = {}
    later, counts = [], Counter(times_s)
    for time_s, value in zip(times_s, values, strict=True):
        earlier = seen.setdefault(time_s, [])
        is_copy = counts[time_s] > 2 and earlier[:1] == [repr(value)]
        later.append(bool(earlier) and not is_copy)
        earlier.append(repr(value))
    return np.array(later, dtype=bool)
