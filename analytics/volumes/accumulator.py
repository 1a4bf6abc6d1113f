"""One district's running account of its meters, from day to day."""

import json
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from analytics.hours import Grid
from analytics.volumes import allocation, boundary_meters, customers, validation_bulk
from analytics.volumes.events import Event, What
from analytics.volumes.hourly_sums import Sheet, Sum
from analytics.volumes.pattern import Pattern
from analytics.volumes.supply_points import Registers, Tracks
from analytics.volumes.validation import Reading
from analytics.volumes.validation_bulk import Intervals
from core.localtime import DAY_S, HOUR_S
from core.settings.balance import NightSettings

_OWN_FIELDS = {"heard_s": np.nan, "key": np.nan}
_FIELDS = (
    validation_bulk.FIELDS
    | allocation.FIELDS
    | customers.FIELDS
    | boundary_meters.FIELDS
    | _OWN_FIELDS
)
_ROW = np.array(tuple(_FIELDS.values()), dtype=[(name, "<f8") for name in _FIELDS])

_PATIENCE_S = 2 * DAY_S  # how long a last reading waits for the one that confirms it
_LEARNING_LAG_S = 6 * HOUR_S  # a day's last hours are still mostly guesses when it ends
_LEAST_HEARD, _LATELY_S = 0.3, 7 * DAY_S


class Rules(NamedTuple):
    grid: Grid
    night: NightSettings
    tracks: Tracks
    joined: bool  # for part of the day, so that its inflow says nothing about its customers


class Day(NamedTuple):
    day_s: int
    sheet: Sheet
    events: list[Event]


@dataclass
class _Span:
    day_s: int
    first_s: float = math.inf
    newest_s: float = -math.inf


class Tally:
    def __init__(self, rules: Rules, span: _Span, meters: np.ndarray, pattern: Pattern) -> None:
        grid, night, tracks, _ = self._rules = rules
        self.span = span
        self._meters = meters
        self._pattern = pattern
        self._earlier = Sheet.empty(span.day_s - _LEARNING_LAG_S, span.day_s)
        self._cleaner = validation_bulk.Cleaner(tracks, meters, {})
        self._books = allocation.Bookkeeper(grid, tracks, meters, pattern, self._earlier)
        self._customers = customers.CustomerWatch(grid, night, tracks, meters, [])
        self._gates = boundary_meters.GateWatch(tracks, meters)

    @classmethod
    def start(cls, rules: Rules, time_s: float) -> Self:
        tally = cls(rules, _Span(rules.grid.tally_day(time_s)), _new_rows(rules.tracks), Pattern())
        tally._books.open_day(tally.span.day_s)
        return tally

    def feed(self, readings: Registers) -> Iterator[Day]:
        """Take readings later than all before. Yields each day as it ends, before going on."""
        if not len(readings.track):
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
        """Today as far as it can be told now. The tally is of no use afterwards."""
        self._books.book(self._cleaner.settle(math.inf))
        self._books.guess(until_s)
        ends_s = self._rules.tracks.end_s.tolist()
        faults = [
            fault._replace(end_s=end_s) if end_s <= until_s else fault
            for fault in self._cleaner.open_events() + self._gates.open_reports()
            for end_s in [ends_s[int(fault.subject)]]
        ]
        silences = self._gates.open_silences(self.span.first_s)
        return self._today(faults + self._customers.open + silences)

    def to_bytes(self, *, lasting: bool) -> bytes:
        parts = [
            self._meters.tobytes(),
            self._pattern.samples.astype("<f8").tobytes(),
            self._pattern.shapes.astype("<f8").tobytes(),
            self._earlier.to_bytes(lasting=False),
            self._books.sheet.to_bytes(lasting=False),
        ]
        header = {
            "span": vars(self.span),
            "tracks": self._rules.tracks.digest,
            "fields": list(_FIELDS),
            "waiting": list(self._cleaner.waiting.items()),
            "events": [self._cleaner.events, self._customers.open],
            "sizes": list(map(len, parts)),
        }
        text = json.dumps(header).encode()
        whole = b"".join((struct.pack("<I", len(text)), text, *parts))
        return b"z" + zlib.compress(whole, 1) if lasting else b"-" + whole

    @classmethod
    def from_bytes(cls, rules: Rules, blob: bytes, time_s: float) -> Self:
        """The tally stored at a time. Tracks that it did not know start afresh."""
        whole = memoryview(zlib.decompress(blob[1:])) if blob[:1] == b"z" else memoryview(blob)[1:]
        start = 4 + struct.unpack_from("<I", whole)[0]
        header = json.loads(bytes(whole[4:start]))
        bounds = np.cumsum([start, *header["sizes"]]).tolist()
        rows, samples, shapes, earlier, sheet = (whole[a:b] for a, b in pairwise(bounds))
        stored = np.frombuffer(rows, [(name, "<f8") for name in header["fields"]])
        if header["tracks"] == rules.tracks.digest and stored.dtype == _ROW.dtype:
            meters, places = np.frombuffer(bytearray(rows), _ROW.dtype), list(range(len(stored)))
        else:
            meters, places = _realigned(stored, rules.tracks)
        pattern = Pattern(
            np.frombuffer(samples, "<f8").reshape(2, 2, 24, -1).copy(),
            np.frombuffer(shapes, "<f8").reshape(2, 2, 24),
        )
        tally = cls(rules, _Span(**header["span"]), meters, pattern)
        tally._earlier = Sheet.from_bytes(bytes(earlier))
        tally._books.sheet = Sheet.from_bytes(bytes(sheet))
        if time_s == tally.span.day_s:
            tally._books.open_day(tally.span.day_s)
        for track, waiting in header["waiting"]:
            if places[track] >= 0:
                tally._cleaner.waiting[places[track]] = [Reading(*one) for one in waiting]
        tally._cleaner.events, tally._customers.open = (
            [
                Event(What(what), places[track], *rest)
                for what, track, *rest in rows
                if places[track] >= 0
            ]
            for rows in header["events"]
        )
        return tally

    def _take(self, readings: Registers) -> None:
        tracks, span, track = self._rules.tracks, self.span, readings.track
        first_s = np.maximum(readings.time_s, tracks.start_s[track]).min()
        newest_s = np.minimum(readings.time_s, tracks.end_s[track]).max()
        span.first_s, span.newest_s = min(span.first_s, first_s), max(span.newest_s, newest_s)
        self._cleaner.events += self._gates.see(readings)
        np.fmax.at(self._meters["heard_s"], track, readings.time_s)
        self._book(self._cleaner.take(readings))

    def _book(self, intervals: Intervals) -> None:
        self._customers.see(self._books.book(intervals), self.span.day_s)

    def _close_day(self) -> Day:
        meters, day_s, end_s = self._meters, self.span.day_s, self.span.day_s + DAY_S
        self._book(self._cleaner.settle(end_s - _PATIENCE_S))
        self._books.learn_usual_flows()
        self._books.guess(end_s)
        self._gates.close_day()
        self._cleaner.events = [e._replace(end_s=e.end_s or e.seen_s) for e in self._cleaner.events]
        day = self._today(self._customers.close_day(end_s))

        start_s, until_s = day_s - _LEARNING_LAG_S, end_s - _LEARNING_LAG_S
        recent = Sheet.total([self._earlier, day.sheet], start_s, until_s)
        lately = self._rules.tracks.customer & (meters["heard_s"] >= end_s - _LATELY_S)
        well_heard = lately.sum() > _LEAST_HEARD * recent.sums[Sum.CUSTOMERS, -1]
        calendar = self._rules.grid.calendar(start_s, until_s)
        self._pattern.learn(
            recent.hours(), calendar, from_inflow=bool(well_heard) and not self._rules.joined
        )
        self._earlier = Sheet.total([day.sheet], until_s, end_s)
        self._cleaner.events, self.span.day_s = [], end_s
        self._books.open_day(end_s)
        return day

    def _today(self, more: list[Event]) -> Day:
        """With the events named by supply point. A customer's meter raises no faults."""
        tracks = self._rules.tracks
        faults = [event for event in self._cleaner.events if tracks.own_gate[int(event.subject)]]
        events = [e._replace(subject=tracks.point(int(e.subject))) for e in faults + more]
        return Day(self.span.day_s, self._books.sheet, events)


def _new_rows(tracks: Tracks) -> np.ndarray:
    meters = np.full(len(tracks), _ROW)
    meters["key"] = tracks.keys
    return meters


def _realigned(stored: np.ndarray, tracks: Tracks) -> tuple[np.ndarray, list[int]]:
    """The stored rows in the tracks' order, and the new place of each, or -1."""
    by_key = {key: place for place, key in enumerate(tracks.keys.tolist())}
    places = np.array([by_key.get(key, -1) for key in stored["key"].tolist()], dtype=int)
    meters = _new_rows(tracks)
    for name in _FIELDS.keys() & set(stored.dtype.names or ()):
        meters[name][places[places >= 0]] = stored[name][places >= 0]
    return meters, places.tolist()
