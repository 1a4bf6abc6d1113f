"""How often each district's results have changed, by topic.

Triggers count the changes to most tables, whichever process makes them. The hours are counted
here, because only some of them can change a day.
"""

import json
import math
from collections.abc import Collection
from zoneinfo import ZoneInfo

from analytics.leaks.trends import METER_ERRORS
from analytics.savings.daily import MIN_KNOWN_HOURS
from analytics.store.balances import Extent
from core.alarms import Kind
from core.localtime import HOUR_S, day_start_s, local_date
from core.storage.database import Database

HOURS = ("hours",)
PRESSURES = ("districts", "district_pressures", "pressure_steps")
DAYS = (
    *("days", "nights", "planned_work", "layout_changes"),
    *(*PRESSURES, *METER_ERRORS, Kind.INLET_FAULT, Kind.NO_SUPPLY),
)
REPAIRS = ("repairs", "nights", *PRESSURES)
TRENDS = ("trends", "nights", *PRESSURES)

_OF_TOPICS = "FROM revisions WHERE topic IN (SELECT value FROM json_each(?))"


def site_revision(state: Database, topics: Collection[str]) -> float:
    sql = f"SELECT total(revision) {_OF_TOPICS} AND name = ''"
    return float(state.rows(sql, (json.dumps(list(topics)),))[0][0])


def district_revisions(state: Database, topics: Collection[str]) -> dict[str, int]:
    sql = f"SELECT name, sum(revision) {_OF_TOPICS} GROUP BY name"
    return dict(map(tuple, state.rows(sql, (json.dumps(list(topics)),))))


def revise_hours(
    state: Database, district: str, zone: ZoneInfo, since_s: float, *extents: Extent | None
) -> None:
    """Call it with `store_hours`, and give the district's extents from before and after.

    Hours of a last day that is still too short to be measured change no day.
    """
    if since_s == math.inf:
        return
    topics = ["hours", "days"]
    if end_s := max((extent[1] for extent in extents if extent), default=None):
        midnight_s = day_start_s(local_date(end_s - 1, zone), zone)
        if since_s >= midnight_s and end_s < midnight_s + MIN_KNOWN_HOURS * HOUR_S:
            topics.pop()
    with state.transaction() as connection:
        sql = "INSERT INTO revised VALUES (?, ?)"
        connection.executemany(sql, [(topic, district) for topic in topics])
