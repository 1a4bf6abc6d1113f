import re
import subprocess
from contextlib import contextmanager
from datetime import date

import httpx
import pytest

from analytics.store.leaks import night_baselines
from core.errors import InputError
from core.localtime import day_start_s
from core.site import load_site
from core.storage.database import open_state
from nightflow.demo.folder import Demo, kept_demo
from nightflow.demo.history import build_history
from simulators.story import story, write_site
from simulators.streets import Streets
from simulators.town import ZONE, Town, pilot
from tests.support.command import export, running
from tests.support.servers import wait_for

SIZE = 0.2


@contextmanager
def signed_in(*words):
    with running("demo", "--port", 0, *words, stdout=subprocess.PIPE, text=True) as demo:
        banner = "".join(demo.stdout.readline() for _ in range(3))
        url, password = re.search(r"Ready at (\S+).*password: (\S+)", banner, re.DOTALL).groups()
        with httpx.Client(base_url=url, timeout=120) as client:
            csrf = re.search(r'name="csrf" value="([^"]+)', client.get("/login").text)[1]
            client.post("/login", data={"csrf": csrf, "username": "admin", "password": password})
            yield client
    assert demo.returncode == 0


@pytest.mark.slow
def test_the_demo_opens_on_a_repair_keeps_receiving_and_can_be_resumed(tmp_path):
    site = tmp_path / "demo"
    with signed_in("--size", SIZE, "--keep", site) as client:
        assert "M4" in client.get("/").raise_for_status().text
        assert "town.inp" in client.get("/model").text
        wait_for(lambda: "school" in client.get("/api/v1/receivers").text, "live telegrams")
        assert client.get("/api/v1/pressures/P1").json()["total"] > 100
    with signed_in("--keep", site) as client:
        alarms = client.get("/api/v1/alarms?state=closed").raise_for_status().json()["items"]
    assert [one["cause"] for one in alarms if one["district"] == "M5"] == ["repaired"]


def test_only_a_demo_of_the_same_size_is_resumed(tmp_path):
    (tmp_path / "site.toml").touch()
    with pytest.raises(InputError, match="holds no demo to resume"):
        kept_demo(tmp_path, None)
    Demo(0, 0.5, 1.0, [7.0]).save(tmp_path)
    assert kept_demo(tmp_path, None).town().leaks[-1].start_s == 7
    with pytest.raises(InputError, match=r"has --size 0\.5"):
        kept_demo(tmp_path, 1)


def test_the_settings_give_the_models_length_of_mains(tmp_path):
    streets = Streets(town := Town(0, pilot(SIZE)))
    pipes = streets.model().decode().partition("[PIPES]")[2].partition("[")[0].split("\n")
    districts = load_site(write_site(town, tmp_path, streets=streets)).districts.values()
    length_km = sum(float(pipe.split()[3]) for pipe in pipes if pipe) / 1000
    assert sum(one.mains_km for one in districts) == pytest.approx(length_km, abs=0.03)


@pytest.mark.slow
def test_the_results_are_those_of_the_story(tmp_path):
    start_s = day_start_s(date(2025, 8, 24), ZONE)
    town = Town(start_s, pilot(SIZE), story(start_s, SIZE))
    site = write_site(town, tmp_path)
    stopped_s, end_s = start_s + 100.3 * 86400, start_s + 120 * 86400 + 9 * 3600
    build_history(load_site(site), town, stopped_s, lambda *_: None)
    build_history(load_site(site), town, end_s, lambda *_: None, start_s=stopped_s)

    alarms = [(a["district"], a["state"], a["cause"]) for a in export("alarms", site)]
    assert sorted(alarms) == [
        ("M1", "unacknowledged", ""),
        ("M3", "unacknowledged", ""),
        ("M4", "closed", "repaired"),
        ("M5", "closed", "repaired"),
    ]
    recovered = {row["district"]: float(row["recovered_m3h"]) for row in export("repairs", site)}
    assert recovered == pytest.approx({"M2": 1.3 * SIZE, "M4": 3 * SIZE, "M5": 6 * SIZE}, rel=0.25)
    saved = {row["district"]: float(row["avoided_m3"]) for row in export("savings", site)}
    assert saved["M2"] == pytest.approx(1.3 * SIZE * 24 * (120 - 41.5), rel=0.05)
    nights = [row for row in export("nights", site) if row["district"] == "M2" and row["mnf_m3h"]]
    assert {row["night_use_method"] for row in nights[-6:]} == {"measured"}
    with open_state(tmp_path / "data") as state:
        baselines = night_baselines(state, "M4", date(2025, 10, 20), date(2025, 11, 10))
    # The leak is never expected: 1.6 m³/h was lost before it, and homes use about 0.5 at night.
    assert max(baselines.values()) == pytest.approx(2.1 * SIZE, rel=0.1)
