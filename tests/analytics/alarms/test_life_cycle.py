from dataclasses import replace

import pytest

from analytics.alarms import actions
from analytics.alarms.performance import performance
from analytics.alarms.reconcile import reconcile
from analytics.store import planned_work
from analytics.store.alarms import Selection, count_alarms, get_alarm, history, list_alarms
from core.alarms import NETWORK_LEAKS, Cause, Finding, Job, Kind, Severity, State, WorkReason
from core.errors import InputError, NotFoundError
from core.messages import Message

H, D = 3600, 86400
LEAK = Finding("M4", Kind.LEAK, Severity.MEDIUM, 10 * H, 20 * H, Message("more"), flow_m3h=2.0)


def find(state, *findings, now=21 * H, since=0):
    return reconcile(state, "M4", NETWORK_LEAKS, findings, since, now)


def story(state, alarm_id):
    return [(entry.action, entry.actor) for entry in history(state, alarm_id)]


def test_the_whole_cycle_records_who_and_when(state):
    [leak] = find(state, LEAK)
    assert get_alarm(state, leak).state(21 * H) is State.UNACKNOWLEDGED
    assert actions.acknowledge(state, leak, "op", 22 * H).state(22 * H) is State.ACKNOWLEDGED
    assert actions.assign(state, leak, "crew", "op", 23 * H).state(23 * H) is State.ASSIGNED
    actions.report(state, leak, Job.ACCEPTED, "crew", 24 * H)
    actions.report(state, leak, Job.REPAIRED, "crew", 31 * H, "clamp", repaired_s=30 * H)
    assert planned_work.pending_reviews(state)[0] == {"M4": 30 * H}
    find(state, replace(LEAK, cleared_s=52 * H), now=52 * H)
    assert get_alarm(state, leak).state(52 * H) is State.RETURNED
    for _ in range(2):
        actions.settle_repair(state, leak, True, 4 * D)

    assert get_alarm(state, leak).cause is Cause.REPAIRED
    assert story(state, leak) == [
        ("raised", None),
        ("acknowledged", "op"),
        ("assigned", "op"),
        ("accepted", "crew"),
        ("repaired", "crew"),
        ("cleared", None),
        ("repair_confirmed", None),
    ]
    figures = performance(state, list_alarms(state))
    assert (figures.median_to_acknowledge_s, figures.median_to_repair_s) == (H, 10 * H)
    assert figures.share_real == 1


def test_a_repair_that_the_nights_deny_goes_back_to_the_control_room(state):
    [leak] = find(state, LEAK)
    actions.report(state, leak, Job.REPAIRED, "crew", 30 * H)
    for _ in range(2):
        actions.settle_repair(state, leak, False, 4 * D)
    assert get_alarm(state, leak).state(4 * D) is State.UNACKNOWLEDGED
    assert [action for action, _ in story(state, leak)] == ["raised", "repaired", "reopened"]
    actions.acknowledge(state, leak, "op", 5 * D)
    figures = performance(state, list_alarms(state))
    assert (figures.median_to_acknowledge_s, figures.repaired) == (9 * H, 0)  # the first answer


def test_sending_a_crew_takes_back_a_reported_repair(state):
    [leak] = find(state, LEAK)
    actions.report(state, leak, Job.REPAIRED, "crew", 30 * H)
    planned_work.finish_reviews(state, planned_work.pending_reviews(state)[1])
    alarm = actions.assign(state, leak, "other crew", "op", 31 * H)
    assert (alarm.job, alarm.repaired_s) == (Job.SENT, None)
    assert planned_work.pending_reviews(state)[0] == {
        "M4": 30 * H
    }  # which drops the pending repair


@pytest.mark.parametrize(
    ("closed_first", "back", "cause"),
    [
        (True, LEAK, Cause.NOTHING_FOUND),
        (True, replace(LEAK, kind=Kind.BURST), None),
        (False, LEAK, None),  # it was closed only because it had gone
    ],
)
def test_a_closure_outlives_a_withdrawal_that_is_undone(state, closed_first, back, cause):
    [leak] = find(state, LEAK)
    actions.acknowledge(state, leak, "op", 22 * H)
    steps = [
        lambda: actions.close(state, leak, Cause.NOTHING_FOUND, "op", 23 * H),
        lambda: find(state),
    ]
    for step in steps if closed_first else reversed(steps):
        step()
    assert find(state, back) == [leak]
    assert get_alarm(state, leak).cause is cause


def test_recomputation_revises_the_alarm_and_keeps_the_work(state):
    [leak] = find(state, LEAK)
    actions.assign(state, leak, "crew", "op", 22 * H)
    revised = replace(LEAK, kind=Kind.BURST, started_s=8 * H, raised_s=12 * H, flow_m3h=3.0)
    assert find(state, revised) == [leak]
    [alarm] = list_alarms(state)
    assert (alarm.finding, alarm.assignee) == (revised, "crew")


def test_a_later_event_is_another_alarm_even_if_the_first_was_stored_open(state):
    [first] = find(state, LEAK)
    second = replace(LEAK, started_s=5 * D, raised_s=6 * D)
    ids = find(state, second, replace(LEAK, raised_s=19 * H, cleared_s=2 * D), now=6 * D)
    assert ids[1] == first
    assert ids[0] != first


def test_a_withdrawn_alarm_comes_back_as_itself(state):
    [leak] = find(state, LEAK)
    find(state)
    assert list_alarms(state) == []
    assert get_alarm(state, leak).cause is Cause.WITHDRAWN
    assert find(state, LEAK, since=5 * D) == [leak]
    assert get_alarm(state, leak).state(0) is State.UNACKNOWLEDGED


def test_a_withdrawn_alarm_that_a_crew_has_stays_for_a_person_to_close(state):
    [leak] = find(state, LEAK)
    actions.assign(state, leak, "crew", "op", 22 * H)
    find(state)
    alarm = get_alarm(state, leak)
    assert (alarm.withdrawn, alarm.state(0), alarm.assignee) == (True, State.RETURNED, "crew")


def test_alarms_that_ended_before_the_recomputed_span_stand(state):
    find(state, replace(LEAK, cleared_s=30 * H))
    find(state, since=30 * H)
    assert len(list_alarms(state)) == 1


@pytest.mark.parametrize("worse", [{"severity": Severity.HIGH}, {"kind": Kind.BURST}])
def test_a_closed_alarm_stays_closed_until_it_worsens(state, worse):
    [leak] = find(state, LEAK)
    actions.close(state, leak, Cause.NOTHING_FOUND, "op", 22 * H)
    find(state, replace(LEAK, flow_m3h=2.1))
    assert get_alarm(state, leak).state(0) is State.CLOSED
    assert performance(state, list_alarms(state)).share_real == 0
    find(state, replace(LEAK, **worse))
    assert get_alarm(state, leak).state(0) is State.UNACKNOWLEDGED


def test_shelving_ends_by_itself(state):
    [leak] = find(state, LEAK)
    assert actions.shelve(state, leak, 2 * D, "op", D).state(D) is State.SHELVED
    actions.pass_time(state, 2 * D - 1)
    assert story(state, leak)[-1] == ("shelved", "op")
    actions.pass_time(state, 2 * D)
    assert story(state, leak)[-1] == ("unshelved", None)
    with pytest.raises(InputError, match="30 days"):
        actions.shelve(state, leak, 40 * D, "op", D)


def test_unattended_events_close_a_week_after_they_end(state):
    [leak] = find(state, replace(LEAK, cleared_s=D), now=D)
    actions.pass_time(state, 7 * D)
    assert get_alarm(state, leak).state(7 * D) is State.RETURNED
    actions.pass_time(state, 9 * D)
    assert get_alarm(state, leak).cause is Cause.ENDED
    assert performance(state, list_alarms(state)).share_real is None


def test_the_database_and_the_record_agree_on_every_state(state):
    findings = [replace(LEAK, subject=str(n)) for n in range(5)]
    ids = find(state, *findings, replace(LEAK, subject="over", cleared_s=21 * H))
    actions.acknowledge(state, ids[1], "op", D)
    actions.assign(state, ids[2], "crew", "op", D)
    actions.shelve(state, ids[3], 2 * D, "op", D)
    actions.close(state, ids[4], Cause.MAINS_LEAK, "op", D)
    for wanted in State:
        selection = Selection(states=[wanted], now_s=D)
        assert [alarm.state(D) for alarm in list_alarms(state, selection)] == [wanted]
        assert count_alarms(state, selection) == 1


def test_mistakes_are_named_and_change_nothing(state):
    [leak] = find(state, LEAK)
    with pytest.raises(NotFoundError):
        actions.acknowledge(state, 2**70, "op", D)
    with pytest.raises(InputError, match="2000 characters"):
        actions.report(state, leak, Job.REPAIRED, "crew", D, "x" * 2001)
    with pytest.raises(InputError, match="time of repair"):
        actions.report(state, leak, Job.REPAIRED, "crew", D, repaired_s=2 * D)
    assert story(state, leak) == [("raised", None)]
    assert planned_work.pending_reviews(state)[0] == {}


def test_planned_work_asks_for_a_review_when_marked_and_when_cancelled(state):
    work = planned_work.mark_work(state, "M4", D, D + H, WorkReason.FLUSHING, "op", 0)
    assert planned_work.list_work(state, "M4", 0, 2 * D) == [work]
    assert planned_work.list_work(state, "M4", D + H, 2 * D) == []
    _, mark = planned_work.pending_reviews(state)
    assert planned_work.cancel_work(state, work.id, "admin", H).cancelled_by == "admin"
    planned_work.finish_reviews(state, mark)
    assert planned_work.pending_reviews(state)[0] == {"M4": D}
    assert planned_work.list_work(state) == []
