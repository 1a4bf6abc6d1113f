"""The fourth step of the hourly run: the minimum night flows that new hours change."""

import math
from typing import NamedTuple

import numpy as np

from analytics.balance import Hours
from analytics.jobs.hourly_balances import Balance
from analytics.night_flow import LOOK_BACK_S, Night, allowance_m3h, minimum_night_flows, windows
from analytics.store.balances import stored_hours
from core.localtime import DAY_S, HOUR_S
from core.site import Site
from core.storage.database import Database


class NewNights(NamedTuple):
    nights: list[Night]
    after_date: str  # they replace the stored nights after this one


def new_nights(site: Site, state: Database, balance: Balance) -> NewNights | None:
    """None if no night can have changed. A union of districts has no nights."""
    district = balance.district
    # An edited allowance or night window applies to every night.
    changed_s = 0 if district.edited_s < math.inf else balance.changed_s
    if changed_s == math.inf or balance.volumes is None:
        return None
    grid, night, since_s = district.grid, district.night, int(changed_s)
    first_s, end_s = balance.extent or (since_s, since_s)
    nights = []
    if due := windows(grid, night, max(since_s, first_s), end_s):
        start_s = max(due[0].end_s - LOOK_BACK_S, first_s)
        new = balance.hours.since(start_s)
        earlier = stored_hours(state, district.name, start_s, end_s - len(new.hour_s) * HOUR_S)
        hours = Hours(*np.hstack((earlier, new)))
        customers = district.setup.points.lasting_customers
        allowance = allowance_m3h(night, site.district(district.name), customers)
        nights = minimum_night_flows(hours, grid.zone, night, allowance)[-len(due) :]
    kept = windows(grid, night, since_s - 3 * DAY_S, since_s)
    return NewNights(nights, kept[-1].date if since_s > first_s else "")
