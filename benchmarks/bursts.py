"""The fast rule in the service: how soon the message goes out, and what many districts cost.

    python -m benchmarks.bursts [--districts 2000]

The delay runs from publishing the telegram that proves a burst to the arrival of the message. The
cost is the processor time of judging districts whose inlets each send once a minute.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from analytics.bursts.flows import table_flows
from analytics.bursts.limits import summarise
from analytics.jobs.newest_flows import FlowWatch
from analytics.store.flow_events import store_summaries
from core.localtime import DAY_S
from core.meters.meter_list import Meter, MeterList, Role
from core.records import Change, Reading
from core.site import Site
from core.storage.database import open_state
from core.storage.stores import open_series
from tests.support.live_burst import live_burst
from tests.support.servers import Influx, Mosquitto

_FLOW_M3H, _DAYS, _MINUTES, _LOOK_EVERY_S = 15.0, 28, 4, 3


def _delays(folder: Path) -> None:
    with Mosquitto(folder / "mosquitto") as broker, Influx(folder / "influx") as influx:
        for number, (store, worker) in enumerate(
            (store, worker) for store in ("embedded", "InfluxDB") for worker in (False, True)
        ):
            settings = f'[influxdb]\nurl = "{influx.url}"\nbucket = "b{number}"'
            settings *= store == "InfluxDB"
            delay_s = live_burst(folder / str(number), broker.url, settings, worker)[1]
            print(f"{store}{', through a worker' * worker}: the message after {delay_s:.1f} s")


def _cost(folder: Path, count: int) -> None:
    site = Site.model_validate({"timezone": "UTC", "data_dir": folder})
    meters = MeterList(Meter(f"{n}", f"D{n}", Role.INLET, f"{n}") for n in range(count))
    now_s = time.time() // DAY_S * DAY_S + DAY_S / 2
    start_s = now_s - np.arange(_DAYS * DAY_S, 0, -900.0)
    history = table_flows(start_s, np.full(len(start_s), 900), np.full(len(start_s), _FLOW_M3H))
    summaries, minutes_s = summarise(history, site.zone), [0.0] * _MINUTES
    with open_state(folder) as state, open_series(site) as series:
        with state.transaction():
            for district in meters.districts:
                store_summaries(state, district, 0, summaries)
        watch = FlowWatch(state, series)
        for second in range(-180, 60 * _MINUTES, _LOOK_EVERY_S):
            time_s = now_s + second
            due = [
                n for n in range(count) if n % 60 // _LOOK_EVERY_S == second % 60 // _LOOK_EVERY_S
            ]
            series.append(
                [Reading(f"{n}", "", time_s, 9 + _FLOW_M3H * second / 3600, 0.001) for n in due],
                changes=[Change(f"D{n}", time_s, time_s) for n in due],
            )
            if second >= 0:
                before_s = time.process_time()
                watch.step(site, meters, time_s)
                minutes_s[second // 60] += time.process_time() - before_s
    print(
        f"{count:,} districts: {statistics.median(minutes_s) / 60:.1%} of a core,"
        f" and {minutes_s[0]:.1f} s in the first minute, which learns the limits"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--districts", type=int, default=2000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        _delays(Path(folder))
        _cost(Path(folder, "many"), arguments.districts)


if __name__ == "__main__":
    main()
