"""The hourly run for a region, beside the time that reading its new rows takes.

    python -m benchmarks.hourly [--meters 1000000] [--influxdb] [--cores 1] [--keep FOLDER]

Every meter sends each 15 minutes, at its own moment. There are 60 days of history, which is all
that the detector reads. Customers' history is coarser, to keep the set-up short. The baseline reads
only the hour's new rows, district by district, in a process that is running already. The run is the
whole of `nightflow compute`, with its start and the meter list.
"""

import argparse
import os
import time
from contextlib import ExitStack
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from analytics.leaks.results import Status
from analytics.store.leaks import watches
from benchmarks.city import NOW_S, City, processor_s, run_compute, site_folder, write_site
from core.localtime import DAY_S, HOUR_S
from core.meters.list_file import meters_in_force
from core.site import Site
from core.storage.database import open_state
from core.storage.stores import open_series
from tests.support.servers import Influx

_PER_DISTRICT = 500
_LIVE_S = 900
# From how long before `NOW_S` customers send at each interval.
_HISTORY_S = {60 * DAY_S + HOUR_S: 4 * DAY_S, 4 * DAY_S + HOUR_S: DAY_S // 2, HOUR_S: _LIVE_S}


def _prepare(folder: Path, site: Site, city: City) -> None:
    """The file `ready` holds the time up to which the meters have sent."""
    city.write_list(folder)
    with open_series(site) as series:
        for first_s, end_s in pairwise([*_HISTORY_S, 0]):
            city.send(series, NOW_S - first_s, NOW_S - end_s, _HISTORY_S[first_s])
    first = run_compute(folder, os.cpu_count() or 1)
    print(
        f"The first run, which parses the list and computes the history: {first.wall_s:.0f} s, "
        f"{first.processor_s:.0f} s of processor time, {first.memory_mib:.0f} MiB"
    )
    (folder / "ready").write_text(str(NOW_S))


def _measure(folder: Path, site: Site, city: City, cores: int, server: Influx | None) -> None:
    """The meters send for one more hour."""

    def server_s() -> float:
        return processor_s(server.process.pid) if server and server.process else 0

    start_s = int((folder / "ready").read_text())
    hour = start_s, start_s + HOUR_S
    with open_series(site) as series:
        city.send(series, *hour, _LIVE_S)
    (folder / "ready").write_text(str(hour[1]))
    os.sync()
    with open_series(site) as series:
        began_s, before_s = time.perf_counter(), time.process_time() + server_s()
        rows = sum(len(series.registers(ids, *hour)) for ids in city.districts.values())
        read_s = time.perf_counter() - began_s
        read_processor_s = time.process_time() + server_s() - before_s
    before_s = server_s()
    run = run_compute(folder, cores)
    run_processor_s = run.processor_s + server_s() - before_s
    with open_state(site.data_dir) as state:
        found = watches(state).values()
    judged = [one for one in found if one.status is Status.WATCHED and one.judged_s == start_s]
    assert len(judged) == len(city.districts), "the detector has not judged the new hour"
    print(
        f"{datetime.fromtimestamp(hour[1], site.zone):%H:%M}  {rows:9,}"
        f"  {read_s:7.1f} s {run.wall_s:6.1f} s {run.wall_s / read_s:6.2f}"
        f"  {read_processor_s:10.1f} s {run_processor_s:6.1f} s"
        f" {run_processor_s / read_processor_s:6.2f}  {run.memory_mib:5.0f} MiB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=100_000, help="a multiple of 500")
    parser.add_argument("--influxdb", action="store_true", help="not the embedded store")
    parser.add_argument("--cores", type=int, default=os.cpu_count(), help="that the run may use")
    parser.add_argument("--runs", type=int, default=3, help="one for each hour that follows")
    parser.add_argument("--keep", type=Path, help="a folder for the data, to use it again")
    arguments = parser.parse_args()
    city = City(arguments.meters // _PER_DISTRICT, _PER_DISTRICT)
    name = f"hourly-{arguments.meters}{'-influxdb' * arguments.influxdb}"
    with ExitStack() as stack:
        folder = stack.enter_context(site_folder(arguments.keep, name))
        server = stack.enter_context(Influx(folder / "influx")) if arguments.influxdb else None
        site = write_site(folder, server.url if server else "")
        if not (folder / "ready").exists():
            _prepare(folder, site, city)
        meters_in_force(site, save=True)  # as any run leaves it, also after a change of the code
        print("                  Wall time                   Processor time")
        print(
            "   at   new rows    reading      run  ratio       reading      run  ratio     memory"
        )
        for _ in range(arguments.runs):
            _measure(folder, site, city, arguments.cores, server)


if __name__ == "__main__":
    main()
