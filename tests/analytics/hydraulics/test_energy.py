"""Emitters, resilience, the energy audit and written models, against figures from elsewhere."""

import json
import pickle

import numpy as np
import pytest

import nightflow as nf
from analytics.hydraulics.emitters import fit_emitters
from analytics.hydraulics.energy import audit_energy
from analytics.hydraulics.inp_writer import model_text
from analytics.hydraulics.study import Study
from tests.analytics.hydraulics.test_engine import HAZEN_WILLIAMS_M, MODEL, US_MODEL
from tests.support.command import nightflow

E = 0.002725  # kWh per m³ and m
NAMES = {"shaft": "pumps", "minimum_required": "minimum"}


@pytest.fixture
def reference(public_data):
    return json.loads((public_data / "networks/reference.json").read_text())


@pytest.mark.parametrize("text", [MODEL, US_MODEL])
def test_the_command_audits_one_main(text, tmp_path):
    (tmp_path / "net.inp").write_text(text)
    nightflow("model", "audit", tmp_path / "net.inp", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["natural_kwh"] == pytest.approx(E * 864 * 50, rel=1e-3)
    assert summary["friction_kwh"] == pytest.approx(E * 864 * HAZEN_WILLIAMS_M, rel=2e-3)
    assert summary["minimum_kwh"] == pytest.approx(E * 864 * 20, rel=1e-3)
    assert summary["resilience"] == pytest.approx(1 - HAZEN_WILLIAMS_M / 30, abs=1e-3)
    assert "Where the energy goes" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("name", ["Net3", "L-TOWN"])
@pytest.mark.parametrize("share", [None, 0.25])
def test_reference_audits(name, share, public_data, reference):
    summary = nf.audit_model(public_data / f"networks/{name}.inp", leak_share=share).summary
    case = reference[name]["audit_with_leaks" if share else "audit_no_leaks"]
    for term, kwh in case["kwh"].items():
        found = summary[f"{NAMES.get(term, term)}_kwh"]
        assert found == pytest.approx(kwh, abs=0.001 * case["kwh"]["input"]), term
    assert summary["min_pressure_m"] == pytest.approx(case["min_pressure_m"], abs=0.05)
    if share:
        expected = reference[name]["indicators_with_leaks"]["I4"]
        assert summary["leaks_share"] == pytest.approx(expected, abs=0.001)
    else:
        assert summary["resilience"] == pytest.approx(reference[name]["todini_day_min"], abs=0.002)


@pytest.mark.parametrize(("name", "lps"), [("Net3", 2.8262), ("L-TOWN", 0.18414)])
def test_reference_emitters(name, lps, public_data):
    with Study((public_data / f"networks/{name}.inp").read_bytes()).open() as engine:
        assert fit_emitters(engine, 0.25, 1.1, 24) / 3.6 == pytest.approx(lps, rel=0.001)


@pytest.mark.parametrize(
    ("name", "required_m", "index"), [("Todini_two_loop", 30, 0.3959), ("Misilmeri", 10, 0.8378)]
)
def test_reference_resilience(name, required_m, index, public_data):
    study = Study((public_data / f"networks/{name}.inp").read_bytes(), name, required_m, 0)
    audit = pickle.loads(pickle.dumps(audit_energy(study)))
    assert audit.performance.resilience == pytest.approx(index, abs=0.0002)


@pytest.mark.slow
def test_a_negative_demand_is_a_source(wntr_networks):
    result = nf.audit_model(wntr_networks / "Net2.inp")
    source = result.tables["items"].set_index("name").loc["1"]
    assert source.kind == "source"
    assert source.energy_kwh == pytest.approx(result.summary["natural_kwh"])
    assert 0 < result.summary["resilience"] < 1


def test_a_pump_has_its_efficiency_curve(tmp_path):
    text = MODEL.replace("p1 R A 500 150 120\n", "") + (
        "[PUMPS]\nP R A HEAD h\n[CURVES]\nh 36 10\ne 0 40\ne 72 80\n[ENERGY]\nPUMP P EFFIC e\n"
    )
    (tmp_path / "net.inp").write_text(text)
    for given, efficiency in ((None, 0.6), (0.5, 0.5)):
        summary = nf.audit_model(tmp_path / "net.inp", pump_efficiency=given).summary
        assert summary["pumps_kwh"] == pytest.approx(E * 864 * 10 / efficiency, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MODEL, {"leak_share": 25}, "0.25 is 25%"),
        (MODEL, {"exponent": 1}, "needs a leak share"),
        (MODEL, {"hours": float("nan")}, "number of hours"),
        (MODEL, {"pump_efficiency": 75}, "0.75 is 75%"),
        (MODEL.replace(" 36\n", " 0\n"), {}, "no junction has a demand"),
        (MODEL + "[CONTROLS]\nLINK p2 CLOSED AT TIME 0\n", {}, "near junction B"),
        (MODEL.replace("150", "100"), {"leak_share": 4}, "cannot lose 4 times"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(text, options, message, tmp_path):
    (tmp_path / "net.inp").write_text(text)
    with pytest.raises(nf.InputError, match=message):
        nf.audit_model(tmp_path / "net.inp", **options)


RULES = """[RULES]
RULE 1
IF TANK 2 LEVEL ABOVE 125
AND SYSTEM CLOCKTIME >= 1:00 AM
THEN PIPE 110 STATUS IS OPEN
AND PIPE 111 STATUS IS CLOSED
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Net1", "Net3", "ky4"])  # ky4's pumps are given in horsepower
def test_wntr_agrees_on_us_models_as_read_and_as_written(name, wntr_networks, run_wntr):
    text = (wntr_networks / f"{name}.inp").read_text()
    text = text.replace("[RULES]", RULES) if name == "Net1" else text
    for share in (None, 0.25):
        with Study(text.encode(), hours=6, leak_share=share).open() as engine:
            results, nodes = engine.simulate(6), list(engine.network.nodes)
            heads = run_wntr(model_text(engine) if share else text, 6).node["head"]
        np.testing.assert_allclose(results.head_m[-1], heads[nodes].iloc[-1], atol=0.03)
