"""Reading and writing what people record about repairs."""

import math
from dataclasses import asdict, fields, replace

from analytics.leaks.results import Repair, RepairStatus
from analytics.store.alarms import Selection, list_alarms
from analytics.store.leaks import repairs
from core.alarms import Cause, Kind
from core.localtime import DAY_S
from core.repair_record import EMPTY_RECORD, LeakKind, RepairRecord
from core.storage.database import Database

RECORD_FIELDS = tuple(field.name for field in fields(RepairRecord))
_UNCHECKED_KINDS = (Kind.PRESSURE_LEAK, Kind.PUBLIC_REPORT, Kind.RISING_NIGHT_FLOW)


def get_record(state: Database, alarm_id: int | None) -> RepairRecord:
    sql = f"SELECT {', '.join(RECORD_FIELDS)} FROM repair_records WHERE alarm_id = ?"
    if (row := state.row(sql, (alarm_id,))) is None:
        return EMPTY_RECORD
    values = dict(row)
    values["leak_kind"] = row["leak_kind"] and LeakKind(row["leak_kind"])
    return RepairRecord(**values)


def save_record(state: Database, alarm_id: int, record: RepairRecord) -> None:
    with state.transaction() as connection:
        connection.execute(
            f"REPLACE INTO repair_records (alarm_id, {', '.join(RECORD_FIELDS)})"
            f" VALUES (:alarm_id, :{', :'.join(RECORD_FIELDS)})",
            asdict(record) | {"alarm_id": alarm_id},
        )


def all_repairs(
    state: Database,
    district: str | None = None,
    start_s: float = -math.inf,
    end_s: float = math.inf,
) -> list[Repair]:
    """The repairs of leak detection and other reported repairs of the network, oldest first.

    An unexplained fall of the night flow within a day of such a repair is the same repair.
    """
    found = repairs(state, district, start_s - DAY_S, end_s + DAY_S)
    checked = {repair.alarm_id for repair in found}
    for alarm in list_alarms(state, Selection(district, _UNCHECKED_KINDS)):
        if (time_s := alarm.repaired_s) is None or alarm.id in checked:
            continue
        repair = Repair(0, alarm.finding.district, alarm.id, time_s, True, RepairStatus.UNCHECKED)
        for fall in found:
            is_near = fall.district == repair.district and abs(fall.repaired_s - time_s) < DAY_S
            if is_near and fall.alarm_id is None:
                found.remove(fall)
                repair = replace(fall, alarm_id=alarm.id, repaired_s=time_s, reported=True)
                break
        found.append(repair)
    within = (repair for repair in found if start_s <= repair.repaired_s < end_s)
    return sorted(within, key=lambda repair: (repair.repaired_s, repair.district))


def placed_repairs(state: Database, limit: int) -> list[tuple[int, float, RepairRecord]]:
    """The newest repairs that have a position: the alarm, the time of the repair, and its record.

    An alarm that was closed as a leak counts as repaired then.
    """
    rows = state.rows(
        "SELECT id, coalesce(repaired_s, closed_s) AS time_s FROM repair_records"
        " JOIN alarms ON id = alarm_id WHERE latitude IS NOT NULL"
        " AND (job = 'repaired' OR cause IN (?, ?, ?, ?)) ORDER BY time_s DESC LIMIT ?",
        (Cause.REPAIRED, Cause.MAINS_LEAK, Cause.SERVICE_LEAK, Cause.CUSTOMER_LEAK, limit),
    )
    return [(alarm_id, time_s, get_record(state, alarm_id)) for alarm_id, time_s in rows]
