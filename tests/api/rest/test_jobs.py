"""Hand-overs between the control room and the field."""

import csv
import io

import pytest
from PIL import Image

from analytics.alarms.reconcile import reconcile
from analytics.leaks.results import Repair, RepairStatus
from analytics.store.leaks import save_repairs
from analytics.store.planned_work import request_review
from core.alarms import Finding, Kind, Severity
from core.localtime import HOUR_S
from core.messages import Message
from core.site import load_site
from core.storage.backup import back_up, restore
from tests.support.console import CUSTOMER_ALARM, HOSTILE, LEAK_ALARM, SETTINGS, START_S, Console

ALARM = f"/api/v1/alarms/{LEAK_ALARM}"
RECORD = {"latitude": 43.486, "longitude": 13.482, "leak_kind": "joint", "repair_cost": 1250.5}


@pytest.fixture
def operator(console):
    return console.user("operator")


@pytest.fixture
def crew(console, operator):
    operator.post(f"{ALARM}/assign", json={"assignee": "crew"})
    return console.user("crew")


def picture(kind="JPEG", size=(40, 20), colour="red", mode="RGB", **options):
    Image.new(mode, size, colour).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def waiting(client):
    return [one["id"] for one in client.get("/api/v1/alarms?unseen_report=true").json()["items"]]


def test_a_running_leak_is_closed_only_knowingly_stays_marked_and_reopens(operator):
    def marks():
        return operator.get("/api/v1/districts/North").json()["hidden_leaks"]

    closing = {"cause": "nothing_found"}
    assert operator.post(f"{ALARM}/close", json=closing | {"ask_first": True}).status_code == 409
    assert marks() == []
    closed = operator.post(f"{ALARM}/close", json=closing).json()
    assert (closed["state"], closed["running"], marks()) == ("closed", True, [LEAK_ALARM])
    for path in ("/", "/districts", "/districts/North", f"/alarms/{LEAK_ALARM}"):
        assert "Flow still high" in operator.get(path).text, path
    reopened = operator.post(f"{ALARM}/reopen").json()
    assert (reopened["state"], reopened["cause"], marks()) == ("acknowledged", None, [])
    assert operator.post(f"{ALARM}/reopen").status_code == 422


def test_the_mark_and_the_question_end_with_the_leak(console, operator):
    operator.post(f"{ALARM}/acknowledge")
    reconcile(console.state, "North", [Kind.LEAK], [], START_S, console.now_s)
    assert operator.post(
        f"{ALARM}/close", json={"cause": "open_valve", "ask_first": True}
    ).is_success
    assert operator.get("/api/v1/districts/North").json()["hidden_leaks"] == []


def test_a_shelved_alarm_counts_as_open_everywhere(operator):
    operator.post(f"{ALARM}/shelve", json={"until": "2025-11-03T10:00"})
    page = operator.get("/").text
    assert "<dt>Open alarms</dt><dd><b>3</b>" in page
    assert "All open alarms (3)" in page
    assert operator.get("/alarms").text.count("<li data-alarm") == 3


def test_a_crews_news_calls_until_an_operator_has_seen_all_of_it(operator, crew):
    crew.post(f"{ALARM}/report", json={"job": "accepted"})
    operator.post(f"{ALARM}/notes", json={"note": "Any news?"})
    assert waiting(operator) == []
    heard = operator.get("/newest-call").json()
    [first] = crew.post(f"{ALARM}/report", json={"job": "not_found"}).json()["unseen_reports"]
    assert operator.get("/newest-call").json() > heard
    assert crew.get("/newest-call").json() == 0
    crew.post(f"{ALARM}/notes", json={"note": "Cannot continue"})
    [second] = operator.post(f"{ALARM}/seen", json={"seen_entry": first["id"]}).json()[
        "unseen_reports"
    ]
    assert "Cannot continue" in operator.get("/alarms").text
    assert "No operator has seen it yet" in crew.get("/jobs").text
    operator.post(f"{ALARM}/assign", json={"assignee": "crew", "seen_entry": second["id"]})
    assert waiting(operator) == []


def test_a_report_sent_twice_counts_once_at_its_own_time_despite_a_wrong_clock(console, crew):
    console.now_s += 3 * HOUR_S  # 12:10
    report = {"job": "repaired", "note": "Clamped", "key": "k1", **RECORD}
    report |= {"made_at": "2019-01-01T05:00Z", "sent_at": "2019-01-01T07:00Z"}
    first = crew.post(f"{ALARM}/report", json=report).json()
    assert crew.post(f"{ALARM}/report", json=report).json() == first
    assert first["repaired_at"] == first["history"][-1]["made_at"] == "2025-11-03T10:10:00+01:00"
    assert first["record"].items() >= RECORD.items()


def test_a_refused_report_leaves_nothing_and_can_be_corrected(crew):
    report = {"job": "repaired", "key": "k1", "order_number": "7"}
    assert crew.post(f"{ALARM}/report", json=report | {"repaired_at": "2030-01-01T00:00"}).is_error
    assert crew.post(f"{ALARM}/report", json=report | {"latitude": 43}).status_code == 422
    assert crew.get(ALARM).json()["record"]["order_number"] is None
    assert crew.post(f"{ALARM}/report", json=report).json()["job"] == "repaired"


@pytest.mark.parametrize(
    ("step", "body"), [("assign", {"assignee": "operator"}), ("close", {"cause": "nothing_found"})]
)
def test_a_report_that_arrives_after_its_job_ended_is_kept_as_a_note(operator, crew, step, body):
    operator.put(f"{ALARM}/record", json={"order_number": "office"})
    operator.post(f"{ALARM}/{step}", json=body)
    report = {"job": "found", "order_number": "field", "leak_kind": "main"}
    assert crew.post(f"{ALARM}/report", json=report).is_client_error
    alarm = crew.post(f"{ALARM}/report", json=report | {"key": "k1"}).json()
    assert (alarm["job"], alarm["unseen_reports"][0]["late_report"]) == ("sent", "found")
    assert (alarm["record"]["order_number"], alarm["record"]["leak_kind"]) == ("office", "main")
    assert "Found, after the job had ended" in operator.get("/alarms?show=reports").text


def test_only_a_customers_alarm_has_the_step_of_telling_the_customer(operator):
    told = operator.post(f"/api/v1/alarms/{CUSTOMER_ALARM}/customer-told").json()
    assert (told["state"], told["customer_told_at"]) == (
        "acknowledged",
        "2025-11-03T09:10:00+01:00",
    )
    assert operator.post(f"{ALARM}/customer-told").status_code == 422


def test_a_call_by_the_public_outlasts_recomputation_and_ends_in_the_export(console, operator):
    call = {"district": "North", "place": HOSTILE, "assignee": "crew"}
    for wrong in ({"place": None}, {"district": "South"}, {"assignee": "viewer"}):
        assert operator.post("/api/v1/alarms", json=call | wrong).is_client_error
    job = operator.post("/api/v1/alarms", json=call).json()
    assert (job["id"], job["address"], job["job_delivery"]) == (4, HOSTILE, "no_route")
    request_review(console.state, "North", START_S)
    console.compute()
    assert operator.get(ALARM).json()["withdrawn"]  # so the recomputation did take place
    assert operator.get("/api/v1/alarms/4").json() == job

    crew = console.user("crew")
    crew.post("/api/v1/alarms/4/report", json={"job": "repaired", **RECORD})
    crew.post("/api/v1/alarms/4/photos", content=picture())
    closing = {"cause": "mains_leak", "ask_first": True}
    assert operator.post("/api/v1/alarms/4/close", json=closing).json()["cleared_at"]

    def exported():
        [row] = csv.DictReader(operator.get("/api/v1/exports/repairs").text.splitlines())
        return row

    expected = {name: str(value) for name, value in RECORD.items()} | {"place": "'" + HOSTILE}
    assert exported().items() >= (expected | {"status": "unchecked", "photos": "1"}).items()
    fall = Repair(0, "North", None, console.now_s, False, RepairStatus.CONFIRMED, 2, 1, 1)
    save_repairs(console.state, "North", [fall], START_S)
    assert exported().items() >= (expected | {"status": "confirmed", "reported": "1"}).items()


def test_a_slow_loss_keeps_its_mark_and_its_repair_record(console, operator):
    since_s = console.now_s - HOUR_S
    slow = Finding("North", Kind.RISING_NIGHT_FLOW, Severity.LOW, since_s, since_s, Message("Up."))
    [number] = reconcile(console.state, "North", [slow.kind], [slow], since_s, console.now_s)
    operator.post(f"/api/v1/alarms/{number}/report", json={"job": "repaired", **RECORD})
    operator.post(f"/api/v1/alarms/{number}/close", json={"cause": "mains_leak"})
    assert operator.get("/api/v1/districts/North").json()["hidden_leaks"] == [number]
    [repair] = operator.get("/api/v1/repairs").json()["items"]
    assert repair["record"].items() >= RECORD.items()


def test_a_call_needs_no_district(console, operator):
    operator.post("/api/v1/alarms", json={"place": "Via Roma 1", "assignee": "crew"})
    console.user("crew").post("/api/v1/alarms/4/report", json={"job": "repaired"})
    for path in ("/", "/alarms", "/alarms/4", "/api/v1/repairs", "/api/v1/exports/repairs"):
        assert "Via Roma 1" in operator.get(path).text, path


def test_a_photo_is_stored_once_upright_and_as_pixels_alone(crew):
    turned = Image.Exif()
    turned[0x0112] = 6
    content = picture(size=(3000, 1500), exif=turned, comment="<script>") + b"<script>"
    for _ in range(2):
        [photo] = crew.post(f"{ALARM}/photos", content=content).json()["record"]["photos"]
    served = crew.get(photo["url"])
    assert served.headers["Content-Type"] == "image/jpeg"
    assert served.headers["X-Content-Type-Options"] == "nosniff"
    assert b"<script>" not in served.content
    assert Image.open(io.BytesIO(served.content)).size == (1024, 2048)


def test_photos_have_limits_of_type_size_and_number(crew):
    def send(content):
        return crew.post(f"{ALARM}/photos", content=content, headers={"Content-Type": "image/png"})

    for content in (b"", b"<svg onload='alert(1)'/>", picture("GIF"), picture("PNG")[:60]):
        assert "not a whole JPEG" in send(content).json()["detail"]
    assert "64 million" in send(picture("PNG", (8001, 8000), 0, "1")).json()["detail"]
    assert send(bytes(10 * 2**20 + 1)).status_code == 413
    statuses = [send(picture("WEBP", (n + 1, 9))).status_code for n in range(13)]
    assert statuses == [200] * 12 + [422]
    assert (
        crew.post(f"/api/v1/alarms/{CUSTOMER_ALARM}/photos", content=picture()).status_code == 403
    )


def test_a_crew_removes_only_its_own_photos(operator, crew):
    operator.post(f"{ALARM}/photos", content=picture())
    photos = crew.post(f"{ALARM}/photos", content=picture("PNG")).json()["record"]["photos"]
    assert [crew.delete(photo["url"]).status_code for photo in photos] == [403, 204]


def test_a_backup_has_the_record_and_the_photos(console, crew, tmp_path):
    crew.put(f"{ALARM}/record", json=RECORD)
    record = crew.post(f"{ALARM}/photos", content=picture()).json()["record"]
    back_up(console.site, console.folder / "site.toml", tmp_path / "backup.zip")
    (folder := tmp_path / "restored").mkdir()
    (folder / "site.toml").write_text(SETTINGS)
    restore(load_site(folder), tmp_path / "backup.zip")
    with Console(folder) as restored:
        viewer, url = restored.user("viewer"), record["photos"][0]["url"]
        assert viewer.get(ALARM).json()["record"] == record
        assert viewer.get(url).content == crew.get(url).content
