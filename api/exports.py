"""The tables of `nightflow export`, of `analyze` and of the console's downloads."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, lru_cache
from itertools import repeat
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import pandas as pd

from analytics.audit.period import COLUMNS as AUDIT_COLUMNS
from analytics.audit.period import Audit, SiteAudit
from analytics.jobs.savings import period_savings
from analytics.leaks.results import Repair
from analytics.savings.period import DistrictSavings
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import balances, nights
from analytics.store.latest import district_names
from analytics.store.photos import list_photos
from analytics.store.repair_records import RECORD_FIELDS, all_repairs, get_record
from core import stored_messages
from core.alarm_text import summary
from core.alarms import Alarm
from core.errors import InputError, NotFoundError
from core.i18n import Translator
from core.localtime import DAY_S, iso_time, span_s
from core.meters.list_file import load_meters
from core.records import MeterFlag
from core.repair_record import EMPTY_RECORD
from core.site import Site
from core.storage.database import Database
from core.storage.series import SeriesStore

_METER_DAYS_AT_ONCE = 2000
_CACHED_HOURS = 50_000
BALANCE_COLUMNS = (
    *("district", "hour", "inflow_m3", "consumption_m3", "loss_m3", "coverage"),
    *("inflow_estimated", "uncertainty_m3", "supplied_m3"),
)
NIGHT_COLUMNS = (
    *("district", "date", "mnf_m3h", "night_use_m3h", "leakage_m3h", "uncertainty_m3h"),
    *("coverage", "night_use_method", "mnf_hour", "reason"),
)
_EARLIEST, _LATEST = date(1900, 1, 1), date(2200, 1, 1)

Row = Sequence[object]
_Record = TypeVar("_Record")
_Columns = dict[str, Callable[[_Record], object]]


class Table(NamedTuple):
    """For `core.tabular.write.write_csv`. Rows may be made as they are read."""

    header: Sequence[str]
    rows: Iterable[Row]


@dataclass(frozen=True)
class Scope:
    """Local dates, both included, and a district. None leaves that side open."""

    first: date | None = None
    last: date | None = None
    district: str | None = None

    def __post_init__(self) -> None:
        if self.first and self.last and self.first > self.last:
            raise InputError(f"the first day, {self.first}, is after the last, {self.last}")

    @property
    def dates(self) -> tuple[date, date]:
        first, last = self.first or _EARLIEST, self.last or _LATEST
        return min(max(first, _EARLIEST), _LATEST), min(max(last, _EARLIEST), _LATEST)


def meters_with_readings(site: Site, series: SeriesStore, district: str | None) -> list[str]:
    if district is None:
        return series.meter_ids()
    if not (listed := {meter.meter_id for meter in load_meters(site).of_district(district)}):
        raise NotFoundError(f"the meter list has no district {district!r}")
    return sorted(listed.intersection(series.meter_ids()))


def readings_table(
    site: Site, series: SeriesStore, meter_ids: Sequence[str], scope: Scope
) -> Table:
    """Readings as they were heard, before any cleaning, by meter and time."""
    values = (
        "volume_m3",
        "manufacturer",
        "resolution_m3",
        "flow_m3h",
        "reverse_m3",
        "temperature_c",
    )
    zone = site.zone
    start_s, end_s = span_s(*scope.dates, zone)

    def rows() -> Iterator[Row]:
        if (span := series.span()) is None:
            return
        days = (min(end_s, span[1]) - max(start_s, span[0])) / DAY_S
        size = math.ceil(_METER_DAYS_AT_ONCE / max(days, 1))
        for at in range(0, len(meter_ids), size):
            frame = series.readings(meter_ids[at : at + size], start_s, end_s)
            yield from zip(
                frame["meter_id"].tolist(),
                (iso_time(time_s, zone) for time_s in frame["time_s"].tolist()),
                *(frame[name].tolist() for name in values),
                map(_flag_names, frame["flags"].tolist()),
                strict=True,
            )

    return Table(("meter_id", "time", *values, "flags"), rows())


def pressures_table(
    site: Site, series: SeriesStore, scope: Scope, sensor_id: str | None = None
) -> Table:
    """Samples as they came, by sensor and time."""
    zone, names = site.zone, [sensor_id] if sensor_id else series.samples.sensor_ids()
    if scope.district is not None:
        own = set(site.sensors_of(scope.district))
        own |= {meter.meter_id for meter in load_meters(site).of_district(scope.district)}
        if not own:
            raise NotFoundError(f"no sensor is listed for a district {scope.district!r}")
        names = [name for name in names if name in own]
    time = _times(zone)
    rows = (
        (name, time(time_s), pressure_m)
        for name in names
        for part in series.samples.parts(name, *span_s(*scope.dates, zone))
        for time_s, pressure_m in zip(
            part.time_s.tolist(), part.value.round(4).tolist(), strict=True
        )
    )
    return Table(("sensor_id", "time", "pressure_m"), rows)


def balances_table(site: Site, state: Database, scope: Scope) -> Table:
    span = span_s(*scope.dates, site.zone)
    tables = (
        district_balances(name, balances(state, name, *span), site.zone)
        for name in _districts(state, scope)
    )
    return Table(BALANCE_COLUMNS, (row for table in tables for row in table.rows))


def district_balances(district: str, hours: pd.DataFrame, zone: ZoneInfo) -> Table:
    """`hours` has the fields of `Hours`."""
    hours = hours.astype({"inflow_estimated": int})
    times = map(_times(zone), hours["hour_s"].tolist())
    values = (hours[name].tolist() for name in BALANCE_COLUMNS[2:])
    return Table(BALANCE_COLUMNS, zip(repeat(district), times, *values))


def nights_table(site: Site, state: Database, scope: Scope) -> Table:
    tables = (
        district_nights(name, nights(state, name, *scope.dates), site.zone)
        for name in _districts(state, scope)
    )
    return Table(NIGHT_COLUMNS, (row for table in tables for row in table.rows))


def district_nights(district: str, nights: pd.DataFrame, zone: ZoneInfo) -> Table:
    """`nights` has the fields of `Night`."""
    words = Translator("en", zone)
    values = (nights[name].tolist() for name in NIGHT_COLUMNS[1:-2])
    times = map(_times(zone), nights["mnf_hour_s"].tolist())
    reasons = (text and words.say(stored_messages.from_json(text)) for text in nights["reason"])
    return Table(NIGHT_COLUMNS, zip(repeat(district), *values, times, reasons))


def alarms_table(site: Site, state: Database, scope: Scope, now_s: float) -> Table:
    """The alarms that were active on any of the days."""
    _districts(state, scope)
    start_s, end_s = span_s(*scope.dates, site.zone)
    alarms = list_alarms(state, Selection(scope.district, start_s=start_s, end_s=end_s))
    return table_of_alarms(alarms, site.zone, now_s)


def table_of_alarms(alarms: Iterable[Alarm], zone: ZoneInfo, now_s: float) -> Table:
    """Oldest first."""
    order = attrgetter("raised_s", "district", "subject", "kind")
    alarms = sorted(alarms, key=lambda alarm: order(alarm.finding))
    time, words = _times(zone), Translator("en", zone)
    columns: _Columns[Alarm] = {
        "district": lambda alarm: alarm.finding.district,
        "kind": lambda alarm: alarm.finding.kind,
        "raised_at": lambda alarm: time(alarm.finding.raised_s),
        "cleared_at": lambda alarm: time(alarm.finding.cleared_s),
        "flow_m3h": lambda alarm: alarm.finding.flow_m3h,
        "started_at": lambda alarm: time(alarm.finding.started_s),
        "volume_m3": lambda alarm: alarm.finding.volume_m3,
        "severity": lambda alarm: alarm.finding.severity,
        "subject": lambda alarm: alarm.finding.subject,
        "evidence": lambda alarm: summary(words, alarm.finding),
        "state": lambda alarm: alarm.state(now_s),
    }
    return _table(columns | _fields("assignee", "cause"), alarms)


def savings_table(site: Site, state: Database, scope: Scope) -> Table:
    names, words = _districts(state, scope), Translator("en", site.zone)
    columns: _Columns[DistrictSavings] = (
        _fields("district", "avoided_m3", "energy_kwh", "money", "co2_t", "toe", "net_m3")
        | _fields("uncertainty_m3", "method", "baseline_m3h", "period_m3h", "days", "measured_days")
        | {"reason": lambda row: row.reason and words.say(row.reason)}
        | _fields("net_money", "net_energy_kwh", "net_co2_t")
    )
    rows = period_savings(site, state, scope.first, scope.last)
    return _table(columns, (row for row in rows if row.district in names))


def repairs_table(site: Site, state: Database, scope: Scope) -> Table:
    _districts(state, scope)
    span = span_s(*scope.dates, site.zone)
    return table_of_repairs(all_repairs(state, scope.district, *span), site.zone, state)


def table_of_repairs(
    repairs: Iterable[Repair], zone: ZoneInfo, state: Database | None = None
) -> Table:
    """Without a database, the columns that people record are empty."""
    time = _times(zone)
    record = cache(lambda alarm_id: get_record(state, alarm_id) if state else EMPTY_RECORD)

    def recorded(name: str) -> Callable[[Repair], object]:
        return lambda repair: getattr(record(repair.alarm_id), name)

    columns: _Columns[Repair] = {
        "district": lambda repair: repair.district,
        "repaired_at": lambda repair: time(repair.repaired_s),
        "status": lambda repair: repair.status,
        "reported": lambda repair: int(repair.reported),
        **_fields("before_m3h", "after_m3h", "recovered_m3h"),
        "confirmed_at": lambda repair: time(repair.confirmed_s),
        "returned_at": lambda repair: time(repair.returned_s),
        **{name: recorded(name) for name in RECORD_FIELDS},
        "photos": lambda repair: len(list_photos(state, repair.alarm_id)) if state else 0,
    }
    return _table(columns, repairs)


def audit_table(site: Site, whole: SiteAudit) -> Table:
    """The site's row comes last, and has no district."""
    words = Translator("en", site.zone)
    columns: _Columns[Audit] = {"notes": lambda one: " ".join(map(words.say, one.all_notes))}
    return _table(_fields(*AUDIT_COLUMNS) | columns, (*whole.districts, whole.site))


def _fields(*names: str) -> _Columns[Any]:
    return {name: attrgetter(name) for name in names}


def _table(columns: _Columns[_Record], records: Iterable[_Record]) -> Table:
    rows = [[_rounded(value(record)) for value in columns.values()] for record in records]
    return Table(list(columns), rows)


def _districts(state: Database, scope: Scope) -> list[str]:
    names = district_names(state)
    if scope.district is None:
        return names
    if scope.district not in names:
        raise NotFoundError(f"there are no results for a district {scope.district!r}")
    return [scope.district]


@lru_cache(maxsize=1)
def _times(zone: ZoneInfo) -> Callable[[float | None], str | None]:
    """Districts share their hours, so each is worded once."""

    @lru_cache(maxsize=_CACHED_HOURS)
    def time(time_s: float | None) -> str | None:
        return None if time_s is None or math.isnan(time_s) else iso_time(time_s, zone)

    return time


def _rounded(value: object) -> object:
    return round(value, 6) + 0.0 if isinstance(value, float) else value


@cache
def _flag_names(flags: int) -> str:
    return " ".join(str(flag.name).lower() for flag in MeterFlag if flags & flag)
