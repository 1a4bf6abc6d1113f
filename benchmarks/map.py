"""The overview's map for a city, through the application but without a network.

python -m benchmarks.map [--meters 100000] [--districts 200]
"""

import argparse
import math
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.console import Console

_WEST, _SOUTH, _DISTRICT_DEGREES = 13.4, 43.4, 0.01
_VIEWS_DEGREES = {"the city": 0.2, "a district": 0.012, "a street": 0.002}


def write_city(folder: Path, meters: int, districts: int) -> None:
    """Square districts side by side, each with an inlet and with customers at random places."""
    side, places = math.ceil(math.sqrt(districts)), np.random.default_rng(1).random((meters, 2))
    lines = ["meter_id,district,role,longitude,latitude"]
    for number, (across, up) in enumerate(places.tolist()):
        row, column = divmod(number % districts, side)
        lines.append(
            f"{10_000_000 + number},DMA {number % districts},"
            f"{'inlet' if number < districts else 'customer'},"
            f"{_WEST + (column + across) * _DISTRICT_DEGREES:.6f},"
            f"{_SOUTH + (row + up) * _DISTRICT_DEGREES:.6f}"
        )
    (folder / "meters.csv").write_text("\n".join(lines))
    (folder / "site.toml").write_text('timezone = "Europe/Rome"\nmeters = "meters.csv"')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=100_000)
    parser.add_argument("--districts", type=int, default=200)
    options = parser.parse_args()
    routes = {"the map": "/api/v1/map"}
    for name, size in _VIEWS_DEGREES.items():
        view = f"west={_WEST}&south={_SOUTH}&east={_WEST + size}&north={_SOUTH + size}"
        routes[f"the meters of {name}"] = f"/api/v1/map/meters?{view}"
    with tempfile.TemporaryDirectory() as folder:
        write_city(Path(folder), options.meters, options.districts)
        with Console(Path(folder)) as console:  # type: ignore[no-untyped-call]
            client = console.token("viewer")
            client.get("/api/v1/me").raise_for_status()
            for name, route in routes.items():
                times_ms = []
                for _ in range(8):
                    start_s = time.process_time()
                    size_kb = len(client.get(route).raise_for_status().content) / 1000
                    times_ms.append(1000 * (time.process_time() - start_s))
                first, later = times_ms[0], statistics.median(times_ms[1:])
                print(f"{name}: {first:.0f} ms of CPU at first, then {later:.0f}; {size_kb:.0f} kB")


if __name__ == "__main__":
    main()
