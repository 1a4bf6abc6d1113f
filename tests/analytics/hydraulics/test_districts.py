"""Districts, checked against published layouts, every layout there is, and WNTR's own run."""

import json
import pickle
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import wntr

import nightflow as nf
from analytics.hydraulics.districts import workers
from analytics.hydraulics.districts.boundary import Boundary, Request
from analytics.hydraulics.districts.clustering import group, is_boundary
from analytics.hydraulics.districts.costs import Prices
from analytics.hydraulics.engine import Engine
from nightflow.site_check import check_site
from tests.support.command import nightflow

pytestmark = pytest.mark.slow

SHIPPED = Path(wntr.__file__).parent / "library" / "networks"


def grid(side, more=""):
    """Streets in a square, fed at one corner."""
    at = [(x, y) for x in range(side) for y in range(side)]
    lines = ["[JUNCTIONS]", *(f"{x}-{y} {(3 * x + 5 * y) % 7} 4 day" for x, y in at)]
    lines += ["[RESERVOIRS]", "R 60", "[PIPES]", "main R 0-0 200 250 120"]
    for x, y in at:
        for name, to in (("e", (x + 1, y)), ("n", (x, y + 1))):
            if to in at:
                bore = (100, 125, 150)[(x + 2 * y) % 3]
                lines.append(f"{name}{x}{y} {x}-{y} {to[0]}-{to[1]} 300 {bore} 110")
    lines += ["[PATTERNS]", "day 0.3 1.5 1.2 1", "[TIMES]", "Pattern Timestep 6:00"]
    return "\n".join([*lines, "[OPTIONS]", "Units CMH", more])


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.inp").write_text(grid(4))
    return tmp_path / "town.inp"


@pytest.fixture
def reference(public_data):
    return json.loads((public_data / "networks/reference.json").read_text())["districts"]


def run_in_wntr(path, folder, hours=24, shut=()):
    model = wntr.network.WaterNetworkModel(str(path))
    model.options.time.duration = hours * 3600
    model.options.quality.parameter = "NONE"
    for link in shut:
        model.get_link(link).initial_status = "CLOSED"
    results = wntr.sim.EpanetSimulator(model).run_sim(str(folder / "wntr"))
    served = [
        name
        for name, node in model.junctions()
        if any(demand.base_value > 0 for demand in node.demand_timeseries_list)
    ]
    return model, results, results.node["pressure"][served]


def links_with(result, device):
    return set(result.tables["boundary"].query("device == @device").link)


@pytest.mark.parametrize(
    ("name", "count", "required_m"),
    [
        ("Net1", 3, 20),
        ("Net2", 4, 15),
        pytest.param("Net3", 4, 20, marks=pytest.mark.slow),
        pytest.param("ky4", 2, 20, marks=pytest.mark.slow),
    ],
)
def test_wntr_finds_every_customer_supplied(name, count, required_m, tmp_path):
    result = nf.design_districts(SHIPPED / f"{name}.inp", count, min_pressure_m=required_m)
    result.write(tmp_path)
    _, before, _ = run_in_wntr(SHIPPED / f"{name}.inp", tmp_path)
    model, after, pressure_m = run_in_wntr(tmp_path / "proposed.inp", tmp_path)
    assert pressure_m.min(axis=None) >= max(required_m, result.summary["min_pressure_m"] - 0.05)
    demands = (one.node["demand"][pressure_m.columns] for one in (before, after))
    np.testing.assert_allclose(*demands, rtol=1e-3, atol=1e-6)
    assert not after.link["flowrate"][list(links_with(result, "valve"))].any(axis=None)

    district = pd.read_csv(tmp_path / "nodes.csv", dtype=str).set_index("node").district
    graph = model.to_graph().to_undirected()
    assert district.nunique() == count
    assert all(
        nx.is_connected(graph.subgraph(n)) for n in district.groupby(district).groups.values()
    )
    assert set(result.tables["boundary"].link) == {
        name
        for name, link in model.links()
        if district[link.start_node_name] != district[link.end_node_name]
    }
    report = check_site(tmp_path / "draft-site/site.toml")
    assert report.errors == report.warnings == []


def test_each_number_of_meters_gets_the_best_of_all_layouts(town, tmp_path):
    result = nf.design_districts(town, 2, hours=0)
    links = list(result.tables["boundary"].link)
    for option in result.tables["options"].itertuples():
        indices = []
        for shut in combinations(links, option.valves):
            model, run, _ = run_in_wntr(town, tmp_path, 0, shut)
            values = (run.node[what] for what in ("head", "pressure", "demand"))
            indices.append(wntr.metrics.todini_index(*values, run.link["flowrate"], model, 20)[0])
        assert option.resilience == pytest.approx(max(indices), abs=1e-4)
    assert result.summary["meters"] == 1


def test_misilmeri_gets_its_exact_best(public_data, reference):
    model = public_data / "networks/Misilmeri.inp"
    result = nf.design_districts(model, 6, min_pressure_m=10, hours=0)
    expected = reference["Misilmeri_k6"]
    best = {int(meters): one["todini"] for meters, one in expected["exact_best_by_meters"].items()}
    assert dict(result.tables["options"][["meters", "resilience"]].values) == pytest.approx(
        best, abs=1e-5
    )
    assert links_with(result, "valve") == set(expected["closed"])


def test_l_town_has_the_reference_districts_by_night_and_day(public_data, reference):
    with Engine((public_data / "networks/L-TOWN.inp").read_bytes()) as engine:
        night = Boundary(engine, Request(9))
    day = group(night.network, night.joining, night.district, 4)
    assert (
        list(np.bincount(night.district))
        == reference["L-TOWN_night_k9_keeping_day_devices"]["sizes"]
    )
    assert list(np.bincount(day)) == reference["L-TOWN_day_k4"]["sizes"]
    assert (len(night.links), is_boundary(night.network, day).sum()) == (26, 13)


def test_l_town_at_ten_gets_the_exact_best_that_greedy_closing_misses(
    public_data, reference, tmp_path
):
    text = (public_data / "networks/L-TOWN.inp").read_text()
    (tmp_path / "ten.inp").write_text(text.replace("[END]", "[TIMES]\nPattern Start 10:00"))
    result = nf.design_districts(tmp_path / "ten.inp", 9, hours=0, meters=7)
    best = reference["L-TOWN_k9_search_at_10_00"]["exact_best"]
    assert result.summary["resilience"] == pytest.approx(best["todini"], abs=1e-4)
    assert links_with(result, "meter") == set(best["metered"])


def test_the_pressure_that_is_required_keeps_more_meters(town, tmp_path):
    free = nf.design_districts(town, 4)
    required_m = free.summary["open_min_pressure_m"] - 0.1
    result = nf.design_districts(town, 4, min_pressure_m=required_m)
    result.write(tmp_path)
    assert result.summary["meters"] > free.summary["meters"] == 3
    assert run_in_wntr(tmp_path / "proposed.inp", tmp_path)[2].min(axis=None) >= required_m - 0.01


def test_a_junction_that_is_under_suction_already_stops_no_valve():
    """Net3's junction 10 is, while the pump at the lake is off."""
    assert len(nf.design_districts(SHIPPED / "Net3.inp", 5, leak_share=0.25).tables["options"]) > 1


def test_a_turbine_that_does_not_pay_is_left_out(town):
    result = nf.design_day_night(town, 3, day_count=2, energy_price=0)
    assert result.tables["turbines"].empty
    assert "turbine" not in result.models["proposed"]


def test_links_kept_open_and_two_inlets(town):
    link = min(links_with(nf.design_districts(town, 3, hours=0), "valve"))
    assert link in links_with(nf.design_districts(town, 3, hours=0, keep_open=[link]), "meter")
    metered = nf.design_districts(town, 3, hours=0, two_inlets=True).tables["boundary"]
    pairs = metered.query("device == 'meter'")[["district", "other_district"]].values.tolist()
    assert len(nx.MultiGraph(pairs)) == 3
    assert not nx.has_bridges(nx.MultiGraph(pairs))


@pytest.mark.parametrize("count", [7, 12, 16])
def test_any_count_up_to_the_customers_gives_connected_districts(count):
    with Engine(grid(4, "[STATUS]\ne11 closed").encode()) as engine:
        found = Boundary(engine, Request(count))
    network = found.network
    pieces = network.zones(network.is_open & ~is_boundary(network, found.district))
    assert len(set(pieces)) == len(set(found.district)) == count


@pytest.mark.slow
def test_two_processes_give_the_same_result(town, monkeypatch):
    monkeypatch.setattr(workers, "_ALONE_S", -1)
    one, two = (nf.design_districts(town, 3, leak_share=0.2, processes=n) for n in (1, 2))
    assert pickle.loads(pickle.dumps(two)).models == one.models
    pd.testing.assert_frame_equal(one.tables["options"], two.tables["options"], check_exact=True)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"count": 17}, "too many districts: .* only 16 junctions"),
        ({"count": 1}, "at least 2"),
        ({}, "give the number of districts"),
        ({"count": 2, "min_pressure_m": 58}, r"lacks the required pressure .* m at 6:00"),
        ({"count": 3, "meters": 1, "hours": 0}, "the fewest is 2"),
        ({"count": 2, "keep_open": ["x"]}, "no link 'x'"),
        ({"nodes": {"R": 1}}, "node '0-0' has no district"),
        (
            {"nodes": {"R": 0} | {f"{x}-{y}": x % 2 for x in range(4) for y in range(4)}},
            "district '0' is not connected",
        ),
    ],
)
def test_a_request_that_cannot_be_met_says_why(town, request_, cause):
    with pytest.raises(nf.InputError, match=cause):
        nf.design_districts(town, **request_)


def test_the_command_takes_back_its_own_nodes(town, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    nightflow("model", "districts", town, "--count", 2, "--out", first)
    nightflow("model", "districts", town, "--nodes", first / "nodes.csv", "--out", second)
    assert (first / "boundary.csv").read_text() == (second / "boundary.csv").read_text()
    assert "Fire flows" in (first / "report.html").read_text()


def test_the_money_of_parete():
    prices = Prices()
    assert prices.meter(150, turbine_kw=0.4) == pytest.approx((1940 + 1200) * 1.2)
    assert prices.valve(80) == pytest.approx(130 * 1.3)
    money = prices.money(24_605, 7180 / 0.3 / 365, 43.54)
    assert money.annual_net_income == pytest.approx(5029, abs=1)


@pytest.mark.parametrize("clock", ["12 am", "9 am"])
def test_wntr_finds_the_day_and_night_plan_as_promised(clock, tmp_path):
    (town := tmp_path / "town.inp").write_text(grid(4, f"[TIMES]\nStart ClockTime {clock}"))
    result = nf.design_day_night(town, 4, day_count=2, leak_share=0.25)
    result.write(tmp_path)
    model, run, pressure_m = run_in_wntr(tmp_path / "proposed.inp", tmp_path)
    assert pressure_m.min(axis=None) == pytest.approx(result.summary["min_pressure_m"], abs=0.05)
    assert pressure_m.min(axis=None) >= 20
    assert (result.tables["nodes"].groupby("district").day_district.nunique() == 1).all()

    flow, head = run.link["flowrate"][:-1], run.node["head"][:-1]
    night = (flow.index + model.options.time.start_clocktime) % 86400 < 6 * 3600
    moving = flow[list(links_with(result, "night_valve"))]
    assert moving.size and moving[~night].all(axis=None) and not moving[night].any(axis=None)
    kwh = 0
    for (name, valve), one in zip(
        model.valves(), result.tables["turbines"].itertuples(), strict=True
    ):
        drop_m = (head[valve.start_node_name] - head[valve.end_node_name]).abs()
        km = np.where(night, one.night_km, one.day_km)
        expected_m = km * 8 * flow[name] ** 2 / (np.pi**2 * 9.81 * valve.diameter**4)
        np.testing.assert_allclose(drop_m, expected_m, rtol=0.005, atol=0.01)
        forwards = (flow[name] * np.sign(flow[name].sum())).clip(0)
        kwh += (9.81 * 0.65 * forwards * drop_m).sum()
    assert 0 < kwh == pytest.approx(result.summary["recovered_kwh_day"], rel=0.005)
    lost_m3 = -run.node["demand"].R[:-1].sum() * 3600 - 16 * 4 * 24
    assert 0.25 * 16 * 4 * 24 - lost_m3 == pytest.approx(result.summary["saved_m3_day"], abs=0.5)
    assert check_site(tmp_path / "draft-site/site.toml").errors == []
