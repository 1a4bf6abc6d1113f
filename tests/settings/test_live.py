"""Edits in the site file reach a running service."""

import logging
import threading
from unittest.mock import patch

import pytest

from analytics.alarms.reconcile import reconcile
from analytics.jobs.rename import rename_district
from api.notify.service import Notifier
from core.alarms import Finding, Kind, Severity
from core.localtime import DAY_S
from core.messages import Message
from core.meters.list_file import MeterSource
from core.mqtt import broker_at, make_client
from core.records import Reading
from core.settings.live import LiveSettings
from core.site import load_site
from core.storage.setting_changes import setting_changes
from core.storage.stores import open_series
from ingest.pipeline.intake import Intake
from ingest.pipeline.reception_status import receivers
from ingest.pipeline.retention import apply_retention
from nightflow.service.receiver_alarms import silent_receivers, watch_receivers
from nightflow.service.serve import serving
from nightflow.service.worker import run_worker
from nightflow.site_check import edit_errors
from simulators.receivers.sticks import STICKS
from simulators.receivers.terminal import PluggedStick
from tests.support.inboxes import Webhook
from tests.support.receivers import KEY, frame
from tests.support.servers import wait_for

BASE = 'timezone = "Europe/Rome"\nmeters = "meters.csv"\n'


@pytest.fixture
def file(tmp_path):
    (tmp_path / "meters.csv").write_text("meter_id,district,role\n60000001,North,inlet\n")
    (tmp_path / "site.toml").write_text(BASE)
    return tmp_path / "site.toml"


@pytest.fixture
def live(file, state):
    return LiveSettings(load_site(file), state, lambda: 100.0, edit_errors)


@pytest.fixture
def quick_looks(monkeypatch):
    monkeypatch.setattr("core.settings.live._LOOK_EVERY_S", 0.05)


def write(file, text):
    """In one step, so that no test depends on how soon a half-written file is read."""
    file.with_name("draft").write_text(text)
    file.with_name("draft").replace(file)


def change(live, text):
    write(live.site.file, text)
    live.reload()


def recorded(state):
    return [one[2:] for one in setting_changes(state, 0, 100)[0]][::-1]


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("[night]\nstart_hour = 25", "line 4: night.start_hour"),
        ("name = Osimo", "quotation marks"),
        ('keys = ["absent.csv"]', "absent.csv"),
        ('[[notify]]\nurl = "nothing://hunter2"', "Apprise cannot use"),
        ('[scada]\nurl = "mqtts://127.0.0.1"\nca_file = "meters.csv"', "certificate"),
        ('name = "${NO_SUCH_VARIABLE}"', "is not set"),
    ],
)
def test_a_mistake_is_named_and_the_old_settings_stay(live, state, mistake, cause):
    change(live, BASE.replace("Europe/Rome", "UTC") + mistake)
    [problem] = live.problems()
    assert cause in problem.values["problem"] and "hunter2" not in live.problem
    assert (live.site.timezone, recorded(state)) == ("Europe/Rome", [])
    change(live, BASE)
    assert not list(live.problems())


def test_a_lost_file_is_a_mistake(live, file):
    file.unlink()
    live.reload()
    assert "No such file" in live.problem


def test_a_key_file_applies_once_it_is_there_and_other_edits_leave_the_list_alone(live, file):
    meters = MeterSource(live.site, sleep=lambda _: None)
    before = meters()
    change(live, BASE + "[districts.North]\npeople = 5")
    assert meters() is before and live.site.district("North").people == 5
    change(live, BASE + 'keys = ["keys.csv"]')
    assert live.problem
    (file.parent / "keys.csv").write_text(f"60000001,{KEY.hex()}")
    live.reload()
    assert not live.problem
    with patch("core.meters.list_file.read_sheet", side_effect=AssertionError("it is unchanged")):
        assert meters.reload().key("60000001") == KEY


def test_the_listen_address_and_the_store_wait_for_a_restart_and_say_so(live, file):
    change(live, BASE + 'data_dir = "other"\n[http]\nport = 81\nlogin_hours = 2')
    assert [one.values for one in live.problems()] == [{"names": "http.port, data_dir"}]
    site = live.site
    assert (site.http.port, site.http.login_hours, site.data_dir.name) == (8080, 2, "data")
    change(live, BASE)
    assert not list(live.problems())


def test_changes_are_recorded_without_secrets_also_if_made_while_stopped(live, state, file):
    broker = '[[receivers]]\nname = "b"\ntype = "mqtt"\nurl = "mqtt://u:hunter2@127.0.0.1"\n'
    change(live, BASE + 'key_passwords = ["hunter2"]\nname = "${HOME}"\n' + broker)
    assert recorded(state) == [
        (None, "key_passwords", "added", None, None),
        (None, "name", "added", None, "${HOME}"),
        (None, "receivers.b.name", "added", None, "b"),
        (None, "receivers.b.type", "added", None, "mqtt"),
        (None, "receivers.b.url", "added", None, None),
    ]
    write(file, file.read_text().replace("u:hunter2", "u:other").replace("Europe/Rome", "UTC"))
    (file.parent / "meters.csv").write_text("meter_id,district,role\n2,South,inlet\n")
    LiveSettings(load_site(file), state)
    assert recorded(state)[5:] == [
        (None, "meters.csv", "changed", None, None),
        (None, "receivers.b.url", "changed", None, None),
        (None, "timezone", "changed", "Europe/Rome", "UTC"),
    ]
    assert "hunter2" not in "".join(state.connection.iterdump())


def test_a_rename_is_recorded_under_its_author(live, state):
    change(live, BASE + "[districts.North]\npeople = 5")
    with open_series(live.site) as series:
        rename_district(live.site, state, series, "North", "Hill", "anna", 200)
    live.reload()
    assert {one[:3] for one in recorded(state)[1:]} == {
        ("anna", "districts.Hill.people", "added"),
        ("anna", "districts.North.people", "removed"),
        ("anna", "meters.csv", "changed"),
    }


def test_a_new_receiver_has_its_whole_time_before_it_counts_as_silent(live, state):
    change(live, BASE + '[[receivers]]\nname = "new"\ntype = "http"\nsilent_after_minutes = 60')
    watch_receivers(live.site, state, 0, 90_000 + 3599, {"new": 90_000})
    assert not silent_receivers(state)
    watch_receivers(live.site, state, 0, 90_000 + 3600, {"new": 90_000})
    assert [one.subject for one in silent_receivers(state)] == ["new"]


def test_retention_follows_the_file(live, state):
    now_s = 1000 * DAY_S
    with (
        open_series(live.site) as series,
        Intake(live.site, state, series, MeterSource(live.site), lambda: now_s) as intake,
    ):
        series.append([Reading("60000001", "", now_s - days * DAY_S, 1) for days in (200, 100, 0)])
        for settings, oldest in (("", 200), ("[retention]\nreadings_days = 150", 100)):
            change(live, BASE + settings)
            apply_retention(intake)
            kept = series.readings(["60000001"], 0, now_s + 1)
            assert kept["time_s"].min() == now_s - oldest * DAY_S


def test_scada_follows_the_file(live, state, mosquitto):
    heard = {}
    listener = make_client(broker_at(mosquitto.url))
    listener.on_connect = lambda client, *_: client.subscribe("edited/+/status")
    listener.on_message = lambda _client, _, one: heard.update({one.topic[7]: one.payload})
    listener.loop_start()
    notifier = Notifier(live.site, state, lambda: 100.0)
    section = f'[scada]\nurl = "{mosquitto.url}"\ntopic = "edited/%s"'
    try:
        for settings, expected in (
            (section % "a", {"a": b"online"}),
            (section % "b", {"a": b"offline", "b": b"online"}),
            ("", {"a": b"offline", "b": b"offline"}),
        ):
            change(live, BASE + settings)
            wait_for(lambda expected=expected: notifier.step() or heard == expected)
    finally:
        notifier.close()
        listener.disconnect()
        listener.loop_stop()


def stick(name):
    return f'[[receivers]]\nname = "{name}"\ntype = "im871a"\nport = "{name}"\n'


def threads(name):
    return [one for one in threading.enumerate() if one.name == f"receiver {name}"]


@pytest.mark.slow
def test_receivers_and_recipients_follow_the_file(file, quick_looks):
    base = BASE + "[http]\nport = 0\n"
    file.write_text(base + stick("one"))
    with (
        patch("nightflow.service.schedule.ChildProcesses.run"),
        Webhook() as hook,
        PluggedStick(STICKS["im871a"](), file.parent / "one"),
        PluggedStick(STICKS["im871a"](), file.parent / "two") as two,
        serving(load_site(file)) as services,
    ):
        [first], state = threads("one"), services.state
        write(file, base + stick("one") + stick("two") + f'[[notify]]\nurl = "{hook.url}"')
        wait_for(lambda: two.stick.ready)
        two.hear(frame(1))
        wait_for(lambda: any(one.receiver == "two" and one.heard_s for one in receivers(state)))
        assert threads("one") == [first]
        now_s = services.clock()
        burst = Finding("North", Kind.BURST, Severity.HIGH, now_s, now_s, Message("Water."))
        reconcile(state, "North", [Kind.BURST], [burst], 0, now_s)
        wait_for(lambda: hook.messages)

        write(file, base + stick("one") + 'mode = "X"')
        checks = wait_for(lambda: [c for c in services.health().checks if c.name == "settings"])
        assert "receivers[1].mode" in checks[0].detail.values["problem"] and threads("two")

        write(file, base + stick("one") + 'mode = "S"')
        wait_for(lambda: not threads("two") and threads("one") not in ([], [first]))
    assert not threads("one") and len(hook.messages) == 1


def test_a_worker_follows_the_file(file, mosquitto, quick_looks, caplog):
    def broker(name):
        settings = f'name = "{name}"\ntype = "mqtt"\nurl = "{mosquitto.url}"\nshared_group = "g"'
        return f"{BASE}[[receivers]]\n{settings}"

    caplog.set_level(logging.INFO)
    file.write_text(broker("old"))
    stop = threading.Event()
    (worker := threading.Thread(target=run_worker, args=(load_site(file), "w", stop))).start()
    try:
        wait_for(lambda: "old: ok" in caplog.text)
        write(file, broker("new"))
        wait_for(lambda: "new: ok" in caplog.text)
        assert not threads("old")
        assert (file.parent / "data/workers/w/receivers/mqtt-new.json").exists()
    finally:
        stop.set()
        worker.join()
