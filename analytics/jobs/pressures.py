"""The pressure step of the hourly run, and what other jobs take from it."""

import hashlib
import math
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from analytics.hours import Grid
from analytics.jobs.pressure_alarms import update_limit_alarms
from analytics.jobs.sensor_hours import clock_hours, mean_sensors, update_district
from analytics.jobs.version import METHODS_VERSION
from analytics.night_flow import Night
from analytics.pressure.changes import PressureRecord
from analytics.pressure.exponent import best_step, pressure_steps
from analytics.pressure.measured import with_measurements
from analytics.pressure.sensor_faults import SensorHours
from analytics.savings.pressure import district_n1
from analytics.store import pressures as store
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import layout_changes
from analytics.store.leak_inputs import usable_nights
from core.alarms import NETWORK_LEAKS, SENSOR_KINDS
from core.localtime import DAY_S, EARLIEST_S, HOUR_S, local_date, span_s
from core.settings.savings import DistrictAudit
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore

# The pressure "now" is that of the last week that was measured, if that was lately. Assumed.
_RECENT_HOURS, _RECENT_WITHIN_S = 7 * 24, 90 * DAY_S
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
            from_s = -math.inf if changed_s == -math.inf else since_s
            for name in site.sensors_of(district):
                first_s = store.first_hour_s(state, name)
                hours = _new_hours(series, name, since_s, reached.until_s)
                store.store_sensor_hours(state, name, since_s, hours)
                if store.first_hour_s(state, name) != first_s:  # then all the offsets change
                    from_s = -math.inf
            update_district(site, state, district, from_s, reached, now_s)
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


def pressure_record(
    site: Site, state: Database, series: SeriesStore | None, district: str
) -> PressureRecord | None:
    """None for a district without pressures. Without `series`, only whole hours are known."""
    if not site.sensors_of(district) or (end_s := store.pressures_end_s(state, district)) is None:
        return None
    hours_m = partial(store.district_pressures, state, district)

    def level_m(start_s: float, end_s: float) -> float:
        week, found = (start_s - _RECENT_HOURS * HOUR_S, start_s), []
        for name in mean_sensors(site, district):
            if series and len(samples_m := series.samples.values(name, start_s, end_s).value):
                own = store.sensor_hours(state, name, *week)
                offset_m = (pd.Series(own.mean_m, own.hour_s) - hours_m(*week)).median()
                found.append(np.median(samples_m) - offset_m)
        return float(pd.Series(found, dtype=float).mean())

    def nights(start_s: float, end_s: float) -> list[Night]:
        first, last = (local_date(one_s, site.zone) for one_s in (start_s - DAY_S, end_s + DAY_S))
        return usable_nights(state, district, first, last)

    n1 = district_n1(site.savings, site.district(district))
    return PressureRecord(hours_m, level_m, nights, end_s, n1)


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
    hours = clock_hours(site, pressure_m)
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


def _digest(site: Site) -> str:
    sensors = [
        (name, s.district, s.role, s.low_m, s.high_m, s.alarm_after_minutes, s.silent_after_hours)
        for name, s in sorted(site.sensors.items())
    ]
    return hashlib.sha256(repr((METHODS_VERSION, site.timezone, sensors)).encode()).hexdigest()[:16]
