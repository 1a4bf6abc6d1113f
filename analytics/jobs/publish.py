"""Storing a district's hours, and the nights that follow from them."""

import math
from itertools import repeat

import numpy as np

from analytics.balance import Hours
from analytics.hours import Grid
from analytics.night_flow import LOOK_BACK_S, Night, allowance_m3h, minimum_night_flows, windows
from analytics.store.balances import stored_hours
from core.localtime import DAY_S, HOUR_S
from core.site import Site
from core.storage.database import Database

Extent = tuple[int, int]  # the start of a district's first hour and the end of its last


def stored_extent(state: Database, district: str) -> Extent | None:
    row = state.row(
        "SELECT first_hour_s, last_hour_s FROM districts"
        " WHERE district = ? AND first_hour_s IS NOT NULL",
        (district,),
    )
    return None if row is None else (row[0], row[1] + HOUR_S)


def store_hours(
    state: Database, district: str, hours: Hours, extent: Extent | None, now_s: float
) -> float:
    """Store the district's last hours, and drop any outside its extent.

    Returns the first hour that changed, or infinity.
    """
    before = stored_extent(state, district)
    changed_s = _first_difference_s(state, district, hours, before, extent)
    first_s, last_s = (extent[0], extent[1] - HOUR_S) if extent else (None, None)
    with state.transaction() as connection:
        connection.execute(
            "INSERT OR REPLACE INTO districts VALUES (?, ?, ?, ?)",
            (district, first_s, last_s, now_s),
        )
        if changed_s < math.inf:
            sql = "DELETE FROM balances WHERE district = ? AND hour_s >= ?"
            connection.execute(sql, (district, changed_s))
            fresh = np.array(hours)[:, hours.hour_s >= changed_s]
            # Columns that are wholly unknown stay NULL, which saves much of the work.
            known = [i for i, column in enumerate(fresh) if not np.isnan(column).all()]
            if known:
                names = ", ".join(Hours._fields[i] for i in known)
                connection.executemany(
                    f"INSERT INTO balances (district, {names}) VALUES (?{', ?' * len(known)})",
                    zip(repeat(district), *fresh[known].tolist()),
                )
    return changed_s


def store_nights(site: Site, state: Database, district: str, customers: int, since_s: int) -> None:
    """Work out again every night that ends after the time."""
    grid = Grid(site.zone)
    first_s, end_s = stored_extent(state, district) or (since_s, since_s)
    spans = windows(grid, site.night, max(since_s, first_s), end_s)
    nights: list[Night] = []
    if spans:
        hours = stored_hours(state, district, max(spans[0].end_s - LOOK_BACK_S, first_s), end_s)
        allowance = allowance_m3h(site.night, site.district(district), customers)
        nights = minimum_night_flows(hours, site.zone, site.night, allowance)[-len(spans) :]
    earlier = windows(grid, site.night, since_s - 3 * DAY_S, since_s)
    kept_until = earlier[-1].date if since_s > first_s else ""
    with state.transaction() as connection:
        sql = "DELETE FROM nights WHERE district = ? AND date > ?"
        connection.execute(sql, (district, kept_until))
        connection.executemany(
            f"INSERT INTO nights (district, {', '.join(Night._fields)})"
            f" VALUES (?{', ?' * len(Night._fields)})",
            ((district, *night) for night in nights),
        )


def _first_difference_s(
    state: Database, district: str, hours: Hours, before: Extent | None, extent: Extent | None
) -> float:
    if before is None or extent is None or before[0] != extent[0]:
        return min((span[0] for span in (before, extent) if span), default=math.inf)
    shared = int(np.searchsorted(hours.hour_s, before[1]))
    if shared:
        start_s = int(hours.hour_s[0])
        old = np.array(stored_hours(state, district, start_s, start_s + shared * HOUR_S))
        new = np.array(hours)[:, :shared]
        differs = ((old != new) & ~(np.isnan(old) & np.isnan(new))).any(axis=0)
        if differs.any():
            return float(hours.hour_s[differs.argmax()])
    return math.inf if before == extent else min(before[1], extent[1])
