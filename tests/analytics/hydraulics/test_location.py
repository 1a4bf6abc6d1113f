"""Locating leaks that are simulated on a wrong copy of the model."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from analytics.hydraulics.engine import Engine
from analytics.hydraulics.location import trial
from analytics.hydraulics.location.locate import Locator
from analytics.hydraulics.location.logger_sites import next_loggers
from analytics.hydraulics.location.new_leaks import new_leaks
from benchmarks.simulated_loggers import Leak, Sensors, grid_town, simulate, tank_town
from tests.support.command import nightflow

DAY_S = 86_400
MODEL = grid_town(12, np.random.default_rng(0))
with Engine(MODEL) as _engine:
    NETWORK = _engine.network
LOGGERS = [NETWORK.node_index[f"n{x}_{y}"] for x in (2, 7, 11) for y in (1, 4, 8, 11)]
SENSORS = Sensors(LOGGERS, [NETWORK.link_index["in1"], NETWORK.link_index["in2"]])
# A burst comes and is repaired while another leak grows.
GROWING = Leak(NETWORK.link_index["p2_8e"], 5, 24 * 20.3, 24 * 40, np.inf)
BURST = Leak(NETWORK.link_index["p7_3e"], 9, 24 * 26.6, 24 * 26.6, 24 * 35.2)


@pytest.fixture(scope="module")
def logs():
    return simulate(MODEL, SENSORS, [GROWING, BURST], 46, np.random.default_rng(1))


@pytest.fixture(scope="module")
def locator(logs):
    with Engine(MODEL) as engine:
        return Locator.of(engine, logs)


def metres(leak, location):
    return NETWORK.metres_from(leak.pipe)[location.pipe]


@pytest.mark.parametrize(("leak", "until_day"), [(GROWING, 46), (BURST, 33), (BURST, 26.875)])
def test_each_of_two_overlapping_leaks_is_located(locator, logs, leak, until_day):
    location = locator.rank(logs.between(0, until_day * DAY_S), leak.start_h // 24 * DAY_S)
    assert location.can_tell and metres(leak, location) <= 300
    assert location.share.sum() == pytest.approx(1)
    assert 1 / 2 < location.flow_m3h / leak.flow_m3h < 2  # as the manual says


def test_without_a_leak_it_cannot_tell(locator, logs):
    assert not locator.rank(logs.between(0, 20 * DAY_S), 14 * DAY_S).can_tell


def test_too_few_days_give_no_ranking(locator, logs):
    assert locator.rank(logs.between(25 * DAY_S, 33 * DAY_S), 26 * DAY_S) is None
    assert locator.rank(logs.between(0, 20 * DAY_S), 26 * DAY_S) is None


def test_gaps_spikes_and_dead_loggers_do_not_mislead(locator, logs):
    dirty, random = copy.deepcopy(logs), np.random.default_rng(0)
    for values in (*dirty.pressure_m.values(), *dirty.flow_m3h.values()):
        values[random.random(len(values)) < 0.03] = np.nan
        values[random.integers(len(values), size=2)] = 0
        values[24 * 12 : 24 * 15] = np.nan
    dirty.pressure_m[LOGGERS[0]][24 * 22 :] = np.nan
    dirty.pressure_m[LOGGERS[1]][:] = 41.5
    location = locator.rank(dirty.between(0, 33 * DAY_S), 26 * DAY_S)
    assert location.loggers == LOGGERS[2:]
    assert location.can_tell and metres(BURST, location) <= 300


def test_only_the_searched_pipes_get_a_share(locator, logs):
    east = NETWORK.xy[NETWORK.ends[:, 1], 0] > 600
    location = replace(locator, searched=east).rank(logs.between(0, 33 * DAY_S), 26 * DAY_S)
    assert location.share[east].sum() == pytest.approx(1)


def test_each_leak_is_found_once_from_the_logs_up_to_then(locator, logs):
    found = list(new_leaks(locator, logs))
    assert len(found) == 2
    for leak in (GROWING, BURST):
        (raised_s,) = (time_s for time_s, location in found if metres(leak, location) <= 300)
        assert leak.start_h < raised_s / 3600 < leak.peak_h + 48
    ((raised_s, location),) = new_leaks(locator, logs.between(0, found[0][0]))
    assert (raised_s, location.centre) == (found[0][0], found[0][1].centre)


def test_a_loggers_step_is_no_leak(locator, logs):
    shifted = copy.deepcopy(logs.between(0, 20 * DAY_S))
    shifted.pressure_m[LOGGERS[5]][24 * 14 :] -= 0.5
    assert list(new_leaks(locator, shifted)) == []
    assert locator.rank(shifted, 14 * DAY_S).faulty_logger == LOGGERS[5]


def test_a_large_model_is_interpolated(logs, monkeypatch):
    monkeypatch.setattr(trial, "_MOST_SIMULATED", 30)
    with Engine(MODEL) as engine:
        location = Locator.of(engine, logs).rank(logs.between(0, 33 * DAY_S), 26 * DAY_S)
    assert metres(BURST, location) <= 300


@pytest.mark.parametrize("pipe", ["p2_8e", "p7_3e"])
def test_a_leak_is_located_between_a_pump_a_valve_and_two_tanks(pipe):
    model = tank_town(12, np.random.default_rng(0))
    with Engine(model) as engine:
        network = engine.network
    # The logger at `high` is upstream of the reducing valve.
    nodes = [*(NETWORK.nodes[node] for node in LOGGERS), "high", "T1", "T2"]
    links = [network.link_index[name] for name in ("pump", "in1", "in2", "in3")]
    sensors = Sensors([network.node_index[name] for name in nodes], links)
    leak = Leak(network.link_index[pipe], 7, 24 * 14.4, 24 * 14.4, np.inf)
    logs = simulate(model, sensors, [leak], 20, np.random.default_rng(1))
    assert logs.flow_m3h[links[2]].min() < 0 < logs.flow_m3h[links[2]].max()

    def located(logs):
        with Engine(model) as engine:
            return Locator.of(engine, logs, 14 * DAY_S).rank(logs, 14 * DAY_S)

    location = located(logs)
    assert location.can_tell and network.metres_from(leak.pipe)[location.pipe] <= 300
    assert 1 / 2 < location.flow_m3h / leak.flow_m3h < 2
    without_tank_meters = {link: logs.flow_m3h[link] for link in links[:2]}
    assert not located(replace(logs, flow_m3h=without_tank_meters)).can_tell


def test_the_next_logger_goes_where_there_is_none():
    south = [node for node in LOGGERS if NETWORK.xy[node, 1] < 600]
    with Engine(MODEL) as engine:
        first, second = next_loggers(engine, south, list(SENSORS.flows), 2)
    assert NETWORK.xy[first.node, 1] > 600
    assert first.before_m > first.after_m == second.before_m > second.after_m


def test_the_command_reads_any_units_and_writes_its_files(logs, tmp_path):
    columns = {f"{NETWORK.nodes[n]} pressure (bar)": v / 10.197 for n, v in logs.pressure_m.items()}
    columns |= {f"{NETWORK.links[n]} (L/s)": v / 3.6 for n, v in logs.flow_m3h.items()}
    times = pd.date_range("2025-01-01", periods=len(logs.hour_s), freq="h", name="time")
    pd.DataFrame(columns | {"<b>air (m)": 1}, times)[: 24 * 33].to_csv(tmp_path / "logs.csv")
    (tmp_path / "net.inp").write_bytes(MODEL)
    files = tmp_path / "net.inp", tmp_path / "logs.csv"
    words = "locate", *files, "--timezone", "Europe/Rome", "--out", tmp_path

    assert "air" in nightflow(*words, "--since", "2025-01-27").stderr
    candidates = pd.read_csv(tmp_path / "candidates.csv")
    assert NETWORK.metres_from(BURST.pipe)[NETWORK.link_index[candidates["pipe"][0]]] <= 300
    assert candidates["share"].is_monotonic_decreasing and len(candidates) == len(NETWORK.links)
    assert "<b>" not in (tmp_path / "report.html").read_text()

    nightflow(*words)
    first = pd.read_csv(tmp_path / "leaks.csv").iloc[0]
    assert "2025-01-27T14:00:00+01:00" < first["raised_at"] < "2025-01-30"  # the burst, in two days
    assert NETWORK.metres_from(BURST.pipe)[NETWORK.link_index[first["pipe"]]] <= 300
    assert "days before --since" in nightflow(*words, "--since", "2025-01-02", check=False).stderr
    nightflow("model", "loggers", *files, "--count", 2, "--out", tmp_path)
    assert len(pd.read_csv(tmp_path / "loggers.csv")) == 2
