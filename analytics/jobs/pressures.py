"""The pressure step of the hourly run, and what other jobs take from it."""

import hashlib
import math
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from analytics.alarms.reconcile import reconcile
from analytics.hours import Grid
from analytics.jobs.pressure_alarms import of_former_sensors, update_limit_alarms
from analytics.jobs.version import METHODS_VERSION
from analytics.pressure.changes import HIGHEST_USUAL_N1, PressureRecord, district_pressure
from analytics.pressure.exponent import best_step, pressure_steps
from analytics.pressure.measured import with_measurements
from analytics.pressure.sensor_faults import Fault, SensorHours, drifts, silences, standstills
from analytics.savings.pressure import district_n1
from analytics.store import pressures as store
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import layout_changes, stored_extent
from analytics.store.leak_inputs import usable_nights
from analytics.store.planned_work import request_review
from core.alarms import NETWORK_LEAKS, SENSOR_KINDS, Finding, Kind, Severity
from core.localtime import DAY_S, EARLIEST_S, HOUR_S, span_s
from core.settings.savings import DistrictAudit
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore
from core.stored_messages import stored_message

# The pressure "now" is that of the last week that was measured, if that was lately. Assumed.
_RECENT_HOURS, _RECENT_WITHIN_S = 7 * 24, 90 * DAY_S
_QUIET_HOURS = (2, 3)  # the start and length of the hours in which sensors are compared
_LAST_DAY = date(2200, 1, 1)


def update_pressures(
    site: Site, state: Database, series: SeriesStore, horizon_s: float, now_s: float
) -> None:
    """Bring the sensors' hours and alarms up to date, and ask for a review of what they change."""
    before, digest = store.progress(state), _digest(site)
    if not site.sensors and (before is None or before.settings == digest):
        return
    changed_s, cursor = series.samples_changed_s(before.cursor if before else None)
    if before is None or before.settings != digest:
        changed_s = -math.inf
    grid = Grid(site.zone)
    newest_s = (one.time_s for name, one in series.samples.newest().items() if name in site.sensors)
    horizon_s = min(max([horizon_s, EARLIEST_S, *newest_s]), now_s)
    reached = store.Progress(cursor, digest, grid.floor(now_s), grid.floor(horizon_s))
    since_s = min(changed_s, before.until_s if before else -math.inf)
    since_s = grid.floor(max(since_s, series.kept_since_s(), EARLIEST_S))
    has_hours = since_s < reached.until_s or before is None or before.horizon_s != reached.horizon_s

    districts = {one.district or "" for one in site.sensors.values()}
    if changed_s == -math.inf:  # sensors may have left a district
        alarms = list_alarms(state, Selection(kinds=SENSOR_KINDS, start_s=math.inf))
        districts |= {one.finding.district for one in alarms} | store.districts_with_pressure(state)
    for district in sorted(districts):
        if has_hours or changed_s < math.inf:
            update_limit_alarms(site, state, series, district, since_s, now_s)
        if has_hours:
            for name in site.sensors_of(district):
                hours = _new_hours(series, name, since_s, reached.until_s)
                store.store_sensor_hours(state, name, since_s, hours)
            _update_district(site, state, district, reached.horizon_s, now_s)
    store.store_progress(state, reached)


def update_exponents(site: Site, state: Database) -> None:
    """Call it after leak detection, because a leak that began at a step spoils it."""
    if store.progress(state) is None:
        return
    found = []
    for district in {one.district or "" for one in site.sensors.values()}:
        if has_zone_sensor(site, district):
            events_s = list(layout_changes(state, district))
            for alarm in list_alarms(state, Selection(district, NETWORK_LEAKS)):
                times_s = alarm.finding.started_s, alarm.finding.ended_s, alarm.repaired_s
                events_s += [time_s for time_s in times_s if time_s is not None]
            nights = store.nights_with_pressure(state, district)
            found += [(district, step) for step in pressure_steps(nights, events_s)]
    store.store_steps(state, found)


def pressure_record(site: Site, state: Database, district: str) -> PressureRecord | None:
    """None for a district without sensors."""
    if not site.sensors_of(district):
        return None
    n1 = max(HIGHEST_USUAL_N1, district_n1(site.savings, site.district(district)))
    nights = usable_nights(state, district, None)
    return PressureRecord(store.district_pressures(state, district), nights, n1)


def measured_district(
    site: Site, state: Database, district: str, first: date | None, last: date
) -> DistrictAudit:
    """The district's settings, with what was measured on these days. No `first` means lately."""
    settings = site.district(district)
    if not has_zone_sensor(site, district):
        return settings
    last = min(last, _LAST_DAY)
    start_s, end_s = span_s(min(first or last, last), last, site.zone)
    if first:
        pressure_m = store.district_pressures(state, district, start_s, end_s)
    else:
        pressure_m = store.district_pressures(state, district, end_s - _RECENT_WITHIN_S, end_s)
        pressure_m = pressure_m.tail(_RECENT_HOURS)
    step = best_step([one for one in store.steps(state, district) if one.stepped_s < end_s])
    hours = _local(site, pressure_m).hour.to_numpy("int64")
    return with_measurements(settings, hours, pressure_m.to_numpy(), step)


def has_zone_sensor(site: Site, district: str) -> bool:
    return any(one.role == "average_zone" for one in site.sensors_of(district).values())


def _new_hours(series: SeriesStore, sensor_id: str, start_s: int, end_s: int) -> SensorHours:
    """An hour can lie in two parts, so each part's sums are added up."""
    sums = [
        pd.Series(value)
        .groupby(time_s - (time_s - start_s) % HOUR_S)
        .agg(["sum", "count", "min", "max"])
        for time_s, value in series.samples.parts(sensor_id, start_s, end_s)
    ]
    if not sums:
        return SensorHours(*np.empty((4, 0)))
    parts = pd.concat(sums)
    hours = parts.groupby(np.round(parts.index.to_numpy())).agg(
        {"sum": "sum", "count": "sum", "min": "min", "max": "max"}
    )
    columns = hours.index, hours["sum"] / hours["count"], hours["min"], hours["max"]
    return SensorHours(*(column.to_numpy(float) for column in columns))


def _update_district(
    site: Site, state: Database, district: str, horizon_s: float, now_s: float
) -> None:
    sensors = site.sensors_of(district)
    faults: dict[str, list[Fault]] = {}
    means_m: dict[str, pd.Series] = {}
    for name, sensor in sensors.items():
        hours = store.sensor_hours(state, name)
        frozen = list(standstills(hours))
        faults[name] = [*frozen, *silences(hours.hour_s, horizon_s, sensor.silent_after_hours)]
        means_m[name] = _outside(pd.Series(hours.mean_m, index=hours.hour_s), frozen)
    # An inlet's sensor may stand before the reducing valve, where the pressure is another.
    inside = [name for name, one in sensors.items() if district and one.role != "inlet"]
    nights_m = {name: _night_means(site, means_m[name]) for name in inside}
    for name in inside:
        drifting = list(drifts(name, nights_m))
        faults[name] += drifting
        means_m[name] = _outside(means_m[name], drifting)

    zone = [name for name in inside if sensors[name].role == "average_zone"]
    used = {name: means_m[name] for name in zone or inside if len(means_m[name])}
    pressure_m = district_pressure(pd.DataFrame(used, dtype=float).sort_index())
    findings = [_finding(district, name, one) for name, own in faults.items() for one in own]
    with state.transaction():
        alarms = list_alarms(state, Selection(district, [Kind.SENSOR_FAULT]))
        findings += of_former_sensors((alarm.finding for alarm in alarms), sensors, now_s)
        reconcile(state, district, [Kind.SENSOR_FAULT], findings, -math.inf, now_s)
        changed_s = store.store_district_pressures(state, district, pressure_m)
        if changed_s < math.inf and stored_extent(state, district):
            request_review(state, district, changed_s)


def _outside(pressure_m: pd.Series, faults: Iterable[Fault]) -> pd.Series:
    for one in faults:
        hour_s = pressure_m.index
        pressure_m = pressure_m[(hour_s < one.started_s) | (hour_s >= (one.cleared_s or math.inf))]
    return pressure_m


def _night_means(site: Site, pressure_m: pd.Series) -> pd.Series:
    """By the end of each night's quiet hours."""
    first, length = _QUIET_HOURS
    left_h = first + length - _local(site, pressure_m).hour.to_numpy()
    quiet = (left_h > 0) & (left_h <= length)
    end_s = pressure_m.index.to_numpy() + HOUR_S * left_h
    means_m: pd.Series = pressure_m[quiet].groupby(end_s[quiet]).mean()
    return means_m


def _local(site: Site, by_hour: pd.Series) -> pd.DatetimeIndex:
    moments = by_hour.index.to_numpy("int64").astype("datetime64[s]")
    return pd.DatetimeIndex(moments, tz="UTC").tz_convert(site.zone)


def _finding(district: str, sensor_id: str, fault: Fault) -> Finding:
    values = {"start": fault.started_s, "metres": round(fault.metres, 2)}
    return Finding(
        district,
        Kind.SENSOR_FAULT,
        Severity.LOW,
        fault.started_s,
        fault.raised_s,
        stored_message(fault.code, {"sensor": sensor_id, **values}),
        fault.cleared_s,
        subject=sensor_id,
    )


def _digest(site: Site) -> str:
    sensors = [
        (name, s.district, s.role, s.low_m, s.high_m, s.alarm_after_minutes, s.silent_after_hours)
        for name, s in sorted(site.sensors.items())
    ]
    return hashlib.sha256(repr((METHODS_VERSION, site.timezone, sensors)).encode()).hexdigest()[:16]
