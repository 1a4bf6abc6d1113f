"""`nightflow gateway`, from a pseudo-terminal through Mosquitto to the service's receiver."""

import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from core.errors import StorageError
from core.records import Reception
from core.settings.receivers import UplinkSettings
from core.storage.journal import Journal
from ingest.receivers.link import Link, LinkError
from ingest.receivers.uplink import Confirmations, Uplink
from nightflow.service.running import Threads
from simulators.receivers.sticks import Im871a
from simulators.receivers.terminal import PluggedStick
from tests.support.command import nightflow, running
from tests.support.private_ca import make_certificates
from tests.support.receivers import RecordingWriter, frame, heard, receiving
from tests.support.servers import Mosquitto, wait_for
from tests.support.strict_broker import StrictBroker

STICK = '[[receivers]]\nname = "hill"\ntype = "im871a"\nport = "stick"\n'


def buffered(folder):
    with closing(Journal(folder / "data" / "uplink")) as buffer:
        return buffer.backlog(0).receptions


def test_telegrams_outlast_a_dead_broker_a_kill_and_a_missing_subscriber(tmp_path, mosquitto):
    site, log = tmp_path / "site.toml", tmp_path / "log"
    uplink = f'[uplink]\nurl = "{mosquitto.url}"\nkeep_sent_seconds = 0'
    site.write_text(f'timezone = "UTC"\n{uplink}\n{STICK}')
    mosquitto.stop()
    with PluggedStick(Im871a(), tmp_path / "stick") as plugged, log.open("w") as errors:
        with running("gateway", "--site", site) as gateway:
            wait_for(lambda: plugged.stick.ready)
            assert "already being" in nightflow("gateway", "--site", site, check=False).stderr
            began_s = time.time()
            for number in range(700):
                plugged.hear(frame(number), -71)
            wait_for(lambda: buffered(tmp_path) == 700)
            ended_s = time.time()
            gateway.kill()
        mosquitto.start()
        plugged.stick.restart()
        with running("gateway", "--site", site, stderr=errors) as gateway:
            wait_for(lambda: "No matching subscribers" in log.read_text())
            assert buffered(tmp_path) == 700
            with receiving(tmp_path / "city", type="mqtt", name="city", url=mosquitto.url) as sink:
                sink.wait_for_frames(700)
                wait_for(lambda: plugged.stick.ready)
                plugged.hear(frame(700), -71)
                assert sink.wait_for_frames(701) == [frame(number) for number in range(701)]
            wait_for(lambda: buffered(tmp_path) == 0)
    assert gateway.returncode == 0
    assert {(one.receiver, one.rssi_dbm) for one in sink.receptions} == {("city/hill", -71)}
    assert all(began_s - 0.001 <= one.time_s <= ended_s for one in sink.receptions[:700])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (STICK, "needs an [uplink]"),
        ('[uplink]\nurl = "mqtt://127.0.0.1:1"', "needs [[receivers]]"),
        (f'[uplink]\nurl = "mqtts://127.0.0.1:1"\nca_file = "none.pem"\n{STICK}', "none.pem"),
    ],
)
def test_a_gateway_that_cannot_work_says_why(tmp_path, settings, cause):
    (tmp_path / "site.toml").write_text(f'timezone = "UTC"\n{settings}')
    done = nightflow("gateway", "--site", tmp_path, check=False)
    assert (done.returncode, cause in done.stderr) == (1, True)


def test_a_gateway_reads_standard_input_and_loads_nothing_heavy(tmp_path, mosquitto):
    stdin = '[[receivers]]\nname = "hill"\ntype = "sdr"\npipe = "/dev/stdin"\n'
    (tmp_path / "site.toml").write_text(
        f'timezone = "UTC"\n[uplink]\nurl = "{mosquitto.url}"\n{stdin}'
    )
    with (
        receiving(tmp_path / "city", type="mqtt", url=mosquitto.url) as sink,
        running("gateway", "--site", tmp_path, stdin=subprocess.PIPE) as gateway,
    ):
        with gateway.stdin as lines:
            lines.write(f"{frame(1).hex()}\n".encode())
        assert sink.wait_for_frames(1) == [frame(1)]
        libraries = Path(f"/proc/{gateway.pid}/maps").read_text()
    assert not any(f"/{name}/" in libraries for name in ("pandas", "numpy"))


def test_the_line_parser_loads_nothing_heavy():
    script = "import sys, ingest.formats.lines; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pydantic", "numpy"} & set(loaded)


@contextmanager
def forwarding(folder, **settings):
    stop = threading.Event()
    with closing(Uplink(UplinkSettings(**settings), folder / "data/uplink", time.time)) as uplink:
        thread = threading.Thread(target=uplink.run, args=(stop,))
        thread.start()
        try:
            yield lambda name, numbers: uplink.deliver(
                [Reception(time.time(), name, frame(number)) for number in numbers]
            )
        finally:
            stop.set()
            thread.join()


def test_what_a_crashed_broker_confirmed_but_never_saved_is_sent_again(tmp_path, mosquitto):
    city = {"type": "mqtt", "url": mosquitto.url}
    with receiving(tmp_path / "city", **city) as sink:
        sink.wait_until_ok()
    mosquitto.stop()  # it saves the session
    mosquitto.start()
    with closing(Uplink(UplinkSettings(url=mosquitto.url), tmp_path / "edge", time.time)) as uplink:
        uplink.deliver(heard(3))
        with Threads() as threads:
            threads.start("uplink", uplink.run)
            wait_for(lambda: uplink._confirmations.sent_id)
            mosquitto.process.kill()
            mosquitto.stop()
            mosquitto.start()
            with receiving(tmp_path / "city", **city) as sink:
                assert sink.wait_for_frames(3) == [frame(0), frame(1), frame(2)]


def test_a_batch_is_safe_once_the_broker_has_lived_long_enough_to_save_it():
    confirmations = Confirmations(keep_s=120)
    assert confirmations.confirm(1, sent_s=0, confirmed_s=1) == 0
    # An answer that was held up on its way does not show that the broker lived on.
    assert confirmations.confirm(2, sent_s=2, confirmed_s=500) == 0
    assert confirmations.confirm(3, sent_s=501, confirmed_s=502) == 1
    confirmations.reconnect()
    assert confirmations.sent_id == 0
    assert confirmations.confirm(3, sent_s=900, confirmed_s=901) == 0


def test_a_link_that_keeps_failing_carries_each_batch_only_three_times():
    confirmations, safe = Confirmations(keep_s=120), []
    for last_id in (5, None, 7, 9, 9):
        confirmations.reconnect()
        if last_id:
            safe.append(confirmations.confirm(last_id, sent_s=0, confirmed_s=0))
    assert safe == [0, 0, 5, 7]


def test_a_full_disk_does_not_stop_the_sending(tmp_path, monkeypatch):
    def refuse(*_):
        raise StorageError("the disk is full")

    monkeypatch.setattr(Journal, "remove_before", refuse)
    with (
        StrictBroker(10) as broker,
        forwarding(tmp_path, url=broker.url, keep_sent_seconds=0) as hear,
    ):
        hear("hill", [1])
        hear("roof", [2])
        wait_for(lambda: len(broker.topics) >= 2)
    assert broker.topics == ["wmbus/hill", "wmbus/roof"]


def test_the_pause_grows_only_while_connections_carry_nothing():
    link, pauses = Link(RecordingWriter(), "uplink"), []
    stop = SimpleNamespace(is_set=lambda: len(pauses) == 5, wait=pauses.append)

    def attempt():
        if len(pauses) == 3:
            link.note_progress()
        raise LinkError("the connection was lost")

    link.keep_running(attempt, stop)
    assert pauses == [1, 2, 4, 1, 2]


def test_the_brokers_receive_maximum_is_kept(tmp_path):
    with StrictBroker(10) as broker, forwarding(tmp_path, url=broker.url) as hear:
        hear("hill", range(300))
        wait_for(lambda: broker.overruns or len(broker.topics) == 300)
    assert broker.overruns == 0


@pytest.mark.server
def test_a_receiver_that_the_access_list_refuses_holds_up_no_other(tmp_path, caplog):
    acl = tmp_path / "acl"
    acl.write_text("topic read wmbus/#\ntopic write wmbus/hill\n")
    with (
        Mosquitto(tmp_path / "broker", f"allow_anonymous true\nacl_file {acl}") as broker,
        receiving(tmp_path / "city", type="mqtt", url=broker.url) as sink,
    ):
        sink.wait_until_ok()
        with forwarding(tmp_path, url=broker.url, keep_sent_seconds=0) as hear:
            hear("roof", [1, 2])
            hear("hill", [3])
            wait_for(lambda: "wmbus/roof: Not authorized" in caplog.text and not buffered(tmp_path))
            assert sink.wait_for_frames(1) == [frame(3)]
        acl.write_text("topic readwrite wmbus/#\n")
        broker.reload()
        with forwarding(tmp_path, url=broker.url):
            assert sink.wait_for_frames(3) == [frame(3), frame(1), frame(2)]


@pytest.mark.server
def test_an_authority_made_as_mosquittos_manual_says_is_trusted(tmp_path):
    ca_file, cert_file, key_file = make_certificates(tmp_path)
    tls = f"allow_anonymous true\ncertfile {cert_file}\nkeyfile {key_file}"
    with Mosquitto(tmp_path / "broker", tls) as broker:
        url = broker.url.replace("mqtt", "mqtts")
        with receiving(tmp_path / "stranger", type="mqtt", url=url) as sink:
            sink.wait_for_problem("ca_file")
        with receiving(tmp_path / "city", type="mqtt", url=url, ca_file=ca_file) as sink:
            wait_for(lambda: sink.problems)
            assert sink.problems == [None]
