"""The MQTT receiver, against real Mosquitto."""

import socket
import subprocess
import threading
from contextlib import suppress
from zoneinfo import ZoneInfo

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from core.mqtt import BrokerSettings, broker_at, make_client
from core.records import Content
from ingest.formats.times import UNDATED_S
from ingest.receivers.mqtt_delay import BrokerDelay
from simulators.radio import log_line
from simulators.receivers import forms
from simulators.receivers.publisher import Publisher
from tests.support.receivers import (
    NEW_YEAR_S,
    RecordingWriter,
    certificate,
    frame,
    heard,
    receiving,
)
from tests.support.servers import Mosquitto, wait_for

NOW_S = NEW_YEAR_S + 86_400


def subscribed(folder, broker, writer=None, **settings):
    return receiving(
        folder, writer, lambda: NOW_S, **{"type": "mqtt", "url": broker.url, **settings}
    )


def publish(broker, payloads, topic="wmbus/a", retain=False):
    with Publisher(broker_at(broker.url)) as publisher:
        for payload in payloads:
            publisher.publish(topic, payload, retain=retain)


def hexes(numbers):
    return [frame(n).hex() for n in numbers]


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_every_form_arrives_and_rubbish_does_not_stop_the_stream(tmp_path, mosquitto, version):
    sent = heard(7)
    payloads = [
        *[b"\xff\x00", b"", "{", frame(0).hex()[:-1], frame(0).hex() + "zz"] * 10,
        forms.wmbusmeters_json("60000001", NEW_YEAR_S, 1.5),
        forms.bare_hex(sent[0]),
        forms.wmbusmeters_log(sent[1]),
        forms.esphome(sent[2]),
        log_line(sent[3]),
        forms.rtl_wmbus(sent[4], ZoneInfo("Asia/Tokyo")),
        forms.lobaro(sent[5:]),
    ]
    with subscribed(tmp_path, mosquitto, mqtt_version=version, timezone="Asia/Tokyo") as writer:
        writer.wait_until_ok()
        publish(mosquitto, payloads)
        assert writer.wait_for_frames(7) == [one.frame for one in sent]
    assert [one.time_s for one in writer.receptions[-7:]] == [NOW_S] * 3 + [
        s.time_s for s in sent[3:]
    ]
    assert [one.content for one in writer.receptions[:-7]] == [Content.UNREADABLE] * 40 + [
        Content.DECODED_JSON
    ]
    assert not writer.repeats
    assert not any(one.plaintext_allowed for one in writer.receptions)


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_only_what_is_stored_is_acknowledged(tmp_path, mosquitto, version):
    with subscribed(tmp_path, mosquitto, mqtt_version=version) as writer:
        writer.wait_until_ok()
        publish(mosquitto, hexes(range(5)))
        writer.wait_for_frames(5)
        writer.full = True
        publish(mosquitto, hexes(range(5, 10)))
        writer.wait_for_problem("nothing is acknowledged: the disk is full")
    publish(mosquitto, hexes(range(10, 3000)))
    mosquitto.stop()
    mosquitto.start()
    with subscribed(tmp_path, mosquitto, mqtt_version=version) as writer:
        assert sorted(writer.wait_for_frames(2995)) == sorted(map(frame, range(5, 3000)))
    assert writer.repeats[frame(5)].arrivals_s == {NOW_S}
    assert frame(2999) not in writer.repeats
    assert version != "5" or writer.calls < 2995 / 20


def test_it_goes_on_by_itself_after_a_full_disk_and_a_lost_broker(tmp_path, mosquitto):
    with subscribed(tmp_path, mosquitto) as writer:
        writer.wait_until_ok()
        writer.full = True
        publish(mosquitto, hexes(range(3)))
        writer.wait_for_problem("the disk is full")
        writer.full = False
        assert writer.wait_for_frames(3) == [frame(0), frame(1), frame(2)]
        mosquitto.stop()
        writer.wait_for_problem(f"broker 127.0.0.1:{mosquitto.port}: ")
        mosquitto.start()
        publish(mosquitto, hexes([3]))
        wait_for(lambda: frame(3) in writer.frames)
        writer.wait_until_ok()


def test_a_retained_message_is_never_stamped_with_now(tmp_path, mosquitto):
    dated, undated, fresh = heard(3)
    publish(mosquitto, [log_line(dated)], "wmbus/dated", retain=True)
    publish(mosquitto, [forms.esphome(undated)], "wmbus/undated", retain=True)
    with subscribed(tmp_path, mosquitto) as writer:
        writer.wait_until_ok()
        publish(mosquitto, [forms.esphome(fresh)], "wmbus/undated", retain=True)
        writer.wait_for_frames(2)
    assert writer.receptions == [dated, fresh._replace(time_s=NOW_S)]


def test_what_waited_out_a_long_outage_is_not_stamped_with_now(tmp_path, mosquitto):
    (dated,), later_s = heard(1), NOW_S + 3600
    with subscribed(tmp_path, mosquitto) as writer:
        writer.wait_until_ok()
    publish(mosquitto, [log_line(dated), *hexes(range(1, 2500))])
    with receiving(tmp_path, clock=lambda: later_s, type="mqtt", url=mosquitto.url) as writer:
        writer.wait_for_frames(2500)
        (memory,) = tmp_path.glob("data/receivers/*.json")
        wait_for(lambda: str(later_s) in memory.read_text(), "the queue to be empty")
        publish(mosquitto, hexes([2500]))
        writer.wait_for_frames(2501)
    assert [one.time_s for one in writer.receptions] == [dated.time_s, *[UNDATED_S] * 2499, later_s]


def test_a_busy_subscription_catches_up_without_ever_being_idle():
    delay = BrokerDelay(0)
    late = []
    for now_s in [600, 1200, *range(5000, 5500, 100)]:
        delay.note(now_s, idle=False)
        late.append(delay.is_late(now_s))
    assert late == [False, False, True, True, True, True, False]


@pytest.mark.parametrize("qos", [0, 1, 2])
def test_any_qos_topic_and_properties_leave_the_payload_whole(tmp_path, mosquitto, qos):
    client = make_client(broker_at(mosquitto.url))
    client.loop_start()
    with subscribed(tmp_path, mosquitto) as writer:
        writer.wait_until_ok()
        wait_for(client.is_connected)
        for size in (1, 300, 20_000):
            note = Properties(PacketTypes.PUBLISH)
            note.UserProperty = ("note", "x" * size)
            sent = client.publish(f"wmbus/{'é' * size}", frame(size).hex(), qos, properties=note)
            sent.wait_for_publish()
        client.disconnect()
        client.loop_stop()
        assert writer.wait_for_frames(3) == [frame(1), frame(300), frame(20_000)]


def test_workers_share_a_subscription(tmp_path, mosquitto):
    with (
        subscribed(tmp_path / "a", mosquitto, shared_group="city") as first,
        subscribed(tmp_path / "b", mosquitto, shared_group="city") as second,
    ):
        first.wait_until_ok()
        second.wait_until_ok()
        publish(mosquitto, hexes(range(100)))
        wait_for(lambda: len(first.frames + second.frames) >= 100)
    assert sorted(first.frames + second.frames) == sorted(map(frame, range(100)))
    assert len(first.frames) == 50


def test_a_topic_that_was_changed_is_left(tmp_path, mosquitto):
    with subscribed(tmp_path, mosquitto, topic="old") as writer:
        writer.wait_until_ok()
    with subscribed(tmp_path, mosquitto, topic="new") as writer:
        writer.wait_until_ok()
        publish(mosquitto, hexes([1]), "old")
        publish(mosquitto, hexes([2]), "new")
        assert writer.wait_for_frames(1) == [frame(2)]


def test_packets_may_arrive_a_few_bytes_at_a_time(tmp_path, mosquitto):
    def relay(source, target):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            while data := source.recv(3):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    with socket.create_server(("127.0.0.1", 0)) as proxy:
        url = f"mqtt://127.0.0.1:{proxy.getsockname()[1]}"
        with (
            subscribed(tmp_path, mosquitto, url=url) as writer,
            proxy.accept()[0] as near,
            socket.create_connection(("127.0.0.1", mosquitto.port)) as far,
        ):
            for ends in ((near, far), (far, near)):
                threading.Thread(target=relay, args=ends, daemon=True).start()
            writer.wait_until_ok()
            publish(mosquitto, hexes(range(30)))
            assert writer.wait_for_frames(30) == [frame(n) for n in range(30)]


@pytest.mark.server
def test_tls_with_login_and_client_certificate(tmp_path, caplog):
    server, client = certificate(tmp_path / "server.pem"), certificate(tmp_path / "client.pem")
    passwords = tmp_path / "passwords"
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "city", "p@ss/word"], check=True)
    listener = (
        f"password_file {passwords}\ncertfile {server}\nkeyfile {server}\n"
        f"cafile {client}\nrequire_certificate true"
    )
    with Mosquitto(tmp_path / "broker", listener) as broker:
        place = f"127.0.0.1:{broker.port}"
        tls = {"url": f"mqtts://city:p%40ss%2Fword@{place}", "ca_file": server, "cert_file": client}
        for mistake, problem in [
            ({"password": "wrong-secret"}, "refused: Not authorized"),
            ({"ca_file": None}, "certificate verify failed"),
            ({"ca_file": "missing.pem"}, "missing.pem: cannot use the certificate"),
        ]:
            with subscribed(tmp_path, broker, RecordingWriter(), **tls | mistake) as writer:
                writer.wait_for_problem(problem)
        with subscribed(tmp_path, broker, **tls) as writer:
            writer.wait_until_ok()
            with Publisher(BrokerSettings(**tls)) as publisher:
                for payload in hexes(range(300)):
                    publisher.publish("wmbus/a", payload)
            assert writer.wait_for_frames(300) == [frame(n) for n in range(300)]
    assert "refused" in caplog.text
    assert not any(secret in caplog.text for secret in ("wrong-secret", "p@ss", "p%40ss"))
