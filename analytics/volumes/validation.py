"""Which of one meter's readings to accept, and the intervals between those.

A reading is accepted only once the next one agrees with it, so a single bad value adds no volume.
Until then it waits. `validation_bulk` is a quicker way through these rules for ordinary readings.
"""

import math
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import NamedTuple, TypeVar

from analytics.hours import Floats
from analytics.volumes.events import Event, What
from analytics.volumes.recounts import Counted, is_recount
from core.localtime import DAY_S, HOUR_S

# Tuning values, all assumed.
SLACK_M3 = 0.05  # an increment this small is possible however little time has passed
COARSE_M3 = 0.1  # with this resolution, an unchanged register says little about the flow
REST_S = 45 * 60  # a standstill this long is a rest
STEADY_S = 7 * DAY_S  # a meter that has not rested for this long is expected to keep turning
NEW_METER_REST_S = STEADY_S - DAY_S  # so a new meter is steady after a day without rest
_ERRATIC_AFTER_S = 3 * HOUR_S  # of suspect readings, before that is a fault
# A steady meter is stuck once it has stood for this long and missed this many register steps.
_BOUNDARY_STUCK_S, _CUSTOMER_STUCK_S, _STUCK_STEPS = 2 * HOUR_S, DAY_S, 10
_STUCK_AGAIN_S = 2 * DAY_S  # a second standstill this soon is normal, as with a valve on a timer
_IDLE_S = 14 * DAY_S  # a standstill this long is accepted, except of a steady boundary meter
# After a jump, the register must keep its new level for this long and this many readings.
_NEW_LEVEL_S, _NEW_LEVEL_AT_ZERO_S, _NEW_LEVEL_READINGS = 6 * HOUR_S, 7 * DAY_S, 3
_CLASH_S = 7 * DAY_S  # an id that is heard from two makers is not used for this long
_NETTED_BACKFLOW_M3 = 0.25  # a customer's backflow up to this is set against later use
_UNUSUAL = 3  # times the usual flow
_SURGE = 4  # times the flow of a neighbouring interval
_ROUGH_M3 = 1  # the tolerance of a limit that rests on the usual flow
_SMALLEST_REGISTER_M3 = 1e4  # at which a rollover is looked for
_MOST_ROLLED = 0.2  # of the register, between the two readings around a rollover
_LONGEST_BLIND_GUESS_H = 24  # between readings, to guess a rollover or reset that nothing confirms
_THINNED_FROM, _THINNED_TO_S = 8, 900  # beyond 8 waiting readings, about one per 900 s is kept

_Values = TypeVar("_Values", float, Floats)


class Volume(IntEnum):
    """What an interval's volume is."""

    COUNTED = 0
    UNKNOWN = 1
    CAUGHT_UP = 2  # counted late, for a time already taken as a standstill
    RECOUNTED = 3  # unknown, because the register's rise was counted at another time


class Reading(NamedTuple):
    time_s: float
    volume_m3: float
    resolution_m3: float


class Limits(NamedTuple):
    boundary: bool  # an inlet or outlet, which water may pass either way
    large: bool  # large enough for a standstill to matter
    usual_m3h: float  # NaN until known
    plausible_m3h: float
    possible_m3h: float
    register_m3: float | None


@dataclass(slots=True)
class RegisterState:
    """What is kept of a meter between readings. NaN means that there is none."""

    time_s: float = math.nan  # the last reading accepted
    volume_m3: float = math.nan
    flow_m3h: float = 0.0  # over the interval that ended there
    moved_s: float = math.nan
    rested_s: float = math.nan
    still_s: float = math.nan  # the last unchanged reading that is not yet in an interval
    still_resolution_m3: float = 0.0  # its resolution
    stuck_s: float = math.nan  # when it last came unstuck
    suspect_s: float = math.nan  # the first suspect reading since time_s
    device: float = math.nan
    maker: float = 0.0
    clashed_s: float = math.nan  # when its id was last heard from a second maker
    jumped_to_m3: float = math.nan  # the register after its last jump, or at its first reading


STATE_FIELDS = {item.name: item.default for item in fields(RegisterState)}


@dataclass(slots=True)
class MeterValidator(RegisterState):
    """Takes one supply point's readings, and appends to `intervals` and `events`."""

    point: int = field(kw_only=True)
    limits: Limits = field(kw_only=True)
    waiting: list[Reading] = field(kw_only=True)
    counted: list[Counted] = field(kw_only=True)
    intervals: list[tuple[float, ...]] = field(kw_only=True)  # rows of `validation_bulk.Intervals`
    events: list[Event] = field(kw_only=True)

    def push(self, reading: Reading, maker: float) -> None:
        if maker and maker != self.maker:
            self.clashed_s = reading.time_s if self.maker else math.nan
            self.maker = maker
        if reading.time_s - self.clashed_s < _CLASH_S:
            return
        if len(self.waiting) > _THINNED_FROM and _adds_little([*self.waiting[-2:], reading]):
            self.waiting.pop()
        self.waiting.append(reading)
        while self.waiting and self._decide(can_wait=True):
            pass

    def settle(self) -> None:
        """Decide what can be decided without further readings."""
        while self.waiting and self._decide(can_wait=False):
            pass

    def swap(self, reading: Reading, device: float, maker: float, limits: Limits) -> None:
        """Go on with another meter. Readings of two devices are never subtracted."""
        self.settle()
        self.waiting.clear()
        self.counted.clear()
        self._restart(reading)
        self.device, self.maker, self.clashed_s, self.limits = device, maker, math.nan, limits

    def open_events(self) -> list[Event]:
        if self._stuck():
            return [self._stuck_event(None)]
        if self.waiting and self.waiting[-1].time_s - self.suspect_s >= _ERRATIC_AFTER_S:
            return [self._erratic_event(self.waiting[-1].time_s, ended=False)]
        return []

    @property
    def _accepted(self) -> Reading:
        return Reading(self.time_s, self.volume_m3, 0)

    def _decide(self, *, can_wait: bool) -> bool:
        """Accept or drop the first waiting reading; False if that takes more readings."""
        first = self.waiting[0]
        if self._follows(self._accepted, first):
            return self._decide_forward(can_wait=can_wait)
        if math.isnan(self.suspect_s):
            self.suspect_s = first.time_s
        increment_m3 = self._increment_m3(self._accepted, first)
        at_zero = not first.volume_m3  # a reset or an empty field, and never backflow
        if _SURGE * self.flow_m3h <= self._flow_m3h(self._accepted, first) < 0 and not at_zero:
            return self._accept(first)  # backflow goes on
        if not at_zero and self._is_brief_backflow():
            return self._accept(first)
        if self._drop_excursion():
            return True
        if not self.limits.boundary and -_NETTED_BACKFLOW_M3 <= increment_m3 < 0 and not at_zero:
            # The register must pass its old mark again before the customer uses anything.
            return self._accept(first._replace(volume_m3=self.volume_m3))
        if len(self.waiting) < _NEW_LEVEL_READINGS:
            return False
        return self._decide_jump(increment_m3, can_wait=can_wait)

    def _decide_forward(self, *, can_wait: bool) -> bool:
        accepted, first = self._accepted, self.waiting[0]
        if len(self.waiting) == 1:
            hours = (first.time_s - self.time_s) / HOUR_S
            most_m3 = most_unconfirmed_m3(self.limits.usual_m3h, hours, first.resolution_m3)
            # A customer's use comes in peaks, and overstating it cannot raise a leak alarm.
            checked = self.limits.boundary or hours > DAY_S / HOUR_S
            hold = can_wait or (checked and self._increment_m3(accepted, first) > most_m3)
            return not hold and self._accept(first)
        second = self.waiting[1]
        if self._increment_m3(first, second) >= 0 or not self._follows(accepted, second):
            return self._accept(first)
        if self._keeps_pace(self._flow_m3h(accepted, first), second):
            return self._accept(first)
        # The register went up in a surge and then down: one of the two is wrong.
        if len(self.waiting) == 2:
            return False
        third = self.waiting[2]
        if 0 < second.volume_m3 - third.volume_m3 <= self._increment_m3(accepted, first) * _SURGE:
            return self._accept(first)  # it goes on falling, so the flow has turned
        if self._follows(first, third):
            slope = self._increment_m3(accepted, third) / (third.time_s - self.time_s)
            off_line = [
                abs(self._increment_m3(accepted, one) - slope * (one.time_s - self.time_s))
                for one in (first, second)
            ]
            if off_line[0] <= off_line[1]:
                return self._accept(first)
        del self.waiting[0]
        return True

    def _decide_jump(self, increment_m3: float, *, can_wait: bool) -> bool:
        """The first reading is too far off, and the next ones have not come back."""
        first, second, third = self.waiting[:3]
        last = self.waiting[-1]
        hours = (first.time_s - self.time_s) / HOUR_S
        usual_m3h = 0 if math.isnan(self.limits.usual_m3h) else self.limits.usual_m3h
        onward_m3h = self._flow_m3h(first, second)
        if max(abs(onward_m3h), abs(self._flow_m3h(second, third))) <= self.limits.possible_m3h:
            backflow_m3 = (max(_UNUSUAL * usual_m3h, -_SURGE * onward_m3h)) * hours + _ROUGH_M3
            if -backflow_m3 <= increment_m3 < 0 and first.volume_m3:
                return self._accept(first)
            surge_m3h = min(_SURGE * onward_m3h, self.limits.possible_m3h)
            if 0 < increment_m3 <= surge_m3h * hours and third.volume_m3 >= second.volume_m3:
                return self._accept(first)
            if 0 < increment_m3 <= _UNUSUAL * usual_m3h * (first.time_s - self.moved_s) / HOUR_S:
                return self._accept(first, Volume.CAUGHT_UP)
        lasted_s = last.time_s - first.time_s
        lasting = lasted_s >= (_NEW_LEVEL_S if last.volume_m3 else _NEW_LEVEL_AT_ZERO_S)
        if not lasting and (can_wait or last.volume_m3 <= first.volume_m3):
            return False
        del self.waiting[0]
        if self._follows(first, second) or 0 <= onward_m3h <= _SURGE * self._flow_m3h(
            second, third
        ):
            self.events.append(self._erratic_event(last.time_s, ended=can_wait))
            self.counted.append(Counted(self.jumped_to_m3, self.volume_m3, first.time_s))
            if (
                hours <= _LONGEST_BLIND_GUESS_H
                and abs(first.volume_m3) <= _UNUSUAL * usual_m3h * hours
            ):
                self.counted.clear()  # it has just started from zero
            self._restart(first)
        return True

    def _is_brief_backflow(self) -> bool:
        """One step back, and then on at the usual pace. After a bad reading it would surge."""
        if len(self.waiting) < 2 or not self._follows(self._accepted, self.waiting[1]):
            return False
        first, second = self.waiting[:2]
        back = first.volume_m3 < self.volume_m3
        return back and self._keeps_pace(self._flow_m3h(first, second), second)

    def _keeps_pace(self, flow_m3h: float, skipped_to: Reading) -> bool:
        """Whether a boundary meter's flow is nearer its last flow than the mean would be."""
        mean_m3h = self._flow_m3h(self._accepted, skipped_to)
        return self.limits.boundary and abs(flow_m3h - self.flow_m3h) < abs(
            mean_m3h - self.flow_m3h
        )

    def _drop_excursion(self) -> bool:
        """Drop the readings before one that comes back to the accepted register."""
        for place in range(1, len(self.waiting)):
            before, back = self.waiting[place - 1 : place + 1]
            if self._follows(self._accepted, back) and self._increment_m3(
                self._accepted, back
            ) < abs(back.volume_m3 - before.volume_m3):
                del self.waiting[:place]
                return True
        return False

    def _accept(self, reading: Reading, kind: Volume = Volume.COUNTED) -> bool:
        del self.waiting[0]
        increment_m3 = self._increment_m3(self._accepted, reading)
        if reading.time_s - self.suspect_s >= _ERRATIC_AFTER_S:
            self.events.append(self._erratic_event(reading.time_s, ended=True))
        self.suspect_s = math.nan
        if not increment_m3 and self._is_suspect_standstill(reading):
            self.still_s, self.still_resolution_m3 = reading.time_s, reading.resolution_m3
            return True
        if increment_m3 and not math.isnan(self.still_s):
            self._end_standstill(reading, increment_m3)
        caught_up = kind is Volume.CAUGHT_UP and self.moved_s < self.time_s
        if caught_up and not self._is_recount(reading, increment_m3):
            self.intervals.append((self.point, self.moved_s, reading.time_s, increment_m3, 0, kind))
            self._add_interval(reading, 0)
        else:
            self._add_interval(reading, increment_m3)
        if increment_m3:
            self.moved_s = reading.time_s
        elif reading.time_s - self.moved_s >= REST_S:
            self.rested_s = reading.time_s
        return True

    def _end_standstill(self, reading: Reading, increment_m3: float) -> None:
        """Add the standstill as an interval, unless the increment makes up for it."""
        still = Reading(self.still_s, self.volume_m3, reading.resolution_m3)
        stuck, rested = self._stuck(), self.still_s - self.time_s >= REST_S
        if stuck:
            self.events.append(self._stuck_event(reading.time_s))
            if self.time_s - self.stuck_s < _STUCK_AGAIN_S:
                self.rested_s = self.still_s
            self.stuck_s = reading.time_s
        elif reading.resolution_m3 >= COARSE_M3:
            return
        onward_m3h = self._flow_m3h(reading, self.waiting[0]) if self.waiting else 0
        own_m3 = max(self.flow_m3h, onward_m3h) * (reading.time_s - self.still_s) / HOUR_S
        least_m3h = min(self.flow_m3h, self.limits.usual_m3h) / _UNUSUAL
        if rested and increment_m3 - own_m3 > least_m3h * (self.still_s - self.time_s) / HOUR_S:
            return
        self._add_interval(still, 0, Volume.UNKNOWN if stuck else Volume.COUNTED)
        if rested and not stuck:
            self.rested_s = still.time_s

    def _add_interval(
        self, reading: Reading, increment_m3: float, kind: Volume = Volume.COUNTED
    ) -> None:
        span_s, counted_m3 = (self.time_s, reading.time_s), increment_m3
        if self._is_recount(reading, increment_m3):
            counted_m3, kind = 0, Volume.RECOUNTED
        self.intervals.append((self.point, *span_s, counted_m3, reading.resolution_m3, kind))
        hours = (reading.time_s - self.time_s) / HOUR_S
        self.flow_m3h = increment_m3 / hours if hours else 0
        self.time_s, self.volume_m3, self.still_s = reading.time_s, reading.volume_m3, math.nan

    def _is_recount(self, reading: Reading, increment_m3: float) -> bool:
        span = self.time_s, reading.time_s, self.volume_m3, self.volume_m3 + increment_m3
        return bool(self.counted) and is_recount(self.counted, *span)

    def _restart(self, reading: Reading) -> None:
        if self._stuck():
            self.events.append(self._stuck_event(reading.time_s))
        # A jump back among counted values is a wrong date, so no water is estimated for it.
        back = any(one.low_m3 <= reading.volume_m3 <= one.high_m3 for one in self.counted)
        self._add_interval(reading, 0, Volume.RECOUNTED if back else Volume.UNKNOWN)
        self.moved_s, self.suspect_s = reading.time_s, math.nan
        self.jumped_to_m3 = reading.volume_m3

    def _increment_m3(self, before: Reading, after: Reading) -> float:
        """The volume between two readings, across a rollover if that is plausible."""
        increment_m3 = after.volume_m3 - before.volume_m3
        # With a negative factor, the register passes from near zero to its size, below zero.
        top_m3 = max(before.volume_m3, -after.volume_m3)
        if increment_m3 >= 0 or not top_m3:
            return increment_m3
        hours = (after.time_s - before.time_s) / HOUR_S
        most_m3 = self.limits.plausible_m3h * hours + SLACK_M3
        if (size_m3 := self.limits.register_m3) is None:
            if hours > _LONGEST_BLIND_GUESS_H and math.isnan(self.limits.usual_m3h):
                return increment_m3
            # Most registers are decimal, but a guessed size needs a closer fit.
            size_m3 = max(10.0 ** math.ceil(math.log10(top_m3)), _SMALLEST_REGISTER_M3)
            most_m3 = min(most_m3, _UNUSUAL * self.limits.usual_m3h * hours + _ROUGH_M3)
        # Over a long gap, any fall would fit: a wrong date would add a whole register of water.
        most_m3 = min(most_m3, _MOST_ROLLED * size_m3)
        return increment_m3 + size_m3 if 0 <= increment_m3 + size_m3 <= most_m3 else increment_m3

    def _flow_m3h(self, before: Reading, after: Reading) -> float:
        return self._increment_m3(before, after) * HOUR_S / (after.time_s - before.time_s)

    def _follows(self, before: Reading, after: Reading) -> bool:
        limits = self.limits
        flow_m3h = max(limits.plausible_m3h, min(_SURGE * self.flow_m3h, limits.possible_m3h))
        most_m3 = (
            flow_m3h * ((after.time_s - before.time_s) / HOUR_S) + SLACK_M3 + after.resolution_m3
        )
        return 0 <= self._increment_m3(before, after) <= most_m3

    def _steady(self) -> bool:
        return self.limits.large and self.time_s - self.rested_s > STEADY_S

    def _is_suspect_standstill(self, reading: Reading) -> bool:
        if reading.time_s - self.time_s >= _IDLE_S:
            return self.limits.boundary and self._steady()
        return reading.resolution_m3 >= COARSE_M3 or self._steady()

    def _stuck(self) -> bool:
        after_s = _BOUNDARY_STUCK_S if self.limits.boundary else _CUSTOMER_STUCK_S
        still_s = self.still_s - self.time_s
        missed_m3 = self.limits.usual_m3h * still_s / HOUR_S
        return (
            self._steady()
            and still_s >= after_s
            and missed_m3 > _STUCK_STEPS * self.still_resolution_m3
        )

    def _stuck_event(self, end_s: float | None) -> Event:
        raised_s = self.time_s + _BOUNDARY_STUCK_S
        return Event(What.STUCK, self.point, self.time_s, raised_s, self.still_s, end_s)

    def _erratic_event(self, seen_s: float, *, ended: bool) -> Event:
        start_s = self.suspect_s
        end_s = seen_s if ended else None
        return Event(What.ERRATIC, self.point, start_s, start_s + _ERRATIC_AFTER_S, seen_s, end_s)


def most_unconfirmed_m3(usual_m3h: _Values, hours: _Values, resolution_m3: _Values) -> _Values:
    """A larger increment waits for the next reading. NaN while the usual flow is unknown."""
    return _UNUSUAL * usual_m3h * hours + SLACK_M3 + resolution_m3


def _adds_little(three: list[Reading]) -> bool:
    """Whether the second of three suspect readings can go, which keeps the wait cheap."""
    first, second, third = three
    return first.volume_m3 == second.volume_m3 == third.volume_m3 or (
        first.time_s // _THINNED_TO_S == third.time_s // _THINNED_TO_S
    )
