"""Proposed valves, checked by hand and by simulating the written model with WNTR."""

import csv
import pickle

import pytest

import nightflow as nf
from analytics.hydraulics.study import Study
from analytics.hydraulics.valves.search import propose_valves
from tests.support.command import nightflow

# High ground at A. Pipe `down` alone feeds the loop B, C, D, which lies 40 m lower.
TOWN = """[JUNCTIONS]
A 50 20
B 10 30
C 10 30
D 10 30
[RESERVOIRS]
R 75
[PIPES]
main R A 100 400 130
down B A 500 200 130
bc B C 2000 150 130
cd C D 2000 150 130
db D B 2000 150 130
[PATTERNS]
day 0.2 0.2 0.2 0.2 0.2 0.2 0.2 1 1 2 2 1 1 1 1 1 1 1 2 2 1 1 1 1
[OPTIONS]
Units CMH
Pattern day
"""
WITH_VALVE = TOWN.replace("down B A 500 200 130\n", "") + "[VALVES]\nV A B 200 PRV 55\n"


@pytest.fixture
def plan(tmp_path):
    def run(text, **options):
        (tmp_path / "net.inp").write_text(text)
        return nf.plan_valves(tmp_path / "net.inp", **{"leak_share": 0.25, **options})

    return run


def supplied_m3(results, hours=24):
    sources = results.node["demand"].filter(regex="^R").iloc[:-1]
    return -sources.sum(axis=1).mean() * 3600 * hours


@pytest.mark.slow
def test_the_command_puts_a_valve_above_the_low_ground(tmp_path, run_wntr):
    (tmp_path / "net.inp").write_text(TOWN)
    nightflow("model", "valves", tmp_path / "net.inp", "--leak-share", 0.25, "--out", tmp_path)
    with (tmp_path / "valves.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["link"], row["action"]) == ("down", "new valve")
    results = run_wntr((tmp_path / "proposed.inp").read_text(), 24)
    pressures = results.node["pressure"]
    assert 20 <= pressures[["B", "C", "D"]].min().min() < 20.4
    assert pressures["B"][3 * 3600] == pytest.approx(float(row["night_setting_m"]), abs=0.01)
    assert pressures["B"][12 * 3600] == pytest.approx(float(row["setting_m"]), abs=0.01)
    before_m3 = 1.25 * 110 * (7 * 0.2 + 13 + 4 * 2)
    assert float(row["saved_m3_day"]) == pytest.approx(before_m3 - supplied_m3(results), rel=0.005)


def test_two_inlets_get_valves_together(plan):
    text = TOWN.replace("[PATTERNS]", "second A C 500 200 130\n[PATTERNS]")
    assert plan(text).tables["valves"].empty
    valves = plan(text, inlets=[["down", "second"]]).tables["valves"]
    assert set(valves.link) == set(valves.together_with) == {"down", "second"}


def test_a_busier_later_day_keeps_its_pressure(plan):
    busier = WITH_VALVE.replace(
        "[OPTIONS]", "day" + " 3" * 24 + "\n[TIMES]\nDuration 48\n[OPTIONS]"
    )
    first, second = (plan(text).tables["valves"].setting_m[0] for text in (WITH_VALVE, busier))
    assert second > first + 10


def test_a_customer_who_lacks_pressure_already_loses_no_more(plan):
    result = plan(WITH_VALVE, min_pressure_m=28)
    assert result.summary["after_customers_below"] == 1
    assert result.summary["after_min_pressure_m"] >= result.summary["before_min_pressure_m"]
    assert "already fall below 28 m: 1" in str(result)


@pytest.mark.parametrize("status", ["", "[STATUS]\nV Open\n"])
def test_a_scenario_sets_a_valve(plan, status):
    result = plan(WITH_VALVE + status, settings={"V": 40}, exponent=1, hours=0)
    assert result.summary["after_max_pressure_m"] == pytest.approx(40)


def test_a_plan_can_cross_to_another_process():
    shares = []
    found = propose_valves(Study(WITH_VALVE.encode(), leak_share=0.25), progress=shares.append)
    assert pickle.loads(pickle.dumps(found)).model == found.model
    assert shares == sorted(shares)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_pressure_m": 90}, "lacks the required pressure.*The lowest is A"),
        ({"leak_share": None}, "has no leaks"),
        ({"settings": {"down": 15}}, "refused.*3 of the junctions"),
        ({"settings": {"nowhere": 15}}, "no link 'nowhere'"),
        ({"settings": {"down": -1}}, "from 0 to"),
        ({"close": ["down"]}, "cuts off customers.*junction B"),
        ({"inlets": [["bc"]]}, "not all the inlets"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(plan, options, message):
    with pytest.raises(nf.InputError, match=message):
        plan(TOWN, **options)


def test_the_reference_scenario(public_data):
    summary = nf.plan_valves(
        public_data / "networks/L-TOWN.inp", leak_share=0.25, settings={"PRV-1": 36, "PRV-2": 46}
    ).summary
    found = [summary[f"after_{name}"] for name in ("leaks_m3", "pumps_kwh", "min_pressure_m")]
    assert found == pytest.approx([985.5, 59.63, 24.07], rel=0.002)
