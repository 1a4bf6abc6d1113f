"""Meters that run backwards or count too much are named, and kept out of the balance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.alarms import Kind
from core.meters.meter_list import MeterList
from tests.support.bench import at, customer, inlet, readings, register

HOURS = 24 * 8
WAVE = 1 + 0.6 * np.sin((np.arange(HOURS) - 9) * np.pi / 12)
HOME = np.round(0.02 * WAVE * (np.arange(HOURS) % 24 > 4), 3)
SHOP = np.round(0.8 * WAVE * (np.arange(HOURS) % 24 > 4), 3)
LOSS = 0.4
INFLOW = 4 * HOME + SHOP + LOSS
TRUTH = {"in": INFLOW, "shop": SHOP, **{f"h{n}": HOME for n in range(4)}}
LATER = 72  # the first days hold the impossible volumes, and so are unknown


def town(**changes):
    return MeterList((inlet if n == "in" else customer)(n, **changes.get(n, {})) for n in TRUTH)


def heard(**wrong):
    return [
        reading
        for name, truth in TRUTH.items()
        for reading in readings(name, register(truth * wrong.get(name, 1), 60_000))
    ]


def test_a_customer_that_runs_backwards_is_named_and_estimated_until_it_is_flipped(bench):
    site = bench(town(shop={"point": "P-1"})).add(heard(shop=-1)).compute()
    (fault,) = site.findings()
    assert (fault.kind, fault.subject, fault.cleared_s) == (Kind.CUSTOMER_METER_FAULT, "P-1", None)
    assert "Meter shop has run backwards" in site.said(fault.evidence)
    hours = site.hours()
    assert hours["consumption_m3"][5:30].isna().all()
    assert (hours["coverage"][5:30] == 0).all()
    assert (hours["coverage"][LATER:] == 0.8).all()
    assert hours["loss_m3"][LATER:].mean() == pytest.approx(LOSS, abs=0.1)

    site.meters = town(shop={"point": "P-1", "factor": -1})
    assert_allclose(site.compute().hours()["loss_m3"], LOSS, atol=1e-6)
    assert site.findings() == []


@pytest.mark.parametrize(("times", "words"), [(-1, "run backwards"), (1000, "impossible for its")])
def test_one_wrong_inlet_of_two_leaves_the_inflow_unknown(bench, times, words):
    found = readings("a", register(8.4 * WAVE)) + readings("b", register(times * 3.6 * WAVE, 6e4))
    site = bench([inlet("a"), inlet("b")]).add(found).compute()
    (fault,) = site.findings()
    assert (fault.kind, fault.subject, fault.cleared_s) == (Kind.INLET_FAULT, "b", None)
    assert words in site.said(fault.evidence)
    assert site.hours()["inflow_m3"].isna().all()

    site.meters = MeterList([inlet("a"), inlet("b", factor=1 / times)])
    assert_allclose(site.compute().hours()["inflow_m3"], 12 * WAVE, atol=0.003)
    assert site.findings() == []


@pytest.mark.parametrize("size", [None, 3.1])
def test_a_home_that_counts_litres_as_cubic_metres_is_named(bench, size):
    site = bench(town(h0={"max_flow_m3h": size})).add(heard(h0=1000)).compute()
    (fault,) = site.findings()
    assert (fault.kind, fault.subject) == (Kind.CUSTOMER_METER_FAULT, "h0")
    assert "such as 0.001" in site.said(fault.evidence)
    hours = site.hours()
    assert hours["consumption_m3"].max() < INFLOW.max()
    assert (hours["coverage"][LATER:] == 0.8).all()
    assert_allclose(hours["loss_m3"][LATER:], LOSS, atol=0.1)


def test_a_stated_size_decides_that_a_great_flow_is_real(bench):
    found = readings("a", register(5000 * WAVE))
    site = bench([inlet("a", max_flow_m3h=9000)]).add(found).compute()
    assert_allclose(site.hours()["inflow_m3"], 5000 * WAVE, atol=0.002)
    assert site.findings() == []


def test_a_slow_inlet_does_not_put_the_blame_on_a_known_large_customer(bench):
    slowed = np.where(np.arange(HOURS) < 24 * 6 + 8, 1, 0.2) * (9 * WAVE + 1)
    found = readings("in", register(slowed)) + readings("works", register(9 * WAVE))
    site = bench([inlet("in"), customer("works")]).add(found).compute()
    assert site.findings(Kind.CUSTOMER_METER_FAULT) == []
    assert len(site.findings(Kind.NEGATIVE_BALANCE)) == 1


@pytest.mark.parametrize("two_way", [True, False])
def test_two_days_of_backflow_count_only_at_a_two_way_meter(bench, two_way):
    truth = np.round(2 * WAVE, 3)
    truth[60:110] *= -1
    found = readings("a", register(8 * WAVE)) + readings("b", register(truth, 900))
    site = bench([inlet("a"), inlet("b", two_way=two_way)]).add(found).compute()
    expected = 8 * WAVE + truth
    if not two_way:
        expected[60 : 24 * 5 + 8] = np.nan  # until the end of the day on which it turned again
        (fault,) = site.findings()
        assert (fault.started_s, fault.cleared_s) == (at(60), at(24 * 5 + 8))
    assert_allclose(site.hours()["inflow_m3"], expected, atol=0.002)


@pytest.mark.parametrize("new", [{"meter_id": "b"}, {"meter_id": "a", "factor": -1}])
def test_a_swap_or_a_dated_factor_ends_the_fault(bench, new):
    meters = [inlet("a", removed_s=at(100.5)), inlet(**new, point="a", installed_s=at(100.5))]
    found = readings("a", register(-4 * WAVE, 9000)) + readings("b", register(4 * WAVE))
    site = bench(meters).add(found).compute()
    (fault,) = site.findings()
    assert fault.cleared_s == at(101)
    expected = np.where(np.arange(HOURS) > 100, 4 * WAVE, np.nan)
    assert_allclose(site.hours()["inflow_m3"], expected, atol=0.002)


def test_a_meter_that_is_read_once_a_day_is_named_too(bench):
    found = readings("c", register([-0.3] * 8), every_s=86_400)
    assert [f.subject for f in bench([customer("c")]).add(found).compute().findings()] == ["c"]


def test_an_empty_home_that_loses_a_few_litres_is_not_named(bench):
    found = readings("c", register(np.resize([-0.001, 0, 0, 0, 0], 24 * 40)))
    assert bench([customer("c")]).add(found).compute().findings() == []


def test_a_run_every_few_hours_names_the_same_meters(bench):
    found, site = heard(shop=-1, h0=1000), bench(town())
    for hour in range(0, HOURS + 1, 7):
        site.add([one for one in found if at(hour) <= one.time_s < at(hour + 7)]).compute()
    site.assert_same_results(bench(town()).add(found).compute())
    assert len(site.findings()) == 2


@pytest.mark.parametrize("times", [-1, 1000])
def test_an_inlet_that_goes_wrong_later_raises_one_fault_and_no_burst(bench, times):
    hour = np.arange(24 * 16)
    truth = 12 * np.resize(WAVE[:24], len(hour)) + np.random.default_rng(1).normal(
        0, 0.2, len(hour)
    )
    sent = register(truth * np.where(hour < 24 * 12, 1, times), 60_000)
    site = bench([inlet("a")]).add(readings("a", sent)).compute()
    assert [(one.kind, one.cleared_s) for one in site.findings()] == [(Kind.INLET_FAULT, None)]
    assert "factor" in site.said(site.findings()[0].evidence)
    assert site.hours()["inflow_m3"][24 * 12 + 8 :].isna().all()
    assert site.hours()["inflow_m3"].dropna().between(0, truth.max() + 1).all()
