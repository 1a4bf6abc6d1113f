"""Searching a district's stored readings and flows for stray dates."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.alarms.reconcile import reconcile
from analytics.hours import Floats
from analytics.imported_flows import Signs
from analytics.jobs.boundary_flows import imported_flows
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import Extent
from analytics.stray_dates import GAP_S, Group, Timeline, find_strays, stray_finding
from analytics.volumes.supply_points import Readings, SupplyPoints
from core.alarms import Finding, Kind
from core.localtime import EARLIEST_S, HOUR_S, TICK_S
from core.messages import Message
from core.records import Change
from core.storage.database import Database
from core.storage.invalid_spans import InvalidSpan, valid_readings
from core.storage.series import SeriesStore

# Tuning values, all assumed.
_METERS_AT_ONCE = 200  # bounds the memory of a look-up that reaches across a gap
_WITNESSES = 20  # meters whose registers are compared across a gap
_LEAST_SHARE = 0.1  # of a meter's later or earlier flow, for a gap to have really passed


class StrayDates(NamedTuple):
    findings: list[Finding]
    first_s: float  # the data from here to `last_s` is the rest
    last_s: float


def is_usual(change: Change | None, stored: Extent | None) -> bool:
    """Data among or beside the stored hours is not stray, so an hourly run searches nothing."""
    if change is None or stored is None:
        return change is None
    return stored[0] - GAP_S / 2 < change.first_s and change.last_s < stored[1] + GAP_S / 2


def reported_strays(state: Database) -> dict[str, list[Message]]:
    """For each district that has stray dates, what its alarms say."""
    reported = defaultdict(list)
    for alarm in list_alarms(state, Selection(kinds=[Kind.STRAY_DATES])):
        reported[alarm.finding.district].append(alarm.finding.evidence)
    return reported


def report_strays(state: Database, district: str, strays: StrayDates | None, now_s: float) -> None:
    findings = strays.findings if strays else []
    reconcile(state, district, [Kind.STRAY_DATES], findings, -math.inf, now_s)


def stray_dates(
    series: SeriesStore,
    district: str,
    imported: Signs,
    points: SupplyPoints,
    invalid: Sequence[InvalidSpan],
    now_s: float,
) -> StrayDates | None:
    if (span := series.span()) is None:
        return None
    first_s, last_s = max(span[0], EARLIEST_S), span[1]
    flows = imported_flows(series, imported, first_s, last_s + 1)
    timeline = _StoredTimeline(flows, series, points, invalid)
    if first_s > last_s or (found := find_strays(timeline, first_s, last_s, now_s)) is None:
        return None
    groups, rest = found
    # Flows that are marked invalid need no alarm, but would still get their rows of hours.
    for one in filter(attrgetter("district"), invalid):
        groups = [g for g in groups if g.first_s < one.start_s or g.last_s >= one.end_s]
    findings = [stray_finding(district, one, rest.first_s, timeline.heard(one)) for one in groups]
    end_s = timeline.during(rest)[:2].sum(axis=0).max(initial=rest.last_s)
    return StrayDates(findings, rest.first_s, float(end_s))


class _StoredTimeline(Timeline):
    """Adds the readings, which are loaded only as far as they are asked about."""

    def __init__(
        self,
        flows: Floats,
        series: SeriesStore,
        points: SupplyPoints,
        invalid: Sequence[InvalidSpan],
    ) -> None:
        super().__init__(flows)
        self._series, self._points, self._invalid = series, points, invalid
        self._ids = sorted(points.meter_ids)

    def nearest_s(self, from_s: float, to_s: float) -> float | None:
        found_s = super().nearest_s(from_s, to_s)
        for at in range(0, len(self._ids), _METERS_AT_ONCE):
            for part in _growing_spans(from_s, found_s or to_s):
                if len(time_s := self._readings(self._ids[at : at + _METERS_AT_ONCE], part).time_s):
                    found_s = float(time_s.min() if from_s <= to_s else time_s.max())
                    break
            if found_s == from_s:
                break
        return found_s

    def count(self, group: Group) -> int:
        return super().count(group) + len(self._readings(self._ids, group).time_s)

    def is_borne_out(self, group: Group, rest: Group) -> bool:
        """Registers bear a gap out if they rose in it about as they do beside it."""
        if not (witnesses := self.heard(group)[:_WITNESSES]):
            return super().is_borne_out(group, rest)
        if group < rest:
            beside = Group(rest.first_s, min(rest.first_s + GAP_S, rest.last_s))
        else:
            beside = Group(max(rest.last_s - GAP_S, rest.first_s), rest.last_s)
        apart, near = (self._registers(witnesses, one) for one in (group, beside))
        across = near["first"] - apart["last"] if group < rest else apart["first"] - near["last"]
        gap_m3h, usual_m3h = (
            (rise["volume_m3"] / rise["time_s"] * HOUR_S).fillna(0)
            for rise in (across, (near["last"] - near["first"]).reindex(across.index))
        )
        rose = (gap_m3h > 0) & (gap_m3h >= _LEAST_SHARE * usual_m3h)
        tells = across["time_s"].notna() & ((gap_m3h != 0) | (usual_m3h != 0))
        return bool(2 * rose.sum() > tells.sum())

    def heard(self, group: Group) -> list[str]:
        installations = np.unique(self._readings(self._ids, group).installation).tolist()
        return sorted({self._points.installations[one].meter_id for one in installations})

    def _registers(self, meter_ids: Collection[str], group: Group) -> dict[str, pd.DataFrame]:
        """The first and the last reading of each installation."""
        readings = pd.DataFrame(self._readings(meter_ids, group)._asdict())
        by_meter = readings.groupby("installation")[["time_s", "volume_m3"]]
        return {"first": by_meter.first(), "last": by_meter.last()}

    def _readings(self, meter_ids: Collection[str], group: Group) -> Readings:
        found = self._series.register_arrays(meter_ids, group.first_s, group.last_s + TICK_S)
        # An empty span leaves out the registers that the meter list states.
        return self._points.assign(valid_readings(found, self._invalid), 0, 0)


def _growing_spans(from_s: float, to_s: float) -> Iterator[Group]:
    """From one time to another, in either direction."""
    length_s = HOUR_S / 4
    while abs(to_s - from_s) > length_s:
        next_s = from_s + (length_s if to_s > from_s else -length_s)
        yield Group(min(from_s, next_s), max(from_s, next_s))
        from_s, length_s = next_s, 4 * length_s
    yield Group(min(from_s, to_s), max(from_s, to_s))
