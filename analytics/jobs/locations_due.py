"""Which alarms need a new ranking, and whether the daily search is due. It loads no hydraulics."""

import math

from analytics.store import model as store
from analytics.store.alarms import OPEN_STATES, Selection, list_alarms
from analytics.store.leak_locations import get_location
from core.alarms import LOCATED_KINDS, Alarm, Job
from core.localtime import DAY_S, HOUR_S
from core.site import Site
from core.storage.database import Database

# A ranking is renewed when the leak has grown older by this share, within these limits. Assumed.
_RENEWED_AFTER, _SOONEST_S, _LATEST_S = 0.25, 60, 6 * HOUR_S


def alarms_due(site: Site, state: Database, now_s: float) -> list[Alarm]:
    """A ranking stays as it is once the leak is found, so that it can be judged."""
    if not site.sensors or (model := store.stored_model(state)) is None:
        return []
    due = []
    for alarm in list_alarms(state, Selection(None, LOCATED_KINDS, None, OPEN_STATES, now_s)):
        finding = alarm.finding
        if alarm.job in (Job.FOUND, Job.REPAIRED) or finding.like_demand:
            continue
        last = get_location(state, alarm.id)
        if last is None or last.model_id != model.id:
            due.append(alarm)
        elif (last_s := max(last.ranked_s, last.tried_s)) < (finding.cleared_s or math.inf):
            wait_s = _RENEWED_AFTER * (last_s - finding.started_s)
            if abs(now_s - last_s) >= min(max(wait_s, _SOONEST_S), _LATEST_S):
                due.append(alarm)
    return due


def is_search_due(site: Site, state: Database, now_s: float) -> bool:
    if not site.sensors or store.stored_model(state) is None:
        return False
    return abs(now_s - (store.searched_s(state) or 0)) >= DAY_S
