"""Finding bursts and losses of supply: two window means in a row that are beyond a limit.

One bad value, a jump of a register and a backlog each spoil only one of the two means.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from analytics.bursts import parameters as p
from analytics.bursts.flows import Flows, Means, window_means
from analytics.bursts.limits import Limits, local_slots
from analytics.hours import Flags, Floats, Integers
from core.alarms import Kind
from core.localtime import HOUR_S

_FIRST_SEARCH = 512  # intervals in which an event's end is sought, before all the rest


class FlowEvent(NamedTuple):
    kind: Kind
    started_s: float
    raised_s: float
    cleared_s: float | None
    seen_s: float  # the newest reading that it rests on
    usual_m3h: float  # when it was raised
    raised_m3h: float  # the inflow then
    mean_m3h: float  # the district's mean inflow; 0 if it is not learnt
    flow_m3h: float  # of the burst, or the supply that is missing
    volume_m3: float
    days: int  # that its limit was learnt from; 0 if only the fixed limit applied

    @property
    def end_s(self) -> float:
        return math.inf if self.cleared_s is None else self.cleared_s


class _Judged(NamedTuple):
    """One window's verdicts on the mean that ends with each interval."""

    means: Means
    high: Flags
    stopped: Flags
    stopped_m3h: Floats


class _DailyLimits:
    """The limits that hold at given times."""

    def __init__(self, flows: Flows, zone: ZoneInfo, limits_of: Callable[[int], Limits]) -> None:
        self._zone = zone
        # `day` is, for each interval, the row of the day on which it ends.
        days, self.day = np.unique(
            local_slots(flows.end_s - 1, zone) // p.SLOTS, return_inverse=True
        )
        columns = zip(*map(limits_of, days.tolist()), strict=True)
        self.usual, self.burst, self.lowest, self.mean, self.impossible, self.learnt = map(
            np.array, columns
        )

    def slots(self, time_s: Floats) -> Integers:
        return local_slots(time_s, self._zone) % p.SLOTS


def find_events(
    flows: Flows,
    zone: ZoneInfo,
    limits_of: Callable[[int], Limits],
    fixed_m3h: float | None = None,
) -> list[FlowEvent]:
    """Whether and when an event is raised depends only on the flows known by then.

    `limits_of` gives the limits of a local day. `fixed_m3h` is a burst limit that always holds.
    """
    if not len(flows.start_s):
        return []
    limits = _DailyLimits(flows, zone, limits_of)
    day, slot = limits.day, limits.slots((flows.start_s + flows.end_s) / 2)
    possible = np.abs(flows.net_m3h) <= limits.impossible[day]
    flows, day, slot = flows.select(possible), day[possible], slot[possible]
    judged = [_judge(flows, day, number, limits, fixed_m3h) for number in range(len(p.WINDOWS))]
    usual_m3h = np.fmin(limits.usual[day, slot], fixed_m3h or np.nan)
    known = _Known(flows, judged, np.nan_to_num(usual_m3h), limits.mean[day], limits.learnt[day])
    return sorted([*_bursts(known), *_stops(known)], key=lambda event: event.raised_s)


def _judge(
    flows: Flows, day: Integers, number: int, limits: _DailyLimits, fixed_m3h: float | None
) -> _Judged:
    window = p.WINDOWS[number]
    means = window_means(flows, window.shortest_s)
    slot = limits.slots(means.middle_s)
    enough = np.arange(len(day)) - means.first + 1 >= window.fewest_readings
    limit_m3h = np.fmin(limits.burst[day, number, slot], fixed_m3h or np.nan)
    high = enough & (means.net_m3h - means.step_m3h - means.timing_m3h > limit_m3h)
    lowest_m3h = limits.lowest[day, number, slot]
    stopped_m3h = p.STOPPED_SHARE * lowest_m3h
    # A register that stands still proves nothing unless it should have moved by several steps.
    telling = lowest_m3h >= np.maximum(2 * means.step_m3h, p.LEAST_MISSING_M3 / means.hours)
    return _Judged(means, high, telling & (np.abs(means.supplied_m3h) < stopped_m3h), stopped_m3h)


class _Known(NamedTuple):
    flows: Flows
    judged: list[_Judged]
    usual_m3h: Floats
    mean_m3h: Floats
    days: np.ndarray

    @property
    def hours(self) -> Floats:
        return (self.flows.end_s - self.flows.start_s) / HOUR_S

    def twice(self, means: Means, verdict: Flags) -> Flags:
        """Whether it holds for a mean, and for the one that ends where that begins."""
        both: Flags = verdict & verdict[means.first - 1] & ~self.flows.after_gap[means.first]
        return both


def _bursts(known: _Known) -> Iterator[FlowEvent]:
    high = np.array([known.twice(one.means, one.high) for one in known.judged])
    if not high.any():
        return
    rise_m3h = known.flows.net_m3h - known.usual_m3h
    rises = known.flows._replace(net_m3h=rise_m3h)
    before_m3h, proofs = window_means(rises, HOUR_S).net_m3h, high.copy()
    for proof, window, one in zip(proofs, p.WINDOWS, known.judged, strict=True):
        if window.least_jump is not None:
            first, means_m3h = one.means.first, window_means(rises, window.shortest_s).net_m3h
            jump_m3h = (means_m3h + means_m3h[first - 1]) / 2 - before_m3h[first[first - 1] - 1]
            proof &= rises.after_gap[first[first - 1]] | ~(
                jump_m3h < window.least_jump * known.mean_m3h
            )
    ending = known.judged[p.ENDING_WINDOW]
    ending_m3h = window_means(rises, p.WINDOWS[p.ENDING_WINDOW].shortest_s).net_m3h
    # The larger rise of the two means, and infinity while any limit is passed.
    held_m3h = np.maximum(ending_m3h, ending_m3h[ending.means.first - 1])
    held_m3h[high.any(axis=0) | ending.high | ending.high[ending.means.first - 1]] = np.inf
    yield from _events(Kind.BURST, known, proofs, rise_m3h, held_m3h)


def _stops(known: _Known) -> Iterator[FlowEvent]:
    proofs = np.array([known.twice(one.means, one.stopped) for one in known.judged])
    if not proofs.any():
        return
    # For these events the "rise" is 1 while no water comes in, and 0 otherwise.
    limit_m3h = np.fmax.reduce([one.stopped_m3h for one in known.judged])
    limit_m3h = np.fmax(limit_m3h, p.STOPPED_SHARE * p.RESTING_SHARE * known.usual_m3h.max())
    stopped = np.abs(known.flows.supplied_m3h) < limit_m3h
    ending = known.judged[p.ENDING_WINDOW].means
    back = known.twice(ending, np.abs(ending.supplied_m3h) >= limit_m3h) & ~proofs.any(axis=0)
    yield from _events(
        Kind.NO_SUPPLY, known, proofs, stopped.astype(float), np.where(back, 0.0, 1.0)
    )


def _events(
    kind: Kind, known: _Known, proofs: Flags, rise: Floats, held: Floats
) -> Iterator[FlowEvent]:
    """An event lasts from a proof until `held` falls to a share of the rise that proved it."""
    flows, hours = known.flows, known.hours
    candidates, free = np.flatnonzero(proofs.any(axis=0)), 0
    spans: list[list[int]] = []  # the first, proving, last and ending interval of each
    while (place := int(np.searchsorted(candidates, free))) < len(candidates):
        proof = int(candidates[place])
        means = known.judged[int(proofs[:, proof].argmax())].means
        both = slice(means.first[means.first[proof] - 1], proof + 1)
        level = max(p.EVENT_SHARE * float(np.median(rise[both])), 0)
        over = _first_at_most(held, level, proof)
        # Its ends are where the running sum of the rise above that level is greatest.
        earliest_s = flows.end_s[proof] - p.SAME_EVENT_S
        earliest = min(max(free, int(np.searchsorted(flows.start_s, earliest_s))), proof)
        gains = (rise[earliest : over + 1] - level) * hours[earliest : over + 1]
        first = proof - int(np.cumsum(gains[proof - earliest :: -1]).argmax())
        last = proof + int(np.cumsum(gains[proof - earliest :]).argmax())
        if spans and flows.end_s[proof] - flows.end_s[spans[-1][2]] <= p.SAME_EVENT_S:
            spans[-1][2:] = last, over
        else:
            spans.append([first, proof, last, over])
        free = over + 1
    for span in spans:
        yield _event(kind, known, *span)


def _first_at_most(values: Floats, level: float, start: int) -> int:
    """The length of the values if there is none."""
    for end in (start + _FIRST_SEARCH, len(values)):
        if (found := values[start:end] <= level).any():
            return start + int(found.argmax())
    return len(values)


def _event(kind: Kind, known: _Known, first: int, proof: int, last: int, over: int) -> FlowEvent:
    flows, during = known.flows, slice(first, last + 1)
    is_open, raised_s = over == len(flows.end_s), float(flows.known_s[proof])
    change_m3h = flows.net_m3h[during] - known.usual_m3h[during]
    change_m3h *= 1 if kind is Kind.BURST else -1
    hours = (flows.end_s[during] - flows.start_s[during]) / HOUR_S
    # An open event has the size of its last hour. The median leaves out a partial first reading.
    recent = flows.end_s[during] > flows.end_s[last] - (HOUR_S if is_open else math.inf)
    proving = slice(max(first, proof - 2), proof + 1)
    return FlowEvent(
        kind,
        started_s=float(flows.start_s[first]),
        raised_s=raised_s,
        cleared_s=None if is_open else max(float(flows.end_s[last]), raised_s),
        seen_s=float(flows.known_s[min(over, len(flows.end_s) - 1)]),
        usual_m3h=round(float(known.usual_m3h[proof]), 4),
        raised_m3h=round(_upper_median(flows.net_m3h[proving]), 4),
        mean_m3h=round(float(known.mean_m3h[proof]), 4),
        flow_m3h=round(max(_upper_median(change_m3h[recent]), 0), 4),
        volume_m3=round(max(float(change_m3h @ hours), 0), 3),
        days=int(known.days[proof]),
    )


def _upper_median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])


def is_near_a_limit(
    newest: Flows, zone: ZoneInfo, limits: Limits, fixed_m3h: float | None = None
) -> bool:
    """Whether the last few minutes' flows call for `find_events`, which needs hours of them."""
    slots = local_slots((newest.start_s + newest.end_s) / 2, zone) % p.SLOTS
    burst_m3h = np.fmin(limits.burst_m3h[:, slots], fixed_m3h or np.nan)
    mean_m3h = np.average(newest.net_m3h, weights=newest.end_s - newest.start_s)
    return bool(
        (newest.net_m3h > burst_m3h[0]).any()
        or (mean_m3h > burst_m3h).any()
        or (np.abs(newest.supplied_m3h) < p.STOPPED_SHARE * limits.lowest_m3h[:, slots]).any()
    )
