"""A gateway and a worker, as real processes, follow edits of their files."""

from core.mqtt import broker_at
from core.storage.database import open_state
from ingest.pipeline.reception_status import outcome_totals
from simulators.receivers.publisher import Publisher
from simulators.receivers.sticks import Im871a
from simulators.receivers.terminal import PluggedStick
from tests.nightflow.test_nothing_lost import has_subscribed, receiver, stored
from tests.support.command import running
from tests.support.receivers import frame, receiving
from tests.support.servers import Influx, wait_for
from tests.support.telegram_site import (
    TRANSMITTERS,
    expected_readings,
    exported_readings,
    hourly_lines,
    write_site,
)


def replace_text(path, text):
    """In one step, so that a slow machine never shows half a file."""
    path.with_suffix(".new").write_text(text)
    path.with_suffix(".new").replace(path)


def test_a_gateway_follows_its_site_file_and_refuses_a_bad_edit(tmp_path, mosquitto):
    site, log = tmp_path / "site.toml", tmp_path / "log"
    start = f'timezone = "UTC"\n[uplink]\nurl = "{mosquitto.url}"\nkeep_sent_seconds = 0\n'

    def stick(name, port):
        return f'[[receivers]]\nname = "{name}"\ntype = "im871a"\nport = "{port}"\n'

    site.write_text(start + stick("hill", "first"))
    with (
        PluggedStick(Im871a(), tmp_path / "first") as first,
        PluggedStick(Im871a(), tmp_path / "second") as second,
        receiving(tmp_path / "city", type="mqtt", name="city", url=mosquitto.url) as sink,
        log.open("w") as errors,
        running("gateway", "--site", site, stderr=errors) as gateway,
    ):

        def hear(plugged, number):
            wait_for(lambda: plugged.stick.ready)
            plugged.hear(frame(number), -71)
            sink.wait_for_frames(number)

        hear(first, 1)
        replace_text(site, start + receiver(mosquitto))
        wait_for(lambda: "all of them sticks or sdr" in log.read_text())
        hear(first, 2)
        replace_text(site, start + stick("hill", "first") + stick("mill", "second"))
        hear(second, 3)
        hear(first, 4)
        replace_text(site, start + stick("mill", "second"))
        wait_for(lambda: "hill: stopped" in log.read_text())
        hear(second, 5)
    assert gateway.returncode == 0
    assert "restarting" not in log.read_text()
    names = [one.receiver.removeprefix("city/") for one in sink.receptions]
    assert names == ["hill", "hill", "mill", "hill", "mill"]


def test_new_keys_recover_what_a_worker_received(tmp_path, mosquitto):
    with Influx(tmp_path / "influx") as influx:
        shared = receiver(mosquitto, 'shared_group = "nightflow"')
        site = write_site(tmp_path / "site", f'[influxdb]\nurl = "{influx.url}"\n{shared}')
        folder = site / "data" / "workers" / "north"
        listed, settings = (site / "meters.csv").read_text(), (site / "site.toml").read_text()
        filed, wrong = TRANSMITTERS[:5], TRANSMITTERS[5]
        for one in filed:
            listed = listed.replace(one.key.hex(), "")
        faulty = listed.replace(wrong.key.hex(), "f" * 32).rpartition("\n")[0]
        (site / "meters.csv").write_text(faulty)  # it also lacks the last meter
        with running("worker", "--site", site, "--name", "north") as worker:
            wait_for(lambda: has_subscribed(folder))
            with Publisher(broker_at(mosquitto.url)) as publisher:
                for line in hourly_lines(range(3)):
                    publisher.publish("wmbus/tower", line)
            with open_state(folder) as state:
                wait_for(lambda: sum(outcome_totals(state).values()) == 3 * 20)
            assert stored(site) == 3 * 13

            keys = "".join(f"{one.meter_id},{one.key.hex()}\n" for one in filed)
            (site / "keys.csv").write_text(keys)
            replace_text(site / "site.toml", f'keys = ["keys.csv"]\n{settings}')
            wait_for(lambda: stored(site) == 3 * 18)
            replace_text(site / "meters.csv", listed)
            wait_for(lambda: stored(site) == 3 * 20)
        assert worker.returncode == 0
        assert exported_readings(site) == expected_readings(range(3))
