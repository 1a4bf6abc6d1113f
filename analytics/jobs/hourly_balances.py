"""The third step of the hourly run: the water balance of the hours that may have changed."""

from typing import NamedTuple

import numpy as np

from analytics import balance
from analytics.balance import FROZEN_LOOK_BACK_S, Hours
from analytics.hours import Flags
from analytics.jobs.hourly_volumes import Volumes
from analytics.jobs.plan import District
from analytics.joined import joined_hours
from analytics.store.balances import Extent, first_change_s
from analytics.store.hourly_volumes import stored_days
from analytics.volumes.hourly_sums import HourlySums, Sum
from core.localtime import DAY_S, HOUR_S
from core.storage.database import Database
from core.storage.invalid_spans import InvalidSpan


class Balance(NamedTuple):
    district: District
    volumes: Volumes | None  # a union has none of its own
    hours: Hours  # from the first that may have changed to the district's last
    extent: Extent | None
    changed_s: float  # the first hour that differs from the stored ones, or infinity


def hourly_balances(
    state: Database, members: list[Volumes], union: District | None, kept_since_s: float
) -> list[Balance]:
    """The balance of one district, or those of joined districts and of their union."""
    since_s = min(one.hours_since_s for one in members)
    zone, joinings = members[0].district.grid.zone, [one.district.joining for one in members]
    found: list[tuple[District, Volumes | None, Hours, Extent | None]] = []
    for one in members:
        span = _span(one.district, one.extent, since_s, kept_since_s)
        hours = _hours(state, one, *span)
        hours = hours.only(~joined_hours(zone, joinings, *span)) if union else hours
        found.append((one.district, one, hours.balanced(), one.extent))
    if union:
        firsts_s, ends_s = zip(*(one.extent or (0, 0) for one in members), strict=True)
        extent = (max(firsts_s), min(ends_s)) if max(firsts_s) < min(ends_s) else None
        span = _span(union, extent, since_s, kept_since_s)
        hours = balance.union(
            [_hours(state, one, *span) for one in members],
            [_sums(state, one, *span).rows[Sum.CUSTOMERS] for one in members],
        )
        hours = hours.only(joined_hours(zone, joinings, *span))
        found.append((union, None, hours.balanced(), extent))
    return [
        Balance(one, volumes, hours, extent, first_change_s(state, one.name, hours, extent))
        for one, volumes, hours, extent in found
    ]


def _span(district: District, extent: Extent | None, since_s: float, kept_since_s: float) -> Extent:
    """The hours to work out again. Those whose data has expired are left as they are."""
    grid, before = district.grid, district.stored
    if extent is None:
        return 0, 0
    if before is None or before[0] != extent[0]:
        return extent
    start_s = grid.floor(max(since_s, extent[0]))
    if start_s < kept_since_s:
        start_s = grid.ceil(kept_since_s)
    return min(start_s, before[1], extent[1]), extent[1]


def _hours(state: Database, volumes: Volumes, start_s: int, end_s: int) -> Hours:
    """Imported flows may stand in for an invalid inlet, but not in an invalid district."""
    district, has_flows = volumes.district, len(volumes.flows[0]) and start_s < end_s
    from_s = start_s - FROZEN_LOOK_BACK_S if has_flows else start_s
    hours = _sums(state, volumes, from_s, end_s).hours()
    if spans := district.invalid_boundary():
        hours = hours.without_inflow(_touched(hours, spans))
    if has_flows:
        hours = balance.with_flows(hours, *volumes.flows).since(start_s)
    if spans := [span for span in district.invalid if span.district]:
        hours = hours.only(~_touched(hours, spans))
    return hours


def _touched(hours: Hours, spans: list[InvalidSpan]) -> Flags:
    touched = np.zeros(len(hours.hour_s), dtype=bool)
    for span in spans:
        touched |= (hours.hour_s + HOUR_S > span.start_s) & (hours.hour_s < span.end_s)
    return touched


def _sums(state: Database, volumes: Volumes, start_s: int, end_s: int) -> HourlySums:
    """A day adds to its own hours and to earlier ones, so the days before the span add nothing."""
    new, kept = volumes.new, []
    if start_s < new.resumed_day_s:
        kept = stored_days(state, volumes.district.name, start_s - DAY_S + 1, new.resumed_day_s)
    return HourlySums.total([day.sums for day in kept + new.days], start_s, end_s)
