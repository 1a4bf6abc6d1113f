"""Surges against analytic solutions, and stillness without an event."""

import json

import numpy as np
import pandas as pd
import pytest

import nightflow as nf
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.surge.characteristics import Transient
from analytics.hydraulics.surge.curves import fit_turbine
from analytics.hydraulics.surge.system import steady_system
from tests.support.command import nightflow

JOUKOWSKY_M = 1000 * 1 / 9.81
FLOW = 70.6858  # L/s: 1 m/s in 300 mm
SMOOTH = 1e6  # a Hazen-Williams C without friction
LINE = f"""[JUNCTIONS]
A 0 0
B 0 {FLOW}
[RESERVOIRS]
R 150
[PIPES]
main R A 1000 300 {SMOOTH}
[VALVES]
V A B 300 TCV 0
[OPTIONS]
Units LPS
"""
# In US units: a loop, a tank, a pump, a reducing valve, open and shut check valves, and stubs.
TOWN = """[JUNCTIONS]
S 0 0
A 0 0
B 10 150
C 20 100
D 10 -20
E 0 0
F 0 60
[RESERVOIRS]
R 30
[TANKS]
T 180 10 0 20 30 0
[PIPES]
s R S 0.5 12 {0}
a A B 900 10 {0} 2 CV
b B C 700 8 {0}
c C D 1 8 {0}
d D B 1300 6 {0}
t C T 1500 8 {0}
back F B 400 4 {0} 0 CV
shut A D 300 4 {0} 0 Closed
e E F 600 4 {0}
[PUMPS]
P S A HEAD curve
[VALVES]
V D E 4 PRV 40
[CURVES]
curve 500 175
[EMITTERS]
C 1
[OPTIONS]
Units GPM
Headloss {1}
"""


@pytest.fixture
def surge(tmp_path):
    def run(text, close, **options):
        (tmp_path / "net.inp").write_text(text)
        return nf.simulate_surge(tmp_path / "net.inp", close, **{"duration_s": 5} | options)

    return run


def head(result, node, time_s):
    heads = result.tables["heads"]
    return np.interp(time_s, heads["time_s"], heads[node])


def test_the_command_gives_joukowskys_square_wave(tmp_path):
    (tmp_path / "net.inp").write_text(LINE)
    words = ["--close", "V", "--seconds", 0, "--wave-speed", 1000, "--duration", 7]
    nightflow("model", "surge", tmp_path / "net.inp", *words, "--out", tmp_path)
    heads = pd.read_csv(tmp_path / "heads.csv")
    assert list(heads) == ["time_s", "A", "B", "R"]
    found = np.interp([0, 0.1, 1.9, 2.1, 3.9, 4.1, 6.1], heads["time_s"], heads["A"])
    assert found == pytest.approx(150 + JOUKOWSKY_M * np.array([0, 1, 1, -1, -1, 1, -1]), abs=0.05)
    assert json.loads((tmp_path / "summary.json").read_text())["vapour_at_s"] is None
    assert "Not checked" in (tmp_path / "report.html").read_text()


def test_friction_packs_the_line(surge):
    result = surge(LINE.replace(str(SMOOTH), "130.1"), "V")  # Darcy's f is near 0.02
    assert head(result, "A", 0) == pytest.approx(146.60, abs=0.1)
    assert result.tables["heads"]["A"].max() == pytest.approx(251.92, abs=0.15)


def test_a_slow_closure_follows_michaud(surge):
    result = surge(LINE, "V", seconds=10, duration_s=12)
    assert result.summary["max_rise_m"] == pytest.approx(20.387, rel=0.001)


def test_a_step_longer_than_every_pipe_gives_a_rigid_column(surge):
    result = surge(LINE, "V", seconds=100, duration_s=90, time_step_s=3)
    assert head(result, "A", 60) - 150 == pytest.approx(1000 * 1 / 9.81 / 100, rel=0.01)


def test_a_falling_opening_follows_allievi(surge):
    text = LINE.replace(f"B 0 {FLOW}\n[RESERVOIRS]", "[RESERVOIRS]\nB 0").replace(
        "TCV 0", "TCV 2943"
    )
    result = surge(text, "V", seconds=4, law="opening", duration_s=2)
    # Until the wave returns, H = 150 + cV/g × (1 - opening × √(H/150)).
    root = np.roots([150, JOUKOWSKY_M * 0.75, -150 - JOUKOWSKY_M]).max()
    assert head(result, "A", 1) == pytest.approx(150 * root**2, rel=0.002)


@pytest.mark.parametrize("ends", ["R A", "A R"])
def test_a_pipe_closes_at_its_downstream_end(surge, ends):
    text = f"[JUNCTIONS]\nA 0 {FLOW}\n[RESERVOIRS]\nR 150\n[PIPES]\nmain {ends} 1000 300 {SMOOTH}\n"
    result = surge(text + "[OPTIONS]\nUnits LPS", "main")
    assert head(result, "A", 1) == pytest.approx(150 + JOUKOWSKY_M, abs=0.05)


@pytest.mark.parametrize("length_m", [0.01, 0.9, 7])
def test_a_very_short_pipe_adds_no_spike(surge, length_m):
    text = LINE.replace("main R A", f"stub M A {length_m} 300 {SMOOTH}\nmain R M")
    result = surge(text.replace("A 0 0", "A 0 0\nM 0 0"), "V", duration_s=3)
    assert result.summary["max_rise_m"] == pytest.approx(JOUKOWSKY_M, rel=0.01)


def test_a_junction_of_three_equal_pipes_passes_two_thirds(surge):
    pipes = f"one R M 1000 300 {SMOOTH}\ntwo R M 1300 300 {SMOOTH}\nmain M A"
    result = surge(LINE.replace("main R A", pipes).replace("A 0 0", "A 0 0\nM 0 0"), "V")
    assert head(result, "M", 1.5) - 150 == pytest.approx(JOUKOWSKY_M * 2 / 3, rel=0.002)


def test_a_check_valve_traps_the_surge(surge):
    result = surge(LINE.replace(str(SMOOTH), f"{SMOOTH} 0 CV"), "V")
    assert head(result, "A", [1, 3, 5]) == pytest.approx(150 + JOUKOWSKY_M, abs=0.05)


def test_a_pump_ends_at_its_shut_off_head_or_above(surge):
    text = LINE.replace("main R A 1000", "main M A 100").replace("A 0 0", "A 0 0\nM 0 0")
    text += f"[PUMPS]\nP R M HEAD c\n[CURVES]\nc {FLOW} 60\n"
    result = surge(text, "V", seconds=20, duration_s=10, time_step_s=0.02)
    assert head(result, "M", 10) == pytest.approx(150 + 80 - 20 * 0.5**2, abs=0.05)


@pytest.mark.parametrize("formula", [(120, "H-W"), (0.5, "D-W"), (0.012, "C-M")])
def test_nothing_moves_without_an_event(surge, formula):
    for close in (None, "shut"):
        result = surge(TOWN.format(*formula), close, time_step_s=0.02)
        assert np.ptp(result.tables["heads"].to_numpy()[:, 1:], axis=0).max() < 1e-4
        assert "Nothing moves" in str(result)


@pytest.mark.parametrize("name", ["Net3", "L-TOWN", "Misilmeri"])
def test_public_networks_stay_still(public_data, name):
    result = nf.simulate_surge(public_data / f"networks/{name}.inp", duration_s=5, time_step_s=0.01)
    assert max(result.summary["max_rise_m"], result.summary["max_fall_m"]) < 1e-3


def test_a_loop_settles_at_the_steady_solution_without_the_pipe(surge):
    text = TOWN.format(120, "H-W").replace("B 10 150\nC 20 100", "B 10 0\nC 20 0")
    result = surge(text, "d", seconds=5, duration_s=60, time_step_s=0.03)
    with Engine(text.replace("1300 6 120", "1300 6 120 0 Closed").encode()) as engine:
        expected_m = engine.simulate(0).head_m[0, engine.network.node_index["B"]]
    assert head(result, "B", np.arange(50, 60, 0.03)).mean() == pytest.approx(expected_m, abs=0.1)
    assert abs(head(result, "B", 0) - expected_m) > 0.2


def test_vapour_pressure_is_a_warning(surge):
    result = surge(LINE.replace("R 150", "R 50"), "V")
    assert result.summary["vapour_at_s"] == pytest.approx(2, abs=0.03)
    assert "Warning: pressure falls to vapour (-10 m) near node A" in str(result)


TURBINE = """[JUNCTIONS]
A -20 0
[RESERVOIRS]
R 12
B 0
[PIPES]
main R A 500 200 1e6 50
[VALVES]
V A B 200 TCV 5
[OPTIONS]
Units LPS
"""


def test_a_turbine_starts_on_its_curve(surge):
    best = {"turbine_flow_m3h": 104.4, "turbine_head_m": 9, "turbine_efficiency": 0.6249}
    result = surge(TURBINE, "main", seconds=3, turbine="V", **best)
    first, last = result.tables["turbine"].iloc[[0, -1]].itertuples()
    found = (first.flow_m3h / 3.6, first.upstream_m, first.power_kw)
    assert found == pytest.approx((30.124, 9.657, 1.7515), rel=0.001)
    assert last.power_kw == 0


def test_a_turbine_settles_after_its_fall_drops():
    with Engine(TURBINE.encode()) as engine:
        fit_turbine(engine, "V", 104.4, 9)
        system = steady_system(engine)
    state = Transient(system, 400, 0.125)
    state.head_m[system.network.node_index["R"]] = 10
    assert all(state.advance() for _ in range(500))
    assert (state.devices.flow_m3s[0], state.head_m[0]) == pytest.approx(
        (0.026812, 8.144), rel=1e-3
    )


@pytest.mark.parametrize(
    ("close", "options", "cause"),
    [
        ("W", {}, "has no link 'W'"),
        ("V", {"seconds": -1}, "closing time"),
        ("V", {"wave_speed_m_s": float("nan")}, "wave speed"),
        ("V", {"duration_s": 80_000, "time_step_s": 0.001}, "for at most 1250 s"),
        ("V", {"turbine": "V"}, "best point"),
        ("V", {"turbine": "main", "turbine_flow_m3h": 9, "turbine_head_m": 9}, "no valve 'main'"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(surge, close, options, cause):
    with pytest.raises(nf.InputError, match=cause):
        surge(LINE, close, **options)
