"""Bringing leak alarms, repairs and trends up to the newest balances."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from analytics.alarms.reconcile import reconcile
from analytics.jobs.repairs import update_repairs
from analytics.jobs.trends import update_trend
from analytics.jobs.version import METHODS_VERSION
from analytics.jobs.watch_causes import (
    crossing_to,
    customers_explain,
    neighbourhood,
    without_closings,
)
from analytics.jobs.watch_district import Run, judge_district, store_run
from analytics.jobs.watch_meters import MeterCheck
from analytics.joined import unions
from analytics.leaks.findings import as_boundary, describe, slot_end_s
from analytics.leaks.results import Basis
from analytics.leaks.state import LeakEvent
from analytics.store.alarms import Selection, list_alarms
from analytics.store.planned_work import finish_reviews, pending_reviews
from core.alarms import NETWORK_LEAKS, Finding, Kind
from core.localtime import HOUR_S, day_start_s
from core.site import Site
from core.storage.database import Database

_KINDS = (*NETWORK_LEAKS, Kind.BOUNDARY, Kind.UNDER_READING)


def watch(site: Site, state: Database, changed: Mapping[str, float], now_s: float) -> None:
    """Judge each district of `changed` again from the time given, and those due for review."""
    reviews, mark = pending_reviews(state)
    neighbours = neighbourhood(site)
    due = _due(site, state, neighbours, changed, reviews)
    # Neighbours are stored together, because each one's alarms rest on the others' bands.
    groups = [[district] for district in due if district not in neighbours]
    for group in filter(None, [*groups, [district for district in due if district in neighbours]]):
        runs = {name: judge_district(site, state, name, due[name]) for name in group}
        with state.transaction():
            for district, run in runs.items():
                store_run(
                    site, state, district, run, _fingerprint(site, neighbours.get(district, []))
                )
            _store_alarms(site, state, runs, neighbours, now_s)
            for district in group:
                since_s = due[district]
                if district in reviews or since_s < _last_night_end_s(site, state, district):
                    update_repairs(
                        site, state, district, neighbours.get(district, []), since_s, now_s
                    )
                    update_trend(state, district, site.zone)
    finish_reviews(state, mark)


def _store_alarms(
    site: Site,
    state: Database,
    runs: Mapping[str, Run],
    neighbours: Mapping[str, list[str]],
    now_s: float,
) -> None:
    settled_s = {district: run.settled_s(site) for district, run in runs.items()}
    findings = []
    for district, run in runs.items():
        near = neighbours.get(district, [])
        meters = MeterCheck(site, state, district, run)
        for event in run.events.values():
            over = event.cleared and slot_end_s(event.cleared, site.zone) <= settled_s[district]
            if over and not meters.outlasts(event, settled_s[district]):
                continue
            finding = _finding(site, state, district, event)
            if crossing := crossing_to(state, district, near, finding.started_s, finding.raised_s):
                findings.append(as_boundary(finding, crossing[0], abs(crossing[1])))
            elif event.basis is Basis.LOSS or not customers_explain(state, finding):
                findings += meters.findings(event, finding)
    findings = without_closings(state, findings, settled_s)
    for district, since_s in settled_s.items():
        own = [finding for finding in findings if finding.district == district]
        reconcile(state, district, _KINDS, own, since_s, now_s)


def _due(
    site: Site,
    state: Database,
    neighbours: Mapping[str, list[str]],
    changed: Mapping[str, float],
    reviews: Mapping[str, float],
) -> dict[str, float]:
    """The districts to judge, each with the earliest time at which its result may differ."""
    watched = {row[0]: row[1] for row in state.rows("SELECT district, settings FROM watches")}
    wanted = [*changed.items(), *reviews.items()]
    wanted += [
        (neighbour, since_s)
        for district, since_s in changed.items()
        for neighbour in neighbours.get(district, [])
        if neighbour in watched
    ]
    wanted += [
        (district, -math.inf)
        for district, settings in watched.items()
        if settings != _fingerprint(site, neighbours.get(district, []))
    ]
    due: dict[str, float] = {}
    for district, since_s in wanted:
        due[district] = min(since_s, due.get(district, math.inf))
    # Districts that are joined by day are each watched in their own hours; a union would echo them.
    joined = unions(site.districts)
    return {district: due[district] for district in due if district not in joined}


def _last_night_end_s(site: Site, state: Database, district: str) -> float:
    """A change after this time has touched no night, which is so in most hourly runs."""
    last = state.rows("SELECT max(date) FROM nights WHERE district = ?", (district,))[0][0]
    if last is None:
        return math.inf
    return day_start_s(date.fromisoformat(last), site.zone) + (site.night.end_hour + 1) * HOUR_S


def _fingerprint(site: Site, neighbours: list[str]) -> str:
    night = site.night.start_hour, site.night.end_hour
    settings = METHODS_VERSION, site.timezone, site.detection, night, neighbours
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


def _finding(site: Site, state: Database, district: str, event: LeakEvent) -> Finding:
    """An alarm that people are working on is not ended merely because it has lasted."""
    finding = describe(district, event, site.zone)
    if event.absorbed is None:
        return finding
    running = describe(district, replace(event, absorbed=None), site.zone)
    for alarm in list_alarms(state, Selection(district, _KINDS, start_s=finding.raised_s)):
        if (
            alarm.finding.raised_s == finding.raised_s
            and alarm.finding.cleared_s != finding.cleared_s
            and (alarm.acknowledged_s is not None or alarm.assignee is not None)
            and (alarm.closed_s is None or running.cleared_s is not None)
        ):
            return running
    return finding
