from analytics.store.alarms import get_alarm
from tests.support.console import INLET, LEAK_ALARM

API = "/api/v1"


def upload(client, name, content, kind):
    file = client.post(f"{API}/files", data={"content": kind}, files={"file": (name, content)})
    return client.post(f"{API}/files/{file.json()['id']}/apply").json()


def test_an_upload_is_listed_and_taken_back(console):
    client = console.user("administrator")
    table = "time,East (m3/h)\n2025-10-20 10:00,1\n2025-10-20 11:00,2\n"
    upload(client, "<b>.csv", table, "data")
    [one] = client.get(f"{API}/imports").json()["items"]
    assert (one["name"], one["imported_by"], one["rows"]) == ("<b>.csv", "administrator", 2)
    assert "&lt;b&gt;.csv" in client.get("/corrections").text
    assert console.user("operator").post(f"{API}/imports/1/undo").status_code == 403
    assert client.post(f"{API}/imports/{10**30}/undo").status_code == 404
    assert client.post(f"{API}/imports/1/undo").json()["status"] == "undoing"
    console.compute()
    assert console.series.flow_districts() == []
    assert "Taken back" in client.get("/corrections").text


def test_a_span_records_who_and_why(console):
    client = console.user("operator")
    span = {"meter_id": INLET, "start": "2025-10-20T10:00", "end": "2025-10-21T10:00"}
    assert client.post(f"{API}/invalid-spans", json=span | {"reason": " "}).status_code == 422
    assert client.post(f"{API}/invalid-spans", json=span | {"reason": "Bypass open"}).is_success
    assert "Bypass open" in client.get("/corrections/invalid").text
    assert client.delete(f"{API}/invalid-spans/1").status_code == 204
    [one] = client.get(f"{API}/invalid-spans").json()["items"]
    assert (one["marked_by"], one["restored_by"]) == ("operator", "operator")
    assert one["start"] == "2025-10-20T10:00:00+02:00"


def test_an_uploaded_list_with_a_new_name_is_held_until_the_rename(console):
    client = console.user("administrator")
    edited = client.get(f"{API}/meter-list").text.replace("North", "Nord")
    file = upload(client, "meters.csv", edited, "meters")
    assert "is still used" in file["warnings"][0] and "North" in console.meters().districts
    assert "North is now called Nord" in client.get(f"/files/{file['id']}").text
    assert client.get(f"{API}/meter-list/status").json()["held"]["renames"] == {"North": "Nord"}
    assert client.post(
        f"{API}/district-renames", json={"district": "North", "name": "Nord"}
    ).is_success
    assert client.get(f"{API}/meter-list/status").json() == {"held": None}
    assert get_alarm(console.state, LEAK_ALARM).finding.district == "Nord"
    assert "<b>Nord</b>" in client.get("/corrections/names").text
    assert client.post(f"{API}/meter-list/confirm").status_code == 422
