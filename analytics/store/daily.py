"""Stored results by local day, keeping only the days that were measured well enough."""

import json
from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np

from analytics.hours import Floats
from analytics.joined import unions
from analytics.savings.avoided import days_between
from analytics.savings.daily import MIN_KNOWN_HOURS, MIN_REGISTERED_SHARE, Day, Night
from analytics.store.exclusions import inlet_fault_hours, planned_work_hours
from analytics.store.latest import site_data_end
from analytics.store.planned_work import USABLE_NIGHT_SQL
from core.localtime import HOUR_S, local_date, span_s
from core.site import Site
from core.storage.database import Database

_KNOWN_HOURS_SQL = """
json_each(:spans) AS span CROSS JOIN json_each(:names) AS name CROSS JOIN balances
ON district = name.value AND hour_s >= json_extract(span.value, '$[0]')
    AND hour_s < json_extract(span.value, '$[1]') AND inflow_m3 IS NOT NULL
    AND hour_s NOT IN (SELECT value FROM json_each(:marked))
    AND NOT (inflow_estimated AND hour_s IN (SELECT value FROM json_each(:faulty)))
"""
_OWN_HOURS_SQL = f"""
SELECT span.rowid AS place, span.key AS day, inflow_m3, loss_m3, registered FROM {_KNOWN_HOURS_SQL}
"""
# A union's hour is known from its own row, or from all of its members' rows.
_UNION_HOURS_SQL = f"""
SELECT span.key AS place, span.key AS day, sum(inflow_m3) AS inflow_m3,
    iif(count(loss_m3) = count(*), sum(loss_m3), NULL) AS loss_m3, avg(registered) AS registered
FROM {_KNOWN_HOURS_SQL} GROUP BY hour_s HAVING max(district = :district) OR count(*) = :parts
"""
# Grouping by the spans' row numbers needs no sorting, which would take most of the time.
_DAYS_SQL = """
SELECT day, avg(inflow_m3), count(loss_m3), avg(loss_m3), avg(registered) FROM ({hours})
GROUP BY place HAVING count(*) >= :least
"""


def measured_days(
    site: Site, state: Database, district: str, first: date, last: date
) -> dict[date, Day]:
    """The days with enough known hours. A union's hours include those of its members.

    Hours of planned work do not count, nor do hours estimated while an inlet meter was faulty.
    """
    members = unions(site.districts).get(district, (district,))
    stored = _stored_span(site, state, members[0])
    if not stored or not (days := days_between(max(first, stored[0]), min(last, stored[1]))):
        return {}
    spans = [span_s(day, day, site.zone) for day in days]
    names, whole = sorted({district, *members}), (spans[0][0], spans[-1][1])
    lists = {
        "names": names,
        "spans": spans,
        "marked": planned_work_hours(state, names, whole),
        "faulty": inlet_fault_hours(state, names, whole),
    }
    values = {"district": district, "parts": len(members), "least": MIN_KNOWN_HOURS}
    sql = _DAYS_SQL.format(hours=_UNION_HOURS_SQL if len(names) > 1 else _OWN_HOURS_SQL)
    rows = state.rows(sql, values | {key: json.dumps(one) for key, one in lists.items()})
    result = {}
    for index, inflow_m3h, loss_hours, loss_m3h, registered in rows:
        metered = loss_hours >= MIN_KNOWN_HOURS and (registered or 0) >= MIN_REGISTERED_SHARE
        hours = (spans[index][1] - spans[index][0]) / HOUR_S
        result[days[index]] = Day(hours, inflow_m3h, loss_m3h if metered else None)
    return result


def measured_nights(state: Database, district: str, first: date, last: date) -> dict[date, Night]:
    rows = state.rows(
        "SELECT date, mnf_m3h, leakage_m3h, night_use_method IS 'rule_of_thumb' FROM nights "
        f"WHERE district = ? AND date BETWEEN ? AND ? AND {USABLE_NIGHT_SQL} ORDER BY date",
        (district, first.isoformat(), last.isoformat()),
    )
    return {date.fromisoformat(row[0]): Night(row[1], row[2], bool(row[3])) for row in rows}


def measured_span(state: Database, districts: Iterable[str]) -> tuple[date, date] | None:
    """The first and the last night on which any of the districts had a minimum flow."""
    sql = "SELECT date FROM nights WHERE district = ? AND mnf_m3h IS NOT NULL ORDER BY date"
    days = [date.fromisoformat(day) for name in districts for day in _ends(state, sql, name)]
    return (min(days), max(days)) if days else None


def newest_night(state: Database) -> date | None:
    [(newest,)] = state.rows(
        "SELECT max((SELECT date FROM nights WHERE district = districts.district"
        " AND mnf_m3h IS NOT NULL ORDER BY date DESC LIMIT 1)) FROM districts"
    )
    return date.fromisoformat(newest) if newest else None


def newest_day(site: Site, state: Database) -> date | None:
    """The date of the newest measured night or, if no night was measured, of the newest hour."""
    if newest := newest_night(state):
        return newest
    end_s = site_data_end(state)
    return None if end_s is None else local_date(end_s - HOUR_S, site.zone)


def inlet_flows(state: Database, district: str, span: tuple[int, int]) -> tuple[Floats, Floats]:
    """Measured flow through the inlets in m³/h: of every hour, and of the minimum night hours."""
    rows = state.rows(
        "SELECT max(supplied_m3, 0), hour_s IN (SELECT mnf_hour_s FROM nights WHERE district = ?)"
        " FROM balances WHERE district = ? AND hour_s >= ? AND hour_s < ?"
        " AND supplied_m3 IS NOT NULL AND NOT inflow_estimated"
        " AND hour_s NOT IN (SELECT value FROM json_each(?))",
        (district, district, *span, json.dumps(planned_work_hours(state, [district], span))),
    )
    flows_m3h = np.array([row[0] for row in rows], dtype=float)
    return flows_m3h, flows_m3h[[bool(row[1]) for row in rows]]


def coverage(
    state: Database, district: str, union: str, span: tuple[int, int]
) -> tuple[float, float | None]:
    """The share of hours with a measured inflow, and the mean share of customers with readings."""
    [(hours, customers)] = state.rows(
        "SELECT total(inflow_m3 IS NOT NULL AND NOT inflow_estimated), avg(registered) "
        "FROM balances WHERE district IN (?, ?) AND hour_s >= ? AND hour_s < ?",
        (district, union, *span),
    )
    return hours * HOUR_S / (span[1] - span[0]), customers


def _stored_span(site: Site, state: Database, district: str) -> list[date]:
    sql = "SELECT hour_s FROM balances WHERE district = ? ORDER BY hour_s"
    return [local_date(hour_s, site.zone) for hour_s in _ends(state, sql, district)]


def _ends(state: Database, ordered_sql: str, district: str) -> list[Any]:
    """The first and the last value that a query gives; empty if it gives none."""
    queries = (f"{ordered_sql} {order} LIMIT 1" for order in ("ASC", "DESC"))
    return [row[0] for sql in queries for row in state.rows(sql, (district,))]
