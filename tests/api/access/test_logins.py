import base64
import re

import pytest

from api.access.attempts import Attempts
from api.access.middleware import CSRF_HEADER
from api.services import Check, Health, Status
from core.localtime import DAY_S, HOUR_S
from core.messages import Message
from tests.support.command import nightflow
from tests.support.console import LEAK_ALARM, PASSWORD, Console

ME = "/api/v1/me"


def sign_in(client, name="operator", password=PASSWORD, path="/login"):
    csrf = re.search(r'name="csrf" value="([^"]+)"', client.get(path).text)[1]
    return client.post(path, data={"username": name, "password": password, "csrf": csrf})


def test_signing_in_leads_to_the_page_that_was_asked_for(console):
    client = console.stranger()
    login_path = client.get("/alarms?show=all").headers["Location"]
    answer = sign_in(client, " Operator", path=login_path)
    assert answer.headers["Location"] == "/alarms?show=all"
    assert {"httponly", "samesite=lax"} <= set(answer.headers["Set-Cookie"].lower().split("; "))
    assert client.get(ME).json()["name"] == "operator"


@pytest.mark.parametrize("target", ["//example.org", "/%5Cexample.org", "https://example.org"])
def test_signing_in_never_leads_to_another_host(console, target):
    assert sign_in(console.stranger(), path=f"/login?next={target}").headers["Location"] == "/"


def test_a_crew_lands_on_its_jobs_and_tls_makes_the_cookie_secure(console):
    answer = sign_in(console.stranger(base_url="https://testserver"), "crew")
    assert answer.headers["Location"] == "/jobs"
    assert "Secure" in answer.headers["Set-Cookie"]


def test_a_wrong_name_and_a_wrong_password_get_the_same_answer(console):
    client = console.stranger()
    for answer in (sign_in(client, "nobody"), sign_in(client, password="wrong")):
        assert answer.status_code == 401
        assert "The name or the password is wrong." in answer.text
    assert client.get(ME).status_code == 401


def test_the_login_form_needs_its_token(console):
    client = console.stranger()
    answer = client.post("/login", data={"username": "operator", "password": PASSWORD, "csrf": "x"})
    assert answer.status_code == 403
    assert client.get(ME).status_code == 401


def test_five_wrong_passwords_shut_the_door_for_a_while(console):
    client = console.stranger()
    assert [sign_in(client, password="wrong").status_code for _ in range(5)] == [401] * 5
    assert sign_in(client).status_code == 429
    assert sign_in(console.stranger(client=("127.0.0.2", 1))).status_code == 303
    console.now_s += 15 * 60
    assert sign_in(client).status_code == 303


def test_attempts_are_also_limited_by_address_and_by_name():
    attempts = Attempts()
    assert sum(attempts.allow(f"user {n}", "one", 0) for n in range(100)) == 30
    assert sum(attempts.allow("Admin", f"address {n}", 0) for n in range(100)) == 50
    assert not attempts.allow("admin ", "another", 0)


def test_a_login_expires_and_so_does_a_token(console):
    client, token = console.stranger(), console.token("viewer", days=1)
    sign_in(client)
    console.now_s += 12 * HOUR_S - 1
    assert (client.get(ME).status_code, token.get(ME).status_code) == (200, 200)
    console.now_s += 1
    assert (client.get(ME).status_code, token.get(ME).status_code) == (401, 200)
    console.now_s += DAY_S
    assert token.get(ME).status_code == 401


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("DELETE", "/api/v1/logins/crew", None),
        ("DELETE", "/api/v1/users/crew", None),
        ("PATCH", "/api/v1/users/crew", {"password": "another one"}),
    ],
)
def test_an_administrator_can_end_logins(console, method, path, body):
    crew, operator = console.user("crew"), console.user("operator")
    assert console.user("administrator").request(method, path, json=body).is_success
    assert (crew.get(ME).status_code, operator.get(ME).status_code) == (401, 200)


def test_signing_out_ends_the_login_on_the_server(console):
    client = console.user("viewer")
    copy = console.stranger(cookies=dict(client.cookies))
    assert copy.get(ME).status_code == 200
    client.delete("/api/v1/me/login")
    assert copy.get(ME).status_code == 401


def test_changing_ones_password_needs_the_old_one(console):
    client = console.user("viewer")
    change = {"current": "wrong", "new": "a new password"}
    assert client.put("/api/v1/me/password", json=change).status_code == 422
    assert client.put("/api/v1/me/password", json=change | {"current": PASSWORD}).is_success
    assert client.get(ME).status_code == 401
    assert sign_in(console.stranger(), "viewer", "a new password").status_code == 303


def test_a_new_role_holds_at_once_but_the_last_administrator_stays(console):
    admin, viewer = console.user("administrator"), console.user("viewer")
    assert admin.delete("/api/v1/users/administrator").status_code == 422
    assert admin.patch("/api/v1/users/administrator", json={"role": "crew"}).status_code == 422
    admin.patch("/api/v1/users/viewer", json={"role": "administrator"})
    assert viewer.delete("/api/v1/users/administrator").status_code == 204


@pytest.mark.parametrize(
    "fault",
    [{"name": "OPERATOR"}, {"name": "two\nlines"}, {"password": "short"}, {"role": "gateway"}],
)
def test_a_bad_user_is_refused_without_echoing_the_password(console, fault):
    user = {"name": "new", "role": "crew", "password": "a good secret"} | fault
    answer = console.user("administrator").post("/api/v1/users", json=user)
    assert answer.status_code == 422
    assert user["password"] not in answer.text


def test_a_change_from_a_browser_needs_that_logins_csrf_token(console):
    client, path = console.user("operator"), f"/api/v1/alarms/{LEAK_ALARM}/acknowledge"
    for token in ("", console.user("operator").headers[CSRF_HEADER]):
        assert client.post(path, headers={CSRF_HEADER: token}).status_code == 403
    assert client.get(f"/api/v1/alarms/{LEAK_ALARM}").json()["state"] == "unacknowledged"
    assert client.post(path).json()["state"] == "acknowledged"


def test_secrets_are_stored_as_hashes_and_a_revoked_token_stops(console):
    admin = console.user("administrator")
    token = admin.post("/api/v1/tokens", json={"name": "script", "role": "viewer"}).json()["token"]
    stored = b"".join(path.read_bytes() for path in console.site.data_dir.glob("state.db*"))
    for secret in (token, PASSWORD, *admin.cookies.values()):
        assert secret.encode() not in stored
    assert b"$argon2id$" in stored
    assert token not in admin.get("/api/v1/tokens").text

    script = console.stranger(headers={"Authorization": f"Bearer {token}"})
    assert script.get(ME).status_code == 200
    basic = "Basic " + base64.b64encode(f"script:{token}".encode()).decode()
    assert script.get(ME, headers={"Authorization": basic}).status_code == 401
    admin.delete("/api/v1/tokens/script")
    assert script.get(ME).status_code == 401


def test_a_large_body_is_refused_whether_or_not_it_states_its_length(console):
    client, path = console.user("operator"), f"/api/v1/alarms/{LEAK_ALARM}/notes"
    assert client.post(path, json={"note": "x" * 70_000}).status_code == 413
    assert client.post(path, content=iter([b" " * 40_000] * 2)).status_code == 413


def test_healthz_tells_strangers_only_the_status(console):
    for status, code in ((Status.DEGRADED, 200), (Status.FAILING, 503)):
        console.health = Health((Check("disk", status, Message("The disk is full.")),))
        answer = console.stranger().get("/healthz")
        assert (answer.status_code, answer.json()) == (code, {"status": status})
    assert "The disk is full." in console.user("viewer").get("/").text


def test_the_commands_make_the_first_user_and_a_token(tmp_path):
    (tmp_path / "site.toml").write_text('timezone = "UTC"')
    site = ("--site", tmp_path)
    added = nightflow("user", "add", "first", *site, input=PASSWORD + "\n")
    assert added.stdout == "Added first as administrator.\n"
    again = nightflow("user", "add", "first", *site, input=PASSWORD, check=False)
    assert again.returncode and "already has this name" in again.stderr
    token = nightflow("token", "add", "prometheus", "--role", "monitor", *site).stdout.strip()
    with Console(tmp_path) as console:
        assert sign_in(console.stranger(), "first").status_code == 303
        scraper = console.stranger(headers={"Authorization": f"Bearer {token}"})
        assert scraper.get("/metrics").text == "nightflow_up 1\n"
        nightflow("token", "revoke", "prometheus", *site)
        assert scraper.get("/metrics").status_code == 401
