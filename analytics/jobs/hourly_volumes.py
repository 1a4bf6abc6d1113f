"""The second step of the hourly run: a district's hourly volumes, from its last checkpoint on."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from analytics.jobs.boundary_flows import imported_flows
from analytics.jobs.plan import Available, District
from analytics.store.balances import Extent
from analytics.store.checkpoints import checkpoint_before, write_file
from analytics.store.hourly_volumes import NewDays, stored_days
from analytics.volumes.accumulator import Accumulator, Day
from analytics.volumes.hourly_sums import HourlySums
from analytics.volumes.supply_points import Readings
from core.localtime import DAY_S, HOUR_S, TICK_S
from core.storage.database import Database
from core.storage.flow_spans import LONGEST_FLOW_S
from core.storage.invalid_spans import valid_readings
from core.storage.series import SeriesStore

_ROWS_AT_ONCE = 250_000  # assumed; it bounds the memory
# How long each day's checkpoint is kept. Every 14th day's stays. Assumed.
_DAY_KEPT_S, _EVERY_DAYS = 10 * DAY_S, 14


class Volumes(NamedTuple):
    district: District
    new: NewDays
    flows: Floats  # imported; the rows are start_s, duration_s and flow_m3h
    extent: Extent | None
    # From when the hours, and the events, may differ from the stored ones.
    hours_since_s: float
    events_since_s: float


def hourly_volumes(
    state: Database, series: SeriesStore, district: District, available: Available, now_s: float
) -> Volumes:
    """Nothing is stored yet, except a checkpoint's file."""
    grid, before, since_s = district.grid, district.stored, district.since_s
    available = district.usable(available)
    flows = _flows(series, district, available, min(since_s, before[1] if before else -math.inf))
    if before and not len(flows[0]):  # the newest flows may have been removed
        flows = _flows(series, district, available, -math.inf)
    flows_end_s = min((flows[0] + flows[1]).max(initial=-math.inf), available.last_s)
    new = _accumulate(state, series, district, available, flows_end_s, now_s)

    first_s = min(new.first_s, flows[0].min(initial=math.inf))
    end_s = max(new.newest_s, flows_end_s)
    # Stored hours stay if their data was not loaded again, or has expired.
    if before and before[0] < max(since_s, available.kept_since_s):
        first_s = before[0] if len(flows[0]) or before[0] < available.kept_since_s else first_s
        end_s = max(end_s, min(before[1], available.kept_since_s))
    extent = None
    if first_s < end_s and grid.floor(first_s) < grid.floor(end_s):
        extent = grid.floor(first_s), grid.floor(end_s)
    replaced = stored_days(state, district.name, new.resumed_day_s, math.inf)
    hours_since_s, events_since_s = _first_differences_s(replaced, new.days)
    # A new flow can show that the hour before it began a burst, and was no spike.
    hours_since_s = min(hours_since_s, since_s - HOUR_S * district.has_flows)
    if len(flows[0]) and hours_since_s < since_s - DAY_S:
        flows = _flows(series, district, available, hours_since_s)
    return Volumes(district, new, flows, extent, hours_since_s, events_since_s)


def _accumulate(
    state: Database,
    series: SeriesStore,
    district: District,
    available: Available,
    until_s: float,
    now_s: float,
) -> NewDays:
    """Silent customers are estimated up to the newest reading, or `until_s` if that is later.

    The checkpoint is taken before the present hour. A later one would never be used, because the
    embedded store marks a whole hour as changed when a reading is added to it.
    """
    new, setup, accumulator = NewDays(), district.setup, None
    if stored := checkpoint_before(state, district.name, district.since_s, available.kept_since_s):
        accumulator = Accumulator.from_bytes(setup, stored[1], stored[0])
        new.checkpoints.resumed_s, new.resumed_day_s = stored[0], accumulator.span.day_s
    read_s, last_s, hour_s = new.checkpoints.resumed_s, available.last_s, now_s - now_s % HOUR_S
    count, present = 0, []
    for readings in _readings(series, district, max(read_s, available.first_s), last_s):
        accumulator = accumulator or Accumulator.start(setup, readings.time_s.min())
        past = readings
        if (is_present := readings.time_s >= hour_s).any():
            present.append(readings.select(is_present))
            past = readings.select(~is_present)
        _add_days(new, accumulator, accumulator.feed(past), last_s)
        read_s = max(read_s, float(past.time_s.max(initial=-math.inf)) + TICK_S)
        count += len(past.point)
    if accumulator is None:
        return new
    _add_days(new, accumulator, accumulator.advance(min(until_s, hour_s)), last_s)
    span = accumulator.span
    read_s = max(round(read_s, 3), span.day_s)
    # Fewer readings than meters are quicker to read again than a checkpoint is to write.
    is_due = count >= len(setup.points) or span.day_s != new.resumed_day_s
    if is_due and read_s > new.checkpoints.last_s:
        new.checkpoints.of_hour = read_s, write_file(state, accumulator.to_bytes(lasting=False))
    for readings in present:
        _add_days(new, accumulator, accumulator.feed(readings), last_s)
    _add_days(new, accumulator, accumulator.advance(until_s), last_s)
    new.first_s, new.newest_s = span.first_s, span.newest_s
    new.days.append(accumulator.finish(max(span.newest_s, until_s, span.day_s)))
    return new


def _add_days(new: NewDays, accumulator: Accumulator, days: Iterable[Day], last_s: float) -> None:
    for day in days:
        new.days.append(day)
        time_s = day.day_s + DAY_S
        wanted_s = time_s + _DAY_KEPT_S if time_s // DAY_S % _EVERY_DAYS else math.inf
        if wanted_s >= last_s:
            new.checkpoints.of_days.append((time_s, wanted_s, accumulator.to_bytes(lasting=True)))


def _readings(
    series: SeriesStore, district: District, start_s: float, last_s: float
) -> Iterator[Readings]:
    """In slices of time, each sized by the one before, so that memory stays bounded."""
    points, length_s = district.setup.points, 2.0 * DAY_S
    while points.meter_ids and start_s <= last_s:
        end_s = round(min(start_s + length_s, last_s + TICK_S), 3)
        found = series.register_arrays(points.meter_ids, start_s, end_s)
        readings = points.assign(valid_readings(found, district.invalid), start_s, end_s)
        if len(readings.point):
            yield readings
        length_s = max(length_s * min(_ROWS_AT_ONCE / (len(found.time_s) + 1), 2), HOUR_S)
        start_s = end_s


def _flows(series: SeriesStore, district: District, available: Available, since_s: float) -> Floats:
    if not district.has_flows:
        return np.empty((3, 0))
    start_s = max(since_s - LONGEST_FLOW_S, available.first_s)
    return imported_flows(series, district.imported, start_s, available.last_s)


def _first_differences_s(stored: list[Day], new: list[Day]) -> tuple[float, float]:
    if not (days := stored + new):
        return math.inf, math.inf
    span = min(day.sums.start_s for day in days), max(day.sums.end_s for day in days)
    before, after = (HourlySums.total([day.sums for day in one], *span) for one in (stored, new))
    differs = (np.abs(before.rows - after.rows) > 1e-10).any(axis=0)
    hours_s = span[0] + HOUR_S * int(differs.argmax()) if differs.any() else math.inf
    ends_s = [event.end_s - 1 for day in stored for event in day.events if event.end_s]
    return hours_s, min(*ends_s, *(day.day_s for day in days), math.inf)
