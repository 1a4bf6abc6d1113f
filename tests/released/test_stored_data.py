"""Data that a released version stored must open whole. c4533de/make.py tells how it was made.

Later versions may correct results and reword sentences, so neither is compared once it has been
computed again. Readings, balances, the kinds of alarms and people's work must last.
"""

import csv
import json
import os
import re
import shutil
import sqlite3
import tarfile
import time
import zipfile
from contextlib import closing, contextmanager
from hashlib import sha256
from pathlib import Path

import pytest

from tests.support.command import export, nightflow
from tests.support.inboxes import Webhook
from tests.support.servers import wait_for
from tests.support.service import add_settings, served

pytestmark = pytest.mark.slow

RELEASE = Path(__file__).parent / "c4533de"
SENTENCES = {"evidence", "reason"}
PEOPLES_WORK = ("district", "kind", "acknowledged_at", "assignee", "job", "repaired_at", "cause")
ITALIAN = re.compile(r"\b(il|la|di|del|della|è|dopo|alle|ore)\b", re.IGNORECASE)
ENGLISH = re.compile(r"\b(the|was|of|after|and)\b|[{}]", re.IGNORECASE)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(RELEASE / "site.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def folder(released, tmp_path):
    return shutil.copytree(released / "site", tmp_path / "site")


@pytest.fixture
def restored(tmp_path):
    with zipfile.ZipFile(RELEASE / "backup.zip") as backup:
        backup.extract("site.toml", tmp_path / "restored")
    nightflow("restore", RELEASE / "backup.zip", "--site", tmp_path / "restored")
    return tmp_path / "restored"


def expected(released, name):
    text = (released / "expected" / name).read_text(encoding="utf-8")
    return json.loads(text) if name.endswith(".json") else list(csv.DictReader(text.splitlines()))


def assert_same_rows(found, wanted):
    """Columns may have been added."""
    assert wanted
    columns = [name for name in wanted[0] if name not in SENTENCES]
    assert [[row[c] for c in columns] for row in found] == [
        [row[c] for c in columns] for row in wanted
    ]


def assert_italian(text):
    assert ITALIAN.search(text) and not ENGLISH.search(text), text


@contextmanager
def api_of(site, released):
    """The routes' messages reach the webhook as their proxy, so their URLs stay as they were."""
    token = (released / "expected/token.txt").read_text().strip()
    with Webhook() as inbox:
        proxy = {"http_proxy": inbox.url.replace("json", "http"), "no_proxy": "127.0.0.1"}
        with served(site / "site.toml", env=os.environ | proxy) as (_, api):
            api.headers["Authorization"] = f"Bearer {token}"
            yield api, inbox


def get(api, path):
    return api.get(f"/api/v1/{path}").raise_for_status().json()


@pytest.mark.parametrize("source", ["folder", "restored"])
def test_every_stored_row_is_exported_as_before(released, source, request):
    site = request.getfixturevalue(source)
    for table in ("readings", "balances", "nights", "alarms", "repairs"):
        assert_same_rows(export(table, site), expected(released, f"{table}.csv"))


def test_the_journal_gives_its_readings_again(released, folder):
    (folder / "data/series.db").unlink()
    nightflow("replay", "--site", folder)
    by_radio = [row for row in expected(released, "readings.csv") if row["manufacturer"]]
    assert_same_rows(export("readings", folder), by_radio)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["folder", "restored"])
def test_logins_peoples_work_and_italian_texts_are_whole(released, source, request):
    answers = expected(released, "api.json")
    with api_of(request.getfixturevalue(source), released) as (api, _):
        for path in ("users", "tokens", "planned-work"):
            assert_same_rows(get(api, path)["items"], answers[path]["items"])
        assert get(api, "planned-work")["items"][0]["reason"] == "flushing"

        for old in answers["alarms?limit=1000"]["items"]:
            path = f"alarms/{old['id']}"
            alarm, history = get(api, path), answers[path]["history"]
            assert [alarm[name] for name in PEOPLES_WORK] == [old[name] for name in PEOPLES_WORK]
            assert_same_rows(alarm["history"][: len(history)], history)
            assert_italian(alarm["evidence"])

        nights = get(api, "nights?district=Collina&from=2025-09-18&to=2025-09-19")["items"]
        assert len(nights) == 2
        for night in nights:
            assert_italian(night["reason"])

        del api.headers["Authorization"]
        csrf = re.search(r'name="csrf" value="([^"]+)"', api.get("/login").text)[1]
        api.post("/login", data={"username": "squadra", "password": "correct horse", "csrf": csrf})
        assert get(api, "me")["role"] == "crew"


@pytest.mark.slow
def test_the_report_is_as_issued_and_only_waiting_messages_are_sent(released, folder):
    # The messages were queued by the clock of the machine that made the files. Make that yesterday.
    with closing(sqlite3.connect(folder / "data/state.db")) as state, state:
        [(queued_s,)] = state.execute("SELECT max(due_s) FROM outbox")
        state.execute(
            "UPDATE outbox SET due_s = due_s + :s, retry_s = retry_s + :s, done_s = done_s + :s",
            {"s": time.time() - 86_400 - queued_s},
        )
    with api_of(folder, released) as (api, inbox):
        for form, digest in expected(released, "report.json").items():
            assert (
                sha256(api.get(f"/api/v1/reports/2025-09/1/it/{form}").content).hexdigest()
                == digest
            )

        def about_the_customer(route):
            titles = inbox.titles(f"http://inbox.invalid/{route}")
            return [title for title in titles if "70000003" in title]

        wait_for(lambda: about_the_customer("waiting"), "the message that waited")
    assert not about_the_customer("sent")


def test_computing_on_from_the_old_checkpoints_equals_a_fresh_computation(released, folder):
    nightflow("import", *(released / "later").iterdir(), "--site", folder)
    fresh = shutil.copytree(
        folder, folder.with_name("fresh"), ignore=shutil.ignore_patterns("state.db*")
    )
    for site in (folder, fresh):
        nightflow("compute", "--site", site)

    for table in ("balances", "nights"):
        assert _results(table, folder) == _nearly(_results(table, fresh))

    # A fresh site lacks the planned work and the repair. A new setting restarts the detector too.
    resumed = _results("alarms", folder)
    add_settings(folder / "site.toml", "[detection]\nsensitivity = 1.000000001")
    nightflow("compute", "--site", folder)
    assert resumed == _nearly(_results("alarms", folder))

    balances = {(row["district"], row["hour"]): row for row in export("balances", folder)}
    assert max(hour for _, hour in balances).startswith("2025-10-09")
    for old in expected(released, "balances.csv"):
        if old["inflow_estimated"] == "0" and old["coverage"] in ("1.0", ""):
            for name in ("inflow_m3", "consumption_m3", "loss_m3"):
                new = balances[old["district"], old["hour"]]
                assert _number(new[name]) == pytest.approx(_number(old[name]), abs=1e-5)
    (repaired,) = [alarm for alarm in resumed if alarm["assignee"] == "squadra"]
    assert (repaired["district"], repaired["cause"]) == ("Centro", "repaired")
    assert _events(expected(released, "alarms.csv")) <= _events(resumed)


def _events(alarms):
    """A small sudden leak was graded as a burst, and is now a leak. It is still the same event."""
    return {
        (one["district"], one["kind"].replace("burst", "leak"), one["raised_at"]) for one in alarms
    }


def _results(table, site):
    return [{name: _number(cell) for name, cell in row.items()} for row in export(table, site)]


def _nearly(rows):
    return [pytest.approx(row, abs=1e-5) for row in rows]


def _number(cell):
    try:
        return float(cell)
    except ValueError:
        return cell
