"""Meters whose readings are impossible for a whole day: they run backwards, or count too much.

`validation` judges one reading against its neighbours, and so believes an error that is steady.
This step comes before it. A meter that it names is *set aside*: its readings go no further.
Meters are judged only when a day ends, so the result does not depend on how readings were batched.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, rolled, run_starts
from analytics.volumes.events import Event, What
from analytics.volumes.point_table import PointTable
from analytics.volumes.supply_points import Readings, SupplyPoints
from core.localtime import DAY_S, HOUR_S

# A meter's flow is judged over a period, which lasts until it holds enough readings.
FIELDS = {
    "last_m3": np.nan,
    "period_swaps": np.nan,  # which of the point's installations is read
    "period_from_s": np.nan,
    "period_from_m3": np.nan,
    "period_usual_m3h": np.nan,  # the usual flow before the period
    "period_steps": 0.0,
    "period_largest_m3": 0.0,  # the largest step; infinite after a fall
}

# Tuning values, all assumed.
_SHORTEST_PERIOD_S, _FEWEST_STEPS = 20 * HOUR_S, 3
# The highest mean flow of a day where the list states none: about the permanent flow of a DN 80
# meter for a customer, and the use of 250,000 people for a boundary meter.
MOST_M3H = {"customer": 100.0, "boundary": 2000.0}
# A customer is impossible above this many times the district's supply, and above this flow.
_TIMES_SUPPLY, _LEAST_SUSPECT_M3H = 1.5, 1.0
# If its use is known from this many hours and is not this many times higher, the inlet is wrong.
_KNOWN_FROM_H, _TIMES_USUAL = 60, 10
_SHORTEST_FALL_S, _LEAST_FALL_M3, _SLOWEST_FALL_M3H = DAY_S, 0.1, 0.001
# Each fall scores 1 up to a limit, and a rise takes 4 off: three rises in a row end any fall.
_RISE_SCORE, _HIGHEST_SCORE = 4, 12

_OF_A_CUSTOMER = {What.BACKWARDS: What.CUSTOMER_BACKWARDS, What.TOO_MUCH: What.CUSTOMER_TOO_MUCH}


@dataclass
class Fall:
    """A register that has kept falling. Its first step may be a reset, and so is not measured."""

    start_s: float
    usual_m3h: float  # before it
    from_s: float
    from_m3: float
    latest_s: float
    steps: int = 1
    score: int = 1


class Verdict(NamedTuple):
    """A meter is set aside. What it counted from `start_s` on is wrong."""

    point: int
    start_s: float
    usual_m3h: float  # the best estimate of its true flow, or NaN


class ImpossibleMeters:
    """Keeps its FIELDS in `meters`, and reads heard_s, usual_m3h and learned_h there."""

    def __init__(self, points: SupplyPoints, meters: PointTable, *, whole_supply: bool) -> None:
        """`whole_supply` says that the customers get all their water through these inlets."""
        self._points = points
        self._meters = meters
        self._whole_supply = whole_supply
        self.falls: dict[int, Fall] = {}
        self.open: list[Event] = []  # one for each meter that is set aside
        self.ended: list[Event] = []  # today

    def take(self, readings: Readings) -> Readings:
        """The readings of meters that are not set aside. Call it before heard_s is updated."""
        meters, point = self._meters, readings.point
        swaps = readings.installation - self._points.first_installation[point]
        same_meter = swaps == meters["period_swaps"][point]
        passed = readings
        if self.open:
            passed = readings.select(~(self._set_aside()[point] & same_meter))
        if not same_meter.all():
            readings = self._start_new_meters(readings, ~same_meter)
        self._tally(readings)
        return passed

    def judge(self, now_s: float) -> list[Verdict]:
        """Release the meters that are possible again, and return those now set aside."""
        meters, points = self._meters, self._points
        length_s = meters["heard_s"] - meters["period_from_s"]
        long_enough = length_s >= _SHORTEST_PERIOD_S
        due = long_enough & (meters["period_steps"] >= _FEWEST_STEPS)
        if not (due.any() or self.falls or self.open):
            self._restart_periods(due)
            return []
        hours = np.where(long_enough, length_s / HOUR_S, np.nan)
        flow_m3h = np.round((meters["last_m3"] - meters["period_from_m3"]) / hours, 6)
        # Without its largest step, so that one spike or jump is no evidence.
        steady_m3h = np.where(due, flow_m3h - meters["period_largest_m3"] / hours, np.nan)
        stated_m3h = points.max_flow_m3h[self._installations()]
        by_role_m3h = np.where(points.customer, MOST_M3H["customer"], MOST_M3H["boundary"])
        most_m3h = np.where(np.isnan(stated_m3h), by_role_m3h, stated_m3h)

        self._release(now_s, due & (flow_m3h <= most_m3h))
        verdicts = self._backwards()
        verdicts += self._too_much(steady_m3h > most_m3h, What.TOO_MUCH, flow_m3h)
        above = self._above_supply(flow_m3h, steady_m3h) & np.isnan(stated_m3h)
        verdicts += self._too_much(above, What.ABOVE_SUPPLY, flow_m3h)
        self._restart_periods(due)
        return verdicts

    def close_day(self) -> list[Event]:
        """The events that ended today. Call it once the day's usual flows are learned."""
        meters, ended = self._meters, self._own(self.ended)
        begun = meters["period_steps"] == 0
        meters["period_usual_m3h"][begun] = meters["usual_m3h"][begun]
        self.ended = []
        return ended

    def open_events(self) -> list[Event]:
        heard_s = self._meters["heard_s"]
        return self._own([e._replace(seen_s=float(heard_s[int(e.subject)])) for e in self.open])

    def _own(self, events: list[Event]) -> list[Event]:
        """A meter between two districts is set aside in both, but reported only in its own."""
        own = self._points.own_boundary | self._points.customer
        return [event for event in events if own[int(event.subject)]]

    def _start_new_meters(self, readings: Readings, new: Flags) -> Readings:
        """Begin afresh with each point's latest meter. Returns the readings after its first."""
        meters, point, installation = self._meters, readings.point, readings.installation
        first = new & run_starts(installation)
        for one, time_s in zip(point[first].tolist(), readings.time_s[first].tolist(), strict=True):
            self.falls.pop(one, None)
            self._end(one, time_s)
        latest = np.zeros(len(meters), dtype=int)
        np.maximum.at(latest, point, installation)
        current = installation == latest[point]
        first &= current
        started = point[first]
        self._start_period(started, readings.time_s[first], readings.volume_m3[first])
        meters["period_swaps"][started] = (latest - self._points.first_installation)[started]
        meters["last_m3"][started] = readings.volume_m3[first]
        meters["heard_s"][started] = readings.time_s[first]
        return readings.select(current & ~first)

    def _restart_periods(self, judged: Flags) -> None:
        """A register that has not moved starts again too, so that its period holds no idle days."""
        meters = self._meters
        if (chosen := judged | (meters["period_steps"] == 0)).any():
            self._start_period(chosen, meters["heard_s"][chosen], meters["last_m3"][chosen])

    def _start_period(self, chosen: np.ndarray, time_s: Floats, volume_m3: Floats) -> None:
        meters = self._meters
        meters["period_from_s"][chosen], meters["period_from_m3"][chosen] = time_s, volume_m3
        meters["period_usual_m3h"][chosen] = meters["usual_m3h"][chosen]
        meters["period_steps"][chosen] = meters["period_largest_m3"][chosen] = 0

    def _tally(self, readings: Readings) -> None:
        meters, point, volume_m3 = self._meters, readings.point, readings.volume_m3
        if not len(point):
            return
        first = run_starts(point)
        starts, heard = np.flatnonzero(first), point[first]
        step_m3 = np.diff(volume_m3, prepend=0)
        step_m3[starts] = volume_m3[starts] - meters["last_m3"][heard]
        fell = step_m3 < 0
        largest_m3 = np.maximum.reduceat(np.where(fell, np.inf, step_m3), starts)
        meters["period_largest_m3"][heard] = np.fmax(meters["period_largest_m3"][heard], largest_m3)
        meters["period_steps"][heard] += np.add.reduceat(step_m3 != 0, starts)
        meters["last_m3"][heard] = volume_m3[np.append(starts[1:], 0) - 1]
        if self.falls or fell.any():
            before_s = np.where(first, meters["heard_s"][point], rolled(readings.time_s, 1))
            moved = np.isin(point, [*self.falls, *point[fell]]) & (step_m3 != 0)
            columns = point, before_s, readings.time_s, volume_m3, fell
            for row in zip(*(column[moved].tolist() for column in columns), strict=True):
                self._follow(*row)

    def _follow(
        self, point: int, before_s: float, time_s: float, volume_m3: float, fell: bool
    ) -> None:
        if (fall := self.falls.get(point)) is None:
            if fell:
                usual_m3h = float(self._meters["usual_m3h"][point])
                self.falls[point] = Fall(before_s, usual_m3h, time_s, volume_m3, time_s)
        elif fell:
            fall.latest_s, fall.steps = time_s, fall.steps + 1
            fall.score = min(fall.score + 1, _HIGHEST_SCORE)
        else:
            fall.score -= _RISE_SCORE
            if fall.score <= 0:
                del self.falls[point]

    def _backwards(self) -> list[Verdict]:
        verdicts, set_aside, installations = [], self._set_aside(), self._installations()
        for point, fall in list(self.falls.items()):
            last_m3, heard_s = (float(self._meters[name][point]) for name in ("last_m3", "heard_s"))
            if set_aside[point] or fall.latest_s - fall.start_s < _SHORTEST_FALL_S:
                continue
            if fall.steps < _FEWEST_STEPS or not last_m3:
                continue
            fallen_m3 = fall.from_m3 - last_m3
            flow_m3h = round(fallen_m3 * HOUR_S / (heard_s - fall.from_s), 6)
            two_way = self._points.installations[installations[point]].two_way
            if two_way or flow_m3h < _SLOWEST_FALL_M3H:
                del self.falls[point]
            elif fallen_m3 >= _LEAST_FALL_M3:
                self._name(point, What.BACKWARDS, fall.start_s, flow_m3h)
                usual_m3h = fall.usual_m3h if fall.usual_m3h > 0 else flow_m3h
                verdicts.append(Verdict(point, fall.start_s, usual_m3h))
        return verdicts

    def _too_much(self, chosen: Flags, what: What, flow_m3h: Floats) -> list[Verdict]:
        verdicts = []
        for point in np.flatnonzero(chosen & ~self._set_aside()).tolist():
            start_s = float(self._meters["period_from_s"][point])
            usual_m3h = float(self._meters["period_usual_m3h"][point])
            self._name(point, what, start_s, float(flow_m3h[point]))
            verdicts.append(Verdict(point, start_s, usual_m3h))
        return verdicts

    def _above_supply(self, flow_m3h: Floats, steady_m3h: Floats) -> Flags:
        """Customers who alone took more than came in, while all the others fit into it."""
        meters, points, sound = self._meters, self._points, ~self._set_aside()
        above: Flags = points.customer & sound & (steady_m3h > _LEAST_SUSPECT_M3H)
        if not above.any():
            return above
        time_s = meters["heard_s"][above].max()
        inlets = (points.sign > 0) & (points.start_s < time_s) & (points.end_s > time_s - DAY_S)
        known = self._whole_supply and inlets.any() and (sound & (flow_m3h > 0))[inlets].all()
        supply_m3h = flow_m3h[inlets].sum() if known else math.inf
        above &= steady_m3h > _TIMES_SUPPLY * supply_m3h
        as_usual = flow_m3h < _TIMES_USUAL * meters["period_usual_m3h"]
        above &= ~(as_usual & (meters["learned_h"] >= _KNOWN_FROM_H))
        others_m3h = steady_m3h[points.customer & sound & ~above & (steady_m3h > 0)].sum()
        return above if others_m3h <= supply_m3h else np.zeros_like(above)

    def _release(self, now_s: float, possible: Flags) -> None:
        """A customer who counts too much stays set aside, because its quiet days would pass."""
        for event in list(self.open):
            point = int(event.subject)
            if event.what in (What.BACKWARDS, What.CUSTOMER_BACKWARDS):
                is_over = point not in self.falls or self.falls[point].start_s > event.start_s
            else:
                is_over = possible[point] and not self._points.customer[point]
            if is_over or self._points.end_s[point] <= now_s:
                self.falls.pop(point, None)
                self._end(point, min(now_s, float(self._points.end_s[point])))

    def _name(self, point: int, what: What, start_s: float, flow_m3h: float) -> None:
        if self._points.customer[point]:
            what = _OF_A_CUSTOMER.get(what, what)
        heard_s = float(self._meters["heard_s"][point])
        meter_id = self._points.installations[self._installations()[point]].meter_id
        raised_s = min(start_s + DAY_S, heard_s)
        self.open.append(
            Event(what, point, start_s, raised_s, heard_s, None, flow_m3h, meter_id=meter_id)
        )

    def _end(self, point: int, end_s: float) -> None:
        for event in [event for event in self.open if event.subject == point]:
            self.open.remove(event)
            self.ended.append(event._replace(seen_s=end_s, end_s=end_s))

    def _set_aside(self) -> Flags:
        set_aside = np.zeros(len(self._meters), dtype=bool)
        set_aside[[int(event.subject) for event in self.open]] = True
        return set_aside

    def _installations(self) -> np.ndarray:
        points, swaps = self._points, np.nan_to_num(self._meters["period_swaps"]).astype(int)
        found: np.ndarray = np.minimum(points.first_installation + swaps, points.last_installation)
        return found
