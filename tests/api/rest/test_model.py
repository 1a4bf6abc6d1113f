import csv
import os
import subprocess
import sys
import time

import pytest

from analytics.jobs.model_inputs import ModelInputs
from analytics.store.model import ask_run, get_run
from core.errors import NightflowError
from core.localtime import DAY_S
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
