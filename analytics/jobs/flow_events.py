"""The fast rule's step: load a district's flows, store its events, and raise their alarms.

The hourly run takes this step for all changed data, and the service as each reading arrives.
"""

import math
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import cache, partial
from zoneinfo import ZoneInfo

import numpy as np

from analytics.alarms.reconcile import reconcile
from analytics.bursts import parameters as p
from analytics.bursts.events import FlowEvent, find_events
from analytics.bursts.findings import describe, is_from_fast_rule, with_bursts, without_later_bursts
from analytics.bursts.flows import Flows
from analytics.bursts.limits import Limits, learn, learning_days, local_slots, summarise
from analytics.jobs.boundary_flows import Boundary, load_flows
from analytics.jobs.plan import Available, District
from analytics.leaks.results import KINDS
from analytics.pressure.changes import PressureRecord
from analytics.store import flow_events as store
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import stored_extent
from analytics.store.planned_work import list_work, request_review
from core.alarms import Finding, Kind
from core.localtime import EARLIEST_S, EPOCH, day_start_s
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore

_TICK_S = 0.002  # past the stores' resolution


def local_day(time_s: float, zone: ZoneInfo) -> int:
    return int(local_slots(np.array([time_s]), zone)[0]) // p.SLOTS


def learner(
    state: Database, boundary: Boundary, days: tuple[int, int], zone: ZoneInfo
) -> Callable[[int], Limits]:
    """Gives the limits of the first and last of `days`, and of those between."""
    district, changes = boundary.district, _layout_days(boundary, zone)
    first, last = days[0] - p.LEARNING_DAYS, days[1]
    summaries = cache(partial(store.stored_summaries, state, district, first, last))

    def limits_of(day: int) -> Limits:
        stored = store.stored_limits(state, district, learning_days(day, changes))
        return stored or learn(summaries(), day, changes)

    return limits_of


def _layout_days(boundary: Boundary, zone: ZoneInfo) -> list[int]:
    return [local_day(time_s, zone) for time_s in boundary.points.layout_changes()]


def update_summaries(
    site: Site,
    state: Database,
    series: SeriesStore,
    boundary: Boundary,
    since_s: float,
    data: Available,
) -> None:
    """Summarise each whole day that has changed from `since_s` on, or that has no summary yet."""
    zone, last = site.zone, store.last_summary_day(state, boundary.district)
    last_s = max(data.last_s, EARLIEST_S)
    today = local_day(last_s + _TICK_S, zone)
    first = min(local_day(min(max(since_s, EARLIEST_S), last_s), zone), (last or 0) + 1)
    first = max(first, local_day(max(data.kept_since_s, EARLIEST_S), zone))
    if first < today or first <= (last or 0):
        start_s, end_s = (day_start_s(EPOCH + timedelta(day), zone) for day in (first, today))
        span = max(start_s - p.LOOK_BACK_S, data.first_s), min(end_s + p.LOOK_BACK_S, last_s + 1)
        summaries = summarise(judged_flows(state, series, boundary, *span), zone)
        days = {day: one for day, one in summaries.items() if first <= day < today}
        store.store_summaries(state, boundary.district, first, days)
        # Each of today's runs would learn the same.
        earlier = learning_days(today, changes := _layout_days(boundary, zone))
        stored = store.stored_summaries(state, boundary.district, earlier.start, today)
        store.store_limits(state, boundary.district, earlier, learn(stored, today, changes))


def update_events(
    site: Site,
    state: Database,
    series: SeriesStore,
    boundary: Boundary,
    since_s: float,
    data: Available,
    on_change: Callable[[float], None],
) -> float:
    """Find the events again from `since_s` on, and return the time from which they changed.

    `on_change` is given that time in the transaction that stores them.
    """
    district, zone = boundary.district, site.zone
    fixed_m3h = site.district(district).burst_flow_m3h
    while True:
        from_s, before = _affected(state, district, min(since_s, data.last_s), data.kept_since_s)
        start_s = max(from_s - p.LOOK_BACK_S, data.first_s)
        end_s = max([data.last_s, *(one.seen_s for one in before)]) + _TICK_S
        found = []
        if len((flows := judged_flows(state, series, boundary, start_s, end_s)).end_s):
            days = local_day(start_s - 1, zone), local_day(end_s, zone)
            found = find_events(flows, zone, learner(state, boundary, days, zone), fixed_m3h)
        if (found := [one for one in found if one.raised_s >= from_s]) == before:
            return math.inf
        with state.transaction():
            # The service may meanwhile have stored an event from readings that are newer than ours.
            if _affected(state, district, from_s, data.kept_since_s)[1] == before:
                store.store_events(state, district, from_s, found)
                on_change(changed_s := min(one.started_s for one in {*found} ^ {*before}))
                return changed_s


def _affected(
    state: Database, district: str, since_s: float, kept_since_s: float
) -> tuple[float, list[FlowEvent]]:
    """An event that new data can change is found again from its start."""
    since_s = max(since_s, kept_since_s)
    while True:
        events = store.stored_events(state, district, since_s - p.LOOK_BACK_S)
        start_s = max(min([since_s, *(one.started_s for one in events)]), kept_since_s)
        if start_s == since_s:
            return since_s, [one for one in events if one.raised_s >= since_s]
        since_s = start_s


def review_flows(
    site: Site, state: Database, series: SeriesStore, district: District, data: Available
) -> District:
    """The hourly run's step. Where events change, the steps that raise alarms get a review."""
    since_s = min(district.since_s, district.review_s)
    if since_s == math.inf or district.is_union:
        return district
    boundary = Boundary.of(
        district.name, district.setup.points, district.imported, district.invalid
    )
    data = district.usable(data)
    update_summaries(site, state, series, boundary, since_s, data)
    review = partial(request_review, state, district.name)
    changed_s = update_events(site, state, series, boundary, since_s, data, review)
    return district._replace(review_s=min(district.review_s, changed_s))


def with_stored_bursts(
    state: Database,
    district: str,
    hourly: Sequence[Finding],
    since_s: float,
    pressure: PressureRecord | None,
) -> list[Finding]:
    """Merge the hourly detector's new findings from `since_s` on with the fast rule's."""
    findings, events = _merged(state, district, hourly, since_s, pressure)
    return _since(without_later_bursts(findings, events), since_s)


def _merged(
    state: Database,
    district: str,
    hourly: Sequence[Finding],
    since_s: float,
    pressure: PressureRecord | None,
) -> tuple[list[Finding], list[FlowEvent]]:
    start_s = min([since_s, *(finding.started_s for finding in hourly)])
    if not (events := store.standing_events(state, district, start_s, pressure)):
        return list(hourly), []
    extent = stored_extent(state, district)
    return with_bursts(district, hourly, events, extent[1] if extent else -math.inf), events


def _since(findings: Sequence[Finding], since_s: float) -> list[Finding]:
    """Without the bursts that were over by then, whose alarms are final."""
    return [f for f in findings if not is_from_fast_rule(f) or (f.cleared_s or math.inf) > since_s]


def raise_bursts(
    state: Database, district: str, since_s: float, now_s: float, pressure: PressureRecord | None
) -> None:
    """Bring the alarms up to the stored events, between two runs of the hourly detector."""
    with state.transaction():
        alarms = list_alarms(state, Selection(district, KINDS, start_s=since_s))
        hourly = [alarm.finding for alarm in alarms if not is_from_fast_rule(alarm.finding)]
        findings = _since(_merged(state, district, hourly, since_s, pressure)[0], since_s)
        reconcile(state, district, KINDS, findings, since_s, now_s)


def raise_supply_losses(state: Database, district: str, since_s: float, now_s: float) -> None:
    events = store.standing_events(state, district, since_s)
    findings = [describe(district, one) for one in events if one.kind is Kind.NO_SUPPLY]
    reconcile(state, district, [Kind.NO_SUPPLY], findings, since_s, now_s)


def judged_flows(
    state: Database, series: SeriesStore, boundary: Boundary, start_s: float, end_s: float
) -> Flows:
    """The flows outside planned work."""
    work = list_work(state, boundary.district, start_s - p.LOOK_BACK_S, end_s)
    return load_flows(series, boundary, start_s, end_s).outside((w.start_s, w.end_s) for w in work)
