"""Meters, uploads from gateways, and the administrator's files."""

import gzip
import io
import zipfile
from dataclasses import replace

import pytest

from core.localtime import HOUR_S
from core.meters.meter_list import Meter, Role
from core.records import Reception
from ingest.pipeline import quarantine
from simulators.encoder import Format, Transmitter
from tests.support.console import CUSTOMER, END_S, INLET, TOWN, telegram_log, write_meters
from tests.support.servers import wait_for
from tests.support.sheets import save

UPLOADS = "/api/v1/uploads"
NEXT_HOUR = telegram_log(TOWN, END_S + HOUR_S, END_S + HOUR_S + 1)
NEW_KEY = bytes(range(16))


@pytest.fixture
def admin(console):
    console.now_s += HOUR_S
    return console.user("administrator")


def register_m3(client, meter_id):
    return client.get(f"/api/v1/meters/{meter_id}").json()["volume_m3"]


def true_m3(meter_id, time_s):
    return TOWN.registers_l(time_s)[[m.meter_id for m in TOWN.meters].index(meter_id)] / 1000


def settled(client, answer):
    assert answer.is_success, answer.text
    path = f"/api/v1/files/{answer.json()['id']}"
    wait_for(lambda: client.get(path).json()["stage"] not in ("checking", "applying"))
    assert client.get(path.removeprefix("/api/v1")).status_code == 200
    return client.get(path).json()


def check(client, name, body, **fields):
    return settled(client, client.post("/api/v1/files", files={"file": (name, body)}, data=fields))


def apply(client, file):
    return settled(client, client.post(f"/api/v1/files/{file['id']}/apply"))


def hear_new_meter(console):
    frame = Transmitter("70000999", Format.MODE_5, NEW_KEY).frame(12_345, 1)
    console.intake.writer.deliver([Reception(console.now_s, "tower", frame)])
    console.intake.drain()


@pytest.mark.parametrize("role", ["viewer", "crew"])
def test_only_operators_see_when_a_household_uses_water(console, role):
    client, operator = console.user(role), console.user("operator")
    for tail in ("readings", "readings.csv"):
        assert client.get(f"/api/v1/meters/{CUSTOMER}/{tail}").status_code == 403
        assert client.get(f"/api/v1/meters/{INLET}/{tail}").status_code == 200
    listed = client.get("/api/v1/meters").json()["items"]
    assert {one["volume_m3"] for one in listed if one["role"] == "customer"} == {None}
    for page in (f"/meters/{CUSTOMER}", "/alarms/3"):
        assert 'class="chart"' not in client.get(page).text
        assert 'class="chart"' in operator.get(page).text
    newest = operator.get(f"/api/v1/meters/{CUSTOMER}/readings").json()["items"][0]
    assert newest["volume_m3"] == pytest.approx(true_m3(CUSTOMER, END_S))


def test_meters_are_searched_and_sorted_into_views_without_their_keys(console, admin):
    hear_new_meter(console)
    counts = admin.get("/api/v1/meter-counts").json()
    assert counts == {"all": 9, "heard": 8, "unknown": 1, "silent": 0, "unread": 0}
    found = admin.get("/api/v1/meters", params={"search": "0999", "view": "unknown"}).json()
    assert [one["meter_id"] for one in found["items"]] == ["70000999"]
    shown = "".join(admin.get(p).text for p in ("/api/v1/meters", "/meters", f"/meters/{INLET}"))
    assert TOWN.meters[0].key.hex() not in shown.lower()


@pytest.mark.parametrize(
    "request_parts",
    [
        {"content": NEXT_HOUR, "headers": {"Filename": "report.txt"}},
        {"content": gzip.compress(NEXT_HOUR)},
        {"files": {"any field": ("report.txt", NEXT_HOUR)}},
    ],
)
def test_a_gateway_uploads_under_its_own_name(console, admin, request_parts):
    answer = console.token("gateway", "roof").post(UPLOADS, **request_parts)
    assert answer.json() == {"problem": None}
    console.intake.drain()
    assert register_m3(admin, INLET) == pytest.approx(true_m3(INLET, END_S + HOUR_S))
    receivers = admin.get("/api/v1/receivers").json()["items"]
    assert ("roof", "receiving") in [(one["name"], one["state"]) for one in receivers]


def test_a_device_may_send_its_token_as_a_basic_password(console, admin):
    token = console.token("gateway").headers["Authorization"].removeprefix("Bearer ")
    device = console.stranger()
    assert device.post(UPLOADS).headers["WWW-Authenticate"].startswith("Basic")
    assert device.post(UPLOADS, content=NEXT_HOUR, auth=("any", "wrong")).status_code == 401
    assert device.post(UPLOADS, content=NEXT_HOUR, auth=("any", token)).status_code == 200


def test_an_upload_that_is_not_understood_is_kept_and_shown(console, admin):
    name = "../<b>odd.bin"
    answer = console.token("gateway").post(UPLOADS, content=b"what?", headers={"Filename": name})
    assert answer.status_code == 200 and answer.json()["problem"]
    assert "../&lt;b&gt;odd.bin" in admin.get("/receivers").text
    path = "/api/v1/kept-uploads/" + admin.get("/api/v1/kept-uploads").json()["items"][0]["id"]
    assert admin.get(path).content == b"what?"
    assert settled(admin, admin.post(f"{path}/check"))["stage"] == "failed"
    admin.delete(path)
    assert admin.get("/api/v1/kept-uploads").json()["total"] == 0


def zipped(content):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr("inner", content)
    return archive.getvalue()


def test_a_kept_file_with_keys_is_not_served(console, admin, tmp_path):
    key = NEW_KEY.hex()
    listed = f"meter_id,key,district,role\n1,{key},N,inlet\n"
    files = [
        listed.encode(),
        listed.encode("utf-16"),
        listed.replace(key, key[:-1]).encode(),
        gzip.compress(listed.encode()),
        gzip.compress(listed.encode())[:-9],
        zipped(listed),
        f"1;{key.upper()}\n".encode(),
        f"12345678 {NEW_KEY.hex(' ')}\n".encode(),
        f"id;chiave\n1;{key[:16]}\n".encode(),
        f"<Devices><Device id='1'>{key}</Device></Devices>".encode(),
        save(tmp_path, [["id", "AES"], [1, key]], workbook=True).read_bytes(),
    ]
    gateway = console.token("gateway")
    for content in files:
        gateway.post(UPLOADS, content=content)
    uploads = admin.get("/api/v1/kept-uploads").json()["items"]
    on_disk = {str(path): path for path in (console.site.data_dir / "kept").iterdir()}
    assert {on_disk[one["withheld_at"]].read_bytes() for one in uploads} == set(files)
    assert {path.stat().st_mode & 0o077 for path in on_disk.values()} == {0}
    for upload in uploads:
        path = f"/api/v1/kept-uploads/{upload['id']}"
        answer = admin.get(path)
        assert answer.status_code == 403 and upload["withheld_at"] in answer.json()["detail"]
        assert key[8:16] not in str(settled(admin, admin.post(f"{path}/check"))).lower()
    assert str(console.folder) not in console.user("viewer").get("/api/v1/kept-uploads").text


def test_a_kept_file_of_telegrams_in_an_unknown_form_is_served(console, admin):
    frame = Transmitter("70000999", Format.MODE_5, NEW_KEY).frame(12_345, 1)
    content = f"when?~{frame.hex()}~x\nwhen?~{frame.hex(' ')}~x\n".encode()
    console.token("gateway").post(UPLOADS, content=content)
    (upload,) = admin.get("/api/v1/kept-uploads").json()["items"]
    assert admin.get(f"/api/v1/kept-uploads/{upload['id']}").content == content


@pytest.mark.parametrize("name", ["file.csv", "file.txt", "file"])
def test_a_file_of_another_kind_is_named_when_it_comes_as_data(console, admin, name):
    kinds = {
        (console.folder / "meters.csv").read_bytes(): "a meter list",
        f"Radio ID;AES key\n1;{NEW_KEY.hex()}\n".encode(): "a key file",
        f"1,{NEW_KEY.hex()}\n".encode(): "a key file",
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR": "a PNG picture",
        b"%PDF-1.7\n": "a PDF document",
    }
    for content, kind in kinds.items():
        (error,) = check(admin, name, content, content="data")["errors"]
        assert error.startswith(f"{name}: this is {kind}, not ")


def test_a_faulty_table_gets_the_table_readers_explanation(admin):
    (error,) = check(admin, "flows.csv", b"North,South\n1,2\n", content="data")["errors"]
    assert error.startswith("flows.csv: none of the first 60 rows is a header")


def test_the_preview_warns_of_a_lost_inlet(admin, tmp_path):
    content = write_meters(tmp_path / "new.csv", TOWN.meters[1:]).read_bytes()
    warning = check(admin, "new.csv", content, content="meters")["warnings"][0]
    assert warning.startswith(f"This list removes inlet {INLET} of district North.")


def test_an_upload_that_cannot_be_stored_is_not_acknowledged(console, monkeypatch):
    gateway = console.token("gateway")
    assert gateway.post(UPLOADS, content=bytes(16 * 2**20 + 1)).status_code == 413
    monkeypatch.setattr(quarantine, "MAX_QUARANTINE_BYTES", 0)
    answer = gateway.post(UPLOADS, content=b"what?")
    assert answer.status_code == 503
    assert str(console.folder) not in answer.text


def test_a_meter_list_is_previewed_then_applied_and_recovers_the_past(console, admin, tmp_path):
    hear_new_meter(console)
    new = Meter("70000999", "North", Role.CUSTOMER, "", key=NEW_KEY)
    rows = [*TOWN.meters[:-2], replace(TOWN.meters[-2], district="North"), new]
    content = write_meters(tmp_path / "new.csv", rows).read_bytes()
    file = check(admin, "new.csv", content, content="meters")
    assert {(row["change"], row["meter"]) for row in file["meters"]["examples"]} == {
        ("added", "70000999"),
        ("changed", "70000005"),
        ("removed", "70000006"),
    }
    assert NEW_KEY.hex() not in str(file).lower()
    assert register_m3(admin, "70000999") is None

    assert apply(admin, file)["stage"] == "applied"
    assert register_m3(admin, "70000999") == pytest.approx(12.345)
    assert admin.post(f"/api/v1/files/{file['id']}/apply").status_code == 422


def test_a_list_with_mistakes_names_them_and_cannot_be_applied(admin):
    file = check(admin, "bad.csv", b"meter_id,district,role\n60000001,N,pump\n", content="meters")
    assert file["stage"] == "failed"
    assert "bad.csv" in file["errors"][0] and "pump" in file["errors"][0]
    assert admin.post(f"/api/v1/files/{file['id']}/apply").status_code == 422


def test_a_table_of_flows_is_stored_only_when_applied(console, admin):
    table = b"time,East\n2025-11-01T00:00+01:00,2\n2025-11-01T01:00+01:00,3\n"
    unitless = check(admin, "flows.csv", table, content="data")
    assert unitless["errors"][0].startswith("flows.csv")
    file = check(admin, "flows.csv", table, content="data", unit="L/s")
    assert (file["stage"], file["data"]["flows"]) == ("ready", 2)
    read_as = [(one["title"], one["role"], one["unit"]) for one in file["data"]["columns"]]
    assert read_as == [("time", "time", ""), ("East", "flow", "L/s")]
    assert "How the columns were read" in admin.get(f"/files/{file['id']}").text
    assert console.series.flows("East", 0, console.now_s).empty

    apply(admin, file)
    assert console.computes_asked == 1
    console.compute()
    hours = admin.get("/api/v1/balances?district=East").json()["items"]
    assert [hour["inflow_m3"] for hour in hours[:2]] == pytest.approx([7.2, 10.8])


def test_a_swap_keeps_the_supply_point_and_reads_the_new_meters_first_telegrams(console, admin):
    hear_new_meter(console)
    swap = {"new_id": "70000999", "time": "2025-11-03T09:30", "key": NEW_KEY.hex()}
    new = admin.post(f"/api/v1/meters/{CUSTOMER}/swap", json=swap).json()
    assert (new["point"], new["district"]) == (CUSTOMER, "North")
    assert wait_for(lambda: register_m3(admin, "70000999")) == pytest.approx(12.345)
    assert admin.get(f"/api/v1/meters/{CUSTOMER}").json()["view"] == "all"


def test_the_meter_list_comes_without_keys_and_goes_back_unchanged(console, admin):
    spare, asset = "AB" * 16, "123e4567-e89b-12d3-a456-426614174000"
    (console.folder / "meters.csv").write_text(
        "meter_id;key;district;role;installed;opening_m3;address;remark;asset\n"
        f"00012345;{NEW_KEY.hex()};North;inlet;13/10/2025 08:00;1,5;=1+1;{spare};{asset}\n"
    )
    assert admin.post("/api/v1/meter-list/confirm").is_success
    listed = admin.get("/api/v1/meter-list")
    assert NEW_KEY.hex() not in listed.text.lower()
    assert spare not in listed.text
    assert ",'=1+1," in listed.text
    assert asset in listed.text
    file = check(admin, "meters.csv", listed.content, content="meters")
    assert file["meters"] == {
        "added": 0,
        "removed": 0,
        "changed": 0,
        "unchanged": 1,
        "examples": [],
    }
