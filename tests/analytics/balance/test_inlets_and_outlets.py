"""A district whose inflow is the sum of several imported flows."""

import numpy as np
import pandas as pd
import pytest

from analytics.hydraulics.stored_network import checked_network
from analytics.imported_flows import net_flow
from analytics.jobs.model_inputs import ModelInputs
from analytics.jobs.newest_flows import FlowWatch
from analytics.store.alarms import Selection, list_alarms
from analytics.store.balances import balances
from analytics.store.latest import district_names
from analytics.store.model import replace_model
from core.alarms import NETWORK_LOSSES, Kind
from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import MeterList
from core.records import FlowSample
from core.site import load_site
from tests.support.command import nightflow
from tests.support.console import END_S, Console

pytestmark = pytest.mark.slow

MODEL = b"""[TANKS]
T 60 3 0 6 10 0
[RESERVOIRS]
R 50
[JUNCTIONS]
a 0 5
b 0 5
c 0 1
[PUMPS]
lift b T POWER 1
[PIPES]
north R a 100 100 100
west b R 100 100 100
ab a b 200 100 100
out T c 300 100 100
[OPTIONS]
Units LPS
"""
SITE = """timezone = "UTC"
meters = "meters.csv"
[districts.Town]
inlets = ["north", "West main"]
outlets = ["lift"]
[districts."West main"]
link = "west"
"""
STEP_S = 600
TIME_S = END_S - 20 * DAY_S + np.arange(0, 20 * DAY_S, STEP_S)
_RANDOM = np.random.default_rng(0)
USE = (30 - 12 * np.cos(2 * np.pi * (TIME_S % DAY_S - 3 * HOUR_S) / DAY_S)).round(1)
USE += _RANDOM.normal(0, 0.5, len(USE)).round(1) + 8 * (TIME_S >= END_S - 3 * DAY_S)
PUMP = 44.0 * _RANDOM.integers(0, 2, 48).repeat(60)
FLOWS = {"north": 0.75 * (USE + PUMP), "West main": 0.25 * (USE + PUMP), "lift": PUMP}


def test_the_sum_has_the_slowest_steps_and_all_the_gaps():
    inlet = np.array([[0, 10, 20, 30, 50], [10] * 5, [1, 3, 5, 7, 9]], dtype=float)
    outlet = np.array([[0, 20, 40], [20] * 3, [-1, -2, -4]], dtype=float)
    assert net_flow([inlet, outlet]).T.tolist() == [[0, 20, 1], [20, 20, 4], [50, 10, 5]]
    assert net_flow([inlet, outlet + np.array([[100], [0], [0]])]).size == 0
    assert net_flow([inlet, np.empty((3, 0))]).size == 0


def _import(folder, *names):
    times = pd.to_datetime(TIME_S, unit="s", utc=True).rename("time")
    columns = {f"{name} (m3/h)": FLOWS[name] for name in names}
    pd.DataFrame(columns, times).to_csv(path := folder / "flows.csv")
    done = nightflow("import", path, "--site", folder)
    return done.stdout + done.stderr


def test_two_inlets_and_a_pump_give_one_district_one_alarm_and_each_links_flow(tmp_path):
    (tmp_path / "site.toml").write_text('timezone = "UTC"\nmeters = "meters.csv"\n')
    (tmp_path / "meters.csv").write_text("meter_id,district,role\n")
    _import(tmp_path, "north", "lift")  # before the setting, they are districts
    (tmp_path / "site.toml").write_text(SITE)
    assert "until these flows are imported: West main" in _import(tmp_path, "north")
    _import(tmp_path, "West main")
    with Console(tmp_path) as console:
        state, series = console.state, console.series
        console.compute()
        assert district_names(state) == ["Town"]
        hourly = balances(state, "Town")["inflow_m3"].to_numpy()
        assert hourly == pytest.approx(USE.reshape(-1, 6).mean(axis=1), abs=0.01)
        (alarm,) = list_alarms(state, Selection())
        assert alarm.finding.kind in NETWORK_LOSSES
        assert (alarm.finding.district, alarm.finding.flow_m3h) == ("Town", pytest.approx(8, 0.05))

        replace_model(state, "a.inp", MODEL, checked_network(MODEL, "a.inp"), None, "", 0)
        viewer = console.token("viewer")
        model = viewer.get("/api/v1/model").json()
        assert (model["untied"], [one["mains_m"] for one in model["districts"]]) == ([], [400])
        assert viewer.get("/api/v1/flows/Town").json()["intervals"][-1]["flow_m3h"] == (
            pytest.approx(USE[-1], abs=0.01)
        )
        inputs = ModelInputs(console.site, state, series, console.meters(), console.now_s)
        logs = inputs.measurements(END_S - 5 * DAY_S, END_S)
        for link, flow, sign in (
            ("north", "north", 1),
            ("west", "West main", -1),
            ("lift", "lift", 1),
        ):
            expected = sign * FLOWS[flow].reshape(-1, 6).mean(axis=1)[-120:]
            assert logs.flow_m3h[inputs.network.link_index[link]] == pytest.approx(expected)

        watch, burst = FlowWatch(state, series), {"north": 150, "West main": 50, "lift": 0}
        for time_s in range(END_S, END_S + HOUR_S, STEP_S):
            series.replace_flows([FlowSample(n, time_s, STEP_S, q) for n, q in burst.items()])
            watch.step(load_site(tmp_path), MeterList(), time_s + STEP_S)
        newest = max((one.finding for one in list_alarms(state, Selection())), key=_flow_m3h)
        assert (newest.district, newest.kind, newest.flow_m3h > 140) == ("Town", Kind.BURST, True)


def _flow_m3h(finding):
    return finding.flow_m3h
