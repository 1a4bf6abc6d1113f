"""Working out districts' new hours from the series store, before anything is written."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analytics.balance import FROZEN_LOOK_BACK_S, Hours, union, with_flows
from analytics.hours import Floats, Grid
from analytics.jobs.hourly_volumes import Available, Retally, retally
from analytics.jobs.inputs import Inputs
from analytics.jobs.publish import Extent, stored_extent
from analytics.joined import joined_hours
from analytics.volumes.accumulator import Setup
from analytics.volumes.hourly_sums import Sum
from core.localtime import DAY_S
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore

_LONGEST_MEAN_S = 32 * DAY_S


@dataclass(frozen=True)
class Update:
    """A district's hours from the first that may have changed to its last."""

    district: str
    hours: Hours
    extent: Extent | None
    tallied: Retally | None = None
    events_since_s: float = math.inf


@dataclass(frozen=True)
class _Draft:
    tallied: Retally
    flows: Floats
    extent: Extent | None
    start_s: float
    events_since_s: float


@dataclass(frozen=True)
class Updater:
    site: Site
    state: Database
    series: SeriesStore
    inputs: Mapping[str, Inputs]
    flow_districts: frozenset[str]
    available: Available

    @property
    def _grid(self) -> Grid:
        return Grid(self.site.zone)

    def single(self, district: str, since_s: float) -> Update:
        draft = self._draft(district, since_s, joined=False)
        start_s, end_s = self._span(district, draft.extent, draft.start_s)
        hours = self._hours(draft, start_s, end_s).balanced()
        return Update(district, hours, draft.extent, draft.tallied, draft.events_since_s)

    def joined(self, name: str, members: tuple[str, ...], since_s: float) -> list[Update]:
        """The members' updates, and their union's."""
        drafts = {member: self._draft(member, since_s, joined=True) for member in members}
        changed_s = min(draft.start_s for draft in drafts.values())
        updates, joinings = [], [self.site.district(member).joined for member in members]
        for member, draft in drafts.items():
            span = self._span(member, draft.extent, changed_s)
            apart = ~joined_hours(self.site.zone, joinings, *span)
            hours = self._hours(draft, *span).only(apart).balanced()
            updates.append(Update(member, hours, draft.extent, draft.tallied, draft.events_since_s))
        extents = [draft.extent or (0, 0) for draft in drafts.values()]
        shared = max(first_s for first_s, _ in extents), min(end_s for _, end_s in extents)
        extent = shared if shared[0] < shared[1] else None
        span = self._span(name, extent, changed_s)
        whole = union(
            [self._hours(draft, *span) for draft in drafts.values()],
            [draft.tallied.sheet(*span).rows[Sum.CUSTOMERS] for draft in drafts.values()],
        )
        hours = whole.only(joined_hours(self.site.zone, joinings, *span)).balanced()
        return [*updates, Update(name, hours, extent)]

    def _draft(self, district: str, since_s: float, *, joined: bool) -> _Draft:
        grid, available, before = self._grid, self.available, stored_extent(self.state, district)
        flows = self._flows(district, min(since_s, before[1] if before else -math.inf))
        flows_end_s = min((flows[0] + flows[1]).max(initial=-math.inf), available.last_s)
        setup = Setup(grid, self.site.night, self.inputs[district].points, not joined)
        tallied = retally(self.state, self.series, district, setup, available, since_s, flows_end_s)

        first_s = min(tallied.first_s, flows[0].min(initial=math.inf))
        end_s = max(tallied.newest_s, flows_end_s)
        if before and before[0] < max(since_s, available.kept_since_s):
            first_s = before[0] if len(flows[0]) or before[0] < available.kept_since_s else first_s
            end_s = max(end_s, min(before[1], available.kept_since_s))
        extent = None
        if first_s < end_s and grid.floor(first_s) < grid.floor(end_s):
            extent = grid.floor(first_s), grid.floor(end_s)
        hours_since_s, events_since_s = tallied.changed_since_s()
        start_s = min(hours_since_s, since_s)
        if len(flows[0]) and start_s < since_s - DAY_S:
            flows = self._flows(district, start_s)
        return _Draft(tallied, flows, extent, start_s, events_since_s)

    def _flows(self, district: str, since_s: float) -> Floats:
        if district not in self.flow_districts:
            return np.empty((3, 0))
        start_s = max(since_s - _LONGEST_MEAN_S, self.available.first_s)
        return self.series.flows(district, start_s, self.available.last_s).to_numpy(float).T

    def _span(self, district: str, extent: Extent | None, changed_s: float) -> Extent:
        """The hours to store. Those whose data has expired are left as they are."""
        if extent is None:
            return 0, 0
        before = stored_extent(self.state, district)
        if before is None or before[0] != extent[0]:
            return extent
        start_s = self._grid.floor(max(changed_s, extent[0]))
        if start_s < self.available.kept_since_s:
            start_s = self._grid.ceil(self.available.kept_since_s)
        return min(start_s, before[1], extent[1]), extent[1]

    def _hours(self, draft: _Draft, start_s: int, end_s: int) -> Hours:
        if not len(draft.flows[0]) or start_s == end_s:
            return draft.tallied.sheet(start_s, end_s).hours()
        earlier_s = start_s - FROZEN_LOOK_BACK_S
        return with_flows(draft.tallied.sheet(earlier_s, end_s).hours(), *draft.flows).since(
            start_s
        )
