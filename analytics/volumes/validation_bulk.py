"""From many meters' readings to believed intervals.

Meters whose readings simply go up are done together. Any other meter goes through `Register`,
which holds the rules in full; a property test keeps the two equal.
"""

from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, Integers
from analytics.volumes import validation
from analytics.volumes.events import Event
from analytics.volumes.supply_points import Registers, Tracks
from analytics.volumes.validation import Limits, Reading, Register, Volume
from core.localtime import DAY_S, HOUR_S

# The first waiting reading is kept with the meter's memory; any more are kept apart.
_NEXT = ("next_s", "next_m3", "next_step_m3")
FIELDS = validation.MEMORY | dict.fromkeys(_NEXT, np.nan) | {"swaps": 0.0}

_WATCHED_FROM_M3H = 0.25
_TIMES_USUAL = 10
_PLAUSIBLE_M3H = {"customer": 15.0, "gate": 60.0}
_POSSIBLE_M3H = {"customer": 200.0, "gate": 20_000.0}


class Intervals(NamedTuple):
    """Ordered by time within each track, and each track's together."""

    track: Integers
    start_s: Floats
    end_s: Floats
    volume_m3: Floats
    step_m3: Floats
    kind: Integers

    def select(self, chosen: np.ndarray) -> "Intervals":
        return Intervals._make(column[chosen] for column in self)


class Cleaner:
    """Works on `meters`, a table with a row per track, and FIELDS, usual_m3h and heard_s."""

    def __init__(
        self, tracks: Tracks, meters: np.ndarray, waiting: dict[int, list[Reading]]
    ) -> None:
        self._tracks = tracks
        self._meters = meters
        self.waiting = waiting
        self.events: list[Event] = []
        self._rows: list[tuple[float, ...]] = []

    def take(self, readings: Registers) -> Intervals:
        readings = self._without_first_readings(readings)
        track, meters = readings.track, self._meters
        first = np.diff(track, prepend=-1) != 0
        # Each reading confirms the one before it, which closes the interval before that.
        end_s, end_m3, step_m3 = (
            _previous(values, first, meters[name][track[first]])
            for values, name in zip(readings[2:5], _NEXT, strict=True)
        )
        closes = ~np.isnan(end_s)
        opens = first | np.roll(~closes, 1)
        start_s = _previous(end_s, opens, meters["time_s"][track[opens]])
        start_m3 = _previous(end_m3, opens, meters["volume_m3"][track[opens]])
        volume_m3 = end_m3 - start_m3

        plausible_m3h = self._plausible_m3h()[track]
        plain = ~closes | _plain(volume_m3, end_s - start_s, step_m3, plausible_m3h)
        plain &= _plain(
            readings.volume_m3 - np.where(closes, end_m3, start_m3),
            readings.time_s - np.where(closes, end_s, start_s),
            readings.step_m3,
            plausible_m3h,
        )
        plain &= readings.stay == self._stays()[track]
        plain &= (readings.maker == 0) | (readings.maker == meters["maker"][track])
        plain &= (volume_m3 != 0) | ~self._may_be_steady(track, start_s)
        unusual = self._troubled()
        unusual[track[~plain]] = True
        plain = ~unusual[track]

        last = plain & np.roll(first, -1)
        for name, values in zip(_NEXT, readings[2:5], strict=True):
            meters[name][track[last]] = values[last]
        chosen = plain & closes
        kind = np.full(len(track), Volume.COUNTED.value)
        intervals = Intervals(track, start_s, end_s, volume_m3, step_m3, kind).select(chosen)
        self._remember(intervals, end_m3[chosen])
        if not plain.all():
            self._take_one_by_one(readings.select(~plain))
        return self._with_rows(intervals)

    def settle(self, heard_before_s: float) -> Intervals:
        """Book the waiting readings, as far as can be, of meters last heard before the time."""
        meters = self._meters
        due = ~np.isnan(meters["next_s"]) & (meters["heard_s"] < heard_before_s)
        track = np.flatnonzero(due)
        start_s, end_s, end_m3, step_m3 = (meters[name][track] for name in ("time_s", *_NEXT))
        volume_m3 = end_m3 - meters["volume_m3"][track]
        plain = _plain(volume_m3, end_s - start_s, step_m3, self._plausible_m3h()[track])
        plain &= ~self._troubled()[track]
        plain &= (end_s - start_s <= DAY_S) & ~self._watched()[track]
        kind = np.full(len(track), Volume.COUNTED.value)
        intervals = Intervals(track, start_s, end_s, volume_m3, step_m3, kind).select(plain)
        self._remember(intervals, end_m3[plain])
        meters["next_s"][intervals.track] = np.nan
        for one in track[~plain].tolist():
            meter = self._load(one)
            meter.settle()
            self._save(meter)
        return self._with_rows(intervals)

    def open_events(self) -> list[Event]:
        troubled = np.flatnonzero(self._troubled() & self._tracks.own_gate)
        return [event for track in troubled.tolist() for event in self._load(track).open_events()]

    def _without_first_readings(self, readings: Registers) -> Registers:
        """A meter's very first reading is where it starts from."""
        meters = self._meters
        new = np.isnan(meters["time_s"])[readings.track]
        if not new.any():
            return readings
        new &= np.diff(readings.track, prepend=-1) != 0
        track, stay, time_s, volume_m3, _, maker, _ = readings.select(new)
        meters["time_s"][track] = meters["moved_s"][track] = time_s
        meters["rested_s"][track] = time_s - validation.NEW_METER_REST_S
        meters["volume_m3"][track], meters["maker"][track] = volume_m3, maker
        meters["device"][track] = list(map(self._tracks.device, stay.tolist()))
        meters["swaps"][track] = stay - self._tracks.first_stay[track]
        return readings.select(~new)

    def _troubled(self) -> Flags:
        meters = self._meters
        troubled: Flags = ~np.isnan(meters["still_s"]) | ~np.isnan(meters["doubted_s"])
        troubled |= ~np.isnan(meters["clashed_s"])
        troubled[list(self.waiting)] = True
        return troubled

    def _watched(self) -> Flags:
        watched: Flags = ~self._tracks.customer | (self._meters["usual_m3h"] >= _WATCHED_FROM_M3H)
        return watched

    def _may_be_steady(self, track: Integers, time_s: Floats) -> Flags:
        unrested = time_s - self._meters["rested_s"][track] > validation.STEADY_S
        steady: Flags = self._watched()[track] & unrested
        return steady

    def _plausible_m3h(self) -> Floats:
        tracks = self._tracks
        least_m3h = np.where(tracks.customer, _PLAUSIBLE_M3H["customer"], _PLAUSIBLE_M3H["gate"])
        assumed_m3h = np.fmax(least_m3h, _TIMES_USUAL * self._meters["usual_m3h"])
        stated_m3h = tracks.max_flow_m3h[self._stays()]
        return np.where(np.isnan(stated_m3h), assumed_m3h, stated_m3h)

    def _stays(self) -> Integers:
        """The stay that each track has come to."""
        tracks = self._tracks
        swaps = self._meters["swaps"].astype(int)
        stays: Integers = np.minimum(tracks.first_stay + swaps, tracks.last_stay)
        return stays

    def _remember(self, intervals: Intervals, end_m3: Floats) -> None:
        """What `Register` notes when it believes a plain reading."""
        track, start_s, end_s, volume_m3, *_ = intervals
        meters, moved = self._meters, volume_m3 != 0
        first = np.diff(track, prepend=-1) != 0
        marks = np.maximum.accumulate(np.where(moved | first, np.arange(len(track)), 0))
        moved_s = np.where(moved, end_s, meters["moved_s"][track])[marks]
        rested = end_s - moved_s >= validation.REST_S
        np.maximum.at(meters["rested_s"], track[rested], end_s[rested])
        last = np.roll(first, -1)
        ends = track[last]
        meters["time_s"][ends], meters["volume_m3"][ends] = end_s[last], end_m3[last]
        meters["moved_s"][ends] = moved_s[last]
        meters["flow_m3h"][ends] = volume_m3[last] / ((end_s[last] - start_s[last]) / HOUR_S)

    def _take_one_by_one(self, readings: Registers) -> None:
        tracks, meter, current = self._tracks, None, -1
        for track, stay, *values, maker, _ in zip(*(c.tolist() for c in readings), strict=True):
            if meter is None or meter.track != track:
                if meter is not None:
                    self._save(meter)
                meter, current = self._load(track), -1
            if stay != current:
                current, device = stay, tracks.device(stay)
                self._meters["swaps"][track] = stay - tracks.first_stay[track]
                if device != meter.device:
                    meter.swap(Reading(*values), device, maker, self._limits(track, stay))
                    continue
                meter.limits = self._limits(track, stay)
            if values[0] > (meter.waiting[-1].time_s if meter.waiting else meter.time_s):
                meter.push(Reading(*values), maker)
        if meter is not None:
            self._save(meter)

    def _limits(self, track: int, stay: int) -> Limits:
        row, usual_m3h = self._tracks.stays[stay], float(self._meters["usual_m3h"][track])
        kind = "gate" if row.sign else "customer"
        # With an unknown usual flow the comparison fails, and the least value stays.
        plausible_m3h = max(_PLAUSIBLE_M3H[kind], _TIMES_USUAL * usual_m3h)
        return Limits(
            gate=bool(row.sign),
            watched=bool(row.sign) or usual_m3h >= _WATCHED_FROM_M3H,
            usual_m3h=usual_m3h,
            plausible_m3h=row.max_flow_m3h or plausible_m3h,
            possible_m3h=row.max_flow_m3h or max(_POSSIBLE_M3H[kind], plausible_m3h),
            register_m3=row.register_m3,
        )

    def _load(self, track: int) -> Register:
        values = self._meters[track].item()
        count = len(validation.MEMORY)
        following = Reading(*values[count : count + len(_NEXT)])
        waiting = [] if np.isnan(following.time_s) else [following, *self.waiting.get(track, ())]
        stay = self._tracks.first_stay[track] + int(self._meters["swaps"][track])
        limits = self._limits(track, min(stay, self._tracks.last_stay[track]))
        return Register(
            *values[:count],
            track=track,
            limits=limits,
            waiting=waiting,
            intervals=self._rows,
            events=self.events,
        )

    def _save(self, meter: Register) -> None:
        following = meter.waiting[0] if meter.waiting else (np.nan,) * len(_NEXT)
        values = (*(getattr(meter, name) for name in validation.MEMORY), *following)
        self._meters[meter.track] = values + self._meters[meter.track].item()[len(values) :]
        self.waiting.pop(meter.track, None)
        if len(meter.waiting) > 1:
            self.waiting[meter.track] = meter.waiting[1:]

    def _with_rows(self, intervals: Intervals) -> Intervals:
        if not self._rows:
            return intervals
        columns = np.array(self._rows).T
        self._rows.clear()
        return Intervals._make(
            np.concatenate((ours, theirs.astype(ours.dtype)))
            for ours, theirs in zip(intervals, columns, strict=True)
        )


def _previous(values: Floats, first: Flags, before_first: Floats) -> Floats:
    shifted = np.empty_like(values)
    shifted[1:] = values[:-1]
    shifted[first] = before_first
    return shifted


def _plain(volume_m3: Floats, duration_s: Floats, step_m3: Floats, plausible_m3h: Floats) -> Flags:
    most_m3 = plausible_m3h * (duration_s / HOUR_S) + validation.SLACK_M3
    fine = step_m3 < validation.COARSE_M3
    return (volume_m3 >= 0) & (volume_m3 <= most_m3) & (duration_s > 0) & fine
