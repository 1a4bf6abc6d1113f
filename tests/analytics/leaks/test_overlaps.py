"""Leaks that overlap or grow: together, the alarms claim no more than the water that is lost."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import nightflow as nf
from analytics.leaks.district import detect
from analytics.leaks.parameters import ClearingParameters, LeakParameters
from core.alarms import NETWORK_LEAKS
from core.localtime import HOUR_S
from tests.support.leak_districts import BACKGROUND_M3H, ZONE, Flows, at

pytestmark = pytest.mark.slow

_NOISE_M3H = 0.3  # of a day's level in this district, at its worst


def _found(flows, until_s=np.inf):
    return detect("A", flows.hours(until_s), ZONE, LeakParameters()).findings


@pytest.mark.parametrize("seed", range(12))
def test_open_alarms_together_never_claim_more_than_the_rise(seed):
    random = np.random.default_rng(seed)
    flows = Flows(120, coverage=random.choice([np.nan, 1.0]))
    for _ in range(random.integers(3, 7)):
        start_h, life_h = random.integers(24 * 30, 24 * 90), random.integers(24 * 3, 24 * 60)
        size, growth_h = random.choice([0.6, 1.5, 3, 8]), random.choice([1, 1, 100, 700])
        flows.leak(size, at(0, start_h), at(0, start_h + life_h), growth_h)
    added, resume, findings = flows.loss - BACKGROUND_M3H, None, {}
    for day in range(32, 121, 2):
        result = detect("A", flows.hours(at(day)), ZONE, LeakParameters(), resume=resume)
        resume = result.checkpoints[-1]
        findings |= {(one.kind in NETWORK_LEAKS, one.raised_s): one for one in result.findings}
        # A fall takes up to four days to prove.
        rise_m3h = added[24 * (day - 4) : 24 * day].max()
        claimed_m3h = sum(one.flow_m3h for one in result.findings if one.cleared_s is None)
        assert claimed_m3h <= 1.05 * rise_m3h + _NOISE_M3H, day
    assert sum(one.volume_m3 or 0 for one in findings.values()) == approx(added.sum(), rel=0.12)


@pytest.mark.parametrize(("older", "newer"), [(4.0, 1.5), (1.5, 4.0)])
def test_the_repair_of_the_older_leak_clears_the_older_alarm(older, newer):
    first, second = _found(Flows(66).leak(older, at(35, 9), at(55, 11)).leak(newer, at(45, 9)))
    assert at(55, 11) < first.cleared_s < at(58)
    assert second.cleared_s is None
    assert (first.flow_m3h, second.flow_m3h) == approx((older, newer), rel=0.12)
    assert (first.volume_m3, second.volume_m3) == approx((older * 482, newer * 495), rel=0.12)


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
@pytest.mark.parametrize(("flow_m3h", "days"), [(20, 5), (20, 10), (60, 5), (10, 3)])
def test_a_large_leak_that_grows_fast_is_one_alarm(coverage, flow_m3h, days):
    (leak,) = _found(Flows(56, coverage=coverage).leak(flow_m3h, at(40, 7), growth_h=24 * days))
    assert leak.flow_m3h == approx(flow_m3h, rel=0.1)


def test_a_leak_that_is_no_longer_followed_does_not_return_as_a_burst():
    clearing = ClearingParameters(longest_days=40)
    hours = Flows(95).leak(3.0, at(30, 9)).hours()
    leak, slow = detect("A", hours, ZONE, LeakParameters(clearing=clearing)).findings
    assert (leak.cleared_s, slow.kind) == (approx(at(71), abs=24 * HOUR_S), "rising_night_flow")
    assert leak.volume_m3 + slow.volume_m3 == approx(3.0 * 24 * 64, rel=0.1)


def test_the_overlapping_leaks_of_l_town(public_data):
    flows = nf.read_flows(public_data / "l-town" / "net-inflow.csv", "UTC")
    alarms = nf.detect_leaks(flows.iloc[:, 0][:"2019-02-28"]).alarms
    leaks = alarms.query("kind in ('burst', 'leak')")
    for counted in (alarms, leaks):
        assert 0.4 < counted["volume_m3"].sum() / 203_400 < 1.15
    assert leaks["raised_at"].max().strftime("%Y-%m") == "2019-01"


def test_low_nights_do_not_clear_a_leak_whose_level_has_not_fallen(public_data):
    inflow = nf.read_flows(public_data / "ferrara-inflows.csv", "Europe/Rome")["DMA 3"]
    start = pd.Timestamp("2021-03-17 17:00", tz="Europe/Rome")
    grown = np.clip((inflow.index - start) / pd.Timedelta(days=28), 0, 1)
    leaky = inflow + 0.15 * inflow.mean() * grown.to_numpy()
    alarms = nf.detect_leaks(leaky[:"2021-04-20"]).alarms.query("kind in ('burst', 'leak')")
    assert (alarms["raised_at"] > start).sum() == 1
