"""A request that succeeds for each route, in an order in which they can. A new route goes here.

Routes that only read need no line, if `NAMES` has their parameters.
"""

import io
import json
import math
import os
from urllib.parse import quote

from PIL import Image

from analytics.jobs.model_runs import perform
from core.localtime import HOUR_S
from core.records import PRESSURE_M, Sample
from simulators.town import District, Town
from tests.api.rest.test_planning import MODEL
from tests.support.console import (
    CUSTOMER,
    CUSTOMER_ALARM,
    END_S,
    HOSTILE,
    INLET,
    LEAK_ALARM,
    PASSWORD,
    START_S,
    TOWN,
    telegram_log,
    write_meters,
)
from tests.support.servers import wait_for
from tests.support.stored_results import store_repair

MONTH = "2025-10"
OTHER_TOWN = Town(START_S, (District("Other", 20, 1),))  # its telegrams are refused
FLOWS = b"district,time,flow_m3h\nEast,2025-10-20 00:00,5\nEast,2025-10-20 01:00,6\n"
SPAN = {"district": "North", "start": "2025-10-20T08:00", "end": "2025-10-20T09:00"}
OUTLINE = {
    "type": "Feature",
    "properties": {"name": "North"},
    "geometry": {"type": "Polygon", "coordinates": [[[13, 43], [14, 43], [13, 44], [13, 43]]]},
}
# What `furnish` and `use` leave, by the name of the parameter.
NAMES = {
    **dict.fromkeys(("photo_id", "test_id", "revision"), 1),
    "run_id": 2,  # the plan of valves
    "district": "North",
    "alarm_id": LEAK_ALARM,
    "meter_id": INLET,
    "sensor_id": "P1",
    "month": MONTH,
    "language": "en",
    "file_format": "pdf",
    "table": "alarms",
    "section": "notify",
}


class Caller:
    """Its requests must succeed. Each gives the answer's JSON, if it has any."""

    def __init__(self, console, client, check=lambda _answer: None):
        self.console, self.client, self.check = console, client, check

    def __call__(self, method, path, body=None, **options):
        answer = self.client.request(method, f"/api/v1/{path}", json=body, **options)
        self.check(answer)
        assert answer.is_success, (method, path, answer.text)
        return answer.json() if answer.content else None

    def upload(self, path, name, content, /, **fields):
        return self("POST", path, files={"file": (name, content)}, data=fields)

    def calculate(self, method, **options):
        run, console = self("POST", f"model/{method}", options)["id"], self.console
        perform(console.site, console.state, console.series, console.meters(), run, console.now_s)
        assert self("GET", f"model/runs/{run}")["result"]

    def apply(self, file):
        path = f"files/{file['id']}"
        wait_for(lambda: self("GET", path)["stage"] == "ready")
        self("POST", f"{path}/apply")
        wait_for(lambda: self("GET", path)["stage"] == "applied")


def furnish(call):
    """Add one of most things that a route can name. Gives the names that differ each time."""
    console = call.console
    sensor = {"district": "North", "node": "C", "latitude": 43.2, "longitude": 13.2}
    call("POST", "settings/sensors", {"entry": "P1", "values": sensor})
    call("POST", "settings/notify", {"values": {"url": "json://example.invalid"}})
    hours = range(-72, 1)
    console.series.samples.append(
        [Sample("P1", PRESSURE_M, END_S + h * HOUR_S, 55 + math.sin(h) / 10) for h in hours]
    )
    call.upload("model", "town.inp", MODEL)
    call.calculate("valves", leak_share=0.25)
    call("POST", f"alarms/{LEAK_ALARM}/assign", {"assignee": "crew"})
    Image.new("RGB", (8, 8)).save(photo := io.BytesIO(), "JPEG")
    call("POST", f"alarms/{LEAK_ALARM}/photos", content=photo.getvalue())
    call("POST", "planned-work", SPAN | {"reason": "other"})
    call("POST", "invalid-spans", SPAN | {"reason": "A test"})
    call("POST", "step-tests", {"district": "North"})
    call("POST", "step-tests/1/valves", {"valve": "V1"})
    call("POST", "contacts", {"user": "crew", "address": "crew@example.invalid"})
    call.upload("map/files", "north.geojson", json.dumps(OUTLINE))
    console.intake.writer.quarantine_upload("gateway", "flows.csv", FLOWS, "It is no log.")
    kept = call("GET", "kept-uploads")["items"][0]["id"]
    return {"upload_id": kept, "file_id": call("POST", f"kept-uploads/{kept}/check")["id"]}


def use(call, gateway):
    """The routes that change something, and remove nothing."""
    call("POST", "reports", {"month": MONTH})
    _work_on_alarms(call)
    store_repair(call.console.state, "North", "2025-10-25T11:00", 2, 1)
    call.calculate("loggers", count=1)
    call.calculate("audit")
    call.calculate("districts", count=2)
    call.calculate("calibration")

    call("POST", "users", {"name": "new", "role": "viewer", "password": PASSWORD})
    call("PATCH", "users/new", {"role": "crew"})
    call("POST", "tokens", {"name": "probe", "role": "monitor", "days": 1})
    call("PATCH", "settings/night", {"values": {"start_hour": 1}})
    call("PATCH", "settings/districts/North", {"values": {"mains_km": 4, "connections": 3}})
    call("POST", "settings/receivers", {"values": {"type": "http", "name": "tower"}})
    call("PATCH", "settings/scada", {"values": {"url": "mqtt://example.invalid"}})
    call("POST", "routes/1/test")
    (call.console.folder / "stick").symlink_to(os.devnull)  # it is listed as a serial port

    row = {"meter_id": "70000099", "district": "North", "role": "customer"}
    call("POST", "meters", row)
    call("PUT", "meters/70000099", row | {"latitude": 43.1, "longitude": 13.1})
    call("POST", f"meters/{CUSTOMER}/swap", {"new_id": "70000098", "time": "2025-11-03T09:05"})
    call.upload("key-files", "keys.csv", f"meter_id,key\n70000099,{'5A' * 16}\n")
    gateway.upload("uploads", "tower.log", telegram_log(OTHER_TOWN, END_S - HOUR_S, END_S))
    call.console.intake.drain()
    call("POST", "replays")
    call.apply(call.upload("files", "flows.csv", FLOWS.replace(b"East", b"West"), content="data"))


def _work_on_alarms(call):
    public = call("POST", "alarms", {"district": "North", "place": "Via Roma 1"})
    alarm = f"alarms/{public['id']}"
    call("POST", f"{alarm}/acknowledge", {"note": "Seen"})
    call("POST", f"{alarm}/shelve", {"until": "2025-11-04T08:00"})
    call("POST", f"{alarm}/unshelve", {})
    call("POST", f"{alarm}/close", {"cause": "nothing_found"})
    call("POST", f"{alarm}/reopen", {})
    call("POST", f"alarms/{CUSTOMER_ALARM}/customer-told", {})
    alarm, place = f"alarms/{LEAK_ALARM}", {"latitude": 43.1, "longitude": 13.1}
    call("POST", f"{alarm}/notes", {"note": "Wet road"})
    call("POST", f"{alarm}/report", {"job": "repaired", "repaired_at": "2025-11-02T12:00"} | place)
    call("PUT", f"{alarm}/record", {"leak_kind": "main", "repair_cost": 900} | place)
    call("POST", f"{alarm}/seen", {"seen_entry": 1})


def remove(call, user, names):
    """The routes that remove something, or end it. `user` has a login."""
    call("DELETE", "step-tests/1/valves/1")
    call("POST", "step-tests/1/finish")
    call("POST", f"imports/{call('GET', 'imports')['items'][0]['id']}/undo")
    call("POST", "district-renames", {"district": HOSTILE, "name": "South"})
    for path in (
        *(f"alarms/{LEAK_ALARM}/photos/1", "planned-work/1", "invalid-spans/1", "contacts/1"),
        *("map/files/1", "model/calibration", "model", "meters/70000099", "settings/notify/1"),
        *("logins/new", "users/new", "tokens/probe", f"kept-uploads/{names['upload_id']}"),
        "settings/scada",
        "key-files/" + quote(call("GET", "key-files")["items"][0]["name"], safe=""),
    ):
        call("DELETE", path)
    north = [meter for meter in TOWN.meters if meter.district == "North"]
    short_list = write_meters(call.console.folder / "short.csv", north).read_bytes()
    for choice in ("discard", "confirm"):
        call.apply(call.upload("files", "short.csv", short_list, content="meters"))
        assert call("GET", "meter-list/status")["held"]
        call("POST", f"meter-list/{choice}")
    user("PUT", "me/password", {"current": PASSWORD, "new": PASSWORD[::-1]})
    call("DELETE", "me/login")
