"""Planning from the console, checked by hand and against the Python functions."""

import pytest

import nightflow as nf
from analytics.jobs.model_runs import perform
from analytics.jobs.site_model import accept_model
from api.reports.figures import month_figures
from nightflow.service.child_processes import ChildProcesses
from nightflow.service.model_jobs import ModelJobs

# High ground at A. The pipe down from it alone feeds a ring that lies 40 m lower.
MODEL = b"""[JUNCTIONS]
A 50 20
B 10 30
C 10 30
D 10 30
E 10 30
[RESERVOIRS]
R 75
[PIPES]
main R A 100 400 130
<down> B A 500 300 130
bc B C 2000 250 130
cd C D 2000 250 130
de D E 2000 250 130
eb E B 2000 250 130
[COORDINATES]
R 0 0
A 100 0
B 600 0
C 1600 900
D 2600 0
E 1600 -900
[OPTIONS]
Units CMH
"""


@pytest.fixture
def modelled(console):
    accept_model(console.state, "town.inp", MODEL, None, "someone", console.now_s)
    return console


def calculate(console, method, **options):
    operator = console.user("operator")
    asked = operator.post(f"/api/v1/model/{method}", json=options).raise_for_status().json()
    assert "Waiting for its turn" in operator.get(f"/planning?method={method}").text
    site, meters = console.site, console.meters()
    perform(site, console.state, console.series, meters, asked["id"], console.now_s)
    route = f"/api/v1/model/runs/{asked['id']}"
    drawn = operator.get(f"{route}/map").json()["layers"][-1]["features"]
    by_legend = {one["properties"]["legend"]: one["geometry"]["coordinates"] for one in drawn}
    return route, operator.get(route).json()["result"], by_legend


def test_without_a_model_nothing_is_offered(console):
    operator = console.user("operator")
    assert "The site has no model." in operator.get("/planning").text
    assert "/planning?method=valves" not in operator.get("/advice").text
    assert operator.post("/api/v1/model/audit", json={}).status_code == 404
    assert "needs a leak share" in operator.post("/api/v1/model/audit", json={"exponent": 1}).text


@pytest.mark.slow
def test_an_audit_and_districts_are_shown_and_drawn(modelled):
    viewer = modelled.user("viewer")
    route, result, drawn = calculate(modelled, "audit", min_pressure_m="30", leak_share="")
    # 140 m³/h from 65 m above the lowest junction. Only A, with 25 m, lacks pressure.
    assert result["summary"]["natural_kwh"] == pytest.approx(140 * 24 * 65 * 9.81 / 3600, rel=1e-3)
    assert result["customers_below"] == 1
    assert {name: len(lines) for name, lines in drawn.items()} == {
        "Under 30.0 m": 2,
        "From 60.0 m": 4,
    }
    assert viewer.get(f"{route}/proposed.inp").status_code == 404
    assert "Dove va" in viewer.get("/planning?lang=it").text

    route, result, drawn = calculate(modelled, "districts", count=2, meters="")
    assert (len(result["districts"]), "Meter" in drawn) == (2, True)
    assert sum(one["use_m3_day"] for one in result["districts"]) == pytest.approx(3360, rel=1e-3)
    assert "[PIPES]" in viewer.get(f"{route}/proposed.inp").text
    assert f"{route}/proposed.inp" in viewer.get("/planning?method=districts").text


@pytest.mark.slow
def test_valves_reach_the_advice_and_outlast_a_refusal(modelled, tmp_path):
    viewer = modelled.user("viewer")
    assert "Plan pressure valves" in viewer.get("/advice").text
    route, _, drawn = calculate(modelled, "valves", leak_share=0.25, water_price=0.5)
    (tmp_path / "town.inp").write_bytes(MODEL)
    expected = nf.plan_valves(tmp_path / "town.inp", leak_share=0.25, water_price=0.5)
    assert viewer.get(f"{route}/proposed.inp").text == expected.models["proposed"]
    assert drawn["New valve"] == [350, 0]

    modelled.user("operator").post("/api/v1/model/valves", json={}).raise_for_status()
    ModelJobs(modelled.site, modelled.state, modelled.meters, ChildProcesses()).run_next()
    page = viewer.get("/planning?method=valves").text
    assert "has no leaks to reduce" in page
    assert "an earlier calculation" in page
    advice = viewer.get("/advice").text
    assert "&lt;down&gt;" in advice
    assert f"{expected.tables['valves']['annual_net_income'][0]:,.0f}" in advice

    [listed] = [one for one in viewer.get("/api/v1/advice").json()["items"] if not one["district"]]
    table = expected.tables["valves"]
    assert listed["water_m3_per_year"] == pytest.approx(365 * table["saved_m3_day"].sum())
    assert listed["money_per_year"] == pytest.approx(0.5 * listed["water_m3_per_year"])
    income = listed["appraisal"]["annual_net_income"]
    assert income == pytest.approx(table["annual_net_income"].sum())
    for month, gains in (("2025-10", []), ("2025-11", [listed["money_per_year"]])):
        reported = month_figures(modelled.site, modelled.state, month, modelled.now_s).advice
        assert [one.money_per_year for one in reported if one.measure == "valves"] == gains
