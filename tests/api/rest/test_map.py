import pytest

from analytics.alarms.actions import assign
from analytics.store.repair_records import save_record
from api.maps.meters import PlacedMeters, meters_in_view
from core.errors import InputError
from core.localtime import DAY_S
from core.meters.meter_list import Meter, Role
from core.repair_record import RepairRecord
from core.site import load_site
from tests.support.console import CUSTOMER_ALARM, HOSTILE, HOSTILE_ALARM, LEAK_ALARM, Console
from tests.support.maps import DISTRICTS, add_columns, collection, place_meters, square

MAP = "/api/v1/map"


def upload(client, content, name="districts.geojson", **fields):
    return client.post(f"{MAP}/files", files={"file": (name, content)}, data=fields)


def layers(client):
    return {layer["name"]: layer["features"] for layer in client.get(MAP).json()["layers"]}


def districts(client, name="tone"):
    return {f["properties"]["title"]: f["properties"][name] for f in layers(client)["districts"]}


def test_a_site_without_coordinates_has_no_map_even_with_a_position_from_a_phone(console):
    save_record(console.state, LEAK_ALARM, RepairRecord(latitude=43.485, longitude=13.475))
    drawn = console.user("viewer").get(MAP).json()
    assert (drawn["layers"], drawn["detail"]) == ([], None)


def test_uploaded_districts_are_matched_follow_a_rename_and_can_be_removed(console):
    client = console.user("administrator")
    old = upload(client, collection(square(1, 1, name="North"), square(2, 2, name="Moon"))).json()
    assert (old["districts"], old["unmatched"]) == (["North"], ["Moon"])
    assert "Moon" in client.get("/files").text
    new = upload(client, DISTRICTS).json()
    assert new["name_property"] == "DMA"
    assert upload(client, b"{").status_code == 422
    assert [file["id"] for file in client.get(f"{MAP}/files").json()["items"]] == [new["id"]]
    client.post("/api/v1/district-renames", json={"district": "North", "name": "Nord"})
    assert districts(client, "label") == {
        "Nord": "Nord · Leak",
        HOSTILE: f"{HOSTILE[:23]}… · Burst",
    }
    assert client.delete(f"{MAP}/files/{new['id']}").status_code == 204
    assert layers(client) == {}
    assert console.state.rows("SELECT * FROM map_shapes") == []


def test_a_district_is_green_only_while_it_is_watched_and_has_no_alarm(console):
    client = console.token("administrator")
    upload(client, DISTRICTS)
    client.post(f"/api/v1/alarms/{HOSTILE_ALARM}/close", json={"cause": "nothing_found"})
    with console.state.transaction() as connection:
        connection.execute("UPDATE alarms SET cleared_s = 1 WHERE id = ?", (LEAK_ALARM,))
    assert districts(client) == {"North": "good", HOSTILE: "bad"}, "the closed burst still runs"
    console.now_s += 5 * DAY_S
    assert districts(client) == {"North": "muted", HOSTILE: "bad"}
    assert districts(client, "label")["North"] == "North · Stale data"


def test_positions_leave_the_inputs_of_the_calculation_as_they_are(console):
    computed = [tuple(row) for row in console.state.rows("SELECT * FROM district_inputs")]
    place_meters(console)
    console.compute()
    assert [tuple(row) for row in console.state.rows("SELECT * FROM district_inputs")] == computed


def test_meters_give_outlines_and_places_for_jobs(console):
    place_meters(console)
    client = console.user("operator")
    for alarm in (LEAK_ALARM, HOSTILE_ALARM, CUSTOMER_ALARM):
        assign(console.state, alarm, "crew", "operator", console.now_s)
    report = {"job": "found", "latitude": 43.485, "longitude": 13.475}
    client.post(f"/api/v1/alarms/{LEAK_ALARM}/report", json=report).raise_for_status()
    drawn = layers(client)
    counts = {name: len(features) for name, features in drawn.items()}
    assert counts == {"districts": 2, "inlets": 2, "district-jobs": 1, "meter-jobs": 1, "jobs": 1}
    client.post(f"/api/v1/alarms/{LEAK_ALARM}/report", json={"job": "repaired"}).raise_for_status()
    drawn = layers(client)
    assert "jobs" not in drawn
    assert drawn["repairs"][0]["geometry"]["coordinates"] == [13.475, 43.485]
    known = ",".join(layer["version"] for layer in client.get(MAP).json()["layers"])
    assert not any(one["features"] for one in client.get(f"{MAP}?known={known}").json()["layers"])


def test_x_and_y_are_a_plan_until_the_site_names_their_system(console):
    add_columns(console, ["x", "y"], lambda number, _: (500_000, 4_982_950.4 + 10 * number))
    assert console.user("viewer").get(MAP).json()["plain"]
    path = console.folder / "site.toml"
    tiles = 'tiles = "https://tiles.example/{z}/{x}/{y}.png"'
    path.write_text(f"{path.read_text()}\n[map]\nepsg = 32633\n{tiles}")
    console.settings.reload()
    client = console.user("viewer")
    assert layers(client)["inlets"][0]["geometry"]["coordinates"] == [15, 45]
    policy = client.get("/").headers["Content-Security-Policy"]
    assert "img-src https://tiles.example 'self' data:;" in policy
    path.write_text(path.read_text().replace("example/", "example; script-src */"))
    with pytest.raises(InputError, match="give an address like"):
        load_site(path)


def test_many_meters_are_counted_without_losing_one(new_console):
    places = [(13 + n % 60 / 1000, 43 + n // 60 / 1000) for n in range(3000)] + [(13, 43)] * 2
    meters = [
        Meter(str(n), "A", Role.CUSTOMER, str(n), longitude=x, latitude=y)
        for n, (x, y) in enumerate(places)
    ]
    placed, t = PlacedMeters(meters, None), new_console.site.translator()

    def counts(*bounds):
        features = meters_in_view(placed, t, bounds, 10).features
        return [feature["properties"].get("count", 1) for feature in features]

    whole = counts(13, 43, 13.06, 43.05)
    assert (sum(whole), 50 < len(whole) < 250) == (3002, True)
    assert counts(13, 43, 13.0015, 43.0015) == [3, 1, 1, 1]
    assert counts(-1e9, -1e9, 1e9, 1e9) == [3002]
    assert counts(14, 44, 13, 43) == []


MODEL = b"""[JUNCTIONS]
a 0 1
b 0 1
[RESERVOIRS]
R 50
[PIPES]
in R a 100 100 100
ab a b 200 100 100
[COORDINATES]
R 13.0 43.0
a 13.002 43.0
b 13.002 43.001
"""


@pytest.mark.parametrize("fields", [{"epsg": 4326}, {}])
def test_the_model_places_meters_and_sensors_that_name_its_nodes(console, fields):
    add_columns(console, ["node"], lambda number, _: [{0: "in", 2: "b"}.get(number, "")])
    with (console.folder / "site.toml").open("a") as file:
        file.write('[sensors.P1]\nnode = "a"\n[sensors.P2]\nlatitude = 43.5\nlongitude = 13.5\n')
    with Console(console.folder) as restarted:
        client = restarted.user("administrator")
        client.post(
            "/api/v1/model", files={"file": ("a.inp", MODEL)}, data=fields
        ).raise_for_status()
        drawn = layers(client) | {"meters": client.get(f"{MAP}/meters").json()["features"]}

    def places(name):
        return sorted(feature["geometry"]["coordinates"] for feature in drawn[name])

    assert [one["properties"]["title"] for one in drawn["districts"]] == ["North"]
    assert places("inlets") == [[13.001, 43]]
    assert places("meters") == [[13.002, 43.001]]
    # A plan has no place for a longitude and latitude.
    sensors = places("sensors") if fields else places("plan-sensors")
    assert sensors == [[13.002, 43], [13.5, 43.5]][: 2 if fields else 1]
