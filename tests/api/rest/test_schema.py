"""Schemathesis against the API's own document: every route in it, with every role.

Made-up requests are mostly refused, so valid_requests.py also has one that succeeds for each route.
For a deeper search, set NIGHTFLOW_TEST_CASES to the number of cases for each route and mode.
tests/api/access/test_roles.py checks the roles against the manual.
"""

import os
import random
import re
import socket
from itertools import cycle
from urllib.parse import urlsplit

import pytest
import requests
import schemathesis
import serial
from hypothesis import Phase, given, settings
from hypothesis.internal.conjecture import providers
from schemathesis import GenerationMode, Response
from schemathesis.core.failures import FailureGroup
from schemathesis.specs.openapi import checks as openapi

from analytics.alarms.actions import assign
from api.access.roles import Role
from api.notify.targets import Target
from tests.api.rest.valid_requests import MONTH, NAMES, Caller, furnish, remove, use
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
    "month": [MONTH] if IS_DEEP else ["2999-01"],
    **{name: [1] for name in ("photo_id", "work_id", "test_id", "valve_id")},
    **{name: [1] for name in ("import_id", "span_id", "contact_id", "number")},
    "run_id": [1, 2],
    "revision": [1],
    "from": ["2025-10-14"],
    "to": ["2025-11-03"],
    "start": ["2025-10-21T08:00"],
    "end": ["2025-10-22T08:00"],
    "until": ["2025-11-04T08:00"],
}
# For each section, an entry and valid values. A case replaces one value. None of them is a path.
SETTINGS = {
    "site": ("", {"name": "Town", "language": "it", "flow_unit": "L/s"}),
    "savings": ("", {"baseline": ["2025-10-14", "2025-10-19"], "pumping": [], "changes": []}),
    "night": ("", {"start_hour": 1, "end_hour": 5}),
    "districts": ("North", {"mains_km": 4, "connections": 3, "neighbours": [], "n1": 1}),
    "sensors": ("P1", {"district": "North", "role": "average_zone", "low_m": 10}),
    "notify": ("1", {"url": "json://example.invalid", "kinds": ["burst"], "districts": []}),
    "map": ("", {"epsg": 32633, "tiles_credit": "Someone", "navigation": "geo"}),
    "scada": ("", {"url": "mqtt://example.invalid", "topic": "water", "username": "u"}),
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
def operations(console):
    schema = schemathesis.openapi.from_dict(console.user("viewer").get("/openapi.json").json())
    schema.config.generation.update(with_security_parameters=False)  # it would drop the token
    found = [result.ok() for result in schema.get_all_operations()]
    assert len(found) > 100
    return sorted(found, key=lambda one: {"GET": 0, "DELETE": 2}.get(one.method.upper(), 1))


def test_every_route_succeeds_with_the_documented_answer(console, operations, offline):
    reached = set()

    def check(answer):
        answer.request.read()
        method, path = answer.request.method, urlsplit(str(answer.request.url)).path
        operation = next(
            one
            for one in operations
            if one.method.upper() == method
            and re.fullmatch(re.sub("{.*?}", "[^/]+", one.path), path)
        )
        case = operation.Case(path_parameters={one.name: "x" for one in operation.path_parameters})
        case.validate_response(Response.from_httpx(answer, True), checks=CHECKS)
        # An empty page would say nothing about the form of its items.
        if answer.is_success and not answer.content.startswith(b'{"items":[]'):
            reached.add(operation.label)

    clients = console.token("administrator"), console.token("gateway"), console.user("viewer")
    call, gateway, user = (Caller(console, client, check) for client in clients)
    names = NAMES | furnish(call)
    use(call, gateway)
    for operation in operations:
        if operation.method.upper() == "GET":
            query = {one.name: names[one.name] for one in operation.query if one.is_required}
            check(call.client.get(operation.path.format(**names), params=query))
    remove(call, user, names)
    unreached = [one.label for one in operations if one.label not in reached]
    assert not unreached, f"valid_requests.py has nothing for {unreached}"


@pytest.fixture
def furnished(console, offline, monkeypatch):
    """Gives each role's client."""
    clients = {role.value: console.token(role) for role in Role}
    call = Caller(console, clients["administrator"])
    for name, value in furnish(call).items():
        monkeypatch.setitem(EXISTING, name, [value, 1])
    assign(console.state, LEAK_ALARM, "crew token", "operator", console.now_s)
    if IS_DEEP:
        call("POST", "reports", {"month": MONTH})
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


def test_every_route_keeps_to_the_document_for_every_role(furnished, operations, url, monkeypatch):
    # Hypothesis borrows constants from the modules that are loaded, which depend on earlier tests.
    if not IS_DEEP and hasattr(providers, "_get_local_constants"):
        monkeypatch.setattr(providers, "_get_local_constants", providers.Constants)
    tokens = {role: client.headers["Authorization"] for role, client in furnished.items()}
    tokens["stranger"] = "Bearer wrong"
    faults = {}

    def send(case, role, admitted):
        headers = {"Authorization": tokens[role], "Connection": "close"}
        label, status = case.operation.label, None
        try:
            response = case.call(url, session, headers, allow_redirects=False, timeout=300)
            status = response.status_code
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
