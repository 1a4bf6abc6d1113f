import csv
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from analytics.hydraulics.engine import Engine
from analytics.hydraulics.inp_writer import model_text
from analytics.hydraulics.stored_network import checked_network
from analytics.jobs.model_inputs import ModelInputs
from analytics.store.model import ask_run, get_run, replace_model
from core.errors import NightflowError
from core.localtime import DAY_S, HOUR_S
from core.records import FlowSample, Reading, Sample
from nightflow.service.child_processes import ChildProcesses
from nightflow.service.model_jobs import ModelJobs
from tests.support.console import END_S, HOSTILE, TOWN, Console

# In L/s. The second inlet is drawn against its flow.
MODEL = b"""[JUNCTIONS]
a 0 1
b 0 0
c 0 1
d 0 1
[RESERVOIRS]
R 50
[PIPES]
in1 R a 100 100 100
ab a b 200 100 100
in2 c b 50 100 100
cd c d 300 100 100
[COORDINATES]
R 500000 4800000
a 500100 4800000
b 500300 4800000
c 500350 4800000
d 500650 4800000
[VERTICES]
cd 500500 4800050
[OPTIONS]
Units LPS
"""
NODES = ["in1", "in2", "a", "b", "b", "d", "nowhere", ""]


def upload(console, content=MODEL, **fields):
    files = {"file": ("town.inp", content)}
    return console.user("administrator").post("/api/v1/model", files=files, data=fields)


@pytest.fixture
def tied(console):
    path = console.folder / "meters.csv"
    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    rows = [[*row, node, "", ""] for row, node in zip(rows, NODES, strict=True)]
    rows[-1][-2:] = "43.3529", "15.0043"  # 350 m east of UTM 33's central meridian, at c
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[*header, "node", "latitude", "longitude"], *rows])
    with (console.folder / "site.toml").open("a") as file:
        file.write('[sensors.P1]\nnode = "d"\n[sensors.P2]\nnode = "z"\n')
    with Console(console.folder) as made:
        yield made


@pytest.mark.slow
def test_a_model_is_tied_measured_run_and_removed(tied):
    model = upload(tied, epsg="EPSG:32633").raise_for_status().json()
    assert (model["uploaded_by"], model["mains_m"]) == ("administrator", 650)
    rows = {row["district"]: row for row in model["districts"]}
    assert [rows["North"][key] for key in ("mains_m", "customers_tied", "sensors")] == [350, 3, []]
    assert [rows[HOSTILE][key] for key in ("customers_tied", "sensors")] == [2, ["P1"]]
    assert [(one["name"], one["node"]) for one in model["untied"]] == [
        ("P2", "z"),
        ("70000005", "nowhere"),
    ]
    viewer = tied.user("viewer")
    layers = {one["name"]: one for one in viewer.get("/api/v1/map").json()["layers"]}
    lines = layers["pipes"]["features"][0]["geometry"]["coordinates"]
    assert lines[0][0] == pytest.approx([15, 43.3529], abs=1e-4)
    assert len(lines[3]) == 3

    inputs = ModelInputs(tied.site, tied.state, tied.series, tied.meters(), tied.now_s)
    truth = TOWN.truth(END_S)
    logs = inputs.measurements(END_S - DAY_S, END_S)
    inflow_m3h = truth.loc[HOSTILE, "inflow_m3"].to_numpy()[-24:-1].mean()
    assert logs.flow_m3h[2][:-1].mean() == pytest.approx(-inflow_m3h, rel=0.01)
    with inputs.engine() as engine:
        demand_m3h = engine.simulate(0).demand_m3h[0]
    use_m3h = truth.loc["North", "consumption_m3"].to_numpy()[-96:].mean()
    assert demand_m3h[:2].sum() == pytest.approx(use_m3h, rel=0.05)
    assert demand_m3h[2:4] == pytest.approx(3.6, rel=1e-3)  # too few are tied, so the model's stay

    assert "Waiting for its turn" in viewer.get("/model").text
    ModelJobs(tied.site, tied.state, tied.meters, ChildProcesses()).run_next()
    run = viewer.get(f"/api/v1/model/runs/{model['loggers']['id']}").json()
    assert {site["node"] for site in run["result"]["sites"]} == {"a", "b", "c"}
    assert len(viewer.get("/api/v1/model/map").json()["layers"]) == 3
    assert "Main to search" in viewer.get("/model").text

    broken = upload(tied, MODEL.replace(b"cd c d", b"cd c x"))
    assert (broken.status_code, "line 12" in broken.text) == (422, True)
    assert viewer.get("/api/v1/model").json()["epsg"] == 32633

    class Crashing(ChildProcesses):
        def run(self, _job, *rest):
            super().run(_crash, *rest)

    run = ask_run(tied.state, "loggers", {"count": 1}, "someone", 0)
    ModelJobs(tied.site, tied.state, tied.meters, Crashing()).run_next()
    assert "ended early" in get_run(tied.state, run.id).error

    tied.user("administrator").delete("/api/v1/model").raise_for_status()
    assert viewer.get("/api/v1/model").status_code == 404


PUMPED = b"""[TANKS]
T 60 3 0 6 10 0
[RESERVOIRS]
R 50
[JUNCTIONS]
a 0 1
b 0 1
c 0 1
[PUMPS]
lift b T POWER 1
[PIPES]
main a R 100 100 100
ab a b 200 100 100
out T c 300 100 100
[OPTIONS]
Units LPS
"""
PUMPED_SITE = """timezone = "UTC"
meters = "meters.csv"
[districts.Low]
link = "main"
[sensors.T]
role = "tank"
[sensors.b]
elevation_m = 2
"""


def test_imported_flows_pumps_and_tank_levels_reach_the_methods(tmp_path):
    (tmp_path / "site.toml").write_text(PUMPED_SITE)
    (tmp_path / "meters.csv").write_text("meter_id,district,role,node\n1,High,inlet,lift\n")
    hours_s = (END_S - DAY_S + HOUR_S * np.arange(25.0)).tolist()
    pumped_m3h = np.repeat([0, 8.0, 0], 8)
    with Console(tmp_path) as console:
        series, state = console.series, console.state
        names = "Low", "out", "Elsewhere"
        series.replace_flows([FlowSample(n, int(s), HOUR_S, 12) for n in names for s in hours_s])
        registers = zip(hours_s, np.append(0, pumped_m3h.cumsum()).tolist(), strict=True)
        series.append([Reading("00000001", "", time_s, m3) for time_s, m3 in registers])
        series.samples.append([Sample(n, "pressure_m", s, 3.5) for n in "Tb" for s in hours_s])
        console.compute()
        replace_model(state, "a.inp", PUMPED, checked_network(PUMPED, "a.inp"), None, "", 0)
        model = console.token("viewer").get("/api/v1/model").json()
        # What the pump lifts has passed the link of Low, so a leak up there shows in Low too.
        mains_m = {row["district"]: row["mains_m"] for row in model["districts"]}
        assert mains_m == {"Elsewhere": 0, "High": 300, "Low": 600, "out": 300}
        assert [(one["kind"], one["name"]) for one in model["untied"]] == [
            ("imported_flow", "Elsewhere")
        ]
        inputs = ModelInputs(console.site, state, series, console.meters(), console.now_s)
        logs, network = inputs.measurements(END_S - DAY_S, END_S), inputs.network
    flows = {network.links[link]: list(values) for link, values in logs.flow_m3h.items()}
    assert flows == {"main": [-12] * 24, "out": [12] * 24, "lift": pytest.approx(pumped_m3h)}
    levels = {network.nodes[node]: set(values) for node, values in logs.pressure_m.items()}
    assert levels == {"T": {3.5}, "b": {5.5}}


def test_a_written_model_can_keep_its_numbers():
    with Engine(PUMPED) as engine, Engine(model_text(engine, as_numbered=True).encode()) as again:
        assert again.network.nodes == ("a", "b", "c", "T", "R")
        assert again.network.links == ("lift", "main", "ab", "out")


def _crash(*_):
    os._exit(1)


def _hang(*_):
    time.sleep(600)


def test_a_job_that_hangs_is_stopped(new_console):
    with pytest.raises(NightflowError, match="no result"):
        ChildProcesses().run(_hang, new_console.site, new_console.meters(), 0.1)


@pytest.mark.parametrize("epsg", ["Rome", "1"])
def test_a_wrong_code_is_refused(console, epsg):
    answer = upload(console, epsg=epsg)
    assert (answer.status_code, "EPSG" in answer.text) == (422, True)


@pytest.mark.slow
def test_a_site_without_a_model_loads_no_hydraulics(console):
    script = """
import sys, pathlib
import nightflow.service.serve
from nightflow.service.model_jobs import ModelJobs
from tests.support.console import Console
with Console(pathlib.Path(sys.argv[1])) as console:
    console.compute()
    for path in ("/", "/model", "/planning", "/advice", "/alarms/1", "/api/v1/map"):
        console.user("viewer").get(path).raise_for_status()
    jobs = ModelJobs(console.site, console.state, console.meters, None)
    jobs.run_next()
    jobs.locate()
print([name for name in sys.modules if name.startswith(("analytics.hydraulics", "epanet"))])
"""
    command = [sys.executable, "-c", script, console.folder]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"
