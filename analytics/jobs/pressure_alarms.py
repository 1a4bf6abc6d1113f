"""Alarms of low and high pressure. The hourly run raises them, and the service as samples come."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from analytics.alarms.reconcile import reconcile
from analytics.jobs.plan import LIVE_AHEAD_S
from analytics.pressure.spells import LONGEST_GAP_S, Spell, find_spells
from analytics.store.alarms import Selection, list_alarms
from core.alarms import PRESSURE_LIMITS, Finding, Kind, Severity
from core.settings.sensors import SensorSettings
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore
from core.stored_messages import stored_message

_LOOK_EVERY_S = 10  # assumed


class PressureWatch:
    """Call `step` every few seconds. Late samples are left to the hourly run."""

    def __init__(self, state: Database, series: SeriesStore) -> None:
        self._state, self._series = state, series
        self._cursor: str | None = None
        self._looked_s = -math.inf

    def step(self, site: Site, now_s: float) -> None:
        watched = {name: one for name, one in site.sensors.items() if _limits(one)}
        if not watched or abs(now_s - self._looked_s) < _LOOK_EVERY_S:
            return
        changed_s, cursor = self._series.samples_changed_s(self._cursor)
        if changed_s < math.inf:
            since_s = min(max(changed_s, now_s - LONGEST_GAP_S), now_s)
            running = Selection(kinds=PRESSURE_LIMITS, start_s=math.inf)
            due = {alarm.finding.district for alarm in list_alarms(self._state, running)}
            for name, one in watched.items():
                pressure_m = self._series.samples.values(name, since_s, math.inf).value
                low_m = -math.inf if one.low_m is None else one.low_m
                high_m = math.inf if one.high_m is None else one.high_m
                if ((pressure_m < low_m) | (pressure_m > high_m)).any():
                    due.add(one.district or "")
            for district in due:
                update_limit_alarms(site, self._state, self._series, district, since_s, now_s)
        self._cursor, self._looked_s = cursor, now_s


def update_limit_alarms(
    site: Site, state: Database, series: SeriesStore, district: str, since_s: float, now_s: float
) -> None:
    """Judge the district's samples from `since_s` on. "" stands for sensors in no district."""
    sensors = site.sensors_of(district)
    selection = Selection(district, PRESSURE_LIMITS, start_s=since_s - 2 * LONGEST_GAP_S)
    while True:
        stored = [alarm.finding for alarm in list_alarms(state, selection)]
        findings = [*of_former_sensors(stored, sensors, now_s)]
        for name, sensor in sensors.items():
            findings += _findings(series, district, name, sensor, stored, since_s, now_s)
        findings = [one for one in findings if (one.cleared_s or math.inf) >= since_s]
        with state.transaction():
            # Another process may meanwhile have raised an alarm on newer samples than ours.
            if [alarm.finding for alarm in list_alarms(state, selection)] == stored:
                reconcile(state, district, PRESSURE_LIMITS, findings, since_s, now_s)
                return


def of_former_sensors(
    stored: Iterable[Finding], sensors: Collection[str], now_s: float
) -> Iterator[Finding]:
    """A sensor that has left the district keeps its alarms, and they end."""
    for one in stored:
        if one.subject not in sensors:
            yield replace(one, cleared_s=one.cleared_s or max(now_s, one.raised_s))


def _limits(sensor: SensorSettings) -> dict[Kind, float]:
    limits = {Kind.LOW_PRESSURE: sensor.low_m, Kind.HIGH_PRESSURE: sensor.high_m}
    return {kind: limit_m for kind, limit_m in limits.items() if limit_m is not None}


def _findings(
    series: SeriesStore,
    district: str,
    name: str,
    sensor: SensorSettings,
    stored: list[Finding],
    since_s: float,
    now_s: float,
) -> Iterator[Finding]:
    for kind, limit_m in _limits(sensor).items():
        start_s, running = since_s - 2 * LONGEST_GAP_S, None
        own = (f for f in stored if (f.subject, f.kind) == (name, kind) and f.raised_s < since_s)
        if last := max(own, key=lambda one: one.raised_s, default=None):
            if last.cleared_s is not None and last.cleared_s < since_s:
                start_s = max(start_s, last.cleared_s)
            else:
                start_s = max(start_s, last.raised_s)
                raised_m = float(last.evidence.values["pressure"] or 0)
                running = Spell(last.started_s, last.raised_s, raised_m)
        samples = series.samples.values(name, start_s, now_s + LIVE_AHEAD_S)
        is_low, after_s = kind is Kind.LOW_PRESSURE, 60 * sensor.alarm_after_minutes
        for one in find_spells(*samples, limit_m, is_low=is_low, after_s=after_s, running=running):
            values = {"start": one.started_s, "pressure": one.pressure_m, "limit": limit_m}
            yield Finding(
                district,
                kind,
                Severity.HIGH if is_low else Severity.MEDIUM,
                one.started_s,
                one.raised_s,
                stored_message(kind.value, {"sensor": name, **values}),
                one.cleared_s,
                subject=name,
            )
