"""Real processes, a real broker and a real database, stopped at bad moments."""

import math
import threading
import time
from contextlib import ExitStack

from core.mqtt import broker_at
from core.records import Reception
from core.settings.receivers import UplinkSettings
from core.site import load_site
from core.storage.database import open_state
from core.storage.journal import Journal
from core.storage.stores import open_series
from ingest.pipeline import reception_status, worker_status
from ingest.receivers.uplink import Uplink
from nightflow.service.running import Threads
from simulators.receivers.publisher import Publisher
from tests.support.command import nightflow, running
from tests.support.servers import Influx, free_port, wait_for
from tests.support.telegram_site import (
    T,
    expected_readings,
    exported_readings,
    telegrams,
    write_site,
)


def receiver(broker, more=""):
    return f'[[receivers]]\nname = "city"\ntype = "mqtt"\nurl = "{broker.url}"\n{more}\n'


def has_subscribed(data_dir):
    return any("topic" in path.read_text() for path in data_dir.glob("receivers/*.json"))


def journalled(data_dir):
    journal = Journal(data_dir)
    try:
        return journal.count(0)
    finally:
        journal.close()


def stored(site):
    with open_series(load_site(site)) as series:
        return len(series.registers(series.meter_ids(), -math.inf, math.inf))


def publish(broker, payloads):
    with Publisher(broker_at(broker.url)) as publisher:
        for payload in payloads:
            publisher.publish("wmbus/tower", payload)


def test_three_kills_in_6000_messages_leave_exactly_6000_readings(tmp_path, mosquitto):
    site = write_site(tmp_path / "site", f"[http]\nport = {free_port()}\n{receiver(mosquitto)}")
    data_dir = site / "data"
    payloads = [frame.hex() for *_, frame in telegrams(range(300))]
    for part in range(3):
        with running("serve", "--site", site) as process:
            wait_for(lambda: has_subscribed(data_dir))
            stream = payloads[2000 * part : 2000 * (part + 1)]
            sender = threading.Thread(target=publish, args=(mosquitto, stream))
            sender.start()
            wait_for(lambda: journalled(data_dir) > 2000 * part)  # noqa: B023
            process.kill()
            sender.join()
    with running("serve", "--site", site):
        wait_for(lambda: stored(site) >= 6000)
        assert exported_readings(site) == expected_readings(range(300))  # while it serves
    assert journalled(data_dir) == stored(site) == 6000


def test_two_workers_lose_and_double_nothing(tmp_path, mosquitto):
    with ExitStack() as stack:
        influx = stack.enter_context(Influx(tmp_path / "influx"))
        shared = receiver(mosquitto, 'shared_group = "nightflow"')
        site = write_site(tmp_path / "site", f'[influxdb]\nurl = "{influx.url}"\n{shared}')
        folders = [site / "data" / "workers" / name for name in ("north", "south")]

        def start(name):
            return stack.enter_context(running("worker", "--site", site, "--name", name))

        # Mosquitto forgets shared subscriptions when restarted; our gateway waits for them.
        settings = UplinkSettings(url=mosquitto.url, keep_sent_seconds=0)  # for exact counts
        uplink = Uplink(settings, tmp_path / "edge", time.time)
        stack.callback(uplink.close)

        def send(turns):
            """Heard twice, a moment apart, so that each worker gets one of the copies."""
            uplink.deliver(
                [
                    Reception(T + 3600 * turn + lag_s, name, frame)
                    for turn, *_, frame in telegrams(turns)
                    for name, lag_s in (("school", 0.25), ("tower", 0))
                ]
            )

        north, south = start("north"), start("south")
        wait_for(lambda: all(map(has_subscribed, folders)))
        twin = nightflow("worker", "--site", site, "--name", "south", check=False)
        assert "give another --name" in twin.stderr

        def received():
            return sum(map(journalled, folders))

        stack.enter_context(Threads()).start("uplink", uplink.run)
        send(range(20))
        wait_for(lambda: journalled(folders[0]))
        north.kill()
        send(range(20, 40))
        north = start("north")
        wait_for(lambda: received() >= 40 * 20 * 2)
        send(range(40, 60))
        mosquitto.stop()
        influx.stop()
        send(range(60, 80))
        mosquitto.start()
        wait_for(lambda: received() >= 80 * 20 * 2)
        assert all(journalled(folder) >= 40 * 20 for folder in folders)
        influx.start()
        wait_for(lambda: stored(site) >= 80 * 20)

        with open_state(site / "data") as state, open_series(load_site(site)) as series:

            def accounted_for():
                worker_status.follow_workers(state, series, time.time())
                return sum(reception_status.outcome_totals(state).values())

            wait_for(lambda: accounted_for() >= received())
            assert reception_status.refusals(state) == []
            names = [one.receiver for one in reception_status.receivers(state)]
        assert names == ["city", "city/north", "city/school", "city/south", "city/tower"]
        assert exported_readings(site) == expected_readings(range(80))

        for worker in (north, south):
            worker.terminate()
            assert worker.wait() == 0


def test_a_worker_needs_a_shared_subscription(tmp_path):
    done = nightflow("worker", "--site", write_site(tmp_path), check=False)
    assert done.returncode == 1
    assert "shared_group" in done.stderr
