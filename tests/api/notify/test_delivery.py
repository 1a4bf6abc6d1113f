"""Failures, restarts and real servers."""

import json
import threading

import pytest

from analytics.alarms import actions
from api.notify.outbox import send_report
from core.alarms import Kind
from core.errors import InputError
from core.mqtt import broker_at, make_client
from tests.support.command import nightflow
from tests.support.servers import free_port, wait_for


def test_retries_back_off_across_restarts_and_repeat_no_other_target(room, hook):
    routes = [{"url": hook.url}, {"url": hook.url + "/down"}]
    room.start(*routes)
    hook.refusing = {"/down"}
    room.find()
    room.step()
    for wait_s in (2, 4, 8, 16, 32, 64, 128, 256, 512, 600, 600):
        attempts = hook.attempts
        room.start(*routes)
        room.step(wait_s - 1)
        assert hook.attempts == attempts
        room.step(1)
        assert hook.attempts == attempts + 1
    assert [problem.values for problem in room.notifier.problems()] == [
        {"route": "notify[2] (JSON)", "count": 1}
    ]
    hook.refusing = set()
    room.step(600)
    room.start(*routes)
    room.step(600)
    assert [message["path"] for message in hook.messages] == ["/", "/down"]
    assert not room.notifier.problems()


def test_a_target_that_comes_back_gets_nothing_stale(room, hook):
    room.start({"url": hook.url})
    hook.refusing = {"/"}
    room.find("M1")
    room.find("M4")
    room.step()
    assert hook.attempts == 1
    room.find("M1", cleared_s=room.now_s + 1)
    room.find("M4", flow_m3h=5)
    hook.refusing = set()
    room.step(5)
    assert hook.titles() == ["Leak – M4, 5.00 m³/h"]


def test_one_busy_mailbox_of_a_url_repeats_no_other(room, mailbox):
    room.start({"url": mailbox.url("control@example.org,duty@example.org")})
    mailbox.refusing = {"duty@example.org"}
    room.find()
    room.step()
    room.step(2)
    mailbox.refusing = set()
    room.step(4)
    assert [to for to, _ in mailbox.mails] == [["control@example.org"], ["duty@example.org"]]
    mail = mailbox.mails[0][1]
    assert mail["Subject"] == "Nightflow: Leak – M4, 3.01 m³/h"
    assert "https://water.example.org/alarms/1" in mail.get_content()


def test_users_text_stays_text(room, mailbox, hook):
    room.start({"url": mailbox.url("control@example.org") + "&format=html"}, {"url": hook.url})
    room.find("<b>{x}</b>\r\nBcc: other@example.org @everyone")
    room.step()
    ((recipients, mail),) = mailbox.mails
    assert (recipients, mail["Bcc"]) == (["control@example.org"], None)
    html = mail.get_body("html").get_content()
    assert "&lt;b&gt;{x}&lt;/b&gt;" in html
    assert "<b>" not in html + mail["Subject"]
    assert "@everyone" not in hook.messages[0]["message"] + hook.messages[0]["title"]


def test_a_report_is_mailed_once_with_its_files(room, mailbox, hook):
    routes = [{"url": mailbox.url("board@example.org"), "language": "it"}, {"url": hook.url}]
    room.start(*routes)
    files = [("2021-05.pdf", b"%PDF\0\xff"), ("2021-05.xlsx", b"PK\3\4")]
    mailbox.refusing = {"board@example.org"}
    for _ in range(3):
        send_report(
            room.site, room.state, "2021-05", lambda t: (t.language, "b"), files, room.now_s
        )
        room.step(10)
        mailbox.refusing = set()
    ((_, mail),) = mailbox.mails
    assert mail["Subject"] == "it"
    assert [(part.get_filename(), part.get_content()) for part in mail.iter_attachments()] == files
    assert not hook.messages


def test_a_slow_target_delays_no_other(room, hook):
    room.start({"url": hook.url + "/slow?rto=300"}, {"url": hook.url})
    stop = threading.Event()
    thread = threading.Thread(target=room.notifier.run, args=(stop,))
    thread.start()
    try:
        room.find()
        wait_for(hook.titles)
        assert not hook.titles("/slow")
        hook.gate.set()
        wait_for(lambda: hook.titles("/slow"))
    finally:
        hook.gate.set()
        stop.set()
        thread.join()
    assert len(hook.messages) == 2


def test_an_unusable_url_stops_the_start_without_being_shown(room, caplog):
    with pytest.raises(InputError, match=r"notify\[1\]: Apprise cannot") as caught:
        room.start({"url": "nosuch://user:hunter2@localhost"})
    assert "hunter2" not in str(caught.value) + caplog.text


def test_the_test_command_reports_each_target(tmp_path, hook):
    (tmp_path / "site.toml").write_text(
        f'timezone = "UTC"\n[[notify]]\nname = "desk"\nurl = "{hook.url}"\n'
        f'[[notify]]\nurl = "json://user:hunter2@127.0.0.1:{free_port()}/sekrit-token"\n'
    )
    done = nightflow("notify", "test", "--site", tmp_path, check=False)
    assert done.returncode == 1
    assert "desk (JSON): sent\nnotify[2] (JSON): failed: " in done.stdout
    assert "onnection" in done.stdout
    assert not any(secret in done.stdout + done.stderr for secret in ("hunter2", "sekrit"))
    assert nightflow("notify", "test", "desk", "--site", tmp_path).stdout == "desk (JSON): sent\n"
    assert hook.titles() == ["Test message"] * 2


def test_scada_gets_events_and_retained_results_also_after_an_outage(room, mosquitto):
    heard, subscribed = {}, threading.Event()

    def keep(client, _, message):
        text = message.payload.decode()
        value = json.loads(text) if text.startswith("{") else text
        heard.setdefault(message.topic.removeprefix("nightflow/"), []).append(value)
        client.ack(message.mid, message.qos)

    def after_steps(condition):
        wait_for(lambda: room.step() or condition())

    with room.state.transaction() as connection:
        connection.execute("INSERT INTO districts VALUES ('A/#', 0, 0, 0)")
        connection.execute(
            "INSERT INTO balances (district, hour_s, inflow_m3, inflow_estimated)"
            " VALUES ('A/#', ?, 7.5, 0)",
            (room.now_s - 3600,),
        )
        connection.execute("INSERT INTO nights (district, date, mnf_m3h) VALUES ('A/#', 'D', 2.5)")
    listener = make_client(broker_at(mosquitto.url), "listener")
    listener.on_connect = lambda client, *_: client.subscribe("nightflow/#", qos=1)
    listener.on_subscribe = lambda *_: subscribed.set()
    listener.on_message = keep
    listener.loop_start()
    try:
        wait_for(subscribed.is_set)
        room.start(scada={"url": mosquitto.url})
        after_steps(lambda: "districts/A%2F%23/night" in heard)
        assert heard["status"] == ["online"]
        balance = heard["districts/A%2F%23/balance"][0]
        assert (balance["hour"], balance["inflow_m3"]) == ("2021-06-01T11:00:00+02:00", 7.5)
        assert balance["loss_m3"] is None
        assert heard["districts/A%2F%23/night"][0]["mnf_m3h"] == 2.5
        assert balance["meters_in_doubt"] is False

        room.find("M1", raised_s=room.now_s - 60, cleared_s=room.now_s - 30)
        alarm = room.find()
        after_steps(lambda: heard["alarms"][-1]["active"] == 1)
        assert "alarms/1" not in heard
        assert heard[f"alarms/{alarm}"][0]["flow_m3h"] == 3.01

        mosquitto.stop()
        actions.acknowledge(room.state, alarm, "operator", room.now_s)
        room.start(scada={"url": mosquitto.url})
        room.step(120)
        assert "SCADA" in room.notifier.problems()[0].template
        mosquitto.start()
        after_steps(lambda: heard[f"alarms/{alarm}"][-1]["event"] == "acknowledged")
        after_steps(lambda: heard["districts/M4/alarms"][-1]["unacknowledged"] == 0)

        room.find("A/#", kind=Kind.UNDER_READING)
        after_steps(lambda: heard["districts/A%2F%23/night"][-1]["meters_in_doubt"])
    finally:
        listener.disconnect()
        listener.loop_stop()


def test_a_message_queued_under_a_fast_clock_is_sent_when_the_clock_is_set(room, hook):
    room.start({"url": hook.url})
    hook.refusing.add("/")
    room.step(3 * 86_400)
    room.find()
    room.step()
    hook.refusing.clear()
    room.step(-3 * 86_400)
    assert len(hook.messages) == 1
