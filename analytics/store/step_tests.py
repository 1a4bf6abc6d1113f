"""Step tests, and the valves shut in them. Each test is planned work, so it raises no alarm."""

from collections.abc import Iterable
from dataclasses import dataclass

from analytics.store.alarms import LARGEST_ID
from analytics.store.planned_work import mark_work, request_review
from core.alarms import WorkReason
from core.errors import InputError, NotFoundError
from core.localtime import HOUR_S
from core.messages import N_
from core.storage.database import Database

# All assumed.
UNATTENDED_S = 2 * HOUR_S  # after its last mark, a test that nobody has finished is over
REFILLING_S = 20 * 60  # after a test, while the mains fill again
MOST_VALVES = 200

_TESTS_SQL = """
    SELECT step_tests.id, work_id, district, start_s, marked_by,
        coalesce(finished_s, min(end_s, coalesce(cancelled_s, end_s)))
    FROM step_tests JOIN planned_work ON planned_work.id = work_id"""


@dataclass(frozen=True, slots=True)
class StepTest:
    id: int
    work_id: int
    district: str
    started_s: float
    started_by: str
    end_s: float  # in the future while it runs


@dataclass(frozen=True, slots=True)
class ValveStep:
    id: int
    valve: str
    shut_s: float
    marked_by: str
    before_m3h: float | None
    after_m3h: float | None


def start_test(state: Database, district: str, actor: str, now_s: float) -> StepTest:
    """A district has one test at a time: if one is running, that is returned."""
    with state.transaction():
        for test in list_tests(state, district):
            if test.end_s > now_s:
                return test
        work = mark_work(
            state, district, now_s, now_s + UNATTENDED_S, WorkReason.STEP_TEST, actor, now_s
        )
        sql = "INSERT INTO step_tests (work_id) VALUES (?) RETURNING id"
        return get_test(state, state.rows(sql, (work.id,))[0][0])


def mark_valve(state: Database, test_id: int, valve: str, actor: str, now_s: float) -> None:
    with state.transaction() as connection:
        test = _running(state, test_id, now_s)
        if len(valve_steps(state, test_id)) >= MOST_VALVES:
            raise InputError(N_("A step test may have at most 200 valves."))
        connection.execute(
            "INSERT INTO valve_steps (test_id, valve, shut_s, marked_by) VALUES (?, ?, ?, ?)",
            (test_id, valve, now_s, actor),
        )
        _end_work(state, test, now_s + UNATTENDED_S)


def unmark_valve(state: Database, test_id: int, step_id: int, now_s: float) -> None:
    with state.transaction():
        _running(state, test_id, now_s)
        sql = "DELETE FROM valve_steps WHERE test_id = ? AND id = ? RETURNING id"
        if not (0 < step_id <= LARGEST_ID and state.rows(sql, (test_id, step_id))):
            raise NotFoundError(N_("There is no such valve in this step test."))


def finish_test(state: Database, test_id: int, now_s: float) -> None:
    """Finishing it again changes nothing."""
    with state.transaction() as connection:
        if (test := get_test(state, test_id)).end_s > now_s:
            sql = "UPDATE step_tests SET finished_s = ? WHERE id = ?"
            connection.execute(sql, (now_s, test_id))
            _end_work(state, test, now_s + REFILLING_S)


def store_levels(state: Database, steps: Iterable[ValveStep]) -> None:
    """They are kept because readings expire."""
    with state.transaction() as connection:
        connection.executemany(
            "UPDATE valve_steps SET before_m3h = ?, after_m3h = ? WHERE id = ?",
            ((step.before_m3h, step.after_m3h, step.id) for step in steps),
        )


def get_test(state: Database, test_id: int) -> StepTest:
    sql = f"{_TESTS_SQL} WHERE step_tests.id = ?"
    if not (0 < test_id <= LARGEST_ID and (row := state.row(sql, (test_id,)))):
        raise NotFoundError(N_("There is no such step test."))
    return StepTest(*row)


def list_tests(state: Database, district: str | None = None) -> list[StepTest]:
    """The latest first."""
    sql = f"{_TESTS_SQL} WHERE :name IS NULL OR district = :name ORDER BY step_tests.id DESC"
    return [StepTest(*row) for row in state.rows(sql, {"name": district})]


def valve_steps(state: Database, test_id: int) -> list[ValveStep]:
    rows = state.rows(
        "SELECT id, valve, shut_s, marked_by, before_m3h, after_m3h FROM valve_steps"
        " WHERE test_id = ? ORDER BY shut_s, id",
        (test_id,),
    )
    return [ValveStep(*row) for row in rows]


def _running(state: Database, test_id: int, now_s: float) -> StepTest:
    if (test := get_test(state, test_id)).end_s <= now_s:
        raise InputError(N_("This step test is over. Start a new one."))
    return test


def _end_work(state: Database, test: StepTest, end_s: float) -> None:
    state.rows("UPDATE planned_work SET end_s = ? WHERE id = ?", (end_s, test.work_id))
    request_review(state, test.district, min(end_s, test.end_s))
