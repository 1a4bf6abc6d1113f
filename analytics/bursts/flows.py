"""A district's flow at full resolution, from its boundary meters' registers or from a table."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from analytics.hours import MEASURED_S, Flags, Floats
from analytics.volumes.impossible import MOST_M3H
from analytics.volumes.supply_points import Readings, SupplyPoints
from core.localtime import HOUR_S

Span = tuple[float, float]

_ABSURD_M3H = 1e6  # assumed
_OVERLOAD = 2  # assumed: times its stated maximum, which a burst may drive through a meter
_TOUCHING_S = 1  # times in tables are whole seconds


class Flows(NamedTuple):
    """Mean flows over intervals that are in order and do not overlap. Unknown times have none."""

    start_s: Floats
    end_s: Floats
    known_s: Floats  # when the last reading needed for the interval was taken
    net_m3h: Floats  # inlets less outlets
    supplied_m3h: Floats  # inlets alone
    step_m3: Floats  # the registers' resolutions, summed
    timing_m3: Floats  # the possible error from meters that are read at different times

    @classmethod
    def joined(cls, parts: Iterable["Flows"]) -> Self:
        return cls(*np.hstack([np.empty((len(cls._fields), 0)), *map(np.array, parts)]))

    def select(self, chosen: Flags | slice) -> "Flows":
        return Flows._make(column[chosen] for column in self)

    def outside(self, spans: Iterable[Span]) -> "Flows":
        kept = np.ones(len(self.start_s), dtype=bool)
        for start_s, end_s in spans:
            kept &= (self.end_s <= start_s) | (self.start_s >= end_s)
        return self.select(kept)

    @property
    def after_gap(self) -> Flags:
        gaps: Flags = self.start_s > np.append(-np.inf, self.end_s)[:-1] + _TOUCHING_S
        return gaps


def table_flows(start_s: Floats, duration_s: Floats, flow_m3h: Floats) -> Flows:
    """From mean flows, sorted by time. Where they overlap, the later one counts."""
    end_s = np.minimum(start_s + duration_s, np.append(start_s[1:], np.inf))
    none = np.zeros(len(start_s))
    return _usable(Flows(start_s, end_s, end_s, flow_m3h, flow_m3h, none, none))


def register_flows(points: SupplyPoints, readings: Readings) -> Flows:
    """From the readings of boundary meters. The flow is known only while all of them are heard."""
    boundary = np.flatnonzero(~points.customer).tolist()
    changes = {*points.start_s[boundary].tolist(), *points.end_s[boundary].tolist()}
    parts = []
    for start_s, end_s in pairwise(sorted(changes)):
        within = (readings.time_s >= start_s) & (readings.time_s <= end_s)
        registers = [
            _register(readings.select(within & (readings.point == point)), points, point)
            for point in boundary
            if points.start_s[point] <= start_s and end_s <= points.end_s[point]
        ]
        if registers and all(len(one.time_s) > 1 for one in registers):
            parts.append(_net_flows(registers))
    return Flows.joined(parts)


def either_source(metered: Flows, imported: Flows) -> Flows:
    """Imported flows count only at times that the meters did not measure."""
    if not len(metered.start_s) or not len(imported.start_s):
        return metered if len(metered.start_s) else imported
    following = np.searchsorted(metered.end_s, imported.start_s, "right")
    free = np.append(metered.start_s, math.inf)[following] >= imported.end_s
    both = np.array(Flows.joined([metered, imported.select(free)]))
    return Flows(*both[:, both[0].argsort()])


class _Register(NamedTuple):
    sign: int
    time_s: Floats
    volume_m3: Floats  # since the first reading, without the intervals that are unknown
    unknown: Floats  # a running count of those intervals
    flow_m3h: Floats  # for each interval
    step_m3: float


def _register(readings: Readings, points: SupplyPoints, point: int) -> _Register:
    # A bad reading is a step away and a step back, which nearly cancel.
    steps = np.diff(readings.volume_m3)
    kept = np.ones(len(readings.time_s), dtype=bool)
    kept[1:-1] = np.abs(steps[:-1] + steps[1:]) >= np.minimum(abs(steps[:-1]), abs(steps[1:])) / 2
    readings = readings.select(kept)
    steps, gaps_s = np.diff(readings.volume_m3), np.diff(readings.time_s)
    flow_m3h = HOUR_S * steps / np.maximum(gaps_s, 1e-3)
    unknown = (np.diff(readings.installation) != 0) | (np.diff(readings.maker) != 0)
    unknown |= (gaps_s > MEASURED_S) | (np.abs(steps) > _ABSURD_M3H)
    # An impossible flow is a wrong scale, for which the hourly run names the meter.
    stated_m3h = points.max_flow_m3h[readings.installation[1:]]
    unknown |= flow_m3h > np.fmax(MOST_M3H["boundary"], _OVERLOAD * stated_m3h)
    # A register that has lost most of its total tells nothing until it moves again.
    moved = np.maximum.accumulate(np.where(steps != 0, np.arange(len(steps)), 0))
    unknown |= (np.abs(readings.volume_m3[1:]) < np.abs(readings.volume_m3[:-1]) / 2)[moved]
    return _Register(
        points.sign[point],
        readings.time_s,
        np.append(0, np.cumsum(np.where(unknown, 0, steps))),
        np.append(0.0, np.cumsum(unknown)),
        np.where(unknown, 0, flow_m3h),
        float(readings.resolution_m3.max(initial=0)),
    )


def _net_flows(registers: Sequence[_Register]) -> Flows:
    """The slowest meter's readings bound the intervals. The other registers are interpolated."""
    edges_s = min(registers, key=lambda one: len(one.time_s)).time_s
    for one in registers:
        edges_s = edges_s[(edges_s >= one.time_s[0]) & (edges_s <= one.time_s[-1])]
        # Two edges between the same two readings would claim detail that this meter lacks.
        edges_s = edges_s[np.diff(np.searchsorted(one.time_s, edges_s), prepend=-1) > 0]
    hours, known_s = np.diff(edges_s) / HOUR_S, edges_s[1:]
    net_m3, supplied_m3, timing_m3 = np.zeros((3, len(hours)))
    for one in registers:
        after = np.searchsorted(one.time_s, edges_s)
        volume_m3 = np.diff(np.interp(edges_s, one.time_s, one.volume_m3))
        volume_m3[np.diff(np.interp(edges_s, one.time_s, one.unknown)) > 0] = np.nan
        net_m3 += one.sign * volume_m3
        supplied_m3 += (one.sign > 0) * volume_m3
        known_s = np.maximum(known_s, one.time_s[after[1:]])
        # If the flow changes between two readings, interpolation errs by up to a quarter of that.
        apart_h = np.minimum((one.time_s[after] - edges_s)[1:] / HOUR_S, hours / 4)
        timing_m3 += np.abs(np.diff(one.flow_m3h[np.maximum(after - 1, 0)])) * apart_h
    step_m3 = np.full(len(hours), sum(one.step_m3 for one in registers))
    flows_m3h = net_m3 / hours, supplied_m3 / hours
    return _usable(Flows(edges_s[:-1], edges_s[1:], known_s, *flows_m3h, step_m3, timing_m3))


def _usable(flows: Flows) -> Flows:
    length_s = flows.end_s - flows.start_s
    return flows.select(
        (length_s > 0) & (length_s <= MEASURED_S) & (np.abs(flows.net_m3h) < _ABSURD_M3H)
    )


class Means(NamedTuple):
    """For each interval, the mean flows of a window that ends with it. NaN if it has a gap."""

    first: np.ndarray  # the index of the window's first interval
    middle_s: Floats
    hours: Floats
    net_m3h: Floats
    supplied_m3h: Floats
    step_m3h: Floats
    timing_m3h: Floats


def window_means(flows: Flows, shortest_s: float) -> Means:
    first = np.searchsorted(flows.start_s, flows.end_s - shortest_s, "right") - 1
    gaps = np.cumsum(flows.after_gap)
    whole = (first >= 0) & (gaps[first] == gaps)
    first = np.maximum(first, 0)
    start_s = flows.start_s[first]
    hours = np.where(whole, (flows.end_s - start_s) / HOUR_S, np.nan)
    total_m3 = np.zeros((2, len(first) + 1))
    volumes_m3 = np.array((flows.net_m3h, flows.supplied_m3h)) * (flows.end_s - flows.start_s)
    (volumes_m3 / HOUR_S).cumsum(axis=1, out=total_m3[:, 1:])
    net_m3h, supplied_m3h = ((total_m3[:, 1:] - total_m3[:, first]) / hours).round(6)
    return Means(
        first,
        (start_s + flows.end_s) / 2,
        hours,
        net_m3h,
        supplied_m3h,
        flows.step_m3 / hours,
        np.maximum(flows.timing_m3, flows.timing_m3[first]) / hours,
    )
