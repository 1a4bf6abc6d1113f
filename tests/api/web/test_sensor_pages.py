"""Sensors in the API, the console and Python."""

import json

import pytest

import nightflow as nf
from api.access.roles import Role
from api.access.users import add_user
from tests.support.console import HOSTILE, PASSWORD, Console
from tests.support.pressure_district import END_S, add_district, pressures_m, samples

SETTINGS = f"""timezone = "Europe/Rome"
districts.North.connections = 1000
sensors.North = {{ district = "North", role = "average_zone", name = "Via Roma" }}
sensors.{json.dumps(HOSTILE)} = {{ district = "North", role = "critical_point", low_m = 20 }}
sensors.New = {{ key = "000102030405060708090A0B0C0D0E0F" }}
"""


@pytest.fixture
def console(tmp_path):
    (tmp_path / "site.toml").write_text(SETTINGS)
    with Console(tmp_path) as console:
        add_district(console.series, "North", pressures_m(50, 36), 1.2)
        console.series.samples.append(samples(HOSTILE, pressures_m(33, 19)) + samples("X", [1]))
        console.now_s = END_S
        console.compute()
        add_user(console.state, "viewer", Role.VIEWER, PASSWORD)
        yield console


def test_sensors_and_their_district_are_shown(console):
    client = console.user("viewer")
    listed = client.get("/api/v1/sensors").json()["items"]
    assert [(one["id"], one["status"]) for one in listed] == [
        (HOSTILE, "low_pressure"),
        ("New", "no_data"),
        ("North", "ok"),
        ("X", "unlisted"),
    ]
    page = client.get("/api/v1/pressures/North?offset=160").json()
    assert (page["total"], len(page["items"])) == (168, 8)
    assert len(client.get("/api/v1/exports/pressures?sensor=X").text.splitlines()) == 2
    district = client.get("/api/v1/district-pressures/North").json()
    assert (district["n1"], district["steps"][0]["used"]) == (pytest.approx(1.2, abs=0.1), True)
    assert client.get("/api/v1/sensors/none").status_code == 404

    alarm = f"/alarms/{listed[0]['alarm_id']}"
    for path in ("/sensors", "/sensors/New", "/sensors/X", "/districts/North", alarm):
        answer = client.get(path)
        assert (answer.status_code, "<img src=x" in answer.text) == (200, False)
    assert "was measured at a step" in client.get("/districts/North").text
    with nf.open_site(console.folder) as site:
        assert set(site.pressures("North")["sensor_id"]) == {"North", HOSTILE}
