"""MQTT QoS 1 to durable readings, beside a paho-mqtt subscriber that discards the same messages.

    python -m benchmarks.mqtt [--messages 100000] [--influxdb]

The messages wait in a real Mosquitto before the clock starts, so the publisher limits neither side.
Both get the same in-flight window. Each message is a different mode 5 telegram, from 1,650 meters
with their own keys, of which six are inlets.
Nightflow's time ends when the last reading is committed.
"""

import argparse
import math
import statistics
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from paho.mqtt.client import Client

from core.meters.meter_list import Meter, MeterList, Role
from core.mqtt import broker_at, make_client
from core.records import Reception
from core.site import Site
from core.storage.database import open_state
from core.storage.stores import open_series
from ingest.pipeline.intake import Intake
from ingest.receivers.drivers import build_driver
from nightflow.service.running import Threads
from nightflow.service.schedule import JobRecord, watch_flows
from simulators.encoder import Format, Transmitter
from simulators.radio import log_line
from simulators.receivers.publisher import Publisher
from tests.support.servers import Influx, Mosquitto, wait_for

_METERS = 1650
_RUNS = 3
_TOPIC = "wmbus/#"
_TRANSMITTERS = [
    Transmitter(f"{70_000_000 + n}", Format.MODE_5, n.to_bytes(16)) for n in range(_METERS)
]


def _lines(count: int) -> list[str]:
    start_s = time.time() - 16 * count / _METERS
    lines = []
    for n in range(count):
        turn, meter = divmod(n, _METERS)
        frame = _TRANSMITTERS[meter].frame(1000 * meter + turn, turn)
        lines.append(log_line(Reception(start_s + 16 * n / _METERS, "", frame, -70)))
    return lines


def _queue_up(url: str, sessions: tuple[str, ...], lines: list[str]) -> None:
    for session in sessions:
        subscriber = make_client(broker_at(url), session)
        subscriber.on_connect = lambda client, *_: client.subscribe(_TOPIC, qos=1)
        subscriber.on_subscribe = lambda client, *_: client.disconnect()
        subscriber.loop_forever()
    with Publisher(broker_at(url)) as publisher:
        for line in lines:
            publisher.publish("wmbus/tower", line)


def _discard(url: str, session: str, count: int) -> float:
    left = count

    def on_message(client: Client, *_: object) -> None:
        nonlocal left
        left -= 1
        if not left:
            client.disconnect()

    client = make_client(broker_at(url), session)
    client.manual_ack_set(False)
    client.on_message = on_message
    started = time.perf_counter()
    client.loop_forever()
    return time.perf_counter() - started


def _store(site: Site, count: int, *, watched: bool) -> float:
    meters = MeterList(
        Meter(
            one.meter_id,
            f"D{n % 6}",
            Role.INLET if n < 6 else Role.CUSTOMER,
            one.meter_id,
            key=one.key,
        )
        for n, one in enumerate(_TRANSMITTERS)
    )
    driver = build_driver(site.receivers[0], site)
    assert driver
    with (
        open_state(site.data_dir) as state,
        open_series(site) as series,
        Intake(site, state, series, lambda: meters, time.time) as intake,
        Threads() as threads,
    ):
        started = time.perf_counter()
        threads.start("intake", intake.run)
        if watched:
            threads.start("flows", partial(watch_flows, intake, record := JobRecord("flows", 60)))
        threads.start("mqtt", lambda stop: driver.run(intake.writer, stop))
        wait_for(lambda: state.rows("SELECT total(count) FROM outcomes")[0][0] >= count)
        elapsed = time.perf_counter() - started
        assert not (watched and record.failures)
        assert len(series.registers(series.meter_ids(), -math.inf, math.inf)) == count
    return elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=100_000)
    parser.add_argument("--influxdb", action="store_true", help="not the embedded store")
    arguments = parser.parse_args()
    lines = _lines(arguments.messages)
    discarded: list[float] = []
    stored: dict[bool, list[float]] = {True: [], False: []}
    for watched in (True, False) * _RUNS:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            url = stack.enter_context(Mosquitto(folder / "mosquitto")).url
            receiver = {"name": "tower", "type": "mqtt", "url": url, "client_id": "store"}
            settings = {"timezone": "UTC", "data_dir": folder / "data", "receivers": [receiver]}
            if arguments.influxdb:
                settings["influxdb"] = {"url": stack.enter_context(Influx(folder / "influx")).url}
            _queue_up(url, ("discard", "store"), lines)
            discarded.append(len(lines) / _discard(url, "discard", len(lines)))
            elapsed = _store(Site.model_validate(settings), len(lines), watched=watched)
            stored[watched].append(len(lines) / elapsed)
    baseline, ours = statistics.median(discarded), statistics.median(stored[True])
    unwatched = statistics.median(stored[False])
    print(f"{len(lines):,} messages, median of {_RUNS} runs")
    print(f"paho-mqtt, discarding   {baseline:>8,.0f} messages/s")
    print(f"Nightflow, durable      {ours:>8,.0f} readings/s")
    print(f"ratio {ours / baseline:.2f} (needed: at least 0.5)")
    print(f"without the fast rule   {unwatched:>8,.0f} readings/s")
    print(f"the fast rule costs {1 - ours / unwatched:.1%} (needed: under 10%)")


if __name__ == "__main__":
    main()
