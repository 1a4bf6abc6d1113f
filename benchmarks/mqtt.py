"""MQTT QoS 1 to durable readings, beside a paho-mqtt subscriber that discards the same messages.

    python -m benchmarks.mqtt [--messages 50000] [--senders 1650] [--listed 1000000] [--influxdb]

The messages wait in a real Mosquitto before the clock starts, so the publisher limits neither side.
Both get the same in-flight window. Each message is a different mode 5 telegram. The listed meters
have their own keys, and every 500 are a district with one inlet. The senders are spread evenly over
them, and none was heard before. The fast rule runs. The list is loaded before the clock starts, and
Nightflow's time ends when the last reading is committed.
"""

import argparse
import gc
import math
import random
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from paho.mqtt.client import Client

from analytics.jobs.boundary_flows import boundary_meters
from core.garbage import SELDOM, collection_paused
from core.meters.meter_list import Meter, MeterList, Role
from core.meters.packed_list import PackedList
from core.mqtt import broker_at, make_client
from core.records import Reception
from core.site import Site
from core.storage.database import open_state
from core.storage.stores import open_series
from ingest.pipeline.intake import Intake
from ingest.receivers.drivers import build_driver
from ingest.wmbus.address import sender_at
from nightflow.service.running import Threads
from nightflow.service.schedule import JobRecord, watch_flows
from simulators.encoder import Format, Transmitter
from simulators.radio import log_line
from simulators.receivers.publisher import Publisher
from tests.support.servers import Influx, Mosquitto, wait_for

_PER_DISTRICT = 500
_RUNS = 3
_TOPIC = "wmbus/#"
_EVERY_S = 16


def listed_meter(n: int) -> Meter:
    meter_id, role = f"{70_000_000 + n}", Role.CUSTOMER if n % _PER_DISTRICT else Role.INLET
    return Meter(meter_id, f"D{n // _PER_DISTRICT}", role, meter_id, key=n.to_bytes(16))


def receptions(count: int, senders: int, listed: int) -> Iterator[Reception]:
    """The senders take turns, in an order that is not that of their ids."""
    start_s = time.time() - _EVERY_S * count / senders
    numbers = [n * listed // senders for n in range(senders)]
    random.Random(1).shuffle(numbers)
    for n in range(count):
        turn, place = divmod(n, senders)
        meter = listed_meter(numbers[place])
        frame = Transmitter(meter.meter_id, Format.MODE_5, meter.key or b"").frame(n, turn)
        yield Reception(start_s + _EVERY_S * n / senders, "tower", frame, -70)


def _loaded_list(listed: int) -> MeterList:
    with collection_paused():
        meters = PackedList.of([*map(listed_meter, range(listed))], {})
    meters.find(""), boundary_meters(meters)
    gc.collect()
    return meters


@contextmanager
def _collecting_as_the_service() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(*SELDOM)
    yield
    gc.set_threshold(*usual)


def _clocks_s() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def _queue_up(url: str, sessions: tuple[str, ...], lines: list[str]) -> None:
    for session in sessions:
        subscriber = make_client(broker_at(url), session)
        subscriber.on_connect = lambda client, *_: client.subscribe(_TOPIC, qos=1)
        subscriber.on_subscribe = lambda client, *_: client.disconnect()
        subscriber.loop_forever()
    with Publisher(broker_at(url)) as publisher:
        for line in lines:
            publisher.publish("wmbus/tower", line)


def _discard(url: str, session: str, count: int) -> np.ndarray:
    left = count

    def on_message(client: Client, *_: object) -> None:
        nonlocal left
        left -= 1
        if not left:
            client.disconnect()

    client = make_client(broker_at(url), session)
    client.manual_ack_set(False)
    client.on_message = on_message
    started_s = _clocks_s()
    client.loop_forever()
    elapsed_s: np.ndarray = _clocks_s() - started_s
    return elapsed_s


def _store(site: Site, meters: MeterList, count: int) -> np.ndarray:
    driver = build_driver(site.receivers[0], site)
    assert driver
    sender_at.cache_clear()
    with (
        _collecting_as_the_service(),
        open_state(site.data_dir) as state,
        open_series(site) as series,
        Intake(site, state, series, lambda: meters, time.time) as intake,
        Threads() as threads,
    ):
        started_s = _clocks_s()
        threads.start("intake", intake.run)
        threads.start("flows", partial(watch_flows, intake, record := JobRecord("flows", 60)))
        threads.start("mqtt", lambda stop: driver.run(intake.writer, stop))
        wait_for(lambda: state.rows("SELECT total(count) FROM outcomes")[0][0] >= count)
        elapsed_s: np.ndarray = _clocks_s() - started_s
        assert not record.failures
        assert len(series.registers(series.meter_ids(), -math.inf, math.inf)) == count
    return elapsed_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=50_000)
    parser.add_argument("--senders", type=int, default=1650)
    parser.add_argument("--listed", type=int, default=1_000_000)
    parser.add_argument("--influxdb", action="store_true", help="not the embedded store")
    arguments = parser.parse_args()
    count, meters = arguments.messages, _loaded_list(arguments.listed)
    lines = [*map(log_line, receptions(count, arguments.senders, arguments.listed))]
    runs_s = []
    for _ in range(_RUNS):
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            url = stack.enter_context(Mosquitto(folder / "mosquitto")).url
            receiver = {"name": "tower", "type": "mqtt", "url": url, "client_id": "store"}
            settings = {"timezone": "UTC", "data_dir": folder / "data", "receivers": [receiver]}
            if arguments.influxdb:
                settings["influxdb"] = {"url": stack.enter_context(Influx(folder / "influx")).url}
            _queue_up(url, ("discard", "store"), lines)
            site = Site.model_validate(settings)
            runs_s.append([_discard(url, "discard", count), _store(site, meters, count)])
    baseline, ours = count / np.median(runs_s, axis=0)
    print(f"{count:,} messages from {arguments.senders:,} of {len(meters):,} meters")
    print(f"Median of {_RUNS} runs, a second   wall time   processor time")
    print(f"paho-mqtt, discarding       {baseline[0]:>10,.0f} {baseline[1]:>16,.0f}")
    print(f"Nightflow, durable          {ours[0]:>10,.0f} {ours[1]:>16,.0f}")
    print(
        f"ratio                       {ours[0] / baseline[0]:>10.2f} {ours[1] / baseline[1]:>16.2f}"
    )


if __name__ == "__main__":
    main()
