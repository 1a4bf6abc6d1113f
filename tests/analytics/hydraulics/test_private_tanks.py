"""Tanks with float valves, against closed-form solutions."""

import json

import numpy as np
import pytest

import nightflow as nf
from analytics.hydraulics.private_tanks import Tanks
from tests.support.command import nightflow

FULL_LPS = 0.8404285  # 0.6 × 1 cm² × √(2 g × 10 m)
SINE = "\n".join(f"day {1 - 0.8 * np.cos((n + 0.5) / 96 * 2 * np.pi - 0.8):.5f}" for n in range(96))
# The valve leaves 20 m at B, which is 10 m above the inlets.
MODEL = f"""[JUNCTIONS]
A 0 0
B 0 0.2 day
[RESERVOIRS]
R 60
[PIPES]
main R A 10 300 130
[VALVES]
V A B 100 PRV 20
[TIMES]
Pattern Timestep 0:15
[OPTIONS]
Units LPS
[PATTERNS]
{SINE}
"""
EVEN = MODEL.replace("0.2 day", "0.2")


@pytest.fixture
def simulate(tmp_path):
    def run(model, table, **options):
        (tmp_path / "net.inp").write_text(model)
        (tmp_path / "tanks.csv").write_text(table)
        return nf.simulate_private_tanks(tmp_path / "net.inp", tmp_path / "tanks.csv", **options)

    return run


@pytest.mark.parametrize(
    ("is_floor_fed", "level", "seconds"), [(0, 0.8, 951.9), (0, 0.99, 1664.8), (1, 0.8, 971.7)]
)
def test_filling_from_empty(is_floor_fed, level, seconds):
    tank = Tanks(*np.array([[0, 1, 0.6e-4, 0, 0.8, 1, is_floor_fed]]).T)
    level_m, time_s = np.zeros(1), 0
    while level_m[0] < level:
        full = tank.full_flow_m3s(np.array([10]), level_m)
        level_m, _ = tank.filled(level_m, full * tank.opening(level_m, full, 0, 1), 1)
        time_s += 1
    assert time_s == pytest.approx(seconds, rel=0.003)


@pytest.mark.parametrize(("floor_fed", "level_m"), [(0, 0.95241), (1, 0.94997)])
def test_an_even_use_settles_within_the_floats_range(simulate, floor_fed, level_m):
    result = simulate(EVEN, f"node,count,floor_fed\nB,1,{floor_fed}\n", days=2)
    assert result.tables["levels"]["B"].to_numpy() == pytest.approx(level_m, abs=1e-4)
    assert result.summary["night_flow_with_tanks_m3h"] == pytest.approx(0.72, rel=1e-3)


def test_a_daily_swing_arrives_late_and_smaller(simulate):
    area_m2 = 4 * 3600 * FULL_LPS / 1000 / 0.2  # a time constant of 4 hours
    result = simulate(MODEL, f"node,count,area_m2\n*,1,{area_m2:.4f}\n", turbine="V")
    flows = result.tables["flows"]
    ratio = np.fft.rfft(flows["flow_with_tanks_m3h"])[1] / np.fft.rfft(flows["flow_m3h"])[1]
    assert abs(ratio) == pytest.approx(0.6906, rel=0.01)
    assert -np.angle(ratio) * 24 / (2 * np.pi) == pytest.approx(3.088, rel=0.01)
    summary = result.summary
    assert summary["night_flow_with_tanks_m3h"] > 2 * summary["night_flow_m3h"]
    assert summary["stored_m3_day"] == pytest.approx(0, abs=0.01)
    # An evener flow suits a machine of one size better, but 65% of the valve's head is the most.
    most_kwh = 0.65 * 0.002725 * 17.28 * 40
    assert summary["turbine_kwh_day"] < summary["turbine_resized_kwh_day"] < most_kwh * 1.02
    assert summary["turbine_with_tanks_kwh_day"] != pytest.approx(summary["turbine_kwh_day"])


@pytest.mark.parametrize(("inlet_m", "inflow_lps"), [(25, 0), (19.9, FULL_LPS / 10)])
def test_too_little_pressure_leaves_use_unmet(simulate, inlet_m, inflow_lps):
    result = simulate(EVEN, f"node,count,inlet_m\nB,1,{inlet_m}\n", days=2)
    assert result.summary["unmet_m3_day"] == pytest.approx((0.2 - inflow_lps) * 86.4, rel=0.005)
    assert "run empty at 1 of 1 nodes" in str(result)


def test_the_command_assumes_household_tanks(tmp_path):
    (tmp_path / "net.inp").write_text(MODEL)
    nightflow("model", "tanks", tmp_path / "net.inp", "--days", 2, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["unmet_m3_day"] == 0
    assert "No table of tanks was given" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("node,count\nA,1\n", {}, "row 2: .* is not a junction with a demand"),
        ("node,count\nB,1\nB,2\n", {}, "row 3: .* has an earlier row"),
        ("node,open_m\nB,1.5\n", {}, "open_m must be below shut_m"),
        ("node,count\nB,1\n", {"turbine": "main"}, "no valve 'main'"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(simulate, table, options, cause):
    with pytest.raises(nf.InputError, match=cause):
        simulate(MODEL, table, **options)
