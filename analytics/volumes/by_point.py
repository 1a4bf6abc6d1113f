"""The volume of each supply point in each hour.

This runs the same `Accumulator` as a district's balance, and keeps apart by supply point what
that adds up. The hourly run needs only the totals, so it does not hold this matrix.
"""

from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, Integers, spread, tidy
from analytics.volumes.accumulator import Accumulator, Setup
from analytics.volumes.allocation import Allocation
from analytics.volumes.hourly_sums import TINY, HourlySums, Sum, missing_use
from analytics.volumes.supply_points import Readings
from core.localtime import DAY_S, HOUR_S

# What is kept for each supply point, and the district's sums that go into it.
_KEPT = {
    "in_service": (Sum.CUSTOMERS, Sum.BOUNDARY),
    "measured": (Sum.MEASURED, Sum.BOUNDARY_MEASURED),
    "counted": (Sum.MEASURED, Sum.SPREAD, Sum.BOUNDARY_KNOWN),
    "counted_m3": (Sum.MEASURED_M3, Sum.SPREAD_M3, Sum.SUPPLIED_M3, Sum.EXPORTED_M3),
    "silent": (Sum.ESTIMATED,),
    "usual_m3h": (Sum.ESTIMATED_USUAL_M3H,),
    "miscounted": (Sum.MISCOUNTED,),
}


class PointVolumes(NamedTuple):
    """Matrices with a row for each hour and a column for each supply point."""

    hour_s: Integers  # the start of each row's hour
    volume_m3: Floats  # NaN is unknown, or not in service
    estimated: Flags  # the value is not from readings at most 90 minutes apart
    assumed: Flags  # moreover, no register counted it: it is a customer's usual or typical use


def volumes_by_point(setup: Setup, readings: Readings) -> PointVolumes:
    """The hours of a district's balance, with the columns in the order of `setup.points`."""
    grid, points = setup.grid, setup.points
    if not len(readings.point):
        nothing = np.empty((0, len(points)))
        return PointVolumes(np.empty(0, int), nothing, nothing > 0, nothing > 0)
    start_s = grid.day_start_s(readings.time_s.min())
    end_s = grid.day_start_s(readings.time_s.max()) + DAY_S
    sums = _PointSums(start_s, end_s, len(points))
    accumulator = Accumulator.start(setup, start_s, sums.add)
    days = list(accumulator.feed(readings))
    span = accumulator.span
    days.append(accumulator.finish(max(span.newest_s, span.day_s)))
    factor, typical_m3, enough = missing_use(
        HourlySums.total([day.sums for day in days], start_s, end_s).rounded()
    )

    in_service, measured, counted, counted_m3, silent, usual_m3h, miscounted = sums.matrices
    assumed = in_service - counted > TINY
    unheard = np.maximum(in_service - counted - silent, 0)
    volume_m3 = counted_m3 + assumed * (usual_m3h * factor + unheard * typical_m3)
    known = (in_service > TINY) & (~assumed | (enough & points.customer[:, None]))
    known &= miscounted < TINY
    estimated = in_service - measured > TINY
    hour_s = np.arange(start_s, end_s, HOUR_S)
    kept = (hour_s >= grid.floor(span.first_s)) & (hour_s < grid.floor(span.newest_s))
    volume_m3 = tidy(np.where(known, volume_m3, np.nan))
    flags = (estimated & known).T[kept], (assumed & known).T[kept]
    return PointVolumes(hour_s[kept], volume_m3.T[kept], *flags)


class _PointSums:
    def __init__(self, start_s: int, end_s: int, points: int) -> None:
        self._start_s = start_s
        self.matrices = np.zeros((len(_KEPT), points, (end_s - start_s) // HOUR_S))

    def add(self, allocation: Allocation) -> None:
        origin_s, point, start_h, end_h, heights, weights = allocation
        if not len(point):
            return
        first, end = int(start_h.min()), int(np.ceil(end_h.max()))
        # The points' hours are laid end to end, so that one call spreads them all.
        involved, place = np.unique(point, return_inverse=True)
        shift_h, count = place * (end - first) - first, len(involved) * (end - first)
        offset = (origin_s - self._start_s) // HOUR_S
        for matrix, rows in zip(self.matrices, _KEPT.values(), strict=True):
            if parts := [heights[row] for row in rows if row in heights]:
                added = spread(start_h + shift_h, end_h + shift_h, [np.sum(parts, axis=0)], count)
                added = added.reshape(len(involved), end - first)
                matrix[involved, offset + first : offset + end] += (
                    added if weights is None else added * weights[first:end]
                )
