"""A site with one of each fault, which an administrator mends one meter at a time."""

import csv
import io
import re
from datetime import UTC, datetime

import pytest

from api.access.roles import Role
from api.commissioning import findings
from core.localtime import DAY_S, HOUR_S
from core.records import Reception
from core.storage.setting_changes import setting_changes
from ingest.pipeline.recovery import recover
from simulators.encoder import Format, Transmitter
from tests.support.console import Console
from tests.support.intake import plain_frame
from tests.support.servers import wait_for

pytestmark = pytest.mark.slow

START_S = datetime(2025, 6, 1, tzinfo=UTC).timestamp()
KEY = bytes(range(16)).hex()
LIST = f"""meter_id,district,role,from_district,key,point,removed,address
1,A,inlet,,{KEY},,,
2,B,inlet,,,,,=Via Roma
3,C,inlet,A,{"0" * 32},,2030-01-01,
4,A,customer,,{KEY},,,
5,A,customer,,{KEY},,,
6,A,customer,,{KEY},,,
7,D,customer,,{KEY},,2020-01-01,
8,A,customer,,{KEY},,,
,A,customer,,,no radio,,
10,E,inlet,,{KEY},,,
"""
SETTINGS = """timezone = "UTC"
meters = "meters.csv"
[[receivers]]
name = "tower"
type = "http"
[[receivers]]
name = "roof"
type = "http"
[[notify]]
url = "json://127.0.0.1"
districts = ["A", "B", "C", "D"]
[districts.A]
connections = 5
mains_km = 1
pressure_m = 40
"""


@pytest.fixture
def console(tmp_path):
    """Meter 4 is never heard, 5 falls silent, 6 is faint, 8 is not encrypted, 9 is not listed."""
    (tmp_path / "site.toml").write_text(SETTINGS)
    (tmp_path / "meters.csv").write_text(LIST)

    def heard(number, hour):
        meter = Transmitter(f"{number:08}", Format.MODE_5, bytes.fromhex(KEY))
        frame = plain_frame(meter.meter_id, 1) if number == 8 else meter.frame(2000 * hour, hour)
        return Reception(START_S + hour * HOUR_S, "tower", frame, -101 if number == 6 else -70)

    with Console(tmp_path) as made:
        for hour in range(7):
            made.now_s = START_S + hour * HOUR_S
            gas = Reception(made.now_s, "tower", plain_frame("00000099", 1, medium=3))
            made.intake.writer.deliver([gas, *(heard(n, hour) for n in (1, 2, 3, 6, 8, 9, 10))])
        made.intake.writer.deliver([heard(5, 0)._replace(time_s=START_S - 3 * DAY_S)])
        made.intake.drain()
        made.compute()
        yield made


@pytest.fixture
def admin(console):
    return console.token(Role.ADMINISTRATOR, "ada")


def failing(client):
    checks = client.get("/api/v1/commissioning").json()["checks"]
    return {
        one["check"]: [
            int(gap["meter_id"]) if gap["meter_id"] else gap["district"] or gap["receiver"]
            for gap in one["first"]
        ]
        for one in checks
        if one["count"]
    }


def save(console, client, method, path, **row):
    console.computes_asked = 0
    answer = client.request(method, f"/api/v1/meters{path}", json=row or None)
    assert answer.is_success, answer.text
    wait_for(lambda: console.computes_asked)
    console.compute()


def inflows_m3(client, district):
    hours = client.get(f"/api/v1/balances?district={district}").json()["items"]
    return [hour["inflow_m3"] for hour in hours if hour["inflow_m3"] is not None]


def test_each_fault_is_named_once_and_each_district_says_why(admin):
    assert failing(admin) == {
        "receiver_down": ["roof"],
        "no_recipients": ["E"],
        "cannot_balance": ["A", "B", "C", "D"],
        "key_missing": [2],
        "key_wrong": [3],
        "unreadable": [8],
        "never_heard": [4],
        "silent": [5],
        "few_customers_read": ["A"],
        "weak_signal": [6],
        "not_listed": [9],
        "no_district_data": ["B", "C", "D", "E"],
        "no_baseline": [None],
    }
    view = admin.get("/api/v1/commissioning").json()
    assert (view["meters"], view["meters_read"], view["districts_balanced"]) == (8, 3, 1)
    gaps = admin.get("/api/v1/commissioning/gaps?check=cannot_balance").json()["items"]
    assert [gap["detail"] for gap in gaps] == [
        "00000003: Heard, but the key is wrong.",  # the inlet of C is an outlet of A
        "00000002: Heard, but the key is missing.",
        "00000003: Heard, but the key is wrong.",
        "No inlet is in service. Add one, or import its flows.",
    ]
    assert "Customers read: 1 of 5." in admin.get("/commissioning?district=A").text


def test_the_pages_and_the_field_list_hold_the_same_rows(admin):
    pages = [admin.get(f"/api/v1/commissioning/gaps?limit=7&offset={n}").json() for n in (0, 7, 14)]
    text = admin.get("/api/v1/commissioning/gaps.csv").content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert len(rows) == pages[0]["total"] == 19
    gaps = [(gap["check"], gap["meter_id"] or "") for page in pages for gap in page["items"]]
    assert [(row["check"], row["meter_id"]) for row in rows] == gaps
    assert "'=Via Roma" in text and KEY not in text.lower()
    assert admin.get("/api/v1/commissioning/gaps.csv?district=B").text.count("\n") == 4


def test_a_slow_survey_is_kept_and_renewed_after_a_page(console, admin, monkeypatch):
    monkeypatch.setattr(findings, "_QUICK_S", -1)
    monkeypatch.setattr(findings, "_KEPT_TIMES", 0)
    assert failing(admin)["silent"] == [5]
    console.now_s += 3 * DAY_S
    assert failing(admin)["silent"] == [5]
    assert failing(admin)["silent"] == [1, 10, 5, 6]


def test_a_new_site_is_told_where_to_begin_and_gets_its_first_meter(new_console):
    admin = new_console.token(Role.ADMINISTRATOR)
    assert list(failing(admin)) == ["no_meters", "no_receivers", "no_recipients", "no_baseline"]
    assert admin.get("/commissioning").is_success
    for check in admin.get("/api/v1/commissioning").json()["checks"]:
        assert admin.get(check["page"] or "/").status_code == 200
    save(new_console, admin, "POST", "", meter_id="1", district="A", role="inlet")
    assert failing(admin)["never_heard"] == [1]
    save(new_console, admin, "DELETE", "/00000001")
    assert "no_meters" in failing(admin) and not new_console.meters.held


def test_a_key_and_a_meter_from_the_console_bring_their_past_and_are_recorded(console, admin):
    row = admin.get("/api/v1/meters/00000002/rows").json()["items"][0]
    save(console, admin, "PUT", "/00000002", **row, key=KEY)
    assert inflows_m3(admin, "B") == [2] * 6
    save(console, admin, "PUT", "/00000002", **row | {"factor": 10})
    assert inflows_m3(admin, "B") == [20] * 6
    save(console, admin, "POST", "", meter_id="9", district="d", role="inlet", key=KEY)
    assert inflows_m3(admin, "D") == [2] * 6
    assert failing(admin)["cannot_balance"] == ["A", "C"]

    changes = [one[2:] for one in setting_changes(console.state, 0, 50)[0][::-1]]
    assert {one[0] for one in changes} == {"ada"}
    assert [one[1:] for one in changes if one[1] != "meters.csv"] == [
        ("meters.00000002.key", "added", None, None),
        ("meters.00000002.factor", "changed", "1", "10"),
        ("meters.00000009", "added", None, "D, inlet"),
    ]
    page = admin.get("/meters/00000002").text
    assert "Last changed by ada" in page
    assert KEY not in (page + admin.get("/api/v1/meters/00000002/rows").text).lower()


def test_a_page_never_asks_for_a_key_that_the_meter_has(console, admin):
    assert "Add the key" in admin.get("/meters/00000002").text
    (console.folder / "meters.csv").write_text(LIST.replace("B,inlet,,", f"B,inlet,,{KEY}"))
    console.meters.reload()
    assert failing(admin)["recovering"] == [2]
    for _ in ("before the recovery", "after it"):
        page = admin.get("/meters/00000002").text
        assert re.search(r"Has a key</dt><dd>Yes", page) and "Add the key" not in page
        recover(console.intake)
    assert admin.get("/api/v1/meters/00000002").json()["volume_m3"] == 12


def test_losing_a_district_is_asked_about_and_a_faulty_row_changes_nothing(console, admin):
    moved = {"meter_id": "10", "district": "F", "role": "inlet"}
    answer = admin.put("/api/v1/meters/00000010", json=moved | {"ask_first": True})
    assert answer.status_code == 409 and "every meter of district E" in answer.json()["detail"]
    faults = {"meter_id": "1", "key": KEY[:-1], "factor": 0, "latitude": 43, "district": KEY}
    for name, value in faults.items():
        answer = admin.put("/api/v1/meters/00000010", json=moved | {name: value})
        assert answer.status_code == 422 and KEY[:20] not in answer.text.lower()
    assert (console.folder / "meters.csv").read_text() == LIST
    save(console, admin, "PUT", "/00000010", **moved)
    assert inflows_m3(admin, "F") == [2] * 6 and not console.meters.held


def test_the_whole_journal_is_read_again_on_request(console, admin):
    (console.folder / "site.toml").write_text(
        SETTINGS.replace('"tower"', '"tower"\ntrust_plaintext = true')
    )
    console.app.state.services.settings.reload()
    console.computes_asked = 0
    assert admin.post("/api/v1/replays").status_code == 204
    wait_for(lambda: console.computes_asked)
    assert "unreadable" not in failing(admin)
