"""Sharing each interval's volume among hours, and estimating customers who are silent.

A short interval is shared by time, and a long one by the district's daily pattern.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analytics.hours import MEASURED_S, Flags, Floats, Grid, Integers, spread
from analytics.volumes.hourly_sums import DRAW_M3, HourlySums, Sum, rounding_variance
from analytics.volumes.pattern import Of, Pattern
from analytics.volumes.point_table import PointTable
from analytics.volumes.supply_points import SupplyPoints
from analytics.volumes.validation import Volume
from analytics.volumes.validation_bulk import Intervals
from core.localtime import DAY_S, HOUR_S

# These hours are weighted by the pattern, so that a night's flow is not taken for a day's.
FIELDS = {
    "usual_m3h": np.nan,
    "learned_h": 0.0,
    "today_m3": 0.0,
    "today_h": 0.0,
    # The estimate that stays in the sums until the meter is heard again.
    "estimate_m3h": np.nan,
    "estimate_from_s": np.nan,
    "estimate_until_s": np.nan,
}

# Tuning values, all assumed.
_LEARNED_FROM_H, _REMEMBERED_H = 12, 7 * 24  # hours needed for a usual flow, and hours in it
_LONGEST_BOUNDARY_ESTIMATE_S = 3 * HOUR_S
# In the typical use, no customer counts for more than 5 times the median plus this flow.
_LARGE_CUSTOMER, _LARGE_CUSTOMER_M3H = 5, 0.02


class Allocation(NamedTuple):
    """Spans of time, each with the amounts per hour that it adds to some of the sums."""

    origin_s: int  # the time from which the hours are counted
    point: Integers
    start_h: Floats
    end_h: Floats
    heights: dict[Sum, np.ndarray]
    weights: Floats | None  # a factor for each hour


Listener = Callable[[Allocation], None]


class Allocator:
    """Adds to `sums`. Keeps its FIELDS in `meters`, and reads time_s there."""

    def __init__(
        self,
        grid: Grid,
        points: SupplyPoints,
        meters: PointTable,
        pattern: Pattern,
        sums: HourlySums,
    ) -> None:
        self._grid = grid
        self._points = points
        self._meters = meters
        self._pattern = pattern
        self.sums = sums
        self.listener: Listener | None = None

    def open_day(self, day_s: int) -> None:
        points = self._points
        self.sums = HourlySums.empty(day_s, day_s + DAY_S)
        start_s, end_s = np.clip((points.start_s, points.end_s), day_s, day_s + DAY_S)
        counts = {Sum.BOUNDARY: ~points.customer, Sum.INLETS: points.sign > 0}
        self._add(np.arange(len(points)), start_s, end_s, counts | {Sum.CUSTOMERS: points.customer})
        self.sums.rows[Sum.PATTERN] = self._weights()[Of.CUSTOMERS]
        usual_m3h = self._meters["usual_m3h"][points.customer & (end_s > start_s)]
        if len(usual_m3h := usual_m3h[~np.isnan(usual_m3h)]):
            most_m3h = _LARGE_CUSTOMER * np.median(usual_m3h) + _LARGE_CUSTOMER_M3H
            self.sums.rows[Sum.TYPICAL_M3H] = np.minimum(usual_m3h, most_m3h).mean()

    def allocate(self, intervals: Intervals) -> Intervals:
        """Returns the intervals as far as they lie within their points' time in service."""
        self._withdraw_estimates(intervals.point)
        intervals = self._while_in_service(intervals)
        point, start_s, end_s, volume_m3, _, kind = intervals
        if not len(point):
            return intervals
        self._extend_back_to(start_s.min())
        customer = self._points.customer[point]
        weights = self._weights()
        weighted_h = self._weighted_hours(weights, np.where(customer, 0, 1), start_s, end_s)
        counted = kind == Volume.COUNTED
        measured = counted & (end_s - start_s <= MEASURED_S)
        count = len(self._points)
        self._meters["today_m3"] += np.bincount(point, np.abs(volume_m3), count)
        self._meters["today_h"] += np.bincount(point, weighted_h * counted, count)

        if (chosen := customer & measured).any():
            self._allocate_measured_use(intervals.select(chosen))
        if (chosen := customer & ~measured).any():
            self._allocate_other_use(intervals.select(chosen), weighted_h[chosen], weights)
        if (chosen := ~customer).any():
            self._allocate_boundary(
                intervals.select(chosen), measured[chosen], weighted_h[chosen], weights
            )
        return intervals

    def estimate(self, until_s: float) -> None:
        """Put each customer's usual flow in the time since its last accepted reading."""
        meters, points = self._meters, self._points
        fresh = np.isnan(meters["estimate_m3h"])
        since_s = np.maximum(meters["time_s"], points.start_s)
        start_s = np.where(fresh, since_s, meters["estimate_until_s"])
        end_s = np.minimum(points.end_s, until_s)
        flow_m3h = np.where(fresh, meters["usual_m3h"], meters["estimate_m3h"])
        due = points.customer & (start_s < end_s) & ~np.isnan(flow_m3h)
        if due.any():
            meters["estimate_from_s"][due] = since_s[due]
            meters["estimate_until_s"][due], meters["estimate_m3h"][due] = end_s[due], flow_m3h[due]
            self._extend_back_to(start_s[due].min())
            estimates = {Sum.ESTIMATED: np.ones(due.sum()), Sum.ESTIMATED_USUAL_M3H: flow_m3h[due]}
            self._add(np.flatnonzero(due), start_s[due], end_s[due], estimates)

    def set_aside(self, point: int, start_s: float, end_s: float, usual_m3h: float) -> None:
        """Make the hours unknown that hold a meter's impossible volumes, and unlearn its flow."""
        meters, chosen = self._meters, np.array([point])
        self._withdraw_estimates(chosen)
        meters["usual_m3h"][point] = usual_m3h
        meters["today_m3"][point] = meters["today_h"][point] = 0
        meters["learned_h"][point] *= not np.isnan(usual_m3h)
        span_s = np.clip(
            [[start_s], [end_s]], self._points.start_s[point], self._points.end_s[point]
        )
        if span_s[0] < span_s[1]:
            self._extend_back_to(span_s.min())
            row, height = (
                (Sum.BOUNDARY_KNOWN, -1) if self._points.sign[point] else (Sum.MISCOUNTED, 1)
            )
            self._add(chosen, span_s[0], span_s[1], {row: np.array([height])})

    def learn_usual_flows(self) -> None:
        """A mean over about the last week in which each meter was heard."""
        meters = self._meters
        ready = meters["today_h"] >= _LEARNED_FROM_H
        new_m3, new_h = meters["today_m3"][ready], meters["today_h"][ready]
        old_h = meters["learned_h"][ready] * np.exp(-new_h / _REMEMBERED_H)
        old_m3 = old_h * np.nan_to_num(meters["usual_m3h"][ready])
        # Rounded, so that limits drawn from it do not depend on the order of summing.
        meters["usual_m3h"][ready] = np.round(np.round((old_m3 + new_m3) / (old_h + new_h), 11), 9)
        meters["learned_h"][ready] = old_h + new_h
        meters["today_m3"][ready] = meters["today_h"][ready] = 0

    def _allocate_measured_use(self, intervals: Intervals) -> None:
        point, start_s, end_s, volume_m3, resolution_m3, _ = intervals
        hours = (end_s - start_s) / HOUR_S
        # Where an interval straddles two hours, its draws may have fallen on either side.
        before = np.minimum((self.sums.start_s - start_s) % HOUR_S / (end_s - start_s), 1)
        straddling = 2 * DRAW_M3 * np.abs(volume_m3) * before * (1 - before) / hours
        usual_m3h = self._meters["usual_m3h"][point]
        typical_m3h = self.sums.rows[Sum.TYPICAL_M3H, -1]
        heights = {
            Sum.MEASURED: np.ones(len(point)),
            Sum.MEASURED_M3: volume_m3 / hours,
            Sum.MEASURED_USUAL_M3H: np.where(np.isnan(usual_m3h), typical_m3h, usual_m3h),
            Sum.MEASURED_VARIANCE: straddling + rounding_variance(resolution_m3),
        }
        self._add(point, start_s, end_s, heights)

    def _allocate_other_use(
        self, intervals: Intervals, weighted_h: Floats, weights: Floats
    ) -> None:
        point, start_s, end_s, volume_m3, _, kind = intervals
        usual_m3h = self._meters["usual_m3h"][point]
        unknown = (kind == Volume.UNKNOWN) | (kind == Volume.RECOUNTED)
        estimated = unknown & ~np.isnan(usual_m3h)
        heights = {
            Sum.SPREAD: ~unknown,
            Sum.MEASURED: -1.0 * (kind == Volume.CAUGHT_UP),
            Sum.ESTIMATED: estimated,
            Sum.ESTIMATED_USUAL_M3H: np.where(estimated, usual_m3h, 0),
        }
        self._add(point, start_s, end_s, heights)
        shaped = {Sum.SPREAD_M3: volume_m3 / weighted_h}
        self._add(point, start_s, end_s, shaped, weights[Of.CUSTOMERS])

    def _allocate_boundary(
        self, intervals: Intervals, measured: Flags, weighted_h: Floats, weights: Floats
    ) -> None:
        point, start_s, end_s, volume_m3, resolution_m3, kind = intervals
        usual_m3h = self._meters["usual_m3h"][point]
        short = end_s - start_s <= _LONGEST_BOUNDARY_ESTIMATE_S
        estimated = (kind == Volume.UNKNOWN) & short & ~np.isnan(usual_m3h)
        inlet = self._points.sign[point] > 0
        flow_m3h = volume_m3 * HOUR_S / (end_s - start_s) * measured
        heights = {
            Sum.BOUNDARY_KNOWN: (kind == Volume.COUNTED) | estimated,
            Sum.BOUNDARY_MEASURED: 1.0 * measured - (kind == Volume.CAUGHT_UP),
            Sum.BOUNDARY_RESOLUTION_SQUARED: resolution_m3**2,
            Sum.SUPPLIED_M3: flow_m3h * inlet,
            Sum.EXPORTED_M3: flow_m3h * ~inlet,
        }
        self._add(point, start_s, end_s, heights)
        if not measured.all():
            flow_m3h = np.where(estimated, usual_m3h, volume_m3 / weighted_h) * ~measured
            shaped = {Sum.SUPPLIED_M3: flow_m3h * inlet, Sum.EXPORTED_M3: flow_m3h * ~inlet}
            self._add(point, start_s, end_s, shaped, weights[Of.BOUNDARY])

    def _withdraw_estimates(self, heard: Integers) -> None:
        meters = self._meters
        due = np.zeros(len(meters), dtype=bool)
        due[heard] = True
        due &= ~np.isnan(meters["estimate_m3h"])
        if due.any():
            start_s, end_s = meters["estimate_from_s"][due], meters["estimate_until_s"][due]
            self._extend_back_to(start_s.min())
            flow_m3h = meters["estimate_m3h"][due]
            heights = {Sum.ESTIMATED: -np.ones(due.sum()), Sum.ESTIMATED_USUAL_M3H: -flow_m3h}
            self._add(np.flatnonzero(due), start_s, end_s, heights)
            meters["estimate_m3h"][due] = np.nan

    def _while_in_service(self, intervals: Intervals) -> Intervals:
        """An interval across a move is shared between the districts by time."""
        start_s = np.maximum(intervals.start_s, self._points.start_s[intervals.point])
        end_s = np.minimum(intervals.end_s, self._points.end_s[intervals.point])
        whole_s = intervals.end_s - intervals.start_s
        if ((end_s - start_s == whole_s) & (whole_s > 0)).all():
            return intervals
        volume_m3 = intervals.volume_m3 * ((end_s - start_s) / np.maximum(whole_s, 1e-9))
        clipped = intervals._replace(start_s=start_s, end_s=end_s, volume_m3=volume_m3)
        return clipped.select(end_s > start_s)

    def _extend_back_to(self, start_s: float) -> None:
        """Widen the sums by whole days, back to the time."""
        sums = self.sums
        if start_s < sums.start_s:
            first_s = sums.start_s + int((start_s - sums.start_s) // DAY_S) * DAY_S
            self.sums = HourlySums.total([sums], first_s, sums.end_s)

    def _weights(self) -> Floats:
        return self._pattern.weights(self._grid.calendar(self.sums.start_s, self.sums.end_s))

    def _weighted_hours(
        self, weights: Floats, of: Integers, start_s: Floats, end_s: Floats
    ) -> Floats:
        # Both patterns lie end to end, so that one look-up serves both kinds of meter.
        flat = np.append(weights, 0)
        passed = flat.cumsum() - flat
        places = (np.array((start_s, end_s)) - self.sums.start_s) / HOUR_S + of * weights.shape[1]
        whole = places.astype(int)
        start, end = passed[whole] + flat[whole] * (places - whole)
        weighted_h: Floats = end - start
        return weighted_h

    def _add(
        self,
        point: Integers,
        start_s: Floats,
        end_s: Floats,
        heights: dict[Sum, np.ndarray],
        weights: Floats | None = None,
    ) -> None:
        sums = self.sums
        start_h, end_h = (start_s - sums.start_s) / HOUR_S, (end_s - sums.start_s) / HOUR_S
        added = spread(start_h, end_h, list(heights.values()), sums.rows.shape[1])
        sums.rows[list(heights)] += added if weights is None else added * weights
        if self.listener:
            self.listener(Allocation(sums.start_s, point, start_h, end_h, heights, weights))
