"""The flow now, step tests, staleness and missing keys, through the routes."""

from urllib.parse import quote

import numpy as np
import pytest

from analytics.jobs.newest_flows import FlowWatch
from analytics.store.alarms import Selection, list_alarms
from core.alarms import Kind
from core.localtime import DAY_S, HOUR_S
from core.records import Change, FlowSample
from ingest.pipeline.importer import import_receptions
from simulators.radio import Radio
from tests.support.console import END_S, HOSTILE, START_S, TOWN, Console, write_meters
from tests.support.minute_flows import send_minutes

FLOW = f"/api/v1/flows/{quote(HOSTILE, safe='')}"


def test_the_flow_now_is_the_newest_reading_until_that_is_too_old(console):
    send_minutes(console, [3.0] * 5 + [6.0])
    viewer = console.user("viewer")
    recent = viewer.get(FLOW, params={"hours": 1}).json()
    assert (recent["status"], recent["flow_m3h"]) == ("measured", pytest.approx(6, abs=0.07))
    assert recent["usual_m3h"] == pytest.approx(2.05, abs=0.1)
    assert [one["flow_m3h"] for one in recent["intervals"][-6:]] == pytest.approx(
        [3, 3, 3, 3, 3, 6], abs=0.07
    )
    console.now_s += 600
    recent = viewer.get(FLOW).json()
    assert (recent["status"], recent["flow_m3h"]) == ("late", None)
    assert viewer.get("/api/v1/flows/Nowhere").status_code == 404
    assert viewer.get(FLOW, params={"hours": 1000}).status_code == 422


def test_a_step_test_records_each_fall_and_raises_nothing(console):
    crew, watch = console.user("crew"), FlowWatch(console.state, console.series)
    before = list_alarms(console.state)

    def minutes(flow_m3h, count):
        for _ in range(count):
            send_minutes(console, [flow_m3h])
            watch.step(console.site, console.meters(), console.now_s)

    minutes(2.1, 4)
    started = crew.post("/api/v1/step-tests", json={"district": HOSTILE}).json()
    test = f"/api/v1/step-tests/{started['id']}"
    for valve, flow_m3h in (("V1", 1.8), (HOSTILE, 0.3), ("V3", 0)):
        waiting = crew.post(f"{test}/valves", json={"valve": valve}).json()["valves"][-1]
        assert waiting["drop_m3h"] is None
        minutes(flow_m3h, 5)
    mistake = crew.post(f"{test}/valves", json={"valve": "V4"}).json()["valves"][-1]
    assert crew.delete(f"{test}/valves/{mistake['id']}").status_code == 204
    assert crew.post(f"{test}/valves", json={"valve": " "}).status_code == 422
    assert not crew.post(f"{test}/finish").json()["running"]
    minutes(12, 5)  # the mains fill again
    assert list_alarms(console.state) == before
    assert crew.post(f"{test}/valves", json={"valve": "V5"}).status_code == 422

    console.series.remove_before(console.now_s + 1)
    drops = [valve["drop_m3h"] for valve in console.user("viewer").get(test).json()["valves"]]
    assert drops == pytest.approx([0.3, 1.5, 0.3], abs=0.07)


def _deliver(console, district, first_s, end_s):
    flows = [
        FlowSample(district, int(s), 3600, 5.0 + int(s) % 7)
        for s in np.arange(first_s, end_s, 3600)
    ]
    console.series.append(flows=flows, changes=[Change(district, first_s, end_s)])


def test_staleness_follows_each_districts_own_rhythm(tmp_path):
    receiver = '[[receivers]]\nname = "uploads"\ntype = "folder"\npath = "."'
    (tmp_path / "site.toml").write_text(f'timezone = "UTC"\n{receiver}')
    with Console(tmp_path) as console:
        for hour in range(24, 73, 2):
            console.now_s = START_S + hour * HOUR_S
            _deliver(console, "Often", console.now_s - 2 * HOUR_S, console.now_s)
            if hour % 24 == 0:
                _deliver(console, "Daily", console.now_s - DAY_S, console.now_s)
            console.compute()
        viewer = console.token("viewer")

        def stale():
            districts = viewer.get("/api/v1/districts").json()["items"]
            return [one["name"] for one in districts if one["quality"]["grade"] == "stale"]

        assert stale() == []
        console.now_s += 15 * HOUR_S
        assert stale() == ["Often"]
        assert "Districts with stale data: 1 of 2" in viewer.get("/alarms").text
        console.now_s += 15 * HOUR_S
        assert stale() == ["Daily", "Often"]


def test_inlets_without_keys_say_so(tmp_path):
    (tmp_path / "site.toml").write_text('timezone = "Europe/Rome"\nmeters = "meters.csv"')
    write_meters(tmp_path / "meters.csv", TOWN.meters, keys=False)
    with Console(tmp_path) as console:
        for start_s in (END_S - 9 * HOUR_S, END_S - 4 * HOUR_S):
            heard = Radio(("tower",)).receptions(TOWN, start_s, start_s + 5 * HOUR_S)
            import_receptions(console.intake, heard)
            console.compute()
        found = list_alarms(
            console.state, Selection(kinds=[Kind.INLET_SILENT], include_withdrawn=True)
        )
        assert [alarm.finding.evidence.code for alarm in found] == ["meter_key_missing"] * 2
        assert console.token("viewer").get("/parts/flows").text.count("the key is missing") == 2
