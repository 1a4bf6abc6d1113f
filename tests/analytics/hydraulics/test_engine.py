"""The engine's adapter: units, errors that name their place, and files that are never touched."""

import os
import time
from functools import partial

import numpy as np
import pytest

from analytics.hydraulics import engine as adapter
from analytics.hydraulics.engine import Engine, Node
from analytics.hydraulics.inp_writer import model_text
from analytics.hydraulics.isolation import run_isolated
from core.errors import InputError, NightflowError

MODEL = """[JUNCTIONS]
A 10 0
B 10 36
[RESERVOIRS]
R 60
[PIPES]
p1 R A 500 150 120
p2 A B 500 150 120
[OPTIONS]
Units CMH
"""
# The same network in feet, inches and gallons a minute.
US_MODEL = (
    MODEL.replace(" 10 ", " 32.8084 ")
    .replace(" 36\n", " 158.5032\n")
    .replace("R 60", "R 196.8504")
    .replace("500 150", "1640.42 5.905512")
    .replace("CMH", "GPM")
)
HAZEN_WILLIAMS_M = 10.667 * 1000 * 0.01**1.852 / (120**1.852 * 0.15**4.871)


@pytest.mark.parametrize(
    "content", [MODEL.encode(), US_MODEL.encode(), MODEL.replace("\n", " ;é\r\n").encode("utf-16")]
)
def test_results_are_in_metres_and_m3h(content):
    with Engine(content) as engine:
        results, network = engine.simulate(0), engine.network
    assert results.head_m[0, 1] == pytest.approx(60 - HAZEN_WILLIAMS_M, abs=0.005)
    assert results.flow_m3h[0] == pytest.approx([36, 36], rel=1e-4)
    assert network.diameter_mm == pytest.approx([150, 150], rel=1e-4)
    assert network.metres_from(0) == pytest.approx([0, 500], rel=1e-4)


@pytest.mark.parametrize(("units", "power"), [("CMH", 7.457), ("GPM", 10)])
def test_a_pump_gives_its_stated_power_also_in_a_written_model(units, power):
    text = f"[JUNCTIONS]\nA 0 50\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R A POWER {power}\n"
    text += f"[OPTIONS]\nUnits {units}"
    for _ in range(2):
        with Engine(text.encode()) as engine:
            results, text = engine.simulate(0), model_text(engine)
        kw = results.flow_m3h[0, 0] / 3600 * results.head_m[0, 0] * 9.81
        assert kw == pytest.approx(7.457, rel=0.005)


def test_an_id_may_be_quoted_and_in_latin_1():
    text = MODEL.replace("B", '"Via della Libertà"').replace("p2", '"p2"')
    with Engine(text.encode("latin-1")) as engine, Engine(model_text(engine).encode()) as again:
        assert again.network.node_index["Via della Libertà"] == 1
        assert again.simulate(0).flow_m3h[0] == pytest.approx([36, 36], rel=1e-4)


def test_a_simulation_covers_its_hours():
    text = MODEL + "Pattern day\n[PATTERNS]\nday 0.5 1.5\n"
    with Engine(text.encode()) as engine:
        results = engine.simulate(2)
        assert results.duration_s @ results.flow_m3h[:, 0] / 3600 == pytest.approx(18 + 54)
        engine.solve()
        engine.set_node(1, Node.BASE_DEMAND, 10)
        engine.solve(resume=True)
        assert engine.node_values(Node.DEMAND) == pytest.approx([0, 5, -5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL.replace("p2 A B", "p2 A C"), "net.inp, line 8: undefined node C"),
        (MODEL.replace("B 10 36", "B ten 36"), "line 3: illegal numeric value ten"),
        (MODEL + "[JUNCTIONS]\nX 1\nY 1\n[PIPES]\nq X Y 1 100 100", "no reservoir or tank: X, Y"),
        (MODEL + "[JUNCTIONS]\nX 1\n", "unconnected node.* X"),
        (MODEL + "[PUMPS]\nP R B HEAD c\n[CURVES]\nc 1 1\nc 2 2\nc 3 3", "head curve.* P"),
        (MODEL + "Trials 1\nAccuracy 0.00001\n[PIPES]\np3 R B 90 80 90", "unbalanced .*link p"),
        (MODEL + "[STATUS]\np2 Closed", "behind shut links.*: B"),
        (MODEL + "[JUNCTIONS]\nX 1 1\n[PIPES]\nq X B 1 100 100 0 CV", "face away: X"),
        (MODEL.replace("B 10 36", "B nan 36"), "no elevation: B"),
        ("time,flow\n1,2\n", "net.inp .* not an EPANET model"),
        ("\x00\x01", "line 1: this is not the text"),
        (MODEL + "x" * 1020 + " Hydraulics Save f", "line 11: it has over 1000"),
    ],
)
def test_a_faulty_model_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message), Engine(text.encode(), "net.inp") as engine:
        engine.solve()


def test_a_model_that_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(adapter, "MAX_NODES", 2)
    with pytest.raises(InputError, match="has 3 nodes; the limit is 2"):
        Engine(MODEL.encode())


@pytest.mark.parametrize(
    "lines",
    [
        "Hydraulics Save {}",
        '"hydraulicsX" USE "{}"',
        "[report]x\n\tFILE {}",
        ";" + "x" * 1022 + "Hydraulics Save {}",
    ],
)
def test_a_file_named_in_a_model_is_never_opened(tmp_path, lines):
    with Engine((MODEL + lines.format(tmp_path / "named")).encode()) as engine:
        assert np.isfinite(engine.simulate(1).head_m).all()
    assert list(tmp_path.iterdir()) == []


def test_a_crash_or_hang_stays_in_its_own_process():
    assert run_isolated(partial(abs, -2), 120) == 2
    with pytest.raises(NightflowError, match="crashed"):
        run_isolated(partial(os._exit, 139), 120)
    with pytest.raises(NightflowError, match="no result in 1 seconds"):
        run_isolated(partial(time.sleep, 600), 1)
