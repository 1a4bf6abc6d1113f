"""Reading and writing the ranking of each alarm's pipes."""

import json
from dataclasses import asdict, replace

from analytics.store.alarms import record
from core.alarms import Action
from core.leak_location import Candidate, Doubt, LeakLocation
from core.storage.database import Database


def get_location(state: Database, alarm_id: int) -> LeakLocation | None:
    row = state.row("SELECT location FROM leak_locations WHERE alarm_id = ?", (alarm_id,))
    if row is None:
        return None
    values = json.loads(row[0])
    values["doubt"] = values["doubt"] and Doubt(values["doubt"])
    values["pipes"] = tuple(Candidate(*one) for one in values["pipes"])
    values["sensors"] = tuple(values["sensors"])
    return LeakLocation(**values)


def store_location(state: Database, alarm_id: int, location: LeakLocation) -> None:
    """An alarm's first search area enters its history, from where people are told.

    A crew keeps its search area when a later ranking fails or lacks data.
    """
    with state.transaction() as connection:
        last = get_location(state, alarm_id)
        is_blank = location.doubt in (Doubt.FAILED, Doubt.FEW_LOGS)
        if is_blank and last and last.pipes and last.model_id == location.model_id:
            location = replace(last, tried_s=location.ranked_s)
        sql = "REPLACE INTO leak_locations VALUES (?, ?)"
        connection.execute(sql, (alarm_id, json.dumps(asdict(location))))
        sql = "SELECT 1 FROM alarm_history WHERE alarm_id = ? AND action = ?"
        if not location.doubt and not state.row(sql, (alarm_id, Action.LOCATED)):
            record(state, alarm_id, Action.LOCATED, location.ranked_s)
