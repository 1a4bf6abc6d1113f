"""What an undo, a rename or the loss of a district does to stored results."""

import json
from collections.abc import Collection

from analytics.store.alarms import history, set_columns
from analytics.store.planned_work import request_review
from analytics.volumes.supply_points import Installation
from core.alarms import Action, Alarm, Job
from core.storage.database import Database

METERS_LOST = "meters_lost"  # in the history, of a withdrawal that says nothing about the leak

# They are worked out from the hours and nights, which stay.
_OF_A_LISTED_DISTRICT = (
    *("districts", "district_inputs", "unwatched", "watches", "watch_checkpoints"),
    *("expected", "night_baselines", "trends", "repairs", "packed_weeks"),
)


def compute_again(state: Database, districts: Collection[str]) -> None:
    """The next run takes these districts from their oldest data, as after an edited setting."""
    with state.transaction() as connection:
        sql = "UPDATE district_inputs SET settings = '' WHERE district = ?"
        connection.executemany(sql, zip(districts))


def hours_were_dropped(state: Database, district: str) -> None:
    """Repairs, and the copy in InfluxDB, may rest on hours that no longer exist."""
    with state.transaction() as connection:
        connection.execute("UPDATE mirror SET pending_s = 0 WHERE district = ?", (district,))
        request_review(state, district, 0)


def listed_before(state: Database, district: str) -> list[Installation]:
    """What the district's stored results rest on. Older rows lack the newer fields."""
    row = state.row("SELECT meter_rows FROM district_inputs WHERE district = ?", (district,))
    return [Installation(*one) for one in json.loads(row[0])] if row else []


def set_aside(state: Database, district: str) -> None:
    """Hide a district that left the meter list. Its hours stay, as expired ones cannot return."""
    with state.transaction() as connection:
        for table in _OF_A_LISTED_DISTRICT:
            connection.execute(f"DELETE FROM {table} WHERE district = ?", (district,))


def bring_back(state: Database, districts: Collection[str], now_s: float) -> None:
    """Show again those of the districts that were set aside."""
    sql = """INSERT INTO districts SELECT district, min(hour_s), max(hour_s), ? FROM balances
        WHERE district = ? GROUP BY district"""
    if districts:
        with state.transaction() as connection:
            connection.executemany(sql, [(now_s, district) for district in districts])


def note_lost_meters(state: Database, district: str) -> None:
    state.rows("INSERT OR IGNORE INTO lost_meters VALUES (?)", (district,))


def has_lost_meters(state: Database, district: str) -> bool:
    return state.row("SELECT 1 FROM lost_meters WHERE district = ?", (district,)) is not None


def went_with_its_meters(state: Database, alarm: Alarm) -> bool:
    """Whether the alarm was withdrawn only because its meters left the list."""
    if not alarm.withdrawn:
        return False
    details = [one.detail for one in history(state, alarm.id) if one.action is Action.WITHDRAWN]
    return details[-1:] == [METERS_LOST]


def forget_lost_meters(state: Database) -> None:
    if state.row("SELECT 1 FROM lost_meters"):
        state.rows("DELETE FROM lost_meters")


def restore_reports(state: Database, district: str, imported_s: float, last_s: float) -> None:
    """Put back crews' reports that were rejected after an import, unless someone has acted since.

    The next run judges them again, without the import's data, which ended at `last_s`.
    """
    with state.transaction() as connection:
        for repair_id, alarm_id, repaired_s in state.rows(
            "SELECT id, alarm_id, repaired_s FROM repairs WHERE district = ? AND reported"
            " AND status = 'not_confirmed' AND repaired_s <= ? ORDER BY repaired_s DESC",
            (district, last_s),
        ):
            entries = history(state, alarm_id)
            acts = [one for one in entries if one.actor and one.action is not Action.NOTED]
            reopened = [one for one in entries if one.action is Action.REOPENED]
            if not (acts and reopened and reopened[-1].time_s >= imported_s):
                continue
            if reopened[-1].id < acts[-1].id:
                continue
            acts = [one for one in acts if len(reopened) == 1 or one.id > reopened[-2].id]
            crews = [one.detail for one in acts if one.action is Action.ASSIGNED]
            crews = crews or [str(one.actor) for one in acts if one.action in set(map(str, Job))]
            report = {"job": Job.REPAIRED, "repaired_s": repaired_s, "assignee": crews[-1]}
            set_columns(state, alarm_id, report | {"acknowledged_s": acts[0].time_s})
            connection.execute("DELETE FROM repairs WHERE id = ?", (repair_id,))
            return
