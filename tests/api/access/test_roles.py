"""Every route with every role, against a table written from the manual."""

import re

import pytest
from fastapi.routing import iter_route_contexts

from analytics.alarms.actions import assign
from analytics.store.step_tests import start_test
from core.records import PRESSURE_M, Sample
from tests.support.console import INLET, LEAK_ALARM

pytestmark = pytest.mark.slow

VIEWERS = {"viewer", "crew", "operator", "administrator"}
ALLOWED = {
    "anyone": VIEWERS | {"gateway", "monitor", "stranger"},
    "signed in": VIEWERS | {"gateway", "monitor"},
    "viewer": VIEWERS,
    "crew": {"crew", "operator", "administrator"},
    "operator": {"operator", "administrator"},
    "administrator": {"administrator"},
    "gateway": {"gateway"},
    "monitor": {"monitor", "administrator"},
}
# "~" stands for /api/v1. Signing out comes last.
ROUTES = {
    "anyone": "GET /healthz, GET /login",
    "signed in": "GET /static/{name}",
    "monitor": "GET /metrics",
    "gateway": "POST ~/uploads",
    "administrator": """GET /files, GET /files/{file_id}, GET /users, GET ~/files, POST ~/files,
        GET ~/files/{file_id}, POST ~/files/{file_id}/apply, POST ~/meters/{meter_id}/swap,
        GET ~/kept-uploads/{upload_id}, DELETE ~/kept-uploads/{upload_id},
        POST ~/kept-uploads/{upload_id}/check, GET ~/users, POST ~/users, PATCH ~/users/{name},
        DELETE ~/users/{name}, DELETE ~/logins/{name}, GET ~/tokens, POST ~/tokens,
        POST ~/imports/{import_id}/undo, POST ~/district-renames, POST ~/meter-list/confirm,
        POST ~/meter-list/discard, POST ~/replays, GET /new-meter, POST ~/meters,
        PUT ~/meters/{meter_id}, DELETE ~/meters/{meter_id}, GET ~/meters/{meter_id}/rows,
        GET ~/map/files, POST ~/map/files, DELETE ~/map/files/{file_id},
        POST ~/model, DELETE ~/model,
        GET /setup, GET /settings, GET /settings/changes, GET /settings/keys,
        GET /settings/{section}, GET /settings/{section}/{entry}, GET ~/settings,
        GET ~/settings/{section}, PATCH ~/settings/{section}, POST ~/settings/{section},
        PATCH ~/settings/{section}/{entry}, DELETE ~/settings/{section}/{entry},
        DELETE ~/settings/{section},
        GET ~/setting-changes, GET ~/serial-ports, POST ~/routes/{number}/test, GET ~/key-files,
        POST ~/key-files, DELETE ~/key-files/{name},
        DELETE ~/tokens/{name}, GET ~/meter-list""",
    "operator": """GET ~/assignees, POST ~/alarms/{alarm_id}/acknowledge,
        POST ~/alarms/{alarm_id}/assign, POST ~/alarms/{alarm_id}/shelve,
        POST ~/alarms/{alarm_id}/unshelve, POST ~/alarms/{alarm_id}/close, POST ~/planned-work,
        POST ~/alarms, POST ~/alarms/{alarm_id}/reopen, POST ~/alarms/{alarm_id}/seen,
        POST ~/alarms/{alarm_id}/customer-told, GET /public-report,
        POST ~/model/loggers, POST ~/model/audit, POST ~/model/valves, POST ~/model/districts,
        POST ~/model/calibration, DELETE ~/model/calibration,
        POST ~/invalid-spans, DELETE ~/invalid-spans/{span_id},
        DELETE ~/planned-work/{work_id}, POST ~/reports,
        GET ~/reports/{month}/draft/{file_format}""",
    "crew": """GET /jobs, POST ~/alarms/{alarm_id}/report, POST ~/alarms/{alarm_id}/notes,
        PUT ~/alarms/{alarm_id}/record, POST ~/alarms/{alarm_id}/photos,
        DELETE ~/alarms/{alarm_id}/photos/{photo_id}, POST ~/step-tests,
        POST ~/step-tests/{test_id}/valves, DELETE ~/step-tests/{test_id}/valves/{valve_id},
        POST ~/step-tests/{test_id}/finish""",
    "viewer": """GET /, GET /districts, GET /districts/{district}, GET /alarms,
        GET /alarms/{alarm_id}, GET /planned-work, GET /performance, GET /meters,
        GET /meters/{meter_id}, GET /receivers, GET /savings, GET /advice, GET /audit, GET /reports,
        GET /account, GET /status, GET /docs, GET /openapi.json, GET ~/overview, GET ~/districts,
        GET ~/districts/{district}, GET ~/feeds, GET ~/balances, GET ~/nights, GET ~/repairs,
        GET ~/alarms, GET ~/alarms/{alarm_id}, GET ~/performance, GET ~/planned-work, GET ~/meters,
        GET ~/meter-counts, GET ~/meters/{meter_id}, GET ~/meters/{meter_id}/readings,
        GET ~/meters/{meter_id}/readings.csv, GET ~/receivers, GET ~/refusals, GET ~/kept-uploads,
        GET ~/savings, GET ~/savings/repairs, GET ~/audit, GET ~/advice, GET ~/reports,
        GET ~/reports/{month}/{revision}/{language}/{file_format}, GET ~/exports/{table},
        GET /newest-call, GET ~/alarms/{alarm_id}/photos/{photo_id}, GET ~/contacts,
        POST ~/contacts, DELETE ~/contacts/{contact_id},
        GET /parts/flows, GET /parts/flows/{district}, GET ~/flows, GET ~/flows/{district},
        GET /step-tests, GET /step-tests/{test_id}, GET ~/step-tests, GET ~/step-tests/{test_id},
        GET ~/alarms/{alarm_id}/map,
        GET /model, GET ~/model, GET ~/model/map, GET ~/model/runs/{run_id},
        GET ~/model/calibrated.inp,
        GET /planning, GET ~/model/runs/{run_id}/map, GET ~/model/runs/{run_id}/proposed.inp,
        GET /corrections, GET /corrections/invalid, GET /corrections/names, GET ~/imports,
        GET ~/invalid-spans, GET ~/meter-list/status,
        GET ~/map, GET ~/map/meters, GET /commissioning, GET ~/commissioning,
        GET ~/commissioning/gaps, GET ~/commissioning/gaps.csv,
        GET /sensors, GET /sensors/{sensor_id}, GET ~/sensors, GET ~/sensors/{sensor_id},
        GET ~/pressures/{sensor_id}, GET ~/district-pressures/{district},
        GET ~/health, GET ~/me, PUT ~/me/password, DELETE ~/me/login""",
}
NEEDS = {
    tuple(route.replace("~", "/api/v1").split()): need
    for need, routes in ROUTES.items()
    for route in routes.split(",")
}
VALUES = {"district": "North", "alarm_id": LEAK_ALARM, "meter_id": INLET, "table": "nights"}
VALUES["test_id"] = 1
VALUES |= {"section": "districts", "entry": "North"}
VALUES["sensor_id"] = "P1"


def test_the_table_lists_every_route(console):
    routes = {
        (method, route.path_format)
        for route in iter_route_contexts(console.app.routes)
        for method in route.methods
    }
    first_link = {("GET", "/setup/start"), ("POST", "/setup/start")}
    assert routes == {*NEEDS, ("POST", "/login"), *first_link}


@pytest.mark.parametrize(
    ("role", "by"),
    [("stranger", "nothing"), ("gateway", "token"), ("monitor", "token")]
    + [(role, by) for role in sorted(VIEWERS) for by in ("user", "token")],
)
def test_every_route_admits_exactly_its_roles(console, role, by):
    client = console.stranger() if by == "nothing" else getattr(console, by)(role)
    start_test(console.state, "North", "crew", console.now_s)
    console.series.samples.append([Sample("P1", PRESSURE_M, console.now_s, 40)])
    crew = "crew token" if by == "token" else "crew"
    assign(console.state, LEAK_ALARM, crew, "operator", console.now_s)
    wrong = {}
    for (method, pattern), need in NEEDS.items():
        path = re.sub(r"{(\w+)}", lambda name: str(VALUES.get(name[1], "console.js")), pattern)
        status = client.request(method, path).status_code
        if role in ALLOWED[need]:
            expected = {200, 204, 404, 422} if path.startswith("/api/") or "file" in path else {200}
        elif role == "stranger":
            expected = {401} if path.startswith(("/api/", "/metrics", "/openapi")) else {303}
        else:
            expected = {403}
        if status not in expected:
            wrong[method, path] = status
    assert wrong == {}


def test_a_new_site_with_no_users_is_shut(new_console):
    client = new_console.stranger()
    for path in ("/api/v1/districts", "/api/v1/alarms", "/api/v1/no-such-thing", "/metrics"):
        assert client.get(path).status_code == 401
    assert client.post("/api/v1/users", json={"name": "me"}).status_code == 401
    assert client.get("/").headers["Location"] == "/login"
    assert "nightflow user add" in client.get("/login").text


def test_only_the_assets_of_the_login_page_are_open(console):
    client = console.stranger()
    assets = re.findall(r'"(/static/[^"]+)"', client.get("/login").text)
    assert {client.get(path).status_code for path in assets} == {200}
    assert client.get("/static/plotly.min.js").status_code == 303
