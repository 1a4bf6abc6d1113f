"""Leaks of known size and timing, in a district of 5.8 m³/h."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from analytics.alarms import actions
from analytics.jobs.detect_leaks import detect_leaks
from analytics.leaks.results import Basis, Status
from analytics.store.leaks import expected, night_baselines, watches
from core.alarms import Kind, Severity
from core.localtime import DAY_S, HOUR_S
from tests.support.leak_districts import Flows, at


@pytest.mark.parametrize("hour", [1, 7, 13, 19])
def test_a_burst_is_one_alarm_with_its_start_flow_and_volume(watched, hour):
    start_s, end_s = at(40, hour), at(44, 10)
    (burst,) = watched.run(A=Flows(50).leak(3.0, start_s, end_s))
    assert (burst.kind, burst.severity, burst.provisional) == (Kind.BURST, Severity.HIGH, False)
    assert start_s + 2 * HOUR_S <= burst.raised_s <= start_s + 6 * HOUR_S
    assert burst.started_s == approx(start_s, abs=HOUR_S)
    assert end_s < burst.cleared_s <= end_s + 18 * HOUR_S
    assert burst.flow_m3h == approx(3.0, rel=0.07)
    assert burst.volume_m3 == approx(3.0 * (end_s - start_s) / HOUR_S, rel=0.07)


def test_a_small_leak_is_found_in_days_and_stays_open(watched):
    (leak,) = watched.run(A=Flows(50).leak(0.7, at(40, 15)))
    assert (leak.kind, leak.cleared_s) == (Kind.LEAK, None)
    assert leak.raised_s <= at(43)
    assert leak.started_s == approx(at(40, 15), abs=12 * HOUR_S)
    assert leak.flow_m3h == approx(0.7, rel=0.2)
    assert leak.volume_m3 == approx(0.7 * 225, rel=0.2)


@pytest.mark.parametrize(("growth_days", "found_days"), [(4, 3), (12, 6), (40, 22)])
def test_a_growing_leak_is_one_alarm(watched, growth_days, found_days):
    (leak,) = watched.run(A=Flows(90).leak(2.0, at(40), growth_h=24 * growth_days))
    assert (leak.kind, leak.severity, leak.cleared_s) == (Kind.LEAK, Severity.HIGH, None)
    assert at(40) < leak.raised_s <= at(40 + found_days)
    assert leak.started_s == approx(at(40), abs=(1 + growth_days / 4) * DAY_S)
    assert leak.flow_m3h == approx(2.0, rel=0.15)
    assert leak.volume_m3 == approx(2.0 * 24 * (50 - growth_days / 2), rel=0.15)


def test_an_open_leak_is_not_learnt_and_its_repair_leaves_no_blindness(watched):
    flows = Flows(150).leak(1.5, at(30), at(130, 12)).leak(0.8, at(136))
    first, second = watched.run(A=flows)
    assert at(130, 12) < first.cleared_s < at(132)
    assert first.flow_m3h == approx(1.5, rel=0.15)
    assert at(136) < second.raised_s < at(139)
    band = expected(watched.state, "A", at(120), at(127))
    sound = flows.use[flows.during(at(120), at(127))] + 1.0
    assert band["expected_m3"].mean() == approx(sound.mean(), abs=0.25)
    baselines = night_baselines(watched.state, "A", date(2020, 8, 20), date(2020, 12, 10))
    assert baselines[date(2020, 12, 10)] == approx(baselines[date(2020, 8, 30)], abs=0.2)


def test_a_burst_on_top_of_an_old_leak_is_an_alarm_of_its_own(watched):
    leak, burst = watched.run(A=Flows(60).leak(1.0, at(35)).leak(4.0, at(45, 9), at(47, 9)))
    assert (leak.cleared_s, burst.kind) == (None, Kind.BURST)
    assert burst.cleared_s < at(48, 9)
    assert (leak.flow_m3h, burst.flow_m3h) == approx((1.0, 4.0), rel=0.2)
    assert (leak.volume_m3, burst.volume_m3) == approx((25 * 24, 4 * 48), rel=0.2)


def test_a_leak_that_pauses_for_a_day_stays_one_alarm(watched):
    (burst,) = watched.run(A=Flows(50).leak(3.0, at(38), at(41)).leak(3.0, at(42, 12)))
    assert burst.cleared_s is None
    assert burst.volume_m3 == approx(3.0 * 24 * 10.5, rel=0.1)


def _unsteady_season():
    flows = Flows(90)
    swing = np.repeat(np.random.default_rng(3).uniform(0.9, 2.1, 30), 72)
    flows.use += swing * flows.during(at(40))
    return flows


def test_an_unsteady_rise_becomes_the_new_normal_and_says_so(watched):
    rise = watched.run(A=_unsteady_season())[0]
    assert at(54) < rise.cleared_s < at(70)
    assert "too small or unsteady" in rise.evidence.template


def test_an_alarm_that_people_work_on_is_never_accepted_as_normal(watched):
    flows = _unsteady_season()
    watched.run(at(45), A=flows)
    actions.assign(watched.state, watched.alarms()[0].id, "crew-north", "operator", at(45))
    assert watched.run(A=flows)[0].cleared_s is None


def test_a_new_district_is_watched_after_a_week_and_says_so(watched):
    flows = Flows(30).leak(3.0, at(9, 3), at(11))
    watched.run(at(5), A=flows)
    assert watches(watched.state)["A"].status is Status.LEARNING
    (burst,) = watched.run(at(10), A=flows)
    assert burst.provisional
    assert watches(watched.state)["A"].status is Status.PROVISIONAL
    watched.run(A=flows)
    status = watches(watched.state)["A"]
    assert (status.status, status.judged_s) == (Status.WATCHED, at(30))
    assert 0.25 < status.smallest_leak_m3h < 0.6


def test_measured_customers_reveal_a_leak_that_falling_demand_hides(watched):
    flows = {"A": Flows(50), "B": Flows(50, coverage=1.0)}
    for district in flows.values():
        district.leak(0.4, at(40)).use[40 * 24 :] -= 0.3
    (leak,) = watched.run(**flows)
    assert (leak.district, watches(watched.state)["B"].basis) == ("B", Basis.LOSS)
    assert (leak.flow_m3h, leak.started_s) == (approx(0.4, abs=0.01), at(40))


def test_a_burst_is_found_during_a_receiver_outage(watched):
    flows = Flows(50, coverage=1.0).leak(3.0, at(45, 2))
    flows.coverage[flows.during(at(42))] = 0
    (burst,) = watched.run(A=flows)
    assert burst.raised_s <= at(45, 8)


def test_sensitivity_trades_alarms_for_misses_and_applies_to_history(watched):
    flows = Flows(50).leak(0.25, at(40))
    assert watched.run(A=flows) == []
    watched.configure(detection={"sensitivity": 1.7})
    (leak,) = watched.run(at(50))
    assert at(40) < leak.raised_s < at(46)


def test_the_band_holds_nearly_every_ordinary_hour(watched):
    flows = Flows(90)
    watched.run(A=flows)
    band = expected(watched.state, "A", at(30), at(90))
    inflow = (flows.use + flows.loss)[30 * 24 :]
    assert list(band["hour_s"]) == list(flows.hour_s[30 * 24 :])
    assert 0.97 < ((band["low_m3"] <= inflow) & (inflow <= band["high_m3"])).mean() < 1


@pytest.mark.parametrize("first_measured", [36, 37, 39, 41])
def test_a_leak_keeps_its_size_when_customers_begin_to_be_measured(watched, first_measured):
    flows = Flows(52, coverage=1.0).leak(2.0, at(43, 9))
    flows.coverage[: first_measured * 24] = 0
    (burst,) = watched.run(A=flows)
    assert (burst.provisional, burst.cleared_s) == (False, None)
    assert (burst.flow_m3h, burst.volume_m3) == approx((2.0, 2.0 * 207), rel=0.1)
    assert watches(watched.state)["A"].status is Status.WATCHED


@pytest.mark.parametrize("repaired_day", [3, 5, 9, 12])
def test_a_repair_in_the_first_weeks_is_not_expected_again_a_week_later(watched, repaired_day):
    flows = Flows(30).leak(3.0, at(repaired_day - 2, 20), at(repaired_day, 9))
    assert [f for f in watched.run(A=flows) if f.raised_s > at(repaired_day, 9)] == []


def test_a_large_burst_does_not_resume_a_small_alarm(watched):
    small, burst = watched.run(A=Flows(50).leak(0.9, at(37), at(40)).leak(6.0, at(42, 12)))
    assert (small.kind, burst.kind) == (Kind.LEAK, Kind.BURST)
    assert burst.raised_s <= at(42, 16)


def test_a_young_alarm_worsens_within_hours_of_a_surge(watched):
    (leak,) = watched.run(at(39, 2), A=Flows(50).leak(0.9, at(37)).leak(6.0, at(38, 20)))
    assert (leak.severity, leak.flow_m3h) == (Severity.HIGH, approx(6.9, rel=0.1))


@pytest.mark.parametrize("hour", [0, 9, 18])
@pytest.mark.parametrize("growth_h", [24, 48])
def test_a_leak_that_grows_for_a_day_or_two_is_one_alarm(watched, hour, growth_h):
    flows = Flows(46, coverage=1.0).leak(4.0, at(40, hour), growth_h=growth_h)
    (leak,) = watched.run(A=flows)
    assert leak.flow_m3h == approx(4.0, rel=0.1)


def test_a_district_whose_hours_are_gone_leaves_nothing_behind(watched):
    watched.run(A=Flows(50).leak(3.0, at(30), at(35)).leak(3.0, at(45)))
    for table in ("balances", "nights"):
        watched.state.rows(f"DELETE FROM {table}")
    detect_leaks(watched.site, watched.state, {"A": at(0)}, at(50))
    assert (watched.findings(), watched.repairs(), watches(watched.state)) == ([], [], {})
    assert expected(watched.state, "A", at(0), at(50)).empty


def test_a_district_known_only_by_night_is_watched_by_night(watched):
    flows = Flows(50).leak(1.0, at(40, 12))
    flows.loss[np.arange(50 * 24) % 24 >= 6] = np.nan
    (leak,) = watched.run(A=flows)
    assert leak.raised_s <= at(42, 6)
    assert leak.flow_m3h == approx(1.0, rel=0.2)


@pytest.mark.parametrize("second_day", [44, 45, 46])
def test_a_leak_that_grows_on_top_of_a_steady_one_is_an_alarm_of_its_own(watched, second_day):
    flows = Flows(56).leak(2.0, at(40, 9)).leak(1.5, at(second_day), growth_h=144)
    first, second = watched.run(A=flows)
    assert at(second_day) < second.raised_s < at(second_day + 5)
    assert first.flow_m3h + second.flow_m3h == approx(3.5, rel=0.1)


def test_a_fall_in_the_level_does_not_hide_the_next_leak(watched):
    flows = Flows(50).leak(2.0, at(0), at(40)).leak(1.0, at(43))
    (leak,) = watched.run(A=flows)
    assert at(43) < leak.raised_s < at(45)
    assert leak.flow_m3h == approx(1.0, rel=0.2)
