"""From many meters' readings to intervals between accepted readings.

Ordinary readings, which simply go up, are handled for all meters at once. Any other meter goes
through `MeterValidator`, which holds the rules in full. A property test keeps the two equal.
"""

from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, Integers, rolled, run_starts
from analytics.volumes import validation
from analytics.volumes.events import Event
from analytics.volumes.impossible import MOST_M3H
from analytics.volumes.point_table import PointTable
from analytics.volumes.recounts import Counted
from analytics.volumes.supply_points import Readings, SupplyPoints
from analytics.volumes.validation import Limits, MeterValidator, Reading, Volume
from core.localtime import DAY_S, HOUR_S

# The first waiting reading is kept with the meter's state; any more are kept apart.
_NEXT = ("next_s", "next_m3", "next_resolution_m3")
FIELDS = validation.STATE_FIELDS | dict.fromkeys(_NEXT, np.nan) | {"swaps": 0.0}

# Tuning values, all assumed.
_LARGE_FROM_M3H = 0.25  # usual flow from which a customer's meter can count as stuck
# A plausible flow is accepted at once, and a possible one if it lasts.
_TIMES_USUAL = 10  # is always plausible
PLAUSIBLE_M3H = {"customer": 15.0, "boundary": 60.0}
_POSSIBLE_M3H = {"customer": 200.0, "boundary": MOST_M3H["boundary"]}


class Intervals(NamedTuple):
    """Ordered by time within each point, and each point's together."""

    point: Integers
    start_s: Floats
    end_s: Floats
    volume_m3: Floats
    resolution_m3: Floats
    kind: Integers

    def select(self, chosen: np.ndarray) -> "Intervals":
        return Intervals._make(column[chosen] for column in self)


class Validator:
    """Keeps its FIELDS in `meters`, and reads usual_m3h and heard_s there."""

    def __init__(
        self, points: SupplyPoints, meters: PointTable, waiting: dict[int, list[Reading]]
    ) -> None:
        self._points = points
        self._meters = meters
        self.waiting = waiting
        self.counted: dict[int, list[Counted]] = {}
        self.events: list[Event] = []
        self._rows: list[tuple[float, ...]] = []

    def take(self, readings: Readings) -> Intervals:
        readings = self._without_first_readings(readings)
        point, meters = readings.point, self._meters
        first = run_starts(point)
        # Each reading confirms the one before it, which closes the interval before that.
        end_s, end_m3, resolution_m3 = (
            _previous(values, first, meters[name][point[first]])
            for values, name in zip(readings[2:5], _NEXT, strict=True)
        )
        closes = ~np.isnan(end_s)
        opens = first | rolled(~closes, 1)
        start_s = _previous(end_s, opens, meters["time_s"][point[opens]])
        start_m3 = _previous(end_m3, opens, meters["volume_m3"][point[opens]])
        volume_m3 = end_m3 - start_m3

        plausible_m3h = self._plausible_m3h()[point]
        ordinary = ~closes | _ordinary(volume_m3, end_s - start_s, resolution_m3, plausible_m3h)
        ordinary &= _ordinary(
            readings.volume_m3 - np.where(closes, end_m3, start_m3),
            readings.time_s - np.where(closes, end_s, start_s),
            readings.resolution_m3,
            plausible_m3h,
        )
        ordinary &= readings.installation == self._installations()[point]
        ordinary &= (readings.maker == 0) | (readings.maker == meters["maker"][point])
        ordinary &= (volume_m3 != 0) | ~self._may_be_steady(point, start_s)
        unusual = self._undecided()
        unusual[point[~ordinary]] = True
        ordinary = ~unusual[point]

        last = ordinary & rolled(first, -1)
        for name, values in zip(_NEXT, readings[2:5], strict=True):
            meters[name][point[last]] = values[last]
        chosen = ordinary & closes
        kind = np.full(len(point), Volume.COUNTED.value)
        intervals = Intervals(point, start_s, end_s, volume_m3, resolution_m3, kind).select(chosen)
        self._remember(intervals, end_m3[chosen])
        if not ordinary.all():
            self._take_one_by_one(readings.select(~ordinary))
        return self._with_rows(intervals)

    def settle(self, heard_before_s: float) -> Intervals:
        """Decide, where possible, on the waiting readings of meters last heard before the time."""
        meters = self._meters
        due = ~np.isnan(meters["next_s"]) & (meters["heard_s"] < heard_before_s)
        point = np.flatnonzero(due)
        start_s, end_s, end_m3, resolution_m3 = (meters[name][point] for name in ("time_s", *_NEXT))
        volume_m3 = end_m3 - meters["volume_m3"][point]
        ordinary = _ordinary(
            volume_m3, end_s - start_s, resolution_m3, self._plausible_m3h()[point]
        )
        ordinary &= ~self._undecided()[point]
        hours = (end_s - start_s) / HOUR_S
        most_m3 = validation.most_unconfirmed_m3(meters["usual_m3h"][point], hours, resolution_m3)
        ordinary &= ~(self._large()[point] | ((end_s - start_s > DAY_S) & (volume_m3 > most_m3)))
        kind = np.full(len(point), Volume.COUNTED.value)
        intervals = Intervals(point, start_s, end_s, volume_m3, resolution_m3, kind).select(
            ordinary
        )
        self._remember(intervals, end_m3[ordinary])
        meters["next_s"][intervals.point] = np.nan
        for one in point[~ordinary].tolist():
            meter = self._load(one)
            meter.settle()
            self._save(meter)
        return self._with_rows(intervals)

    def set_aside(self, point: int) -> None:
        """Drop the waiting readings. The next one is taken as the first of another meter."""
        meters = self._meters
        meters["next_s"][point] = meters["still_s"][point] = meters["device"][point] = np.nan
        meters["suspect_s"][point] = meters["time_s"][point]
        self.waiting.pop(point, None)

    def open_events(self) -> list[Event]:
        undecided = np.flatnonzero(self._undecided() & self._points.own_boundary)
        return [event for point in undecided.tolist() for event in self._load(point).open_events()]

    def _without_first_readings(self, readings: Readings) -> Readings:
        """A meter's very first reading is where it starts from."""
        meters = self._meters
        new = np.isnan(meters["time_s"])[readings.point]
        if not new.any():
            return readings
        new &= run_starts(readings.point)
        point, installation, time_s, volume_m3, _, maker, _ = readings.select(new)
        meters["time_s"][point] = meters["moved_s"][point] = time_s
        meters["rested_s"][point] = time_s - validation.NEW_METER_REST_S
        meters["volume_m3"][point], meters["maker"][point] = volume_m3, maker
        meters["jumped_to_m3"][point] = volume_m3
        meters["device"][point] = list(map(self._points.device, installation.tolist()))
        meters["swaps"][point] = installation - self._points.first_installation[point]
        return readings.select(~new)

    def _undecided(self) -> Flags:
        meters = self._meters
        undecided: Flags = ~np.isnan(meters["still_s"]) | ~np.isnan(meters["suspect_s"])
        undecided |= ~np.isnan(meters["clashed_s"])
        undecided[[*self.waiting, *self.counted]] = True
        return undecided

    def _large(self) -> Flags:
        large: Flags = ~self._points.customer | (self._meters["usual_m3h"] >= _LARGE_FROM_M3H)
        return large

    def _may_be_steady(self, point: Integers, time_s: Floats) -> Flags:
        unrested = time_s - self._meters["rested_s"][point] > validation.STEADY_S
        steady: Flags = self._large()[point] & unrested
        return steady

    def _plausible_m3h(self) -> Floats:
        points = self._points
        least_m3h = np.where(points.customer, PLAUSIBLE_M3H["customer"], PLAUSIBLE_M3H["boundary"])
        assumed_m3h = np.fmax(least_m3h, _TIMES_USUAL * self._meters["usual_m3h"])
        stated_m3h = points.max_flow_m3h[self._installations()]
        return np.where(np.isnan(stated_m3h), assumed_m3h, stated_m3h)

    def _installations(self) -> Integers:
        """Each point's current installation."""
        points = self._points
        swaps = self._meters["swaps"].astype(int)
        installations: Integers = np.minimum(
            points.first_installation + swaps, points.last_installation
        )
        return installations

    def _remember(self, intervals: Intervals, end_m3: Floats) -> None:
        """What `MeterValidator` notes when it accepts an ordinary reading."""
        point, start_s, end_s, volume_m3, *_ = intervals
        meters, moved = self._meters, volume_m3 != 0
        first = run_starts(point)
        marks = np.maximum.accumulate(np.where(moved | first, np.arange(len(point)), 0))
        moved_s = np.where(moved, end_s, meters["moved_s"][point])[marks]
        rested = end_s - moved_s >= validation.REST_S
        np.maximum.at(meters["rested_s"], point[rested], end_s[rested])
        last = rolled(first, -1)
        ends = point[last]
        meters["time_s"][ends], meters["volume_m3"][ends] = end_s[last], end_m3[last]
        meters["moved_s"][ends] = moved_s[last]
        meters["flow_m3h"][ends] = volume_m3[last] / ((end_s[last] - start_s[last]) / HOUR_S)

    def _take_one_by_one(self, readings: Readings) -> None:
        points, meter, current = self._points, None, -1
        for point, installation, *values, maker, _ in zip(
            *(c.tolist() for c in readings), strict=True
        ):
            if meter is None or meter.point != point:
                if meter is not None:
                    self._save(meter)
                meter, current = self._load(point), -1
            if installation != current:
                current, device = installation, points.device(installation)
                self._meters["swaps"][point] = installation - points.first_installation[point]
                if device != meter.device:
                    meter.swap(Reading(*values), device, maker, self._limits(point, installation))
                    continue
                meter.limits = self._limits(point, installation)
            if values[0] > (meter.waiting[-1].time_s if meter.waiting else meter.time_s):
                meter.push(Reading(*values), maker)
        if meter is not None:
            self._save(meter)

    def _limits(self, point: int, installation: int) -> Limits:
        row, usual_m3h = (
            self._points.installations[installation],
            float(self._meters["usual_m3h"][point]),
        )
        kind = "boundary" if row.sign else "customer"
        # With an unknown usual flow the comparison fails, and the least value stays.
        plausible_m3h = max(PLAUSIBLE_M3H[kind], _TIMES_USUAL * usual_m3h)
        return Limits(
            boundary=bool(row.sign),
            large=bool(row.sign) or usual_m3h >= _LARGE_FROM_M3H,
            usual_m3h=usual_m3h,
            plausible_m3h=row.max_flow_m3h or plausible_m3h,
            possible_m3h=row.max_flow_m3h or max(_POSSIBLE_M3H[kind], plausible_m3h),
            register_m3=row.register_m3 and row.register_m3 * abs(row.factor),
        )

    def _load(self, point: int) -> MeterValidator:
        values = self._meters.values[:, point].tolist()
        count = len(validation.STATE_FIELDS)
        following = Reading(*values[count : count + len(_NEXT)])
        waiting = [] if np.isnan(following.time_s) else [following, *self.waiting.get(point, ())]
        installation = self._points.first_installation[point] + int(self._meters["swaps"][point])
        limits = self._limits(point, min(installation, self._points.last_installation[point]))
        return MeterValidator(
            *values[:count],
            point=point,
            limits=limits,
            waiting=waiting,
            counted=self.counted.get(point, []),
            intervals=self._rows,
            events=self.events,
        )

    def _save(self, meter: MeterValidator) -> None:
        following = meter.waiting[0] if meter.waiting else (np.nan,) * len(_NEXT)
        values = (*(getattr(meter, name) for name in validation.STATE_FIELDS), *following)
        self._meters.values[: len(values), meter.point] = values
        self.waiting.pop(meter.point, None)
        self.counted.pop(meter.point, None)
        if meter.counted:
            self.counted[meter.point] = meter.counted
        if len(meter.waiting) > 1:
            self.waiting[meter.point] = meter.waiting[1:]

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


def _ordinary(
    volume_m3: Floats, duration_s: Floats, resolution_m3: Floats, plausible_m3h: Floats
) -> Flags:
    most_m3 = plausible_m3h * (duration_s / HOUR_S) + validation.SLACK_M3
    fine = resolution_m3 < validation.COARSE_M3
    return (volume_m3 >= 0) & (volume_m3 <= most_m3) & (duration_s > 0) & fine
