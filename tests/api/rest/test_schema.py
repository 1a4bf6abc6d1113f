"""Schemathesis against the API's own document: no request may end in a server error."""

import os

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from tests.support.console import CUSTOMER, HOSTILE, INLET

CASES = int(os.environ.get("NIGHTFLOW_TEST_CASES", "8"))  # for each route
# Half of the cases name things that exist, so that they reach beyond the 404.
EXISTING = {
    "district": ["North", HOSTILE],
    "alarm_id": [1, 2, 3],
    "meter_id": [INLET, CUSTOMER],
    "assignee": ["crew"],
}
# The routes that make a whole report take seconds for each month that exists.
FEW_CASES = {"issue_report": 2, "download_draft": 2, "add_user": 5, "change_password": 5}


def _name_existing_things(case, data):
    for values in (case.path_parameters, case.query, case.body):
        if isinstance(values, dict):
            for name in sorted(values.keys() & EXISTING.keys()):
                in_path = values is case.path_parameters
                choices = EXISTING[name][: 1 if in_path and name == "district" else None]
                values[name] = data.draw(st.sampled_from(choices))


@pytest.mark.slow
@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode))
def test_no_request_ends_in_a_server_error(console, mode):
    admin, gateway = console.token("administrator"), console.token("gateway")
    schema = schemathesis.openapi.from_asgi(
        "/openapi.json", console.app, headers=dict(admin.headers)
    )
    checks = [
        schemathesis.checks.not_a_server_error,
        status_code_conformance,
        response_schema_conformance,
    ]
    statuses = []
    for result in schema.get_all_operations():
        operation = result.ok()
        client = gateway if operation.path == "/api/v1/uploads" else admin
        headers = {"Authorization": client.headers["Authorization"]}
        cases = FEW_CASES.get(operation.definition.raw["operationId"], CASES)

        @settings(max_examples=cases, phases=[Phase.generate])
        @given(case=operation.as_strategy(mode), headers=st.just(headers), data=st.data())
        def send(case, headers, data):
            if data.draw(st.booleans()):
                _name_existing_things(case, data)
            statuses.append(case.call_and_validate(headers=headers, checks=checks).status_code)

        if mode is schemathesis.GenerationMode.POSITIVE or operation.body or operation.query:
            send()
    assert len(statuses) > 200
    assert statuses.count(401) < len(statuses) / 2
