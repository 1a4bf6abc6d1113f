"""A year of results computed from the start, on one core and on two.

    python -m benchmarks.recompute [--districts 200] [--flows] [--keep FOLDER]

Each district has an inlet that sends hourly, and four customers who send twice a day; or else it
has imported hourly flows. The time is that of the whole of `nightflow compute`. It needs Linux, and
two cores with nothing else to do.
"""

import argparse
import hashlib
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.city import NOW_S, City, run_compute, site_folder, write_site
from core.localtime import DAY_S, HOUR_S
from core.records import Change, FlowSample
from core.storage.series import SeriesStore
from core.storage.stores import open_series

_PER_DISTRICT = 5
_YEAR = NOW_S - 365 * DAY_S, NOW_S
_RESULTS = ("balances", "nights", "expected", "night_baselines", "watches", "trends", "repairs")


def _import_flows(series: SeriesStore, districts: list[str]) -> None:
    random, start_s = np.random.default_rng(1), np.arange(*_YEAR, HOUR_S)
    for district in districts:
        flow_m3h = 8 + 5 * np.cos(start_s * 2 * np.pi / DAY_S) + random.normal(0, 0.2, len(start_s))
        pairs = zip(start_s.tolist(), flow_m3h.round(3).tolist(), strict=True)
        flows = [FlowSample(district, time_s, HOUR_S, flow) for time_s, flow in pairs]
        series.append(flows=flows, changes=[Change(district, *_YEAR)])


def _results_digest(state_path: Path) -> str:
    digest = hashlib.sha256()
    with closing(sqlite3.connect(state_path)) as connection:
        for table in _RESULTS:
            for row in connection.execute(f"SELECT * FROM {table}"):
                digest.update(repr(row).encode())
    return digest.hexdigest()[:12]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--districts", type=int, default=200)
    parser.add_argument("--flows", action="store_true", help="imported, in place of meters")
    parser.add_argument("--cores", type=int, nargs="+", default=[1, 2], help="a run for each")
    parser.add_argument("--keep", type=Path, help="a folder for the data, to use it again")
    arguments = parser.parse_args()
    name = f"recompute-{arguments.districts}-{'flows' if arguments.flows else 'meters'}"
    with site_folder(arguments.keep, name) as folder:
        site = write_site(folder)
        if not (folder / "ready").exists():
            city = City(arguments.districts, _PER_DISTRICT)
            (City(0, _PER_DISTRICT) if arguments.flows else city).write_list(folder)
            with open_series(site) as series:
                if arguments.flows:
                    _import_flows(series, list(city.districts))
                else:
                    city.send(series, *_YEAR, DAY_S // 2)
            (folder / "ready").touch()
        print("cores  wall time  processor time  in the first process     memory  results")
        walls_s = []
        for cores in arguments.cores:
            for path in site.data_dir.glob("state.db*"):
                path.unlink()
            run = run_compute(folder, cores)
            walls_s.append(run.wall_s)
            print(
                f"{cores:5}  {run.wall_s:7.1f} s  {run.processor_s:12.1f} s"
                f"  {run.first_process_s / run.processor_s:20.1%}  {run.memory_mib:5.0f} MiB"
                f"  {_results_digest(site.data_dir / 'state.db')}",
                flush=True,
            )
    if len(walls_s) > 1:
        print(f"The last run was {walls_s[0] / walls_s[-1]:.2f} times as fast as the first.")


if __name__ == "__main__":
    main()
