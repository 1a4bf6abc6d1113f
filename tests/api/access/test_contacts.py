"""Who may set which contact. Only the local mailbox is ever sent anything."""

import pytest

from core.settings.notify import ContactSettings
from tests.support.command import nightflow
from tests.support.console import SETTINGS
from tests.support.inboxes import Mailbox

PATH = "/api/v1/contacts"
TELEGRAM = "tgram://123456789:secret_token/42"


def test_users_keep_their_own_contacts_and_no_secret_comes_back(console):
    crew, admin = console.user("crew"), console.user("administrator")
    for address in (" rossi+work@example.org", "0039 333 123-4567", TELEGRAM, TELEGRAM):
        assert crew.post(PATH, json={"address": address}).status_code == 201
    listed = crew.get(PATH).json()["items"]
    assert [(one["address"], one["usable"]) for one in listed] == [
        ("rossi+work@example.org", False),
        ("+393331234567", False),
        ("tgram://…", True),
    ]
    for page in (crew.get("/account"), admin.get("/users"), admin.get(PATH)):
        assert "tgram://…" in page.text
        assert "secret_token" not in page.text
    operator = console.user("operator")
    assert operator.get(PATH).json()["items"] == []
    assert operator.delete(f"{PATH}/{listed[0]['id']}").status_code == 404
    assert operator.post(PATH, json={"address": "a@example.org", "user": "crew"}).status_code == 403
    more = [crew.post(PATH, json={"address": f"{n}@example.org"}).status_code for n in range(3)]
    assert more == [201, 201, 422]
    admin.delete("/api/v1/users/crew")
    assert admin.get(PATH).json()["items"] == []


def test_only_an_administrator_names_a_host_and_nobody_a_program_or_a_file(console):
    operator, admin = console.user("operator"), console.user("administrator")
    for address in ("json://example.org/hook", "mailtos://example.org?from=a@example.org"):
        assert operator.post(PATH, json={"address": address}).status_code == 422
        assert admin.post(PATH, json={"address": address, "user": "crew"}).status_code == 201
    for address in (
        *("exec://program", "file://name", "syslog://", f"{TELEGRAM}?template=name"),
        *("json://example.org,syslog://", "a@example.org&cc=b@example.org", "333 1234567"),
        *("a@example.org\nb@example.org", "tgram://"),
    ):
        for client in (operator, admin):
            answer = client.post(PATH, json={"address": address})
            assert (answer.status_code, "secret_token" in answer.text) == (422, False), address


@pytest.mark.parametrize("url", ["mailtos://example.org", "json://{address}/hook"])
def test_the_sites_service_has_a_place_for_the_recipient_but_not_as_its_host(url):
    with pytest.raises(ValueError, match="in place of the recipient"):
        ContactSettings(mail=url)


def test_contacts_in_the_shell(console):
    def run(*arguments):
        return nightflow("user", "contact", *arguments, "--site", console.folder).stdout

    assert "until `mail` is set" in run("add", "CREW", "rossi@example.org")
    with Mailbox() as mailbox:
        service = f'[contacts]\nmail = "{mailbox.url("{address}")}"'
        (console.folder / "site.toml").write_text(SETTINGS + service)
        assert run("test", "crew") == "rossi@example.org: sent\n"
    assert mailbox.mails[0][0] == ["rossi@example.org"]
    run("add", "crew", TELEGRAM)
    run("remove", "1")
    assert run("list") == "2\tcrew\ttgram://…\n"
