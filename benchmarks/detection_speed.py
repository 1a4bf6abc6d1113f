"""The detector's CPU time, over a whole history and for one new hour, at two lengths of history.

python -m benchmarks.detection_speed [--districts 20]
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from analytics.balance import Hours
from analytics.jobs.detect_leaks import detect_leaks
from analytics.night_flow import minimum_night_flows
from analytics.store.balances import store_hours, store_nights
from core.localtime import DAY_S, HOUR_S
from core.site import Site
from core.storage.database import open_state

_END_S = 1_718_020_800  # 10 June 2024, 14:00 in Rome
_SITE = Site(timezone="Europe/Rome")


def _measure(districts: int, days: int) -> tuple[float, float]:
    """Seconds for the whole history, and the median for one new hour."""
    random, extent = np.random.default_rng(1), (_END_S - days * DAY_S, _END_S)
    names = [f"D{number:03}" for number in range(districts)]
    with tempfile.TemporaryDirectory() as folder, open_state(Path(folder)) as state:
        for name in names:
            hours = Hours.unknown(*extent)
            demand = 10 - 6 * np.cos(2 * np.pi * (hours.hour_s / DAY_S - 0.05))
            leak = 3 * (hours.hour_s // DAY_S % 90 < 7)
            inflow = demand * random.normal(1, 0.05, len(demand)) + leak
            hours = hours._replace(inflow_m3=inflow)
            store_hours(state, name, hours, extent, _END_S)
            store_nights(state, name, minimum_night_flows(hours, _SITE.zone, _SITE.night))
        seconds = []
        for since_s in (extent[0], *[_END_S - HOUR_S] * 5):
            started = time.process_time()
            detect_leaks(_SITE, state, dict.fromkeys(names, since_s), _END_S)
            seconds.append(time.process_time() - started)
    return seconds[0], statistics.median(seconds[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--districts", type=int, default=20)
    districts = parser.parse_args().districts
    for days in (83, 830):
        whole_s, hour_s = _measure(districts, days)
        print(
            f"{days} days of history, per district: all of it {whole_s / districts:.2f} s, "
            f"one new hour {1000 * hour_s / districts:.1f} ms"
        )


if __name__ == "__main__":
    main()
