"""Taking a district's readings through validation, allocation and the checks, day by day.

These steps share `meters`, a table with a row per supply point. Each step names its own columns
in its FIELDS. A checkpoint holds that table, the daily pattern and the sums of the day so far.
"""

import json
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from analytics.hours import Grid
from analytics.volumes import allocation, boundary_meters, customers, impossible, validation_bulk
from analytics.volumes.events import Event, What
from analytics.volumes.hourly_sums import HourlySums, Sum
from analytics.volumes.pattern import Pattern
from analytics.volumes.point_table import PointTable
from analytics.volumes.recounts import Counted
from analytics.volumes.supply_points import Readings, SupplyPoints
from analytics.volumes.validation import Reading
from analytics.volumes.validation_bulk import Intervals
from core.errors import StorageError
from core.localtime import DAY_S, HOUR_S
from core.settings.balance import NightSettings

_OWN_FIELDS = {"heard_s": np.nan, "key": np.nan}
_FIELDS = (
    validation_bulk.FIELDS
    | allocation.FIELDS
    | customers.FIELDS
    | boundary_meters.FIELDS
    | _OWN_FIELDS
    | impossible.FIELDS
)

# Checkpoints name their fields. These are the names that earlier versions wrote.
_RENAMED = {
    "still_step_m3": "still_resolution_m3",
    "next_step_m3": "next_resolution_m3",
    "doubted_s": "suspect_s",
    "guess_m3h": "estimate_m3h",
    "guess_from_s": "estimate_from_s",
    "guess_until_s": "estimate_until_s",
    "seen_h": "read_h",
    "seen_m3": "read_m3",
    "drew_s": "night_use_s",
}

# Tuning values, all assumed.
_LONGEST_WAIT_S = 2 * DAY_S  # how long a last reading waits for the one that confirms it
_LEARNING_LAG_S = 6 * HOUR_S  # a day's last hours are still mostly estimates when it ends
# The inflow shapes the customers' pattern only if this share of them was heard this lately.
_LEAST_HEARD, _LATELY_S = 0.3, 7 * DAY_S


class Setup(NamedTuple):
    grid: Grid
    night: NightSettings
    points: SupplyPoints
    # False if water crosses the boundary unmetered: the inflow then says nothing about use.
    pattern_from_inflow: bool


class Day(NamedTuple):
    """What one day's readings add, to its own hours and to earlier ones."""

    day_s: int
    sums: HourlySums
    events: list[Event]


@dataclass
class _Span:
    day_s: int
    first_s: float = math.inf
    newest_s: float = -math.inf


class Accumulator:
    def __init__(self, setup: Setup, span: _Span, meters: PointTable, pattern: Pattern) -> None:
        grid, night, points, _ = self._setup = setup
        self.span = span
        self._meters = meters
        self._pattern = pattern
        self._earlier = HourlySums.empty(span.day_s - _LEARNING_LAG_S, span.day_s)
        self._validator = validation_bulk.Validator(points, meters, {})
        self._allocator = allocation.Allocator(grid, points, meters, pattern, self._earlier)
        self._customers = customers.CustomerChecks(grid, night, points, meters, [])
        self._boundary = boundary_meters.BoundaryChecks(points, meters)
        self._impossible = impossible.ImpossibleMeters(
            points, meters, whole_supply=setup.pattern_from_inflow
        )

    @classmethod
    def start(
        cls, setup: Setup, time_s: float, listener: allocation.Listener | None = None
    ) -> Self:
        """`listener` is told of everything that is added to the sums."""
        day_s = setup.grid.day_start_s(time_s)
        accumulator = cls(setup, _Span(day_s), _new_rows(setup.points), Pattern())
        accumulator._allocator.listener = listener
        accumulator._allocator.open_day(day_s)
        return accumulator

    def feed(self, readings: Readings) -> Iterator[Day]:
        """Take readings later than all before. Yields each day as it ends, before going on."""
        if not len(readings.point):
            return
        day_s = self.span.day_s
        if readings.time_s.max() < day_s + DAY_S:
            self._take(readings)
            return
        days = ((readings.time_s - day_s) // DAY_S).astype(int)
        order = np.argsort(days, kind="stable")
        bounds = np.flatnonzero(np.diff(days[order], prepend=-1, append=-1))
        for first, end in pairwise(bounds.tolist()):
            yield from self.advance(readings.time_s[order[first]])
            self._take(readings.select(order[first:end]))

    def advance(self, time_s: float) -> Iterator[Day]:
        """End the days before the time."""
        while self.span.day_s + DAY_S <= time_s:
            yield self._close_day()

    def finish(self, until_s: float) -> Day:
        """The unfinished day, with provisional values. No readings may be fed afterwards."""
        self._set_aside(self._impossible.judge(until_s), until_s)
        self._allocator.allocate(self._validator.settle(math.inf))
        self._allocator.estimate(until_s)
        faults = [
            fault._replace(end_s=end_s) if end_s <= until_s else fault
            for fault in self._validator.open_events() + self._boundary.open_reports()
            for end_s in [float(self._setup.points.end_s[int(fault.subject)])]
        ]
        silences = self._boundary.open_silences(self.span.first_s)
        set_aside = self._impossible.close_day() + self._impossible.open_events()
        return self._today(faults + set_aside + self._customers.open + silences)

    def to_bytes(self, *, lasting: bool) -> bytes:
        # A third of the fields repeat another, or are unused. Equal columns are stored once.
        distinct: dict[bytes, int] = {}
        values = self._meters.values.astype("<f8", copy=False)
        columns = [distinct.setdefault(column.tobytes(), len(distinct)) for column in values]
        parts = [
            b"".join(distinct),
            self._pattern.samples.astype("<f8").tobytes(),
            self._pattern.shapes.astype("<f8").tobytes(),
            self._earlier.to_bytes(lasting=False),
            self._allocator.sums.to_bytes(lasting=False),
        ]
        header = {
            "span": vars(self.span),
            "tracks": self._setup.points.digest,
            "fields": list(_FIELDS),
            "columns": columns,
            "waiting": list(self._validator.waiting.items()),
            "events": [self._validator.events, self._customers.open],
            "counted": list(self._validator.counted.items()),
            "falls": [(point, *astuple(fall)) for point, fall in self._impossible.falls.items()],
            "impossible": [self._impossible.open, self._impossible.ended],
            "sizes": list(map(len, parts)),
        }
        text = json.dumps(header).encode()
        whole = b"".join((struct.pack("<I", len(text)), text, *parts))
        return b"z" + zlib.compress(whole, 1) if lasting else b"-" + whole

    @classmethod
    def from_bytes(cls, setup: Setup, blob: bytes, time_s: float) -> Self:
        """The accumulator stored at a time. Supply points that it did not know start afresh."""
        whole = memoryview(zlib.decompress(blob[1:])) if blob[:1] == b"z" else memoryview(blob)[1:]
        start = 4 + struct.unpack_from("<I", whole)[0]
        header = json.loads(bytes(whole[4:start]))
        bounds = np.cumsum([start, *header["sizes"]]).tolist()
        rows, samples, shapes, earlier, sums = (whole[a:b] for a, b in pairwise(bounds))
        fields = [_RENAMED.get(name, name) for name in header["fields"]]
        if unknown := sorted(set(fields) - _FIELDS.keys()):
            raise StorageError(
                "A checkpoint of the hourly volumes has unknown fields:"
                f" {', '.join(unknown)}. A later version of Nightflow may have written it."
            )
        values = np.frombuffer(rows, "<f8")
        if columns := header.get("columns"):
            stored = PointTable(fields, values.reshape(max(columns) + 1, -1)[columns])
        else:  # earlier versions wrote point after point
            stored = PointTable(fields, values.reshape(-1, len(fields)).T.copy())
        if header["tracks"] == setup.points.digest and fields == list(_FIELDS):
            meters, places = stored, list(range(len(stored)))
        else:
            meters, places = _realigned(stored, fields, setup.points)
        pattern = Pattern(
            np.frombuffer(samples, "<f8").reshape(2, 2, 24, -1).copy(),
            np.frombuffer(shapes, "<f8").reshape(2, 2, 24),
        )
        accumulator = cls(setup, _Span(**header["span"]), meters, pattern)
        accumulator._earlier = HourlySums.from_bytes(bytes(earlier))
        accumulator._allocator.sums = HourlySums.from_bytes(bytes(sums))
        if time_s == accumulator.span.day_s:
            accumulator._allocator.open_day(accumulator.span.day_s)
        for point, waiting in header["waiting"]:
            if places[point] >= 0:
                accumulator._validator.waiting[places[point]] = [Reading(*one) for one in waiting]
        for point, ranges in header.get("counted", ()):
            if places[point] >= 0:
                accumulator._validator.counted[places[point]] = [Counted(*one) for one in ranges]
        for point, *fall in header.get("falls", ()):
            if places[point] >= 0:
                accumulator._impossible.falls[places[point]] = impossible.Fall(*fall)
        accumulator._validator.events, accumulator._customers.open = (
            _events(rows, places) for rows in header["events"]
        )
        accumulator._impossible.open, accumulator._impossible.ended = (
            _events(rows, places) for rows in header.get("impossible", ((), ()))
        )
        return accumulator

    def _take(self, readings: Readings) -> None:
        points, span, point = self._setup.points, self.span, readings.point
        first_s = np.maximum(readings.time_s, points.start_s[point]).min()
        newest_s = np.minimum(readings.time_s, points.end_s[point]).max()
        span.first_s, span.newest_s = min(span.first_s, first_s), max(span.newest_s, newest_s)
        self._validator.events += self._boundary.check(readings)
        possible = self._impossible.take(readings)
        np.fmax.at(self._meters["heard_s"], point, readings.time_s)
        self._allocate(self._validator.take(possible))

    def _set_aside(self, verdicts: list[impossible.Verdict], until_s: float) -> None:
        for point, start_s, usual_m3h in verdicts:
            self._validator.set_aside(point)
            self._allocator.set_aside(point, start_s, until_s, usual_m3h)
            self._customers.set_aside(point)

    def _allocate(self, intervals: Intervals) -> None:
        self._customers.check(self._allocator.allocate(intervals), self.span.day_s)

    def _close_day(self) -> Day:
        meters, day_s, end_s = self._meters, self.span.day_s, self.span.day_s + DAY_S
        self._allocate(self._validator.settle(end_s - _LONGEST_WAIT_S))
        self._set_aside(self._impossible.judge(end_s), end_s)
        self._allocator.learn_usual_flows()
        self._allocator.estimate(end_s)
        self._boundary.close_day()
        self._validator.events = [
            e._replace(end_s=e.end_s or e.seen_s) for e in self._validator.events
        ]
        day = self._today(self._customers.close_day(end_s) + self._impossible.close_day())

        start_s, until_s = day_s - _LEARNING_LAG_S, end_s - _LEARNING_LAG_S
        recent = HourlySums.total([self._earlier, day.sums], start_s, until_s)
        lately = self._setup.points.customer & (meters["heard_s"] >= end_s - _LATELY_S)
        well_heard = lately.sum() > _LEAST_HEARD * recent.rows[Sum.CUSTOMERS, -1]
        calendar = self._setup.grid.calendar(start_s, until_s)
        self._pattern.learn(
            recent.hours(),
            calendar,
            from_inflow=bool(well_heard) and self._setup.pattern_from_inflow,
        )
        self._earlier = HourlySums.total([day.sums], until_s, end_s)
        self._validator.events, self.span.day_s = [], end_s
        self._allocator.open_day(end_s)
        return day

    def _today(self, more: list[Event]) -> Day:
        """The day, with its events named by supply point. A customer's meter raises no faults."""
        points = self._setup.points
        faults = [
            event for event in self._validator.events if points.own_boundary[int(event.subject)]
        ]
        events = [e._replace(subject=points.name(int(e.subject))) for e in faults + more]
        return Day(self.span.day_s, self._allocator.sums, events)


def _events(rows: list[Any], places: list[int]) -> list[Event]:
    return [
        Event(What(what), places[point], *rest) for what, point, *rest in rows if places[point] >= 0
    ]


def _new_rows(points: SupplyPoints) -> PointTable:
    meters = PointTable(_FIELDS, np.array([*_FIELDS.values()])[:, None].repeat(len(points), 1))
    meters["key"] = points.keys
    return meters


def _realigned(
    stored: PointTable, fields: list[str], points: SupplyPoints
) -> tuple[PointTable, list[int]]:
    """The stored rows in the points' order, and the new place of each, or -1."""
    by_key = {key: place for place, key in enumerate(points.keys.tolist())}
    places = np.array([by_key.get(key, -1) for key in stored["key"].tolist()], dtype=int)
    meters = _new_rows(points)
    for name in fields:
        meters[name][places[places >= 0]] = stored[name][places >= 0]
    return meters, places.tolist()
