"""Loading a district's balances as the days that the detector judges."""

import numpy as np

from analytics.hours import Grid
from analytics.leaks.days import Days, day_date, day_number
from analytics.leaks.days_off import days_off
from analytics.store.balances import layout_changes
from analytics.store.planned_work import list_work
from analytics.volumes.hourly_sums import COARSEST_STEP
from analytics.volumes.validation import COARSE_M3
from core.localtime import HOUR_S, local_date, span_s
from core.site import Site
from core.storage.database import Database

# A coarse register marks an hour as estimated when it happens to count few steps. Without those
# hours, only the ones that were rounded up would be left.
_JUDGED_HOURS = (
    "(NOT inflow_estimated"
    f" OR inflow_step_m3 >= {COARSE_M3} AND inflow_step_m3 > {COARSEST_STEP} * abs(supplied_m3))"
)


def load_days(site: Site, state: Database, district: str, first: int, last: int) -> Days:
    """Estimated hours and planned work are left out, so they neither alarm nor are learnt."""
    grid = Grid(site.zone)
    start_s, end_s = map(grid.ceil, span_s(day_date(first), day_date(last), site.zone))
    rows = state.connection.execute(
        "SELECT hour_s, inflow_m3, consumption_m3, supplied_m3 - inflow_m3, coverage,"
        " inflow_step_m3 FROM balances"
        f" WHERE district = ? AND hour_s >= ? AND hour_s < ? AND {_JUDGED_HOURS}",
        (district, start_s, end_s),
    ).fetchall()
    hours = np.array(rows, dtype=float).reshape(-1, 6)
    for work in list_work(state, district, start_s, end_s):
        hours[(hours[:, 0] + HOUR_S > work.start_s) & (hours[:, 0] < work.end_s), 1] = np.nan

    calendar = grid.calendar(start_s, end_s)
    slots = (calendar.day - first) * 24 + calendar.hour
    places = ((hours[:, 0] - start_s) // HOUR_S).astype(int)
    # Of an hour that the clock repeats, the first counts: it must not be revised by the second.
    once = np.diff(slots, prepend=-1)[places] > 0
    columns = np.full((5, (last + 1 - first) * 24), np.nan)
    columns[:, slots[places[once]]] = hours[once, 1:].T
    inflow, consumption, passed_on, coverage, resolution_m3 = columns.reshape(5, -1, 24)
    changes = {day_number(local_date(t, site.zone)) for t in layout_changes(state, district)}
    return Days(
        first=first,
        inflow=inflow,
        consumption=consumption,
        passed_on=passed_on,
        coverage=np.where(np.isnan(consumption), 0, np.nan_to_num(coverage)),
        resolution_m3=np.where(resolution_m3 >= COARSE_M3, resolution_m3, 0),
        holiday=days_off(site.detection, site.timezone, first, last),
        layout_changes=tuple(sorted(changes)),
    )
