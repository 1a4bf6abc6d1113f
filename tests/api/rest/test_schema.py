"""Schemathesis against the API's own document: every route in it, with every role.

For a deeper search, set NIGHTFLOW_TEST_CASES to the number of cases for each route and mode.
tests/api/access/test_roles.py checks the roles against the manual.
"""

import io
import os
import random
import socket
from collections import defaultdict
from itertools import cycle
from urllib.parse import urlsplit

import pytest
import requests
import schemathesis
import serial
from hypothesis import Phase, given, settings
from hypothesis.internal.conjecture import providers
from PIL import Image
from schemathesis import GenerationMode
from schemathesis.core.failures import FailureGroup
from schemathesis.specs.openapi import checks as openapi

from analytics.alarms.actions import assign
from analytics.jobs.model_runs import perform
from analytics.jobs.site_model import accept_model
from api.access.roles import Role
from api.notify.targets import Target
from core.records import PRESSURE_M, Sample
from tests.api.rest.test_planning import MODEL
from tests.support.console import CUSTOMER, HOSTILE, INLET, LEAK_ALARM

pytestmark = pytest.mark.slow

IS_DEEP = "NIGHTFLOW_TEST_CASES" in os.environ
CASES = int(os.environ.get("NIGHTFLOW_TEST_CASES", "4"))
# These make a whole report, hash a password or start a process.
SLOW = {"issue_report", "download_draft", "add_user", "change_password", "upload_model"}
CHECKS = [
    schemathesis.checks.not_a_server_error,
    openapi.status_code_conformance,
    openapi.content_type_conformance,
    openapi.response_schema_conformance,
]
# Most valid cases name things that exist, so that they reach beyond the 404.
EXISTING = {
    "district": ["North", HOSTILE],
    "alarm_id": [1, 2, 3],
    "meter_id": [INLET, CUSTOMER],
    "assignee": ["crew"],
    "sensor_id": ["P1"],
    "sensor": ["P1"],
    "name": ["viewer"],
    "entry": ["North", "P1", "1"],
    "month": ["2025-10"] if IS_DEEP else ["2999-01"],
    **{name: [1] for name in ("photo_id", "work_id", "test_id", "valve_id")},
    **{name: [1] for name in ("import_id", "span_id", "contact_id", "run_id", "number")},
    "revision": [1],
    "from": ["2025-10-14"],
    "to": ["2025-11-03"],
    "start": ["2025-10-21T08:00"],
    "end": ["2025-10-22T08:00"],
    "until": ["2025-11-04T08:00"],
}
FLOWS = b"district,time,flow_m3h\nEast,2025-10-20 00:00,5\nEast,2025-10-20 01:00,6\n"
# For each section, an entry and valid values. A case replaces one value. None of them is a path.
SETTINGS = {
    "site": ("", {"name": "Town", "language": "it", "flow_unit": "L/s"}),
    "savings": ("", {"baseline": ["2025-10-14", "2025-10-19"], "pumping": [], "changes": []}),
    "night": ("", {"start_hour": 1, "end_hour": 5}),
    "districts": ("North", {"mains_km": 4, "connections": 3, "neighbours": [], "n1": 1}),
    "sensors": ("P1", {"district": "North", "role": "average_zone", "low_m": 10}),
    "notify": ("1", {"url": "json://example.invalid", "kinds": ["burst"], "districts": []}),
    "receivers": ("tower", {"type": "http", "name": "tower"}),
}


@pytest.fixture
def offline(url, monkeypatch):
    """Nothing is sent anywhere. The application here has no receivers and no notifier running."""
    own, tried = ("127.0.0.1", urlsplit(url).port), []
    connect, look_up = socket.socket.connect, socket.getaddrinfo

    def refuse(*what, **_):
        tried.append(what)
        raise OSError("this test is offline")

    monkeypatch.setattr(Target, "send", lambda _target, _letter: None)
    monkeypatch.setattr(serial.Serial, "open", refuse)
    for name in ("connect_ex", "sendto", "bind"):
        monkeypatch.setattr(socket.socket, name, refuse)
    monkeypatch.setattr(
        socket.socket, "connect", lambda sock, to: connect(sock, to) if to == own else refuse(to)
    )
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda *to, **how: (look_up if to[:2] == own else refuse)(*to, **how)
    )
    yield
    assert tried == []


@pytest.fixture
def furnished(console, offline, monkeypatch):
    """One of most things that a route can name. Gives each role's client."""
    clients = {role.value: console.token(role) for role in Role}
    with (console.folder / "site.toml").open("a") as file:
        file.write('[sensors.P1]\ndistrict = "North"\n[[notify]]\nurl = "json://example.invalid"\n')
    console.settings.reload()
    console.series.samples.append([Sample("P1", PRESSURE_M, console.now_s - 60, 40)])
    accept_model(console.state, "town.inp", MODEL, None, "someone", console.now_s)
    assign(console.state, LEAK_ALARM, "crew token", "operator", console.now_s)
    Image.new("RGB", (8, 8)).save(photo := io.BytesIO(), "JPEG")
    span = {"district": "North", "start": "2025-10-20T08:00", "end": "2025-10-20T09:00"}
    for path, body in (
        (f"alarms/{LEAK_ALARM}/photos", {"content": photo.getvalue()}),
        ("planned-work", {"json": span | {"reason": "other"}}),
        ("invalid-spans", {"json": span | {"reason": "A test"}}),
        ("step-tests", {"json": {"district": "North"}}),
        ("step-tests/1/valves", {"json": {"valve": "V1"}}),
        ("model/valves", {"json": {"leak_share": 0.25}}),
        *[("reports", {"json": {"month": "2025-10"}})] * IS_DEEP,
    ):
        answer = clients["administrator"].post(f"/api/v1/{path}", **body)
        assert answer.is_success, (path, answer.text)
    console.intake.writer.quarantine_upload("gateway", "flows.csv", FLOWS, "It is no log.")
    admin = clients["administrator"]
    kept = admin.get("/api/v1/kept-uploads").json()["items"][0]["id"]
    staged = admin.post(f"/api/v1/kept-uploads/{kept}/check").json()["id"]
    monkeypatch.setitem(EXISTING, "upload_id", [kept])
    monkeypatch.setitem(EXISTING, "file_id", [staged, 1])
    perform(console.site, console.state, console.series, console.meters(), 1, console.now_s)
    return clients


def _name_existing_things(case, choose):
    for values in (case.path_parameters, case.query, case.body):
        if isinstance(values, dict):
            is_path = values is case.path_parameters
            for name in sorted(values.keys() & EXISTING.keys()):
                choices = [one for one in EXISTING[name] if not (is_path and one == HOSTILE)]
                values[name] = choose(choices * 5 + [values[name]])
    if isinstance(case.body, dict) and isinstance(free := case.body.get("values"), dict):
        section, (entry, valid) = choose(sorted(SETTINGS.items()))
        case.body["values"] = valid | {choose(sorted(valid)): one for one in [*free.values()][:1]}
        case.path_parameters["section"] = section
        if "entry" in case.path_parameters:
            case.path_parameters["entry"] = entry or "none"


def _cases(operation, mode):
    count, found = CASES, []
    if operation.definition.raw["operationId"] in SLOW:
        count = max(CASES // 10, 2)

    @settings(max_examples=count, phases=[Phase.generate])
    @given(case=operation.as_strategy(mode))
    def collect(case):
        found.append(case)

    if mode is GenerationMode.POSITIVE or operation.body or operation.query:
        collect()
    if mode is GenerationMode.POSITIVE:
        choose = random.Random(operation.label).choice
        for case in found[::3] + found[2::3]:
            _name_existing_things(case, choose)
    return found


def test_every_route_keeps_to_the_document_for_every_role(console, furnished, url, monkeypatch):
    # Hypothesis borrows constants from the modules that are loaded, which depend on earlier tests.
    if not IS_DEEP and hasattr(providers, "_get_local_constants"):
        monkeypatch.setattr(providers, "_get_local_constants", providers.Constants)
    tokens = {role: client.headers["Authorization"] for role, client in furnished.items()}
    tokens["stranger"] = "Bearer wrong"
    schema = schemathesis.openapi.from_dict(furnished["viewer"].get("/openapi.json").json())
    schema.config.generation.update(with_security_parameters=False)  # it would drop the token
    operations = [result.ok() for result in schema.get_all_operations()]
    operations.sort(key=lambda one: {"GET": 0, "DELETE": 2}.get(one.method.upper(), 1))
    statuses, faults = defaultdict(set), {}

    def send(case, role, admitted):
        headers = {"Authorization": tokens[role], "Connection": "close"}
        label, status = case.operation.label, None
        try:
            response = case.call(url, session, headers, allow_redirects=False, timeout=300)
            statuses[label].add(status := response.status_code)
            case.validate_response(response, checks=CHECKS)
            if role not in admitted:
                assert status == (401 if role == "stranger" else 403)
            assert role not in admitted or status != 401
        except (AssertionError, FailureGroup, requests.ConnectionError) as fault:
            faults.setdefault((label, status), f"{role}: {getattr(fault, 'message', fault)}"[:1500])

    with requests.Session() as session:
        session.trust_env = False  # no proxy
        for operation in operations:
            needs = operation.definition.raw.get("security")
            assert needs or operation.path == "/healthz"
            admitted = needs[0]["token"] if needs else list(tokens)
            valid, invalid = (_cases(operation, mode) for mode in GenerationMode)
            for role in tokens.keys() - admitted:
                send(valid[-1], role, admitted)
            cases = valid + invalid
            cases += valid[:1] * (len(admitted) - len(cases))  # so that each role has its turn
            for case, role in zip(cases, cycle(admitted)):
                send(case, role, admitted)
    assert not faults, "\n".join(f"{where}: {what}" for where, what in faults.items())
    unreached = [label for label, seen in statuses.items() if min(seen) >= 300]
    print("No case succeeded for:", *unreached, sep="\n")
    assert len(unreached) < len(operations) / 2 and len(operations) > 100
