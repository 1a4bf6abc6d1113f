"""Energy without a model, against the figures of the Osimo and Valencia studies."""

import json
import subprocess
import sys
from datetime import date

import pandas as pd
import pytest

import nightflow as nf
from analytics.energy.tables import latest_diagnosis
from core.settings.savings import EnergySettings
from tests.support.command import nightflow
from tests.support.energy import ENERGY_TABLE

PUMPS = """lift_m,length_m,diameter_mm,customers
203,2940,250,7203
163,2650,150,668
83,2020,150,379
63,2840,150,710
"""
BILLS = "period,kwh,other_inflow_m3h\n2018-07,111920,77.616\n2018-01,93790,28.548\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text", [ENERGY_TABLE, ENERGY_TABLE.replace(",", ";").replace(";3\n", ";3,0\n")]
)
def test_the_diagnosis_has_the_reference_figures(file, tmp_path, text):
    nightflow("energy", "diagnose", file(text), "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    expected = {"minimum_kwh": 43_600, "topographic_kwh": 21_800, "natural_kwh": 13_625}
    expected |= {"target_kwh": 102_540.7, "margin_kwh": 61_084.26, "ideal_efficiency": 0.666667}
    expected |= {"real_efficiency": 0.266463, "target_efficiency": 0.425197}
    assert {name: summary[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert summary["excess_kwh"] is None
    assert "far below the target" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("level_m", "excess_kwh"), [(80, 10_900), (65, -5_450)])
def test_a_tanks_level_shows_the_excess(file, level_m, excess_kwh):
    result = nf.diagnose_energy(file(ENERGY_TABLE + f"2019,tank,Top,,{level_m},,\n"))
    assert result.summary["excess_kwh"] == pytest.approx(excess_kwh)
    assert result.summary["ideal_efficiency"] == pytest.approx(43_600 / (65_400 + excess_kwh))
    assert ("less than the required pressure" in str(result)) == (excess_kwh < 0)


def test_a_site_gets_the_newest_period_that_has_ended(file):
    later = ENERGY_TABLE.split("\n", 1)[1].replace("2019", "2020").replace("150000", "120000")
    settings = EnergySettings.model_construct(table=file(ENERGY_TABLE + later))
    assert latest_diagnosis(settings, date(2019, 12, 30)) is None
    assert latest_diagnosis(settings, date(2020, 9, 30)).pumps_kwh == 150_000
    assert latest_diagnosis(settings, date(2020, 12, 31)).pumps_kwh == 120_000


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("500000", "300000", "less than the 400,000 m³ billed"),
        ("150000", "150", "a pump's bill may be missing"),
        ("200000,30", "200000,", "row 3: elevation_m is missing"),
        ("200000", "-2", "row 3: volume_m3: it must be from 0"),
        ("pump", "pipe", "row 6: .* is not customers, source, pump or tank"),
        ("2019,pump", ",pump", "row 6: the period is missing"),
        ("kwh", "mwh", "row 1: .* is not one of the columns"),
    ],
)
def test_a_faulty_table_says_why(file, old, new, cause):
    with pytest.raises(nf.InputError, match=cause):
        nf.diagnose_energy(file(ENERGY_TABLE.replace(old, new)))


def test_bills_give_osimos_flows(file, tmp_path):
    nightflow("energy", "main-flow", file(BILLS), file(PUMPS, "pumps.csv"), "--out", tmp_path)
    flows = pd.read_csv(tmp_path / "flows.csv", index_col="from").drop(columns="to") / 3.6
    assert list(flows["pumped_m3h"]) == pytest.approx([43.93867, 51.77113], rel=1e-5)
    assert list(flows["main_m3h"]) == pytest.approx([36.00867, 30.21113], rel=1e-5)
    assert flows.loc["2018-07-01", "main_high_m3h"] == pytest.approx(33.83204, rel=1e-5)


def test_running_hours_and_other_loads_count(file):
    # 360 m³/h against 100 m and 14.78 m of friction, at 65%, takes 173.2 kW.
    bills = file("from,to,kwh,other_kwh,running_hours\n2018-01-01,2018-01-10,21286,500,120\n")
    pumps = file("lift_m,length_m,diameter_mm\n100,715.7,250\n", "pumps.csv")
    assert nf.flow_from_bills(bills, pumps).summary["main_m3h"] == pytest.approx(180, rel=1e-3)


def test_impossible_and_overlapping_bills_give_no_flow(file):
    pumps = file(PUMPS, "pumps.csv")
    result = nf.flow_from_bills(file(BILLS.replace("77.616", "500")), pumps)
    assert result.summary["main_m3h"] == pytest.approx(36.00867 * 3.6)
    assert "left out" in str(result)
    with pytest.raises(nf.InputError, match="overlaps"):
        nf.flow_from_bills(file(BILLS + "2018-Q1,1,0\n"), pumps)


def test_a_high_fall_into_a_tank_takes_a_pelton_wheel(tmp_path):
    words = ["--flow", 109.8, "--fall", 220.87, "--pelton-efficiency", 0.82, "--price", 0.1984]
    done = nightflow("energy", "turbine", *words, "--free-outfall", "--out", tmp_path)
    assert done.stdout.startswith("Pelton wheel suits")
    summary = json.loads((tmp_path / "summary.json").read_text())
    found = [summary[name] for name in ("rpm", "specific_speed", "peak_kw", "yearly_kwh")]
    assert found == pytest.approx([1000, 0.057587, 54.19003, 474_704.7], rel=1e-5)
    cost = 54.19003 * 1200 * 1.3 + 9287
    payback = cost / (474_704.7 * 0.1984 - cost / 10)
    assert summary["payback_years"] == pytest.approx(payback, rel=1e-5)


def test_a_small_site_takes_a_pump():
    result = nf.choose_turbine(18, 35.4, free_outfall=True, hours=7884, impeller_mm=150)
    expected = {"specific_speed": 0.266936, "pump_specific_speed": 0.294925, "in_series": 1}
    expected |= {"efficiency": 0.636009 * 0.87, "pump_specific_diameter": 9.157445 / 0.9436}
    assert {name: result.summary[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert result.summary["yearly_kwh"] == pytest.approx(7545, rel=0.005)  # from a rounded 1.10 kW
    assert "too dear" in str(result)


def test_billed_use_gives_the_flow_of_a_tanks_feed():
    result = nf.choose_turbine(11.88, 35.4, loss_share=1 - 144.92 / 200.52, peak_factor=1.13)
    assert result.summary["flow_m3h"] == pytest.approx(18.5748, rel=1e-4)


def test_a_high_head_under_pressure_takes_pumps_in_series():
    result = nf.choose_turbine(18, 150, price_per_kwh=0.01)
    assert result.summary["in_series"] == 3
    assert "needs a free outfall" in str(result)
    assert "would not pay" in str(result)


def test_friction_is_taken_at_each_flow():
    main = {"length_m": 715.7, "diameter_mm": 250, "free_outfall": True}
    flows = pd.Series([360, 180, 0, None])
    wheel, pump = nf.choose_turbine(flows, 100, **main).tables["turbines"]["yearly_kwh"]
    expected = 0.8 * 9.81 * (0.1 * (100 - 14.78) + 0.05 * (100 - 14.78 / 4)) * 8760 / 3
    assert wheel == pytest.approx(expected, rel=0.02)
    assert 0 < pump < wheel
    with pytest.raises(nf.InputError, match="leaves nothing of the fall"):
        nf.choose_turbine(360, 14, **main)


def test_none_of_it_loads_the_hydraulics():
    script = (
        "import sys, nightflow as nf, nightflow.commands.energy; nf.choose_turbine(18, 35);"
        "sys.exit('analytics.hydraulics' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
