"""Stored results by local day, keeping only the days that were measured well enough."""

import json
from dataclasses import dataclass
from datetime import date

from analytics.joined import unions
from analytics.savings.avoided import days_between
from analytics.savings.exclusions import faulty_hours, marked_hours
from analytics.store.planned_work import USABLE_NIGHT_SQL
from core.localtime import HOUR_S, local_date, span_s
from core.site import Site
from core.storage.database import Database

_MIN_HOURS = 22  # with more missing, the rest is no fair sample of the daily pattern
_MIN_REGISTERED = 0.8  # the share of customers whose volume rests on real readings

# An hour is known from the district's own row or, for a union, from all of its members' rows.
_DAYS_SQL = """
SELECT day, avg(inflow), count(loss), avg(loss), avg(registered) FROM (
    SELECT span.key AS day, sum(inflow_m3) AS inflow, avg(registered) AS registered,
        iif(count(loss_m3) = count(*), sum(loss_m3), NULL) AS loss
    FROM json_each(:spans) AS span CROSS JOIN json_each(:names) AS name CROSS JOIN balances
    ON district = name.value AND hour_s >= json_extract(span.value, '$[0]')
        AND hour_s < json_extract(span.value, '$[1]') AND inflow_m3 IS NOT NULL
        AND hour_s NOT IN (SELECT value FROM json_each(:marked))
        AND NOT (inflow_estimated AND hour_s IN (SELECT value FROM json_each(:faulty)))
    GROUP BY hour_s HAVING max(district = :district) OR count(*) = :parts
) GROUP BY day HAVING count(*) >= :least
"""


@dataclass(frozen=True, slots=True)
class Day:
    hours: float  # 23 or 25 when the clocks change
    inflow_m3h: float
    loss_m3h: float | None  # None unless enough customers were measured


@dataclass(frozen=True, slots=True)
class Night:
    mnf_m3h: float
    leakage_m3h: float | None
    guessed: bool  # nothing is known of the customers, so their night use is a rule of thumb


def measured_days(
    site: Site, state: Database, district: str, first: date, last: date
) -> dict[date, Day]:
    """For a union of districts, its own hours together with its members'.

    Hours of planned work do not count, nor do those that were guessed while an inlet was faulty.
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
        "marked": marked_hours(state, names, whole),
        "faulty": faulty_hours(state, names, whole),
    }
    values = {"district": district, "parts": len(members), "least": _MIN_HOURS}
    rows = state.rows(_DAYS_SQL, values | {key: json.dumps(one) for key, one in lists.items()})
    result = {}
    for index, inflow_m3h, loss_hours, loss_m3h, registered in rows:
        metered = loss_hours >= _MIN_HOURS and (registered or 0) >= _MIN_REGISTERED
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


def measured_span(state: Database, district: str) -> tuple[date, date] | None:
    """The first and last usable night."""
    sql = "SELECT date FROM nights WHERE district = ? AND mnf_m3h IS NOT NULL ORDER BY date"
    first, last = (state.row(f"{sql} {order} LIMIT 1", (district,)) for order in ("ASC", "DESC"))
    return (date.fromisoformat(first[0]), date.fromisoformat(last[0])) if first and last else None


def newest_night(state: Database) -> date | None:
    spans = (measured_span(state, name) for name in district_names(state))
    return max((span[1] for span in spans if span), default=None)


def newest_day(site: Site, state: Database) -> date | None:
    """Of the newest usable night; where flows are too coarse for any, of the newest hour."""
    spans = (_stored_span(site, state, name) for name in district_names(state))
    return newest_night(state) or max((span[1] for span in spans if span), default=None)


def district_names(state: Database) -> list[str]:
    return [row[0] for row in state.rows("SELECT district FROM districts ORDER BY district")]


def _stored_span(site: Site, state: Database, district: str) -> tuple[date, date] | None:
    sql = "SELECT hour_s FROM balances WHERE district = ? ORDER BY hour_s"
    first, last = (state.row(f"{sql} {order} LIMIT 1", (district,)) for order in ("ASC", "DESC"))
    if first is None or last is None:
        return None
    return local_date(first[0], site.zone), local_date(last[0], site.zone)
