"""From the sensors' stored hours to their faults and their district's pressure.

Faults that were raised before the first changed hour are taken from their alarms, so the work does
not grow with the history.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from analytics.alarms.reconcile import reconcile
from analytics.hours import Integers
from analytics.jobs.pressure_alarms import of_former_sensors
from analytics.pressure import sensor_faults
from analytics.pressure.changes import SHARED_HOURS, district_pressure, sensor_offsets_m
from analytics.pressure.sensor_faults import Fault, drifts, silences, standstills
from analytics.store import pressures as store
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import stored_extent
from analytics.store.planned_work import request_review
from core.alarms import Finding, Kind, Severity
from core.localtime import DAY_S, HOUR_S
from core.site import Site
from core.storage.database import Database
from core.stored_messages import stored_message

_QUIET_HOURS = (2, 3)  # the start and length of the hours in which sensors are compared
_FROZEN, _DRIFTING = "sensor_frozen", "sensor_drifting"

Faults = Mapping[str, Sequence[Fault]]  # by sensor


def update_district(
    site: Site, state: Database, district: str, since_s: float, to: store.Progress, now_s: float
) -> None:
    """The sensors' hours have changed from `since_s` on."""
    sensors, inside = site.sensors_of(district), _inside(site, district)
    stored, faults = _stored_faults(state, district, sensors), {}
    for name, sensor in sensors.items():
        first_s = store.earlier_hour_s(state, name, since_s, sensor_faults.LOOK_BACK_HOURS)
        hours = store.sensor_hours(state, name, first_s)
        ended, running = _raised_by(stored[name], _FROZEN, since_s)
        silent = silences(hours.hour_s, to.horizon_s, sensor.silent_after_hours)
        faults[name] = [*ended, *standstills(hours, since_s, running)]
        faults[name] += _raised_by(stored[name], "sensor_silent", since_s - 1)[0]
        faults[name] += [one for one in silent if (one.cleared_s or math.inf) >= since_s]

    from_s, nights_m = _first_difference_s(stored, faults, [_FROZEN], since_s), {}
    if len(inside) > 1 and _has_quiet_hour(site, from_s, to.until_s):
        means_m = _sound_means(state, inside, faults, from_s - sensor_faults.LOOK_BACK_NIGHTS_S)
        nights_m = {name: _night_means(site, means_m[name].dropna()) for name in inside}
    for name in inside:
        ended, running = _raised_by(stored[name], _DRIFTING, from_s if nights_m else math.inf)
        if len(inside) > 1:
            faults[name] += [*ended, *drifts(name, nights_m, from_s, running)]

    from_s = _first_difference_s(stored, faults, [_FROZEN, _DRIFTING], since_s)
    from_s, pressure_m = _pressure(state, mean_sensors(site, district), faults, from_s)
    findings = [_finding(district, name, one) for name, own in faults.items() for one in own]
    with state.transaction():
        alarms = list_alarms(state, Selection(district, [Kind.SENSOR_FAULT]))
        findings += of_former_sensors((alarm.finding for alarm in alarms), sensors, now_s)
        reconcile(state, district, [Kind.SENSOR_FAULT], findings, -math.inf, now_s)
        changed_s = store.store_district_pressures(state, district, from_s, pressure_m)
        if changed_s < math.inf and stored_extent(state, district):
            request_review(state, district, changed_s)


def mean_sensors(site: Site, district: str) -> list[str]:
    """Those whose mean is the district's pressure."""
    inside = _inside(site, district)
    return [name for name in inside if site.sensors[name].role == "average_zone"] or inside


def clock_hours(site: Site, by_hour: pd.Series) -> Integers:
    moments = by_hour.index.to_numpy("int64").astype("datetime64[s]")
    return pd.DatetimeIndex(moments, tz="UTC").tz_convert(site.zone).hour.to_numpy("int64")


def _inside(site: Site, district: str) -> list[str]:
    """An inlet's sensor may stand before the reducing valve, where the pressure is another."""
    sensors = site.sensors_of(district).items()
    return [name for name, one in sensors if district and one.role not in ("inlet", "tank")]


def _stored_faults(state: Database, district: str, sensors: Iterable[str]) -> Faults:
    found: dict[str, list[Fault]] = {name: [] for name in sensors}
    for alarm in list_alarms(state, Selection(district, [Kind.SENSOR_FAULT])):
        if (one := alarm.finding).subject in found:
            code, metres = one.evidence.code or "", float(one.evidence.values["metres"] or 0)
            found[one.subject].append(
                Fault(code, one.started_s, one.raised_s, one.cleared_s, metres)
            )
    return found


def _raised_by(
    faults: Sequence[Fault], code: str, time_s: float
) -> tuple[list[Fault], Fault | None]:
    """Those that had ended by the time, and the one that was running."""
    own = [one for one in faults if one.code == code and one.raised_s <= time_s]
    ended = [one for one in own if one.cleared_s is not None and one.cleared_s <= time_s]
    return ended, next((one._replace(cleared_s=None) for one in own if one not in ended), None)


def _first_difference_s(old: Faults, new: Faults, codes: Sequence[str], since_s: float) -> float:
    """A fault that is new or withdrawn changes the sound hours back to its start."""
    before, after = (
        {(name, f.started_s) for name, own in faults.items() for f in own if f.code in codes}
        for faults in (old, new)
    )
    return min([since_s, *(started_s for _, started_s in before ^ after)])


def _has_quiet_hour(site: Site, start_s: float, end_s: float) -> bool:
    hours = pd.Series(0.0, np.arange(max(start_s, end_s - DAY_S), end_s, HOUR_S))
    return len(_night_means(site, hours)) > 0


def _pressure(
    state: Database, sensors: Sequence[str], faults: Faults, since_s: float
) -> tuple[float, pd.Series]:
    """From `since_s` on, or from the start while the sensors' offsets are still being measured."""
    firsts_s = {name: s for name in sensors if (s := store.first_hour_s(state, name)) is not None}
    start_s = max(firsts_s.values(), default=0)
    end_s = start_s + 2 * SHARED_HOURS * HOUR_S
    shared = _sound_means(state, firsts_s, faults, start_s, end_s).dropna()
    if len(shared) >= SHARED_HOURS:
        end_s = shared.index[SHARED_HOURS - 1] + HOUR_S
    if len(firsts_s) > 1 and since_s < end_s:
        since_s = -math.inf
    means_m = _sound_means(state, firsts_s, faults, since_s)
    return since_s, district_pressure(means_m, sensor_offsets_m(shared))


def _sound_means(
    state: Database, sensors: Iterable[str], faults: Faults, start_s: float, end_s: float = math.inf
) -> pd.DataFrame:
    means_m = {}
    for name in sensors:
        hour_s, mean_m, *_ = store.sensor_hours(state, name, start_s, end_s)
        for one in faults[name]:
            if one.code in (_FROZEN, _DRIFTING):
                mean_m[(hour_s >= one.started_s) & (hour_s < (one.cleared_s or math.inf))] = np.nan
        means_m[name] = pd.Series(mean_m, hour_s)
    return pd.DataFrame(means_m, dtype=float).sort_index()


def _night_means(site: Site, pressure_m: pd.Series) -> pd.Series:
    """By the end of each night's quiet hours."""
    first, length = _QUIET_HOURS
    left_h = first + length - clock_hours(site, pressure_m)
    quiet = (left_h > 0) & (left_h <= length)
    end_s = pressure_m.index.to_numpy() + HOUR_S * left_h
    means_m: pd.Series = pressure_m[quiet].groupby(end_s[quiet]).mean()
    return means_m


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
