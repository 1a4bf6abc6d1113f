"""The first step of the hourly run: loading the settings, and finding what has changed."""

import hashlib
import math
from functools import partial
from typing import NamedTuple

from analytics.hours import Grid
from analytics.imported_flows import FlowSources, Signs
from analytics.jobs.pool import Pool
from analytics.jobs.stray_dates import StrayDates, is_usual, reported_strays, stray_dates
from analytics.jobs.version import METHODS_VERSION
from analytics.joined import unions
from analytics.store import corrections, runs
from analytics.store.balances import Extent, stored_extents
from analytics.store.planned_work import pending_reviews
from analytics.volumes.accumulator import Setup
from analytics.volumes.supply_points import ListedPoints
from core.localtime import DAY_S, EARLIEST_S
from core.meters.meter_list import MeterList
from core.records import Change
from core.settings.balance import DistrictBalance, Joining, NightSettings
from core.site import Site
from core.storage.database import Database
from core.storage.invalid_spans import InvalidSpan, invalid_spans, spans_of
from core.storage.series import SeriesStore

# Data dated further ahead is left for later, or it would fill the time between with empty hours.
_MOST_AHEAD_S, LIVE_AHEAD_S = DAY_S, 60  # assumed; the second is for the service
_MANY_DISTRICTS = 150  # even one new hour of so many takes longer than starting other processes


class Available(NamedTuple):
    """The times of the series store's data that a run may use."""

    first_s: float
    last_s: float
    kept_since_s: float  # earlier data has expired


class District(NamedTuple):
    """What the later steps know of a district. A time of change is infinity if there is none."""

    name: str
    grid: Grid
    night: NightSettings
    listed: ListedPoints
    joining: Joining | None
    alone: bool  # it is neither a union of joined districts nor part of one
    is_union: bool
    imported: Signs  # empty without imported flows
    invalid: list[InvalidSpan]  # its own, and those of its meters
    settings_digest: str
    stored: Extent | None
    edited_s: float  # from when its settings, meter list or invalid spans have changed
    since_s: float  # from when those or its data have changed, or those of a joined district
    review_s: float  # from when planned work has changed
    strays: StrayDates | None = None

    @property
    def setup(self) -> Setup:
        return Setup(self.grid, self.night, self.listed.points, pattern_from_inflow=self.alone)

    @property
    def has_flows(self) -> bool:
        return bool(self.imported)

    def usable(self, available: Available) -> Available:
        """Without the district's stray dates."""
        if self.strays is None:
            return available
        first_s, last_s = self.strays.first_s, min(self.strays.last_s, available.last_s)
        return available._replace(first_s=max(first_s, available.first_s), last_s=last_s)

    def invalid_boundary(self) -> list[InvalidSpan]:
        """The invalid spans that leave its meters' inflow unknown."""
        if not self.invalid:
            return []
        boundary = self.setup.points.boundary.meter_ids
        return [span for span in self.invalid if span.district or span.meter_id in boundary]


Group = tuple[list[District], District | None]  # one district, or several and their union


class Plan(NamedTuple):
    changed: list[Group]
    unchanged: list[District]
    gone: set[str]  # districts that the meters, flows and settings no longer name
    unlisted: set[str]  # those of them that had meters, and whose expired results are kept aside
    available: Available
    cursor: str  # the place reached in the series store's log of changes
    list_digest: str | None
    listened_s: float | None  # the last time at which the service ran
    horizon_s: float  # silence is measured up to here
    now_s: float


def plan_run(
    site: Site,
    state: Database,
    series: SeriesStore,
    meters: MeterList,
    now_s: float,
    pool: Pool,
    *,
    live: bool,
) -> Plan:
    cursor, listened_s = runs.progress(state)
    resumes = cursor is not None
    changes, cursor = series.changes(cursor)
    changes = (sources := FlowSources(site.districts)).with_sums(changes)
    if len(changes) >= _MANY_DISTRICTS:
        pool.start()  # its processes get ready while this one plans
    first_s, last_s = series.span() or (math.inf, -math.inf)
    latest_s = now_s + (LIVE_AHEAD_S if live else _MOST_AHEAD_S)
    available = Available(max(first_s, EARLIEST_S), min(last_s, latest_s), series.kept_since_s())
    listened_s = now_s if live else listened_s

    joined = unions(site.districts)
    union_of = {name: union for union, members in joined.items() for name in (union, *members)}
    with_flows, extents = sources.districts(set(series.flow_districts())), stored_extents(state)
    present = {*meters.districts, *with_flows, *union_of}
    unlisted = set()
    if available.kept_since_s > -math.inf:
        unlisted = {
            one for one in extents.keys() - present if corrections.listed_before(state, one)
        }
        corrections.bring_back(state, present - extents.keys(), now_s)
        extents = {name: one for name, one in stored_extents(state).items() if name not in unlisted}
    reviews, spans, districts = pending_reviews(state)[0], invalid_spans(state), {}
    stored_settings = runs.settings_digests(state)
    is_same_list = runs.begin(state, list_digest := meters.digest)
    for name in sorted(present | extents.keys()):
        settings, alone = site.district(name), name not in union_of
        listed = ListedPoints(meters, name)
        invalid = spans_of(spans, name, listed.meter_ids()) if spans else []
        digest = _settings_digest(site, (name,) if alone else joined[union_of[name]], invalid)
        if name in sources.summed or name in sources.named:
            digest += repr(sources.of(name))
        edited_s = math.inf
        if digest != stored_settings.get(name):
            edited_s = -math.inf
        elif not is_same_list:
            edited_s = runs.points_differ_from_s(state, name, listed.points)
        districts[name] = District(
            name,
            Grid(site.zone),
            site.night,
            listed,
            settings.joined,
            alone,
            name in joined,
            sources.of(name) if name in with_flows else (),
            invalid,
            digest,
            extents.get(name),
            edited_s,
            since_s=edited_s,
            review_s=reviews.get(name, math.inf),
        )

    districts = _with_strays(state, pool, districts, changes, now_s)
    if ends_s := {name: one.strays.last_s for name, one in districts.items() if one.strays}:
        # A stray date must not make every meter seem silent until then.
        marks = sources.with_sums(Change(name, *span) for name, span in series.extents().items())
        marked_s = {one.district: one.last_s for one in marks if one.district in districts}
        last_s = min(last_s, max((marked_s | ends_s).values()))  # marks outlast an undone import
    horizon_s = max(min(last_s, now_s), listened_s or -math.inf)

    # Joined districts are computed together, from the earliest change in any of them.
    since: dict[str, float] = {}
    edits = [(one.name, one.edited_s) for one in districts.values()]
    # A worker whose meter list is ahead or behind marks its readings with other names.
    known = districts.keys() | sources.named
    strays_s = [one.first_s for one in changes if resumes and one.district not in known]
    edits += [(name, min(strays_s)) for name in meters.districts if strays_s]
    for name, time_s in [*edits, *(change[:2] for change in changes)]:
        key = union_of.get(name, name)
        since[key] = min(time_s, since.get(key, math.inf))
    districts = {n: one._replace(since_s=since[union_of.get(n, n)]) for n, one in districts.items()}
    due = {name: one for name, one in districts.items() if one.since_s < math.inf}
    singles = [([one], None) for one in due.values() if one.alone]
    groups = [([due[one] for one in joined[name]], due[name]) for name in joined if name in due]
    unchanged = [one for name, one in districts.items() if name not in due]
    gone = districts.keys() - present
    return Plan(
        [*singles, *groups],
        unchanged,
        gone,
        unlisted,
        available,
        cursor,
        list_digest,
        listened_s,
        horizon_s,
        now_s,
    )


def _with_strays(
    state: Database,
    pool: Pool,
    districts: dict[str, District],
    changes: list[Change],
    now_s: float,
) -> dict[str, District]:
    """A district is computed from its start when it gains or loses a group of stray dates."""
    reported, changed, found = reported_strays(state), {one.district: one for one in changes}, {}
    doubted = [
        one
        for name, one in districts.items()
        if name in reported
        or one.edited_s < math.inf
        or not is_usual(changed.get(name), one.stored)
    ]
    for one, strays in zip(doubted, pool.map(partial(_strays, now_s=now_s), doubted), strict=True):
        said = [finding.evidence for finding in strays.findings] if strays else []
        before = reported.get(one.name, [])
        same = len(said) == len(before) and all(evidence in before for evidence in said)
        found[one.name] = one._replace(strays=strays, edited_s=one.edited_s if same else -math.inf)
    return districts | found


def _strays(
    _site: Site, _state: Database, series: SeriesStore, districts: list[District], now_s: float
) -> list[StrayDates | None]:
    return [
        stray_dates(series, one.name, one.imported, one.setup.points, one.invalid, now_s)
        for one in districts
    ]


def _settings_digest(site: Site, members: tuple[str, ...], invalid: list[InvalidSpan]) -> str:
    """It is stored: a change to how it is made has every site compute its results again."""
    settings = [
        (name, *(getattr(site.district(name), key) for key in DistrictBalance.model_fields))
        for name in members
    ]
    common = repr((METHODS_VERSION, site.timezone, site.night))
    marked = "".join(f" {span.id}" for span in invalid)
    marked += repr([site.district(name).burst_flow_m3h for name in members])
    return hashlib.sha256(f"{common}{settings}{marked}".encode()).hexdigest()
