"""Services and brokers that refuse some messages, some recipients, or long texts."""

import json
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import requests

from api.notify.fitting import shortened
from api.notify.targets import services, site_targets
from api.notify.wording import Wording
from core.alarms import Kind, Severity
from core.mqtt import broker_at, make_client
from core.site import Site
from tests.support.servers import Mosquitto, wait_for
from tests.support.strict_broker import StrictBroker

TWILIO = f"twilio://AC{'a' * 32}:{'b' * 32}@15551230000/15551230001"
# 3GPP TS 23.038, section 6.2.1, with its extension
GSM = set(
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?¡ÄÖÑÜ§¿äöñüà^{}\\[~]|€"
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
)


@pytest.fixture
def web(monkeypatch):
    """Stands in for every service's HTTP interface. It keeps the data that it does not refuse."""
    web = SimpleNamespace(taken=[], refuses=lambda _data: False)

    def request(_session, method, url, data=None, **_):
        data = data if isinstance(data, dict) else json.loads(data)
        response = requests.Response()
        response.status_code, response._content = 400 if web.refuses(data) else 200, b"{}"
        web.taken += [data] if response.ok else []
        return response

    monkeypatch.setattr(requests.Session, "request", request)
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    return web


@pytest.mark.parametrize("language", ["en", "it"])
def test_a_flood_and_a_notice_fit_an_sms_and_its_alphabet(room, web, language):
    web.refuses = lambda data: len(data["Body"]) > 1600
    room.start({"url": TWILIO, "language": language})
    for number in range(15):
        room.find(f"District number {number}", flow_m3h=number + 1)
    room.step()
    alarm = room.find("Harbour", kind=Kind.BURST, severity=Severity.HIGH)
    room.step(60)
    summary, burst = (data["Body"] for data in web.taken)
    assert len(summary) <= 918
    assert "District number 14" in summary
    assert summary.endswith("\n...\nhttps://water.example.org/alarms")
    assert "..." not in burst
    assert burst.endswith(f"/alarms/{alarm}")
    assert set(summary + burst) <= GSM


@pytest.mark.parametrize("room_left", [3, 10, 30, 100, 500])
def test_a_shortened_text_fits(room_left):
    for body in ("x" * 999, "a\n" + "x" * 999 + "\nadvice\nlink", "a\n" * 400 + "x" * 50):
        assert len(shortened(body, room_left)) <= room_left


def test_a_summary_that_is_always_refused_blocks_no_burst(room, web):
    web.refuses = lambda data: "Summary" in data["Body"]
    room.start({"url": TWILIO})
    for number in range(15):
        room.find(f"M{number}")
    room.step()
    room.find("Harbour", kind=Kind.BURST, severity=Severity.HIGH)
    room.step(60)
    assert "Burst - Harbour" in web.taken[-1]["Body"]
    for _ in range(12):
        room.step(600)
    assert len({data["Body"] for data in web.taken}) == len(web.taken) == 16


def test_a_notice_that_cannot_be_written_blocks_no_other(room, hook, monkeypatch):
    write = Wording.notice

    def fail_for_m1(wording, notice, now_s):
        if notice.alarm.finding.district == "M1":
            raise KeyError("a word")
        return write(wording, notice, now_s)

    monkeypatch.setattr(Wording, "notice", fail_for_m1)
    room.start({"url": hook.url})
    room.find("M1")
    room.find("M4")
    room.step()
    room.step(2)
    assert hook.titles() == ["Leak – M4, 3.01 m³/h"]


def test_a_refusing_topic_repeats_no_other(room, web):
    web.refuses = lambda data: data["topic"] == "closed"
    room.start({"url": "ntfy://ntfy.example.org/closed/open?mode=private"})
    room.find()
    for _ in range(5):
        room.step(600)
    assert [data["topic"] for data in web.taken] == ["open"]


@pytest.mark.parametrize(
    "url",
    [
        "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/#north/#south/#east",
        "matrix://user:pass@chat.example.org/#north/#south/@anna",
        "sns://AKIAKEY/secret/eu-west-1/+15551230001/+15551230002/#topic",
        "pover://user@token/phone/tablet/desk",
        "rocket://user:pass@chat.example.org/#north/#south/@anna",
    ],
)
def test_each_recipient_of_a_url_is_a_target(url):
    found = services(url)
    assert [len(service) for service in found] == [1, 1, 1]
    assert len({service.url() for service in found}) == 3


@pytest.mark.parametrize(
    ("url", "is_mail"),
    [
        ("o365://from@example.org/tenant/ab-cd-ef/secret/to@example.org", True),
        ("sendgrid://key:from@example.org/to@example.org", True),
        ("mailgun://from@example.org/key/to@example.org", True),
        (TWILIO, False),
    ],
)
def test_mail_services_get_the_reports(url, is_mail):
    [target] = site_targets(Site(timezone="UTC", notify=[{"url": url}]))
    assert target.gets_reports is is_mail


@contextmanager
def listening(broker):
    topics, subscribed = [], []
    client = make_client(broker_at(broker.url))
    client.on_connect = lambda *_: client.subscribe("nightflow/alarms/+", qos=1)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _client, _data, message: topics.append(message.topic)
    client.loop_start()
    try:
        wait_for(lambda: subscribed)
        yield topics
    finally:
        client.disconnect()
        client.loop_stop()


@pytest.mark.server
@pytest.mark.parametrize("denied", ["+", "1"])
def test_events_that_the_access_list_refuses_are_reported_and_sent_later(room, tmp_path, denied):
    acl = tmp_path / "acl"
    acl.write_text(f"topic deny nightflow/alarms/{denied}\ntopic readwrite nightflow/#\n")
    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\nacl_file {acl}") as broker:
        with listening(broker) as topics:
            room.start(scada={"url": broker.url})
            room.find("M1")
            room.find("M2")
            [problem] = wait_for(lambda: room.step() or room.notifier.problems())
            assert problem.values == {
                "count": 2 if denied == "+" else 1,
                "topic": "alarms/1",
                "problem": "Not authorized",
            }
            room.step(60)
            if denied == "1":
                assert wait_for(lambda: topics) == ["nightflow/alarms/2"]
        acl.write_text("topic readwrite nightflow/#\n")
        broker.reload()
        with listening(broker) as topics:
            if denied == "+":
                room.start(scada={"url": broker.url})
            wait_for(lambda: room.step(60) or (topics and not room.notifier.problems()))
            expected = ["nightflow/alarms/1", "nightflow/alarms/2"][: 2 if denied == "+" else 1]
            wait_for(lambda: sorted(topics) == expected)


def test_scada_keeps_the_brokers_receive_maximum(room):
    for number in range(12):
        room.find(f"M{number}")
    with StrictBroker(5) as broker:
        room.start(scada={"url": broker.url})
        wait_for(lambda: room.step() or broker.overruns or len(broker.topics) == 1 + 12 + 1 + 12)
        assert broker.overruns == 0
