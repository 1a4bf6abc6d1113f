import email
import email.policy
import socket

import pytest
from aiosmtpd.controller import Controller

from api.notify.service import Notifier
from api.reports import archive
from api.reports.monthly import issue_due
from core.errors import InputError, NotFoundError
from tests.support.command import nightflow
from tests.support.stored_results import COST_PER_M3, at, make_site, store_days

pytestmark = pytest.mark.slow

OCTOBER_5 = at("2020-10-05")


class Mailbox:
    def __init__(self):
        self.letters = []

    async def handle_DATA(self, server, session, envelope):  # noqa: N802 - aiosmtpd's hook
        self.letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def mail():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Controller(Mailbox(), hostname="127.0.0.1", port=port, ready_timeout=60)
    server.start()
    yield server
    server.stop()


def test_an_issued_report_stays_and_late_data_makes_a_revision(town):
    site = make_site()
    first = archive.issue(site, town, "2020-09", "en", OCTOBER_5)
    files = [archive.fetch(town, "2020-09", 1, "en", name) for name in archive.FORMATS]

    store_days(town, "North", "2020-10-01", [5.0] * 9)
    assert archive.issue(site, town, "2020-09", "en", at("2020-10-10")) == first

    store_days(town, "North", "2020-09-30", [1.0])
    second = archive.issue(site, town, "2020-09", "en", at("2020-10-11"))
    assert (first.avoided_m3, second.avoided_m3) == pytest.approx((552, 576))
    assert second.file_name("pdf") == "nightflow-2020-09-rev2.pdf"
    assert b"Revision 2, issued 11 Oct 2020" in archive.fetch(town, "2020-09", 2, "en", "html")
    assert [archive.fetch(town, "2020-09", 1, "en", name) for name in archive.FORMATS] == files

    italian = archive.issue(site, town, "2020-09", "it", at("2020-10-12"))
    assert italian.file_name("pdf") == "nightflow-2020-09-it-rev2.pdf"
    assert archive.list_issues(town) == [second, italian, first]


def test_new_wording_units_and_fields_of_the_program_make_no_revision(town, monkeypatch):
    first = archive.issue(make_site(), town, "2020-09", "en", OCTOBER_5)
    assert (first.net_m3, first.net_money) == pytest.approx((372, 372 * COST_PER_M3))
    monkeypatch.setattr("analytics.advice.leakage.N_", lambda text: f"In other words: {text}")
    monkeypatch.setattr("api.reports.figures.Figures.__repr__", lambda _: "Renamed(field=1)")
    assert archive.issue(make_site(flow_unit="gpm"), town, "2020-09", "en", OCTOBER_5) == first
    store_days(town, "North", "2020-09-30", [1.99])
    assert archive.issue(make_site(), town, "2020-09", "en", OCTOBER_5).revision == 2


def test_a_report_of_the_first_release_stands_until_its_figures_move(town):
    archive.issue(make_site(), town, "2020-09", "en", OCTOBER_5)
    keys = """json_remove(key_figures, '$."money, net"')"""
    town.rows(f"UPDATE reports SET digest = ?, key_figures = {keys}", ("5f" * 32,))
    for language in ("en", "it"):
        assert archive.issue(make_site(), town, "2020-09", language, OCTOBER_5).revision == 1
    old = archive.list_issues(town)[0]
    assert (old.net_m3, old.net_money) == (pytest.approx(372), None)
    store_days(town, "North", "2020-09-30", [1.0])
    assert archive.issue(make_site(), town, "2020-09", "en", OCTOBER_5).revision == 2


def test_a_month_that_is_not_over_cannot_be_issued(town):
    with pytest.raises(InputError, match="only when it is over"):
        archive.issue(make_site(), town, "2020-09", "en", at("2020-09-30T23:59"))


@pytest.mark.parametrize(("revision", "name"), [(1, "pdf"), (10**30, "pdf"), (1, "digest")])
def test_fetching_what_is_not_there(state, revision, name):
    with pytest.raises(NotFoundError):
        archive.fetch(state, "2020-09", revision, "en", name)


def test_the_service_issues_mails_and_revises(town, mail):
    url = f"mailto://127.0.0.1:{mail.port}?from=nightflow@example.org&to=board@example.org"
    site = make_site(name="Osimo", notify=[{"url": url}], reports={"revise_months": 2})

    def run(day):
        issued = issue_due(site, town, at(day))
        Notifier(site, town, lambda: at(day)).step()
        return [(one.month, one.revision) for one in issued]

    def reports():
        return [one for one in mail.handler.letters if "Water loss report" in one["Subject"]]

    assert run("2020-10-03") == [("2020-08", 1), ("2020-09", 1)]
    (letter,) = reports()
    assert "Osimo, September 2020" in letter["Subject"]
    attached = {part.get_filename(): part.get_content() for part in letter.iter_attachments()}
    assert attached == {
        f"nightflow-2020-09.{name}": archive.fetch(town, "2020-09", 1, "en", name)
        for name in ("pdf", "xlsx")
    }
    store_days(town, "North", "2020-09-30", [1.99])  # a quarter of a cubic metre
    assert run("2020-10-04") == [] and len(reports()) == 1
    store_days(town, "North", "2020-09-30", [1.0])
    assert run("2020-10-05") == [("2020-09", 2)]
    assert len(reports()) == 2 and "(revision 2)" in reports()[1]["Subject"]


def test_nothing_is_due_before_the_issue_day_or_when_switched_off(town):
    assert issue_due(make_site(), town, at("2020-08-02T23:00")) == []
    assert issue_due(make_site(reports={"monthly": False}), town, OCTOBER_5) == []


def test_the_command_keeps_no_draft(town, tmp_path):
    (tmp_path / "site.toml").write_text('timezone = "Europe/Rome"\nlanguage = "it"')
    done = nightflow("report", "2199-01", "--site", tmp_path, "--out", tmp_path / "out")
    assert "not over" in done.stderr and archive.list_issues(town) == []
    assert (tmp_path / "out" / "nightflow-2199-01-it-draft.pdf").read_bytes().startswith(b"%PDF")
