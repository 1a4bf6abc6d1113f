"""Losses that grow too slowly for a leak alarm, and rises that are demand."""

import numpy as np
import pytest
from pytest import approx

import nightflow as nf
from analytics.alarms import actions
from analytics.leaks.district import detect
from analytics.leaks.parameters import LeakParameters
from core.alarms import Kind, Severity
from tests.support.leak_districts import ZONE, Flows, at

SLOW = Kind.RISING_NIGHT_FLOW


def _found(flows, until_s=np.inf, **options):
    return detect("A", flows.hours(until_s), ZONE, LeakParameters(), **options).findings


def _creeping(days=300, **options):
    """The night flow of 1.4 m³/h grows by 1 m³/h over eight months, and is repaired."""
    return Flows(days, **options).leak(1.0, at(30), at(270), growth_h=240 * 24)


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
def test_a_slow_loss_is_one_alarm_until_its_repair(coverage):
    flows = _creeping(coverage=coverage)
    (rise,) = _found(flows)
    assert (rise.kind, rise.severity) == (SLOW, Severity.MEDIUM)
    assert at(90) < rise.raised_s < at(170)
    assert at(270) < rise.cleared_s < at(276)
    assert at(269) <= rise.ended_s <= at(272)
    assert rise.flow_m3h == approx(1.0, rel=0.15)
    assert rise.volume_m3 == approx(0.5 * 240 * 24, rel=0.2)
    (early,) = _found(flows, rise.raised_s)
    assert (early.raised_s, early.cleared_s) == (rise.raised_s, None)


def test_the_service_finds_the_same_over_many_runs(watched):
    flows = _creeping().leak(3.0, at(200, 9), at(210))
    for day in (100, 180, 200.5, 203, 272, 275, 279, 300):
        watched.run(at(day), A=flows)
    assert watched.findings() == sorted(_found(flows), key=lambda one: one.raised_s)


def test_it_leaves_out_what_a_leak_alarm_claims():
    (alone,) = _found(_creeping(), at(230))
    burst, rise = _found(_creeping().leak(3.0, at(210, 9)), at(230))
    assert (burst.cleared_s, rise.cleared_s) == (None, None)
    assert burst.flow_m3h + rise.flow_m3h == approx(3.0 + 200 / 240, rel=0.07)
    assert rise.volume_m3 == approx(alone.volume_m3, rel=0.1)


def test_a_target_replaces_the_best_and_applies_to_history(watched):
    assert watched.run(A=Flows(60)) == []
    watched.configure(districts={"A": {"target_night_flow_m3h": 0.6}})
    (rise,) = watched.run(at(60))
    assert (rise.kind, rise.cleared_s, rise.flow_m3h) == (SLOW, None, approx(0.8, abs=0.15))
    assert "target" in rise.evidence.template
    assert _found(_creeping(), target_night_flow_m3h=2.5) == []


def test_a_rise_that_people_keep_open_is_not_counted_again(watched):
    flows = Flows(90)
    flows.use += np.repeat(np.random.default_rng(3).uniform(0.9, 2.1, 30), 72) * flows.during(
        at(40)
    )
    assert SLOW in [one.kind for one in _found(flows)]
    watched.run(at(45), A=flows)
    actions.assign(watched.state, watched.alarms()[0].id, "crew-north", "operator", at(45))
    assert SLOW not in [one.kind for one in watched.run(A=flows)]


def test_the_best_moves_with_a_change_of_meters():
    flows = Flows(100).leak(2.0, at(50, 10))
    assert _found(flows, layout_changes=[at(50, 10)]) == []


def _summer():
    """Gardens are watered most in the morning and evening, and a little all day and night."""
    flows, hour = Flows(80), np.arange(80 * 24) % 24
    flows.use += flows.during(at(50)) * np.where(np.isin(hour, (6, 7, 8, 19, 20, 21)), 3.5, 0.8)
    return flows


def test_seasonal_demand_says_so_and_is_no_loss():
    found = _found(_summer())
    assert found
    assert {(one.like_demand, one.volume_m3, one.severity) for one in found} == {
        (True, None, "low")
    }


def test_a_leak_in_summer_is_a_loss():
    (leak,) = [one for one in _found(_summer().leak(3.0, at(72, 2))) if not one.like_demand]
    assert leak.volume_m3 == approx(3.0 * 190, rel=0.15)


def test_most_summer_alarms_of_a_district_with_gardens_are_no_loss(public_data):
    flows = nf.read_flows(public_data / "ferrara-inflows.csv", "Europe/Rome")
    alarms = nf.detect_leaks(flows["DMA 3"]).alarms.query("kind in ('burst', 'leak')")
    summer = alarms[alarms["raised_at"].dt.month.isin([6, 7, 8])]
    assert summer["volume_m3"].isna().mean() > 0.8
