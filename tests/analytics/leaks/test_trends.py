import numpy as np
from pytest import approx

from analytics.leaks.trends import rate_of_rise
from analytics.store.latest import trend_values
from analytics.store.leaks import trend
from tests.support.leak_districts import Flows, at


def test_the_interval_holds_the_true_rate_about_as_often_as_it_claims():
    random, truth = np.random.default_rng(1), 0.3
    rises = [
        rate_of_rise(truth * np.arange(91) / 30 + random.normal(2, 0.2, 91)) for _ in range(400)
    ]
    assert 0.92 < np.mean([rise.low < truth < rise.high for rise in rises]) < 0.99
    assert np.mean([rise.rate for rise in rises]) == approx(truth, abs=0.01)


def test_under_four_weeks_give_no_rate():
    assert rate_of_rise(np.ones(21)) is None
    assert rate_of_rise(np.full(91, np.nan)) is None


def test_districts_are_ranked_by_what_a_crew_would_recover(watched):
    watched.run(
        steady=Flows(90).leak(5.0, at(0)),
        rising=Flows(90).leak(0.9, at(0), growth_h=90 * 24),
        burst=Flows(90).leak(2.0, at(80)),
    )
    recoverable = trend_values(watched.state, "recoverable")
    ranked = sorted(recoverable, key=recoverable.get, reverse=True)
    burst, rising, steady = (trend(watched.state, name) for name in ranked)
    assert (burst.district, rising.district, steady.district) == ("burst", "rising", "steady")
    assert (burst.recoverable_m3h, steady.recoverable_m3h) == approx((2.0, 0), abs=0.25)
    assert rising.mnf_rise.low < 0.3 < rising.mnf_rise.high
    assert (rising.mnf_rise.direction, steady.mnf_rise.direction) == (1, 0)


def test_rising_night_use_is_not_rising_leakage(watched):
    flows = Flows(90, coverage=1.0)
    flows.use += np.linspace(0, 1.5, len(flows.use))
    watched.run(A=flows)
    found = trend(watched.state, "A")
    assert (found.mnf_rise.rate, found.night_use_rise.rate) == approx((0.5, 0.5), abs=0.06)
    assert (found.leakage_rise.rate, found.recoverable_m3h) == approx((0, 0), abs=0.001)
    assert found.leakage_m3h == approx(1.0)
