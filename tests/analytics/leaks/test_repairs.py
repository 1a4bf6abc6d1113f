import numpy as np
import pytest
from pytest import approx

from analytics.alarms import actions
from analytics.leaks.results import RepairStatus
from analytics.store.alarms import get_alarm
from core.alarms import Cause, Job, State
from core.localtime import DAY_S, HOUR_S
from tests.support.leak_districts import Flows, at


def _report(watched, repaired_s, now_s=None):
    alarm_id = watched.alarms()[-1].id
    now_s = now_s or repaired_s
    actions.report(watched.state, alarm_id, Job.REPAIRED, "crew-north", now_s, "", repaired_s)
    return alarm_id


def _osimo_m4():
    """The pilot's event: 2.09 m³/h on 7 October, 4.53 on the 12th, and 1.52 after the repair."""
    flows, repaired_s = Flows(80), at(70, 18)
    days = flows.use.reshape(-1, 24)
    days -= days[:, :5].min(axis=1, keepdims=True)
    flows.loss[:] = np.interp(flows.hour_s, [at(65, 5), at(70)], [2.09, 4.53])
    flows.loss[flows.during(repaired_s)] = 1.52
    return flows, repaired_s


@pytest.mark.parametrize("reported", [True, False])
def test_the_pilots_m4_event(watched, reported):
    flows, repaired_s = _osimo_m4()
    (leak,) = watched.run(repaired_s, M4=flows)
    assert at(65) < leak.raised_s < repaired_s - 2 * DAY_S
    if reported:
        _report(watched, repaired_s)
    (leak,) = watched.run(M4=flows)
    (repair,) = watched.repairs()
    assert repaired_s < leak.cleared_s < repaired_s + DAY_S
    assert (repair.before_m3h, repair.after_m3h) == approx((4.53, 1.52), abs=0.005)
    assert repair.recovered_m3h == approx(3.01, abs=0.005)
    assert repair.repaired_s == approx(repaired_s, abs=HOUR_S)
    assert (repair.status, repair.reported) == (RepairStatus.CONFIRMED, reported)
    assert repair.alarm_id == watched.alarms()[0].id


def test_a_report_is_pending_until_two_nights_confirm_it(watched):
    flows = Flows(50).leak(2.0, at(35), at(42, 11))
    watched.run(at(42, 11), A=flows)
    alarm_id = _report(watched, at(42, 11))
    watched.run(at(43, 12), A=flows)
    (pending,) = watched.repairs()
    assert (pending.status, pending.recovered_m3h) == (RepairStatus.PENDING, None)
    watched.run(at(44, 6), A=flows)
    (repair,) = watched.repairs()
    assert (repair.id, repair.status) == (pending.id, RepairStatus.CONFIRMED)
    assert repair.recovered_m3h == approx(2.0, rel=0.1)
    assert get_alarm(watched.state, alarm_id).cause is Cause.REPAIRED


def test_a_repair_that_changed_nothing_reopens_the_alarm(watched):
    flows = Flows(50).leak(2.0, at(35), at(46, 11))
    watched.run(at(40), A=flows)
    alarm_id = _report(watched, at(40))
    watched.run(at(43), A=flows)
    assert get_alarm(watched.state, alarm_id).state(at(43)) is State.UNACKNOWLEDGED
    watched.run(at(46, 11), A=flows)
    _report(watched, at(46, 11))
    watched.run(A=flows)
    statuses = [repair.status for repair in watched.repairs()]
    assert statuses == [RepairStatus.NOT_CONFIRMED, RepairStatus.CONFIRMED]


@pytest.mark.parametrize(
    ("start_s", "end_s", "reported_s"),
    [(at(40, 6), at(40, 20), at(40, 20)), (at(33), at(38, 12), at(43, 12))],
    ids=["between two nights", "reported five days late"],
)
def test_a_repair_that_the_nights_before_the_report_do_not_show(
    watched, start_s, end_s, reported_s
):
    flows = Flows(50).leak(4.0, start_s, end_s)
    watched.run(reported_s, A=flows)
    _report(watched, reported_s)
    watched.run(A=flows)
    (repair,) = watched.repairs()
    assert (repair.status, repair.reported) == (RepairStatus.CONFIRMED, True)
    assert repair.recovered_m3h == approx(4.0, rel=0.15)


def test_an_old_leaks_repair_is_seen_and_so_is_its_return(watched):
    flows = Flows(60).leak(1.5, at(0), at(30, 14)).leak(1.5, at(50, 12))
    assert watched.run(at(45), A=flows) == []
    (repair,) = watched.repairs()
    assert (repair.status, repair.alarm_id) == (RepairStatus.CONFIRMED, None)
    assert repair.recovered_m3h == approx(1.5, rel=0.15)
    (leak,) = watched.run(A=flows)
    (again,) = watched.repairs()
    assert (again.id, again.status) == (repair.id, RepairStatus.RETURNED)
    assert at(51) <= again.returned_s <= at(51, 5)
    assert leak.raised_s < at(52)


def test_less_use_is_no_repair(watched):
    night_user, measured = Flows(50), Flows(50, coverage=1.0)
    night_user.use[night_user.during(at(0), at(30)) & (np.arange(50 * 24) % 24 < 6)] += 1.5
    measured.use[: 30 * 24] += 1.5
    watched.run(A=night_user, B=measured)
    assert watched.repairs() == []


def test_a_fall_that_an_operator_puts_down_to_demand_is_no_repair(watched):
    flows = Flows(50).leak(2.0, at(30), at(36, 12))
    watched.run(at(41), A=flows)
    assert len(watched.repairs()) == 1
    actions.close(watched.state, watched.alarms()[0].id, Cause.UNUSUAL_DEMAND, "operator", at(41))
    watched.run(at(43), A=flows)
    assert watched.repairs() == []
