"""Judging a district day by day: raising events, following them and clearing them.

What happens at an hour depends on no later hour, so a day may be judged again as it fills.
"""

import math
from dataclasses import dataclass

import numpy as np

from analytics.hours import Flags, Floats
from analytics.leaks import residuals as spans
from analytics.leaks.baseline import Baseline, baseline, carry_levels
from analytics.leaks.days import Window
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.residuals import LONG, ONE_DAY, SHORT, Evidence, examine
from analytics.leaks.results import Basis
from analytics.leaks.robust import median
from analytics.leaks.sizing import Recent, count_volume, is_climb, is_straight, onset
from analytics.leaks.state import DetectorState, LeakEvent
from analytics.leaks.thresholds import FEWEST_DAYS, PROVISIONAL_DAYS, limits
from analytics.leaks.weekly_profile import HISTORY_DAYS, learn

RESUME_H = 48  # a rise this soon after an event cleared is the same event

_SPANS_H = spans.SPANS_H[:, None]
_CREEP = len(_SPANS_H)  # the test that follows those of the spans
_RELEARN_DAYS = 4
_YOUNG_H = 48  # whatever a new event does for this long is part of it
_SETTLED_H = 24  # without growth, after which a further rise is another event
_DWARFING = 2.0  # a rise this many times an event's size does not resume it
_BUSY_SHORTFALL = 0.4  # of a rise, by which the busy hours may lag
_STILL_SHARE = 0.7  # of a rise that the last six hours must still show
_SUSTAINED_SHARE = 0.7  # of a longer span's threshold that its last day must reach
_WOBBLE_SHARE = 0.15  # of their flow, by which open leaks may vary
_CLEAR_SHARE = 0.3  # of the threshold, or of a large event's peak flow
_SUDDEN_FALL_SHARE = 0.4  # of the peak flow
_FEWEST_REFERENCE_DAYS = 4
_HOLD_DAYS = 14
_HOLD_WANDERS = 4.0
_DOUBTFUL_SHARE = 0.02  # of mean inflow
_LONGEST_DAYS = 365
BAND_SIGMAS = 3.0


@dataclass(frozen=True, slots=True)
class Expectation:
    """Of one day's inflow, without its open leaks."""

    inflow_m3: Floats  # by hour
    margin_m3: Floats
    past_excess_m3h: Floats  # how far each past day stood above today's normal level


def process_day(
    state: DetectorState, window: Window, parameters: LeakParameters
) -> Expectation | None:
    """Move `memory` on through the window's last day. None while the district is being learnt."""
    memory, sensitivity = state, parameters.sensitivity
    if not window.mean_m3h:
        return None
    evidence = _evidence(memory, window)
    offset = carry_levels(memory, window, evidence.past.tolist())
    memory.days_learned = sum(map(math.isfinite, memory.levels))
    memory.forget(window.day)
    expectation = None
    if memory.days_learned < FEWEST_DAYS:  # after a long gap, old levels say nothing of new ones
        for event in memory.events:
            _absorb(event, 24 * window.day, for_good=True)
    elif math.isfinite(evidence.noise):
        expectation = _Day(memory, window, evidence, offset, sensitivity).judge()
    doubtful = evidence.doubts[ONE_DAY, -1] > _DOUBTFUL_SHARE * window.mean_m3h
    memory.levels.append(math.nan if doubtful else float(evidence.levels[ONE_DAY, -1]) + offset)
    memory.day = window.day
    if window.basis is Basis.LOSS and math.isfinite(memory.levels[-1]):
        memory.loss_day = window.day
    return expectation


def _evidence(memory: DetectorState, window: Window) -> Evidence:
    if (
        memory.pattern is None
        or window.day - memory.pattern_day >= _RELEARN_DAYS
        or window.basis is not memory.pattern_basis
        or window.realigned
        or memory.pattern_days < PROVISIONAL_DAYS
    ):
        flow = np.where(window.wild, np.nan, window.flow[:-1])
        past = (
            flow,
            window.first_weekday,
            window.holiday[:-1],
            window.mean_m3h,
            window.resolution_m3,
        )
        memory.pattern = learn(*past, is_loss=window.basis is Basis.LOSS)
        memory.pattern_days = int(np.isfinite(window.flow[:-1]).any(axis=1).sum())
        memory.pattern_day, memory.pattern_basis = window.day, window.basis
    return examine(window, memory.pattern)


def _absorb(event: LeakEvent, slot: int, *, for_good: bool) -> None:
    """End the alarm of a rise that has not fallen. Its fall is still awaited, unless `for_good`."""
    if event.cleared is None:
        event.absorbed = event.absorbed or (slot, event.flow_m3h, event.volume_m3)
        if for_good:
            event.cleared = slot


class _Day:
    """One day's evidence on the scale of the memory's levels."""

    def __init__(
        self,
        memory: DetectorState,
        window: Window,
        evidence: Evidence,
        offset: float,
        sensitivity: float,
    ) -> None:
        self.memory, self.window, self.evidence, self.offset = memory, window, evidence, offset
        self.limits = limits(evidence, window.mean_m3h, memory.days_learned, sensitivity)
        self.levels = evidence.levels + offset
        self.midnight = 24 * window.day
        self.slots = self.midnight + np.arange(24)
        self.known = np.isfinite(evidence.recent[-24:])
        first = self.midnight + 24 - len(evidence.recent)
        self.recent = Recent(first, evidence.recent + offset, evidence.weights, window.mean_m3h)

    @property
    def running(self) -> list[LeakEvent]:
        return [event for event in self.memory.events if event.cleared is None]

    @property
    def alarming(self) -> list[LeakEvent]:
        return [event for event in self.running if event.absorbed is None]

    def judge(self) -> Expectation:
        for event in self.running:
            if self.midnight - event.raised > 24 * _LONGEST_DAYS:
                _absorb(event, self.midnight, for_good=True)
        if (alarming := self.alarming) and self._is_new_normal(alarming[-1]):
            _absorb(alarming[-1], self.midnight, for_good=False)
        normal = self._baseline()
        expectation = self._expectation(normal)
        hour = 0
        while hour < 24:
            references, rising = self._rises(normal)
            up = self._first(np.logical_or.reduce(rising), hour)
            falls = [(self._first(self._fallen(event), hour), event) for event in self.running]
            down, fallen = min(reversed(falls), key=lambda fall: fall[0], default=(24, None))
            if fallen is not None and down <= min(up, 23):
                self._clear(fallen, down)
                hour = down
            elif up < 24:
                test = int(rising[:, up].argmax())
                self._raise(test, up, float(references[test, up]), normal)
                hour = up + 1
            else:
                break
            normal = self._baseline()
        if self.known.any():
            last = int(np.flatnonzero(self.known)[-1])
            self.memory.judged = self.midnight + last
            self._follow(last)
        self.memory.smallest_leak_m3h = self.limits.min_detectable_m3h
        return expectation

    def _first(self, hours: Flags, start: int) -> int:
        found = (hours & self.known)[start:]
        return start + int(found.argmax()) if found.any() else 24

    def _baseline(self) -> Baseline:
        levels = self.memory.levels
        measured = np.isfinite(self.evidence.past)
        if self.window.basis is Basis.LOSS and measured.sum() >= _FEWEST_REFERENCE_DAYS:
            # Days known only by their inflow hold demand too, and the loss's thresholds are finer.
            levels = np.where(measured, levels, np.nan).tolist()
        uncut = np.where(self.window.cut, np.nan, levels)
        if np.isfinite(uncut).sum() >= _FEWEST_REFERENCE_DAYS:
            levels = uncut.tolist()
        return baseline(levels, self.memory.events, self.window.day, self.limits.min_detectable_m3h)

    def _last_cleared(self) -> int:
        return max((event.cleared or 0 for event in self.memory.events), default=0)

    def _expectation(self, normal: Baseline) -> Expectation:
        # The day on which a leak ended still holds part of it, and must not be expected again.
        just_ended = [
            event.base
            for event in self.memory.events
            if event.cleared and self.midnight - event.cleared <= _YOUNG_H and not event.absorbed
        ]
        usual = min([normal.spans[0], *just_ended])
        level = alarming[0].base if (alarming := self.alarming) else usual
        window, evidence = self.window, self.evidence
        consumption = window.inflow[-1] - window.flow[-1] if window.basis is Basis.LOSS else 0
        return Expectation(
            inflow_m3=evidence.usual + (level - self.offset) + consumption,
            margin_m3=BAND_SIGMAS * np.hypot(evidence.spread, evidence.noise) + window.doubt[-1],
            past_excess_m3h=np.array(self.memory.levels) - level,
        )

    def _rises(self, normal: Baseline) -> tuple[Floats, Flags]:
        """By test and hour: the level expected, and whether the flow is too far above it."""
        evidence, levels, limit = self.evidence, self.levels, self.limits.spans
        cleared = self._last_cleared()
        references = np.repeat([*normal.spans, normal.creep_from], 24).reshape(-1, 24)
        if self.midnight > cleared + 24:  # a burst is sudden: it stands above yesterday too
            references[SHORT] = np.fmax(references[SHORT], evidence.before + self.offset)
        excess = np.vstack([levels, np.minimum(levels[ONE_DAY], normal.creep_to)]) - references
        rising = excess > np.vstack([limit, self.limits.creep])
        if not rising.any():
            return references, rising

        rising &= self.slots - np.vstack([_SPANS_H, _SPANS_H[-1]]) >= cleared
        slow = slice(ONE_DAY, None)
        # A night user leaves the busy hours as they were, and a passing draw is already over.
        lately = levels[spans.SIX_HOURS] + evidence.errors[spans.SIX_HOURS]
        rising[slow] &= ~(evidence.busy_shortfalls() > _BUSY_SHORTFALL * excess[slow])
        rising[slow] &= ~(lately - references[slow] < _STILL_SHARE * excess[slow])
        rising[LONG] &= levels[ONE_DAY] - references[LONG] > _SUSTAINED_SHARE * limit[LONG]
        if running := self.running:
            top = running[-1]
            rising &= excess > _WOBBLE_SHARE * sum(event.flow_m3h for event in self.alarming)
            settled = self.slots > top.grew + _SETTLED_H
            rising[slow] &= settled
            rising[SHORT] &= self.slots > top.raised + _YOUNG_H
            least = np.maximum(limit[SHORT], top.peak_m3h / 2)  # the plateau lags behind growth
            rising[SHORT] &= settled | (levels[SHORT] - top.plateau > least)
        return references, rising

    def _fallen(self, event: LeakEvent) -> Flags:
        """The hours at which the event is over: a large one shows it within hours."""
        excess, step = (
            self.levels - event.base + self.evidence.doubts,
            self.limits.min_detectable_m3h,
        )
        quick = slice(spans.SIX_HOURS, ONE_DAY + 1)
        highest = excess[quick] + 3 * self.evidence.errors[quick]
        sudden = (
            (excess[quick] < step)
            & (highest < _SUDDEN_FALL_SHARE * event.peak_m3h)
            & (self.slots - _SPANS_H[quick] >= event.raised - 2)
            & (event.flow_m3h > 1.5 * self.limits.spans[quick])
        )
        age_h = self.slots - event.raised
        low = excess < max(_CLEAR_SHARE * step, min(step, _CLEAR_SHARE * event.peak_m3h))
        faded = low[ONE_DAY] & (age_h >= 20) & (low[spans.TWO_DAYS] | (age_h < _YOUNG_H))
        fallen: Flags = sudden.any(axis=0) | faded
        return fallen

    def _raise(self, test: int, hour: int, reference: float, normal: Baseline) -> None:
        slot = self.midnight + hour
        level = normal.creep_to if test == _CREEP else float(self.levels[test, hour])
        for event in reversed(self.memory.events):
            lately = event.absorbed is None and event.cleared and slot - event.cleared <= RESUME_H
            if lately and level - reference <= _DWARFING * event.peak_m3h:
                event.counted, event.counted_m3 = event.ended or slot, event.volume_m3
                event.cleared = event.ended = None
                event.grew, event.plateau = slot, max(event.plateau, level)
                return
        top = next(reversed(self.alarming), None)
        if top is not None and test >= ONE_DAY and self._is_growth(top, level):
            top.grew, top.plateau = slot, max(top.plateau, level)
            return
        started, gradual, base = self._onset(test, hour, reference, normal)
        if top is not None and base > top.base:  # its flow may hold the first days of this rise
            top.flow_m3h = min(top.flow_m3h, base - top.base)
        rise_m3h = level - reference
        if test < ONE_DAY:  # the span may hold hours from before the start
            level = max(level, min(self.recent.mean(started, slot + 1), base + 2 * (level - base)))
        # Days too far back to be counted by the hour.
        first_day = self.window.day - HISTORY_DAYS
        older = self.memory.levels[started // 24 - first_day : self.recent.first // 24 - first_day]
        limit = self.limits.creep if test == _CREEP else self.limits.spans[test]
        self.memory.events.append(
            LeakEvent(
                started=started,
                raised=slot,
                basis=self.window.basis,
                provisional=self.memory.days_learned < PROVISIONAL_DAYS,
                gradual=gradual,
                mean_m3h=self.window.mean_m3h,
                rise_m3h=rise_m3h,
                limit_m3h=float(limit[hour]),
                least_m3h=self.limits.min_detectable_m3h,
                base=base,
                plateau=level,
                grew=slot,
                flow_m3h=level - base,
                counted=max(started, self.recent.first),
                counted_m3=24 * sum(past - base for past in older if past > base),
            )
        )

    def _is_growth(self, event: LeakEvent, level: float) -> bool:
        """Whether `level` goes on with a climb that has not paused since the event began."""
        daily, day = np.array([*self.memory.levels, level]), self.window.day
        whole, alarmed = (daily[slot // 24 - day - 2 :] for slot in (event.started, event.raised))
        return is_climb(whole) and is_straight(alarmed, self.limits.min_detectable_m3h)

    def _onset(
        self, test: int, hour: int, reference: float, normal: Baseline
    ) -> tuple[int, bool, float]:
        """The slot at which a rise began, whether it was gradual, and the level before it."""
        end = self.midnight + hour + 1
        earliest = max([self._last_cleared(), *(event.grew + 1 for event in self.running)])
        earliest = min(earliest, end - 1)
        if test < ONE_DAY:
            return self.recent.rise(reference, max(earliest, end - 24), end), False, reference
        back = 42 if test == _CREEP else 14
        daily = np.array([*normal.daily[-back:], self.levels[ONE_DAY, hour]])
        index, gradual = onset(daily)
        started = max(24 * (self.window.day - back + index), earliest)
        before = median(daily[max(index - 10, 0) : index])  # unknown after a long gap
        base = (
            float(np.fmin(before, reference + self.limits.min_detectable_m3h / 4))
            if gradual
            else reference
        )
        if gradual and started < self.midnight - 24:
            return started, True, base
        if started >= self.recent.first + 24:
            started = self.recent.rise(base, max(earliest, started - 36), end)
        return started, False, base

    def _clear(self, event: LeakEvent, hour: int) -> None:
        end = self.midnight + hour + 1
        start = max(event.started, event.counted)
        first_day_m3h = self.recent.mean(start, min(start + 24, event.raised + 24)) - event.base
        halfway = event.base + max(event.flow_m3h, first_day_m3h) / 2
        ended = max(self.recent.fall(halfway, start, end), event.started + 1)
        count_volume(event, self.recent, ended, self.memory.events)
        # Its size is what ran just before the fall, or its mean if it faded away.
        last_m3h = self.recent.mean(max(ended - 24, event.started), ended) - event.base
        mean_m3h = event.volume_m3 / (ended - event.started)
        event.flow_m3h = max(mean_m3h, last_m3h) or event.rise_m3h
        event.ended, event.cleared = ended, end - 1

    def _follow(self, last: int) -> None:
        """Bring the running events up to the day's last known hour."""
        running = self.running
        if running:
            self._measure(running[-1], last)
        for event in running:
            count_volume(event, self.recent, self.midnight + last + 1, self.memory.events)

    def _measure(self, event: LeakEvent, last: int) -> None:
        slot = self.midnight + last
        alone = max(event.started, *(other.ended or 0 for other in self.memory.events))
        whole_days = self.levels[ONE_DAY, max(alone + 23 - self.midnight, 0) : last + 1]
        level = float(whole_days[-1]) if whole_days.size else math.nan
        if math.isnan(level):
            if alone > event.started:
                return
            level = self.recent.mean(max(event.started, slot - 23), slot + 1)
        if not level > event.base:
            return
        three_days = float(self.levels[spans.THREE_DAYS, last])
        steady = slot - alone >= 72 and abs(three_days - level) < self.limits.min_detectable_m3h
        event.flow_m3h = (three_days if steady and three_days > event.base else level) - event.base
        flows = whole_days[whole_days > event.base] - event.base
        if flows.size:
            event.first_day_m3h = event.first_day_m3h or float(flows[0])
            event.highest_day_m3h = max(event.highest_day_m3h, float(flows.max()))
        surge = float(self.levels[spans.SIX_HOURS, last]) - event.base
        if surge - event.peak_m3h > max(event.peak_m3h, self.limits.spans[spans.SIX_HOURS, last]):
            event.flow_m3h = event.highest_day_m3h = surge  # the day's level would lag by hours
        growing = (
            slot <= event.grew + _SETTLED_H
            and level > event.plateau + self.limits.min_detectable_m3h / 2
        )
        if growing or slot < event.raised + _YOUNG_H:
            event.plateau, event.grew = max(event.plateau, level), slot

    def _is_new_normal(self, event: LeakEvent) -> bool:
        """A rise stays an alarm for longer the further it stands above threshold and wander.

        Seasonal demand wanders and is soon taken as normal; a leak is steady or grows.
        """
        age_days, step = (self.midnight - event.raised) // 24, self.limits.min_detectable_m3h
        if age_days < _HOLD_DAYS:
            return False
        over = [other for other in self.memory.events if other.cleared is not None]
        daily = baseline(self.memory.levels, over, self.window.day, step).daily
        levels = np.array(daily[-min(age_days, 21) :])
        levels = levels[levels == levels]
        if len(levels) < FEWEST_DAYS or levels[-1] < levels[-4:].max() - step:
            return False  # if it is falling, it may be about to clear
        line = np.linspace(levels[:3].mean(), levels[-3:].mean(), len(levels))
        yardstick = max(step * 2 / 3, _HOLD_WANDERS * float((levels - line).std()))
        return age_days >= _HOLD_DAYS * (event.flow_m3h / yardstick) ** 2
