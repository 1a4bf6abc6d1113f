"""Planned work: times at which a district's flow raises no alarm and is not learned."""

import math
from dataclasses import dataclass

from analytics.store.alarms import LARGEST_ID, checked_note
from core.alarms import WorkReason
from core.errors import InputError, NotFoundError
from core.localtime import DAY_S, HOUR_S
from core.messages import N_
from core.storage.database import Database

LONGEST_WORK_DAYS = 60  # assumed

# For queries on the table of nights: its minimum was measured, and not during planned work.
USABLE_NIGHT_SQL = f"""mnf_m3h IS NOT NULL AND NOT EXISTS (
    SELECT 1 FROM planned_work AS work
    WHERE work.district = nights.district AND work.cancelled_s IS NULL
        AND work.start_s < nights.mnf_hour_s + {HOUR_S} AND work.end_s > nights.mnf_hour_s
)"""


@dataclass(frozen=True, slots=True)
class PlannedWork:
    id: int
    district: str
    start_s: float
    end_s: float
    reason: WorkReason
    note: str
    marked_by: str
    marked_s: float
    cancelled_by: str | None
    cancelled_s: float | None


def mark_work(
    state: Database,
    district: str,
    start_s: float,
    end_s: float,
    reason: WorkReason,
    actor: str,
    now_s: float,
    note: str = "",
) -> PlannedWork:
    """Mark a span, past or future. Alarms that it explains are withdrawn by the next run."""
    if not start_s < end_s <= start_s + LONGEST_WORK_DAYS * DAY_S:
        raise InputError(N_("Planned work must end after it starts, within 60 days."))
    with state.transaction():
        rows = state.rows(
            "INSERT INTO planned_work (district, start_s, end_s, reason, note, marked_by, marked_s)"
            " VALUES (?, ?, ?, ?, ?, ?, ?) RETURNING id",
            (district, start_s, end_s, reason, checked_note(note), actor, now_s),
        )
        request_review(state, district, start_s)
        return _get(state, rows[0]["id"])


def cancel_work(state: Database, work_id: int, actor: str, now_s: float) -> PlannedWork:
    with state.transaction() as connection:
        work = _get(state, work_id)
        if work.cancelled_s is None:
            sql = "UPDATE planned_work SET cancelled_by = ?, cancelled_s = ? WHERE id = ?"
            connection.execute(sql, (actor, now_s, work_id))
            request_review(state, work.district, work.start_s)
        return _get(state, work_id)


def list_work(
    state: Database,
    district: str | None = None,
    start_s: float = -math.inf,
    end_s: float = math.inf,
) -> list[PlannedWork]:
    """The work that overlaps the span and is not cancelled, latest first."""
    return _select(
        state,
        "cancelled_s IS NULL AND (:district IS NULL OR district = :district)"
        " AND end_s > :start_s AND start_s < :end_s ORDER BY start_s DESC",
        {"district": district, "start_s": start_s, "end_s": end_s},
    )


def request_review(state: Database, district: str, since_s: float) -> None:
    """Have the district's alarms worked out again from this time, though no reading changed."""
    with state.transaction() as connection:
        sql = "INSERT INTO reviews (district, since_s) VALUES (?, ?)"
        connection.execute(sql, (district, since_s))


def pending_reviews(state: Database) -> tuple[dict[str, float], int]:
    """The earliest time to review per district, and a mark to pass to `finish_reviews`."""
    rows = state.rows("SELECT district, min(since_s), max(id) FROM reviews GROUP BY district")
    return {row[0]: row[1] for row in rows}, max((row[2] for row in rows), default=0)


def finish_reviews(state: Database, mark: int) -> None:
    """Forget reviews only once they are done, so that a crash in between loses none."""
    if mark:
        with state.transaction() as connection:
            connection.execute("DELETE FROM reviews WHERE id <= ?", (mark,))


def _get(state: Database, work_id: int) -> PlannedWork:
    found = _select(state, "id = :id", {"id": work_id}) if 0 < work_id <= LARGEST_ID else []
    if not found:
        raise NotFoundError(f"there is no planned work {work_id}")
    return found[0]


def _select(state: Database, where: str, values: dict[str, object]) -> list[PlannedWork]:
    rows = state.rows(f"SELECT * FROM planned_work WHERE {where}", values)
    return [PlannedWork(**{**dict(row), "reason": WorkReason(row["reason"])}) for row in rows]
