"""The leak step of a run: load a district's data, call the methods, store their results."""

import hashlib
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import timedelta
from functools import partial
from itertools import islice
from zoneinfo import ZoneInfo

from analytics.alarms.actions import settle_repair
from analytics.alarms.reconcile import reconcile
from analytics.jobs.flow_events import with_stored_bursts
from analytics.jobs.pool import Pool
from analytics.jobs.pressures import pressure_record
from analytics.jobs.version import METHODS_VERSION
from analytics.joined import unions
from analytics.leaks.boundary_flow import Boundaries, both_ways, network_findings
from analytics.leaks.district import DistrictLeaks, detect
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.repairs import find_repairs
from analytics.leaks.results import KINDS, RepairStatus
from analytics.leaks.trends import district_trend
from analytics.pressure.changes import PressureRecord
from analytics.pressure.running_leaks import is_followed_alone, kept_running
from analytics.store import leak_inputs as load
from analytics.store import leaks as store
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import layout_changes, stored_extent
from analytics.store.packed_weeks import pack_weeks
from analytics.store.planned_work import finish_reviews, pending_reviews
from analytics.store.runs import enough_to_write
from core.alarms import NETWORK_LEAKS, Finding
from core.localtime import DAY_S, local_date
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore

_SPARE_DAYS = 15  # beyond the time in which a leak can return, for the nights that show its return


def detect_leaks(
    site: Site,
    state: Database,
    changed: Mapping[str, float],
    now_s: float,
    pool: Pool | None = None,
    series: SeriesStore | None = None,
) -> None:
    """Update alarms, repairs and trends. `changed` gives each district's first changed time."""
    zone, night, detection = site.zone, site.night, site.detection
    parameters = LeakParameters(sensitivity=detection.sensitivity)
    neighbours = both_ways({name: one.neighbours for name, one in site.districts.items()})
    boundaries = Boundaries(neighbours, partial(load.residuals, state), parameters.boundary_flow)
    settings = METHODS_VERSION, site.timezone, detection, (night.start_hour, night.end_hour)
    reviews, last_review = pending_reviews(state)

    def digest(district: str) -> str:
        target_m3h = site.district(district).target_night_flow_m3h
        return _digest((*settings, neighbours.get(district, []), target_m3h))

    due = _due(load.settings_digests(state), digest, neighbours, changed, reviews)

    groups = _groups(due, neighbours, unions(site.districts))
    tasks = [(district, due[district], parameters) for group in groups for district in group]
    detected = (
        pool.map(_detect_all, tasks) if pool else (_detect(site, state, *one) for one in tasks)
    )

    def save(results: list[DistrictLeaks]) -> None:
        pressures = {
            one.district: pressure_record(site, state, series, one.district) for one in results
        }
        for result in results:
            store.save_detection(state, result, digest(result.district), zone)
        findings = network_findings(results, boundaries, load.other_causes(state, results))
        for result in results:
            own = [finding for finding in findings if finding.district == result.district]
            if pressure := pressures[result.district]:
                own = _with_pressure(state, result, own, pressure)
            own = with_stored_bursts(state, result.district, own, result.final_until_s, pressure)
            reconcile(state, result.district, KINDS, own, result.final_until_s, now_s)
        for district, pressure in pressures.items():
            since_s = due[district]
            # Most hourly runs change no night, and so no repair or trend.
            if district in reviews or since_s < load.nights_end_s(state, district, night, zone):
                _update_repairs(
                    state, district, since_s, zone, parameters, boundaries, pressure, now_s
                )
                _update_trend(state, district, zone, parameters)

    # The detection is done outside the transaction, so that a long history holds no lock.
    for together in _writes(list(islice(detected, len(group))) for group in groups):
        with state.transaction():
            for results in together:
                save(results)
    finish_reviews(state, last_review)


def _writes(groups: Iterable[list[DistrictLeaks]]) -> Iterator[list[list[DistrictLeaks]]]:
    together: list[list[DistrictLeaks]] = []
    for results in groups:
        together.append(results)
        if enough_to_write([len(one.band.hour_s) for group in together for one in group]):
            yield together
            together = []
    if together:
        yield together


def _detect_all(
    site: Site, state: Database, _series: object, tasks: list[tuple[str, float, LeakParameters]]
) -> list[DistrictLeaks]:
    return [_detect(site, state, *one) for one in tasks]


def _detect(
    site: Site, state: Database, district: str, since_s: float, parameters: LeakParameters
) -> DistrictLeaks:
    hours = load.hours(state, district)
    if hours.hours_s:
        pack_weeks(state, district, hours.hours_s[1])
    return detect(
        district,
        hours,
        site.zone,
        parameters,
        night=site.night,
        target_night_flow_m3h=site.district(district).target_night_flow_m3h,
        country=site.detection.country,
        holidays=site.detection.holidays,
        planned_work=load.planned_work(state, district),
        layout_changes=layout_changes(state, district),
        exit_meters=partial(load.exit_meters, state, district),
        alarms_in_hand=partial(load.alarms_in_hand, state, district),
        resume=load.checkpoint(state, district, since_s, site.zone),
    )


def _with_pressure(
    state: Database, result: DistrictLeaks, findings: list[Finding], pressure: PressureRecord
) -> list[Finding]:
    """Without the rises that pressure caused, and with the leaks that its falls have hidden."""
    district, since_s = result.district, result.final_until_s
    stored = list_alarms(state, Selection(district, NETWORK_LEAKS, start_s=since_s))
    findings = [finding for finding in findings if not pressure.explains_rise(finding)]
    findings += [alarm.finding for alarm in stored if is_followed_alone(alarm.finding, since_s)]
    _, until_s = stored_extent(state, district) or (0, 0)
    return [kept_running(finding, pressure, until_s) for finding in findings]


def _update_repairs(
    state: Database,
    district: str,
    since_s: float,
    zone: ZoneInfo,
    parameters: LeakParameters,
    boundaries: Boundaries,
    pressure: PressureRecord | None,
    now_s: float,
) -> None:
    """Work out again every repair whose status the nights from `since_s` on can change."""
    p, first = parameters.repairs, None
    start_s = since_s - (p.return_days + _SPARE_DAYS) * DAY_S
    if math.isfinite(start_s):
        first = local_date(start_s, zone) - timedelta(days=2 * p.noise_nights)
    leaks = load.leak_alarms(state, district, start_s - DAY_S)
    repairs = find_repairs(
        district,
        load.hours(state, district),
        load.usable_nights(state, district, first),
        leaks + load.meter_errors(state, district),
        parameters,
        start_s=start_s,
        layout_changes=layout_changes(state, district),
        boundaries=boundaries,
        growth_m3h=pressure.most_growth_m3h if pressure else None,
    )
    if pressure:
        sizes_m3h = {alarm.id: alarm.finding.flow_m3h or 0 for alarm in leaks}
        judged = (
            pressure.judged(
                one, p.repaired_share * sizes_m3h[one.alarm_id or 0] if one.reported else 0
            )
            for one in repairs
        )
        repairs = list(filter(None, judged))
    store.save_repairs(state, district, repairs, start_s)
    reported = {repair.alarm_id: repair.status for repair in repairs if repair.reported}
    for alarm in leaks:
        if (status := reported.get(alarm.id)) not in (
            None,
            RepairStatus.PENDING,
            RepairStatus.UNCHECKED,
        ):
            settle_repair(state, alarm.id, status is not RepairStatus.NOT_CONFIRMED, now_s)


def _update_trend(
    state: Database, district: str, zone: ZoneInfo, parameters: LeakParameters
) -> None:
    nights = load.last_year_of_nights(state, district)
    errors = [alarm.finding for alarm in load.meter_errors(state, district)]
    trend = district_trend(district, nights, errors, zone, parameters.trends)
    store.save_trend(state, district, trend)


def _due(
    digests: Mapping[str, str],
    digest: Callable[[str], str],
    neighbours: Mapping[str, list[str]],
    changed: Mapping[str, float],
    reviews: Mapping[str, float],
) -> dict[str, float]:
    """The districts to update, each with the earliest time at which its results may differ."""
    wanted = [*changed.items(), *reviews.items()]
    for district, since_s in changed.items():
        wanted += [(one, since_s) for one in neighbours.get(district, []) if one in digests]
    for district, stored in digests.items():
        if stored != digest(district):
            wanted.append((district, -math.inf))
    due: dict[str, float] = {}
    for district, since_s in wanted:
        due[district] = min(since_s, due.get(district, math.inf))
    return due


def _groups(
    due: Collection[str], neighbours: Collection[str], joined: Collection[str]
) -> list[list[str]]:
    """Districts with neighbours are stored together, as their alarms depend on each other's bands.

    A union of joined districts is left out, because it would repeat its members' alarms.
    """
    names = [name for name in due if name not in joined]
    together = [name for name in names if name in neighbours]
    return [[name] for name in names if name not in neighbours] + ([together] if together else [])


def _digest(settings: tuple[object, ...]) -> str:
    """Stored with the results. Any change, even of a `repr`, has all history processed again."""
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]
