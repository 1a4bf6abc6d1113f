import json
from datetime import date

import numpy as np
import pytest

from analytics.advice.records import Measure
from analytics.jobs.advice import advise
from tests.support.command import nightflow
from tests.support.stored_results import (
    COST_PER_M3,
    JULY,
    make_site,
    store_days,
    store_leak_alarm,
    store_repair,
)

DAY = date(2020, 9, 29)  # the 91st from 1 July


def by_measure(site, state, **options):
    return {one.measure: one for one in advise(site, state, DAY, **options)}


def test_a_survey_pays_where_the_night_flow_has_crept_up(state):
    store_days(state, "A", "2020-06-21", [2.0] * 10 + list(2 + np.arange(91) * 0.02))
    survey = by_measure(make_site(districts={"A": {"mains_km": 4}}), state)[Measure.SURVEY]
    assert survey.recommended
    assert survey.water_m3_per_year == pytest.approx(89 * 0.02 * 8760)
    assert survey.appraisal.npv == pytest.approx(
        survey.water_m3_per_year * COST_PER_M3 / 1.03 - 1200
    )
    assert survey.details["interval_days"] == pytest.approx((2400 / COST_PER_M3 / 0.48) ** 0.5)


def test_a_slow_rise_says_when_a_survey_will_pay(state):
    store_days(state, "A", "2020-06-21", [2.0] * 10 + list(2 + np.arange(91) * 0.002))
    survey = by_measure(make_site(districts={"A": {"mains_km": 4}}), state)[Measure.SURVEY]
    break_even_m3h = 1200 * 1.03 / COST_PER_M3 / 8760
    assert not survey.recommended
    assert survey.details["due_in_days"] == pytest.approx(break_even_m3h / 0.002 - 89)


# The unavoidable losses are (18 * 5 + 0.8 * 400) * 40 L = 16.4 m³ a day.
NETWORK = {"A": {"mains_km": 5, "connections": 400, "pressure_m": 40}}


@pytest.mark.parametrize(
    ("nights", "use", "m3_a_day", "title"),
    [
        ([3.0] * 91, None, 60 - 32.8, "Survey"),
        ([3.0] * 81 + [4.0] * 10, None, 84 - 32.8, "Survey"),  # with the rise
        ([3.0] * 88 + [1.5] * 3, None, None, "night flow calls for no survey"),  # just mended
        ([3.0] * 91, 4.0, 48 - 32.8, "Survey"),  # the balance shows less than the nights
        ([3.0] * 91, 5.0, None, "not due yet"),  # the balance is in band A
        ([2.0] * 91, None, 36 - 32.8, "would not pay"),
        ([1.5] * 91, None, None, "not due yet"),
        ([1.5] * 91, 2.0, None, "night flow calls for no survey"),  # the losses are by day
    ],
)
def test_a_survey_recovers_standing_leakage_down_to_an_ili_of_two(
    state, nights, use, m3_a_day, title
):
    store_days(state, "A", "2020-07-01", nights, use=use)
    survey = by_measure(make_site(districts=NETWORK), state)[Measure.SURVEY]
    assert survey.water_m3_per_year == pytest.approx(m3_a_day and 365 * m3_a_day)
    assert title in survey.title.template and survey.recommended == (title == "Survey")


def test_a_night_flow_with_unknown_use_is_no_standing_leakage(state):
    store_days(state, "A", "2020-07-01", [3.0] * 91, night_use=None)
    assert not by_measure(make_site(districts=NETWORK), state)[Measure.SURVEY].recommended


def test_a_lost_file_of_bills_does_not_stop_the_advice(state, tmp_path):
    store_days(state, "A", "2020-07-01", [3.0] * 91)
    site = make_site(districts=NETWORK, audit={"billed": tmp_path / "lost.csv"})
    assert by_measure(site, state)[Measure.SURVEY].recommended


def test_the_scatter_of_the_nights_sends_no_crew(state):
    random = np.random.default_rng(3)
    for number in range(20):
        store_days(state, str(number), "2020-07-01", list(random.normal(3, 0.2, 91)))
    site = make_site(districts={str(number): {"mains_km": 1} for number in range(20)})
    found = advise(site, state, DAY)
    assert len(found) == 20 and not any(one.recommended for one in found)


def test_an_open_leak_comes_first_and_is_not_counted_again(state):
    store_days(state, "A", "2020-07-01", [4.5] * 81 + [6.5] * 10)
    store_leak_alarm(state, "A", "2020-09-20", "2020-09-22", 2.0, cleared="2020-10-05")
    site = make_site(districts={"A": {"pressure_m": 42, "target_pressure_m": 30, "n1": 0.8}})
    repair, pressure = advise(site, state, DAY)
    assert (repair.measure, repair.water_m3_per_year) == (Measure.REPAIR, 2 * 8760)
    assert pressure.water_m3_per_year == pytest.approx(4 * 8760 * (1 - (30 / 42) ** 0.8))
    assert pressure.appraisal.yearly_net == pytest.approx(pressure.money_per_year - 1000)


def test_a_leak_that_was_just_repaired_calls_for_no_survey(state):
    store_days(state, "A", "2020-07-01", [2.0] * 86 + [5.0] * 5)
    store_repair(state, "A", "2020-09-29T11:00", 5, 2)
    assert advise(make_site(), state, DAY) == []


def test_a_turbine_is_costed_at_the_published_planning_prices(state):
    store_days(state, "A", "2020-07-01", [36.0] * 91, day_extra=0)
    site = make_site(districts={"A": {"spare_head_m": 50, "inlet_to_tank": True}})
    found = by_measure(site, state)
    pelton, kw = found[Measure.PELTON], 9.81 * 0.01 * 50 * 0.8
    assert pelton.recommended and not found[Measure.PUMP_AS_TURBINE].recommended
    assert pelton.appraisal.investment == pytest.approx(kw * 1200 * 1.3 + 9287)
    assert pelton.appraisal.yearly_net == pytest.approx(kw * 8760 * 0.16 - kw * 156 - 928.7)


def test_a_unit_like_the_pilots_costs_what_it_did_and_does_not_pay(state):
    store_days(state, "A", "2020-07-01", [36.0] * 91, day_extra=0)
    head_m = 1.1 / (9.81 * 0.01 * 0.8)
    site = make_site(districts={"A": {"spare_head_m": head_m, "inlet_to_tank": True}})
    pelton = by_measure(site, state)[Measure.PELTON]
    assert pelton.appraisal.investment == pytest.approx(11_003) and not pelton.recommended


def test_only_what_pays_is_advised_and_the_best_comes_first(state):
    districts = {}
    for size in (0.1, 1, 10):
        store_days(state, str(size), "2020-07-01", [3.0 * size] * 81 + [4.0 * size] * 10)
        districts[str(size)] = {"mains_km": 4, "spare_head_m": 60, "inlet_q3_m3h": 100}
        districts[str(size)] |= {"pressure_m": 50, "target_pressure_m": 35}
    found = advise(make_site(districts=districts, advice={"meter_cost": 50_000}), state, DAY)
    advised = [one.appraisal for one in found if one.recommended]
    incomes = [one.annual_net_income for one in advised]
    assert len(advised) > 2 and all(one.npv > 0 for one in advised)
    assert incomes == sorted(incomes, reverse=True)
    assert any("wrong size" in one.title.template for one in found if not one.recommended)


def test_an_open_leak_runs_all_day_as_on_its_alarm(state):
    store_days(state, "A", "2020-07-01", [4.5] * 91)
    store_leak_alarm(state, "A", "2020-09-20", "2020-09-22", 2.0)
    (repair,) = advise(make_site(districts={"A": {"night_day_factor": 18}}), state, DAY)
    assert repair.money_per_year / 365 == pytest.approx(2 * 24 * COST_PER_M3)


def test_without_prices_the_advice_has_water_but_no_money(state):
    store_days(state, "A", "2020-07-01", [2.0] * 81 + [3.0] * 10)
    site = make_site({}, districts={"A": {"pressure_m": 40, "inlet_q3_m3h": 400}})
    found = advise(site, state, DAY, reduction_m=10)
    assert {one.measure for one in found} == {"survey", "pressure", "inlet_meter"}
    assert all(one.water_m3_per_year > 0 and one.recommended for one in found)
    assert all(one.money_per_year is None and one.appraisal is None for one in found)


def test_old_data_gives_no_advice(state):
    store_days(state, "A", "2020-07-01", [2.0] * 20 + [3.0] * 10)
    assert advise(make_site(), state, DAY) == []


def test_the_monitoring_is_credited_with_the_measured_net_saving(state):
    store_days(state, "A", "2020-07-01", [3.0] * 31 + [2.0] * 60)
    site = make_site(advice={"monitoring": {"investment": 5000, "upkeep": [1000]}})
    found = by_measure(site, state)[Measure.MONITORING]
    assert found.appraisal.yearly_net == pytest.approx(8760 * COST_PER_M3 - 1000)
    unpriced = make_site({"baseline": JULY}, advice=site.advice)
    assert Measure.MONITORING not in by_measure(unpriced, state)


def test_the_command_reproduces_osimos_monitoring(state, tmp_path):
    store_days(state, "[red]A", "2020-07-01", [3.0] * 14)
    (tmp_path / "site.toml").write_text(
        'timezone = "Europe/Rome"\ndistricts."[red]A".pressure_m = 42\n[advice.monitoring]\n'
        "investment = 20000\nupkeep = [8300, 7500]\nbenefits = [9811.21, 11520.33]\n"
    )
    lines = nightflow("advise", "--site", tmp_path, "--json").stdout.splitlines()
    found = {one["measure"]: one for one in map(json.loads, lines)}
    assert found["monitoring"]["appraisal"]["npv"] == pytest.approx(37_376.32, abs=0.01)
    text = nightflow("advise", "--site", tmp_path, "--reduce-pressure", 10.5).stdout
    assert "screening estimates" in text and "Lower the pressure in [red]A" in text
    assert "would cut leakage by 25%" in text


def test_losses_that_grew_are_not_called_a_negative_saving(state):
    store_days(state, "A", "2020-07-01", [2.0] * 31 + [3.0] * 60)
    site = make_site(advice={"monitoring": {"investment": 5000, "upkeep": [1000]}})
    (finding,) = by_measure(site, state)[Measure.MONITORING].findings
    assert finding.template.startswith("No net saving")
