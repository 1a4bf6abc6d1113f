"""Outliers, huge bursts, supply interruptions and coarse registers leave the detector sound."""

import numpy as np
import pytest
from pytest import approx

from analytics.store.leaks import expected, watches
from core.alarms import Kind
from tests.support.leak_districts import Flows, at

pytestmark = pytest.mark.slow


def _widths(watched, district, first, last):
    band = expected(watched.state, district, at(first), at(last))
    return (band["high_m3"] - band["expected_m3"]).to_numpy()


def _assert_as_keen(watched, flows, since_day):
    """A leak on day 62 is found as in the same district without the oddity."""
    clean = Flows(66, coverage=flows.coverage[0])
    watched.run(at(62), A=flows, B=clean)
    ratios = _widths(watched, "A", since_day, 62) / _widths(watched, "B", since_day, 62)
    assert np.median(ratios) < 1.1
    assert ratios.max() < 1.5
    status = watches(watched.state)
    assert status["A"].smallest_leak_m3h == approx(status["B"].smallest_leak_m3h, rel=0.15)
    findings = watched.run(A=flows.leak(1.5, at(62, 16)), B=clean.leak(1.5, at(62, 16)))
    ours, theirs = sorted(findings[-2:], key=lambda finding: finding.district)
    assert at(62, 16) < ours.raised_s <= theirs.raised_s + 3600
    return findings[:-2]


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
@pytest.mark.parametrize("size", [20, 65535, -20, -65535])
@pytest.mark.parametrize("hours", [[14], [3, 14, 15, 62, 123]])
def test_outlier_hours_do_not_blind(watched, coverage, size, hours):
    flows = Flows(66, coverage=coverage)
    flows.loss[45 * 24 + np.array(hours)] += size
    assert _assert_as_keen(watched, flows, 45) == []


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
@pytest.mark.parametrize("flow", [10, 200])
@pytest.mark.parametrize("days", [1, 4, 12])
def test_a_huge_burst_is_one_alarm_and_does_not_blind(watched, coverage, flow, days):
    flows = Flows(66, coverage=coverage)
    wobble = np.repeat(np.random.default_rng(1).normal(1, 0.03, 66 * 4), 6)
    flows.loss += flow * wobble * flows.during(at(55 - days, 9), at(55, 15))
    (burst,) = _assert_as_keen(watched, flows, 57)
    assert burst.flow_m3h == approx(flow, rel=0.1)


@pytest.mark.parametrize("size", [9999, -9999])
def test_outlier_hours_neither_size_nor_end_a_leak(watched, size):
    flows = Flows(50).leak(2.0, at(40, 9), at(47))
    flows.loss[[40 * 24 + 2, 43 * 24 + 3, 46 * 24 + 4]] += size
    for hour in range(43 * 24, 44 * 24):
        assert watched.run(at(0, hour), A=flows)[0].cleared_s is None
    (burst,) = watched.run(A=flows)
    assert burst.started_s == approx(at(40, 9), abs=3600)
    assert (burst.flow_m3h, burst.volume_m3) == approx((2.0, 2.0 * 159), rel=0.1)


def test_a_large_draw_every_week_is_learnt(watched):
    flows = Flows(80)
    flows.use.reshape(-1, 24)[2::7, 1:5] += 40
    assert [finding for finding in watched.run(A=flows) if finding.raised_s > at(28)] == []


def test_a_leak_that_grows_after_a_long_gap_has_a_size_and_ends(watched):
    flows = Flows(75).leak(1.5, at(55), at(68), growth_h=120)
    flows.loss[flows.during(at(40), at(55))] = np.nan
    (leak,) = watched.run(A=flows)
    assert leak.flow_m3h == approx(1.5, rel=0.2)
    assert leak.cleared_s < at(70)


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
@pytest.mark.parametrize("days", [2, 10, 20])
@pytest.mark.parametrize("hours", [range(5), [*range(6), *range(20, 24)], range(10, 18), range(24)])
def test_rationing_and_its_end_are_no_burst(watched, coverage, days, hours):
    flows = Flows(110, coverage=coverage).leak(2.0, at(0))
    cut = flows.during(at(58), at(58 + days)) & np.isin(np.arange(110 * 24) % 24, hours)
    flows.use[cut] *= 0.2
    flows.loss[cut] *= 0.2
    assert watched.run(A=flows) == []


def test_a_burst_during_rationing_is_found(watched):
    flows = Flows(70).leak(2.0, at(0)).leak(3.0, at(62, 9))
    cut = flows.during(at(58), at(68)) & (np.arange(70 * 24) % 24 < 5)
    flows.use[cut] *= 0.2
    flows.loss[cut] *= 0.2
    assert at(62, 9) < watched.run(A=flows)[0].raised_s <= at(62, 16)


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
@pytest.mark.parametrize("flow", [3, 12])
@pytest.mark.parametrize("days", [4, 10])
def test_an_old_leak_that_returns_after_its_repair_is_found(watched, coverage, flow, days):
    flows = Flows(75, coverage=coverage).leak(flow, at(0), at(58, 9)).leak(flow, at(58 + days, 2))
    (burst,) = watched.run(A=flows)
    assert burst.kind is Kind.BURST
    assert burst.raised_s <= at(58 + days, 10)
    assert burst.flow_m3h == approx(flow, rel=0.1)


class Coarse(Flows):
    """Its inlet counts whole cubic metres."""

    def hours(self, until_s=np.inf):
        hours = super().hours(until_s)
        counted = np.diff(np.floor(hours.inflow_m3.cumsum()), prepend=0)
        return hours._replace(
            inflow_m3=counted,
            supplied_m3=counted,
            inflow_step_m3=np.ones(len(counted)),
            inflow_estimated=1.0 * (counted < 2),
        ).balanced()


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_whole_cubic_metres_raise_only_the_real_leak_at_its_size(watched, coverage, seed):
    flows = Coarse(150, seed, coverage).leak(1.5, at(70, 14), at(84, 10))
    (leak,) = watched.run(A=flows)
    assert at(70, 14) < leak.raised_s < at(72)
    assert (leak.flow_m3h, leak.volume_m3) == approx((1.5, 498), rel=0.15)
