"""The fast rule in the service: judging boundary readings as they are stored.

Most readings are ordinary, and cost one comparison with limits that are kept in memory. Readings
that this misses, such as those of a late upload, are judged by the next hourly run.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from analytics.bursts import parameters as p
from analytics.bursts.events import is_near_a_limit
from analytics.bursts.flows import Flows
from analytics.bursts.limits import Limits
from analytics.imported_flows import FlowSources
from analytics.jobs import flow_events
from analytics.jobs.boundary_flows import Boundary, boundary_meters, load_flows
from analytics.jobs.plan import LIVE_AHEAD_S, Available
from analytics.jobs.pressures import pressure_record
from analytics.store.flow_events import districts_with_open_events, summarised_after
from analytics.volumes.supply_points import SupplyPoints
from core.meters.meter_list import MeterList
from core.records import Change
from core.registers import Registers
from core.site import Site
from core.storage.database import Database
from core.storage.invalid_spans import InvalidSpan, invalid_spans
from core.storage.series import SeriesStore

_NEWEST_S = 5 * 60  # assumed: this much of all changed districts is read in one query
_SOURCES_KEPT_S = 60  # assumed


class FlowWatch:
    """Call `step` every few seconds. It learns of new data from the store, so from workers too."""

    def __init__(self, state: Database, series: SeriesStore) -> None:
        self._state, self._series = state, series
        self._cursor: str | None = None
        self._summaries_mark = 0
        self._setup: tuple[object, ...] = ()
        self._with_flows: tuple[float, set[str]] = (-math.inf, set())
        self._sources = FlowSources({})
        self._invalid: list[InvalidSpan] = []
        self._meter_ids: dict[str, list[str]] = {}  # of each district's inlets and outlets
        self._boundaries: dict[str, Boundary] = {}
        self._limits: dict[str, tuple[int, Limits]] = {}  # with the day that they are for
        self._heard_s: dict[str, float] = {}  # each boundary meter's newest reading

    def step(self, site: Site, meters: MeterList, now_s: float) -> None:
        changes, cursor = self._series.changes(self._cursor)
        if changes := [one for one in changes if one.last_s > now_s - p.LOOK_BACK_S]:
            self._sources = FlowSources(site.districts)
            changes = self._sources.with_sums(changes)
            self._prepare(site, meters, changes, now_s)
            in_event = districts_with_open_events(self._state)
            heard_s: dict[str, float] = {}
            for boundary, flows in self._new_flows(meters, changes, now_s, heard_s):
                if len(flows.end_s) and (
                    boundary.district in in_event or self._is_suspect(site, boundary, flows)
                ):
                    self._judge(site, boundary, float(flows.start_s[0]), now_s)
            self._heard_s |= heard_s
        self._cursor = cursor

    def _prepare(self, site: Site, meters: MeterList, changes: list[Change], now_s: float) -> None:
        if abs(now_s - self._with_flows[0]) > _SOURCES_KEPT_S:
            self._with_flows = now_s, self._sources.districts(set(self._series.flow_districts()))
        self._invalid = invalid_spans(self._state)
        setup = meters, site.timezone, self._with_flows[1], self._sources.summed, self._invalid
        if setup != self._setup:
            self._setup, self._meter_ids, self._boundaries, self._limits = setup, {}, {}, {}
        summarised, self._summaries_mark = summarised_after(self._state, self._summaries_mark)
        for district in summarised:
            self._limits.pop(district, None)
        for district in {change.district for change in changes} - self._meter_ids.keys():
            listed = boundary_meters(meters).of_district(district)
            self._meter_ids[district] = sorted({meter.meter_id for meter in listed} - {""})

    def _new_flows(
        self, meters: MeterList, changes: list[Change], now_s: float, heard_s: dict[str, float]
    ) -> Iterator[tuple[Boundary, Flows]]:
        """The newest flows of each district that has a new boundary reading or imported flow."""
        start_s, end_s = now_s - _NEWEST_S, now_s + LIVE_AHEAD_S
        if late := [one for one in changes if one.last_s < start_s]:
            since_s = max(min(one.first_s for one in late), now_s - p.LOOK_BACK_S)
            self._registers(late, since_s, end_s, heard_s)
        registers, rows = self._registers(changes, start_s, end_s, heard_s)
        for district, *_ in changes:
            own = [one for one in self._meter_ids[district] if one in heard_s]
            is_new = any(heard_s[meter_id] != self._heard_s.get(meter_id) for meter_id in own)
            if not (is_new or self._has_flows(district)):
                continue
            boundary, flows = self._boundary(meters, district), Flows.joined([])
            if is_new and (places := [rows[meter_id] for meter_id in own if meter_id in rows]):
                flows = boundary.metered(registers.select(np.concatenate(places)), start_s, end_s)
            if len(flows.end_s) < 2:  # it is read seldom, or its readings come late
                flows = load_flows(self._series, boundary, now_s - p.LOOK_BACK_S, end_s)
                recent = flows.end_s > flows.end_s.max(initial=0) - _NEWEST_S
                flows = flows.select(recent)
            yield boundary, flows

    def _registers(
        self, changes: list[Change], start_s: float, end_s: float, heard_s: dict[str, float]
    ) -> tuple[Registers, dict[str, np.ndarray]]:
        """Of these districts' boundary meters, with each one's rows. It notes the newest times."""
        meter_ids = {meter_id for one in changes for meter_id in self._meter_ids[one.district]}
        registers = self._series.register_arrays(meter_ids, start_s, end_s)
        rows = registers.places()
        heard_s |= {meter_id: registers.time_s[own[-1]] for meter_id, own in rows.items()}
        return registers, rows

    def _has_flows(self, district: str) -> bool:
        return district in self._with_flows[1] or not self._meter_ids[district]

    def _boundary(self, meters: MeterList, district: str) -> Boundary:
        if district not in self._boundaries:
            points = SupplyPoints.of_district(boundary_meters(meters), district)
            imported = self._sources.of(district) if self._has_flows(district) else ()
            self._boundaries[district] = Boundary.of(district, points, imported, self._invalid)
        return self._boundaries[district]

    def _is_suspect(self, site: Site, boundary: Boundary, flows: Flows) -> bool:
        district, day = boundary.district, flow_events.local_day(flows.end_s[-1] - 1, site.zone)
        if district not in self._limits or self._limits[district][0] != day:
            learn = flow_events.learner(self._state, boundary, (day, day), site.zone)
            self._limits[district] = day, learn(day)
        fixed_m3h = site.district(district).burst_flow_m3h
        return is_near_a_limit(flows, site.zone, self._limits[district][1], fixed_m3h)

    def _judge(self, site: Site, boundary: Boundary, since_s: float, now_s: float) -> None:
        data = Available(-math.inf, now_s + LIVE_AHEAD_S, -math.inf)
        alarms = partial(self._raise, site, boundary.district, now_s)
        # A mean of half an hour can pass its limit before the newest flows look suspect.
        since_s -= p.WINDOWS[-1].shortest_s
        flow_events.update_events(site, self._state, self._series, boundary, since_s, data, alarms)

    def _raise(self, site: Site, district: str, now_s: float, since_s: float) -> None:
        pressure = pressure_record(site, self._state, self._series, district)
        flow_events.raise_bursts(self._state, district, since_s, now_s, pressure)
        flow_events.raise_supply_losses(self._state, district, since_s, now_s)
