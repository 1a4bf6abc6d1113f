"""What measured pressure does to alarms, repairs, the audit and advice."""

from datetime import date

import pytest

from analytics.jobs.advice import advise
from analytics.jobs.audit import audit_period
from analytics.jobs.compute import compute
from analytics.jobs.pressures import measured_district
from analytics.savings.pressure import district_night_day_factor
from analytics.store import pressures
from analytics.store.alarms import Selection, list_alarms
from analytics.store.leaks import repairs
from core.alarms import NETWORK_LOSSES
from core.meters.meter_list import MeterList
from tests.support.intake import open_bench
from tests.support.pressure_district import END_S, add_district, pressures_m

LAST = date(2025, 6, 18)
# Night pressure before and after, the true exponent, and a leak that begins with the step.
CASES = {
    "up": (50, 60, 1.2, 0),
    "down": (50, 36, 1.0, 0),
    "down, rigid": (50, 36, 0.5, 0),
    "up and a leak": (50, 54, 1.0, 4),
    "a leak lowers it": (50, 47, 1.0, 4),
    "a repair raises it": (50, 52, 1.0, -4),
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Each case is there twice: with its sensor listed, and as `blind ...` without."""
    network = {"connections": 1000, "mains_km": 20, "pressure_m": 70}
    districts = {prefix + name: network for name in CASES for prefix in ("", "blind ")}
    sensors = {name: {"district": name, "role": "average_zone"} for name in CASES}
    with open_bench(tmp_path_factory.mktemp("data"), districts=districts, sensors=sensors) as bench:
        for name in districts:
            before_m, after_m, n1, leak_m3h = CASES[name.removeprefix("blind ")]
            add_district(bench.series, name, pressures_m(before_m, after_m), n1, leak_m3h)
        compute(bench.site, bench.state, bench.series, MeterList(), END_S, live=False)
        yield bench


def events(bench, name):
    leaks = list_alarms(bench.state, Selection(name, NETWORK_LOSSES))
    return bool(leaks), bool(repairs(bench.state, name))


@pytest.mark.parametrize(
    ("name", "blind", "measured"),
    [
        ("up", (True, False), (False, False)),
        ("down", (False, True), (False, False)),
        ("up and a leak", (True, False), (True, False)),
        ("a leak lowers it", (True, False), (True, False)),
        ("a repair raises it", (False, True), (False, True)),
    ],
)
def test_only_what_pressure_explains_is_no_leak_or_repair(bench, name, blind, measured):
    assert (events(bench, f"blind {name}"), events(bench, name)) == (blind, measured)


@pytest.mark.parametrize("name", ["up", "down", "down, rigid"])
def test_a_step_gives_the_exponent(bench, name):
    (step,) = pressures.steps(bench.state, name)
    assert abs(step.n1 - CASES[name][2]) <= min(step.uncertainty, 0.1)
    assert step.uncertainty < 0.25


def test_a_leak_or_a_repair_gives_no_exponent(bench):
    assert [pressures.steps(bench.state, name) for name in list(CASES)[3:]] == [[], [], []]


def test_the_audit_uses_the_measured_pressure_and_says_so(bench):
    site, days = bench.site, (date(2025, 5, 6), date(2025, 5, 30))
    day_m = pressures_m(50, 50)[:24]
    settings = measured_district(site, bench.state, "down", *days)
    factor = district_night_day_factor(site.savings, settings)
    assert factor == pytest.approx(day_m.sum() / 50, abs=0.05)
    audit = audit_period(site, bench.state, *days)
    own, blind = audit.of("down"), audit.of("blind down")
    assert own.uarl_m3 / blind.uarl_m3 == pytest.approx(day_m.mean() / 70, rel=0.002)
    said = [" ".join(map(site.translator().say, one.all_notes)) for one in (own, blind)]
    assert ["25 days of measurements" in text for text in said] == [True, False]


def test_advice_uses_the_pressure_now_and_the_measured_exponent(bench):
    found = advise(bench.site, bench.state, LAST, district="down, rigid", reduction_m=5)
    (advice,) = (one for one in found if one.measure == "pressure")
    now_m = pressures_m(36, 36).mean()
    assert advice.details["pressure_m"] == pytest.approx(now_m, abs=0.05)
    assert advice.details["leakage_cut"] == pytest.approx(1 - (1 - 5 / now_m) ** 0.5, abs=0.01)
    assert any("was measured at a step" in one.template for one in advice.assumptions)
