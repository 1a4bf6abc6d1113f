"""Calibration recovers the values with which WNTR simulated the measurements."""

import csv
import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from analytics.hydraulics.calibration.calibrate import calibrate
from analytics.hydraulics.calibration.patterns import scale_demands
from analytics.hydraulics.calibration.replay import Replay
from analytics.hydraulics.engine import Engine, Link
from analytics.hydraulics.inp_writer import model_text
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.study import Study
from core.errors import InputError
from tests.analytics.hydraulics.test_valves import TOWN
from tests.support.command import nightflow

UTC = ZoneInfo("UTC")


def true_model(text, small=0.8, large=0.9, demand=1.1):
    """With leaks of 25% of the original use."""
    with Study(text.encode(), leak_share=0.25).open() as engine:
        network = engine.network
        for pipe in np.flatnonzero(network.is_pipe):
            factor = small if network.diameter_mm[pipe] < 125 else large
            engine.set_link(pipe, Link.ROUGHNESS, network.roughness[pipe] * factor)
        scale_demands(engine, np.full(len(network.nodes), demand))
        return model_text(engine)


def logs_of(text, results, nodes, links, hours, noise=0.0):
    def hourly(series):
        return series.groupby(series.index // 3600).mean().to_numpy(float)[:hours]

    random = np.random.default_rng(0)
    with Engine(text.encode()) as engine:
        network = engine.network
    pressures = {
        network.node_index[n]: hourly(results.node["pressure"][n]) + random.normal(0, noise, hours)
        for n in nodes
    }
    flows = {
        network.link_index[n]: hourly(results.link["flowrate"][n])
        * random.normal(3600, 360 * noise, hours)
        for n in links
    }
    return Measurements(3600.0 * np.arange(hours), pressures, flows, {})


@pytest.fixture
def town(run_wntr):
    return run_wntr(true_model(TOWN), 96)


@pytest.mark.slow
def test_the_command_corrects_a_wrong_pattern_from_logs_that_start_late(town, run_wntr, tmp_path):
    table = town.node["pressure"][["C", "D"]].add_suffix(" (m)")
    table["main (L/s)"] = 1000 * town.link["flowrate"]["main"]
    table.index = pd.Timestamp("2026-01-05") + pd.to_timedelta(table.index, "s")
    table.iloc[7:].to_csv(tmp_path / "logs.csv", index_label="time")
    flat = TOWN.replace("Pattern day", "[TIMES]\nPattern Timestep 2")
    (tmp_path / "net.inp").write_text(flat)
    files = tmp_path / "net.inp", tmp_path / "logs.csv"
    nightflow("model", "calibrate", *files, "--timezone", "Europe/Rome", "--out", tmp_path)
    with (tmp_path / "errors.csv").open() as file:
        errors = {row["sensor"]: row for row in csv.DictReader(file)}
    assert float(errors["C"]["rmse_left_out"]) < 0.1 * float(errors["C"]["rmse_before"])
    fitted = run_wntr((tmp_path / "calibrated.inp").read_text(), 96)
    np.testing.assert_allclose(fitted.node["pressure"], town.node["pressure"], atol=0.5)
    assert "daily pattern was off" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_metered_customers_leave_the_leakage_and_a_wrong_logger_does_no_harm(town, run_wntr):
    logs = logs_of(TOWN, town, "ABCD", ["main"], 96)
    day = np.array(re.search("day (.*)", TOWN)[1].split(), dtype=float)
    logs.demand_m3h.update({n: 1.1 * (30 if n else 20) * np.tile(day, 4) for n in range(4)})
    logs.demand_m3h[1][30:40] = np.nan
    logs.pressure_m[3] += 4
    found = calibrate(TOWN.replace(" 30\n", " 5\n").encode(), logs, UTC)
    values = {value.kind: value.value for value in found.values}
    assert values.keys() == {"roughness", "leakage"}
    assert values["roughness"] == pytest.approx(0.9, abs=0.01)
    leakage_m3h = logs.flow_m3h[0].mean() - 1.1 * 110 * day.mean()
    assert found.leakage_m3h == pytest.approx(leakage_m3h, rel=0.01)
    assert found.errors[3].mean_error == pytest.approx(-4, abs=0.1)
    fitted = run_wntr(found.model, 96).link["flowrate"]["main"]
    np.testing.assert_allclose(fitted, town.link["flowrate"]["main"], rtol=0.01)


@pytest.mark.slow
def test_what_the_data_cannot_fix_is_kept(town):
    rough, *others = calibrate(TOWN.encode(), logs_of(TOWN, town, "A", ["main"], 48), UTC).values
    assert (rough.value, "hardly respond" in rough.why_kept) == (1, True)
    assert not any(value.why_kept for value in others)
    with pytest.raises(InputError, match="needs pressures"):
        calibrate(TOWN.encode(), logs_of(TOWN, town, "R", [], 48), UTC)


@pytest.mark.slow
def test_a_measured_tank_and_pump_drive_the_model(wntr_networks, run_wntr):
    text = (wntr_networks / "Net1.inp").read_text()
    results = run_wntr(true_model(text), 120)
    logs = logs_of(text, results, ["2", "11", "21", "23", "32"], ["9", "110"], 120)
    found = calibrate(text.encode(), logs.between(50 * 3600, np.inf), UTC)
    rough, demand = (value.value for value in found.values[:2])
    assert (rough, demand) == pytest.approx((0.9, 1.1), abs=0.02)


def test_the_hour_in_which_a_pump_stopped_does_not_fill_its_tank(wntr_networks):
    with Engine((wntr_networks / "Net1.inp").read_bytes()) as engine:
        tank, pump = engine.network.node_index["2"], engine.network.link_index["9"]
        levels_m, flows_m3h = np.array([45.6, 45.5]), np.array([300, 0.0])  # it is full at 45.72 m
        logs = Measurements(np.array([0, 3600.0]), {tank: levels_m}, {pump: flows_m3h}, {})
        replay = Replay(engine, logs, UTC)
        assert np.isnan(replay.measured[0]).all()
        assert replay.run(replay.demand_m3h)[:, 0] == pytest.approx([0, 0], abs=0.01)


def test_the_reference_twin_of_l_town(public_data, run_wntr):
    text = (public_data / "networks/L-TOWN.inp").read_text()
    loggers = re.findall(r"(?m)^ *(n\d+)\s.*;.*PRESSURE", text)
    assert len(loggers) == 33
    logs = logs_of(text, run_wntr(true_model(text), 24), loggers, ["p227", "p235"], 24, noise=0.1)
    values = calibrate(text.encode(), logs, UTC).values
    for found, true in zip(values, (0.8, 0.9, 1.1, 3.6 * 0.18414), strict=True):
        assert abs(found.value - true) < 3 * found.standard_error < 0.08 * true, values


def test_the_reference_roughness_of_misilmeri(public_data):
    text = (public_data / "networks/Misilmeri.inp").read_text()
    rows = re.findall(r"(?m)^ *(\d+)\s.*;\D*head\D*([\d.]+)", text)
    with Engine(text.encode()) as engine:
        network = engine.network
        for pipe in range(len(network.links)):
            engine.set_link(pipe, Link.ROUGHNESS, 0.003)
        smooth = model_text(engine).encode()
    heads = {network.node_index[name]: float(head) for name, head in rows}
    pressures = {n: np.array([h - network.elevation_m[n]]) for n, h in heads.items() if n < 55}
    found = calibrate(smooth, Measurements(np.zeros(1), pressures, {}, {}), UTC, bores_mm=())
    assert len(found.errors) == 55
    assert 0.003 * found.values[0].value == pytest.approx(0.95, abs=0.02)
