"""Bytes on disk per meter and year, beside the same telegrams as a text log.

    python -m benchmarks.disk

The simulated town sends hourly for two weeks, each meter at its own moment, to one receiver. The
stores are filled an hour at a time and the journal a telegram at a time, its dearest case.
"""

import math
import os
import random
import tempfile
from pathlib import Path

from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import MeterList
from core.settings.storage import InfluxSettings
from core.storage.influx_series import InfluxSeries
from core.storage.journal import JOURNAL_FILE, Batch, Journal
from core.storage.sqlite_series import SqliteSeries
from ingest.pipeline.screening import ReceptionFilter
from simulators.radio import Radio, log_line
from simulators.town import Town, pilot
from tests.support.servers import Influx, wait_for

_START_S = 1_717_372_800  # Monday 3 June 2024, when one of InfluxDB's weekly shards begins
_DAYS = 14
_JOURNAL_HOURS = 24  # each of its writes waits for the disk


def _bytes_in(folder: Path, pattern: str) -> int:
    return sum(path.stat().st_size for path in folder.rglob(pattern))


def _measure(folder: Path, influx_url: str) -> dict[str, float]:
    town = Town(_START_S, districts=pilot(0.2))
    meters = MeterList(town.meters)
    reception_filter, journal = ReceptionFilter(lambda: meters), Journal(folder)
    radio, jitter = Radio(("tower",), slots=60), random.Random(1)
    readings = journalled = log_bytes = 0
    with (
        SqliteSeries(folder / "series.db") as embedded,
        InfluxSeries(InfluxSettings(url=influx_url)) as influx,
    ):
        for hour, start_s in enumerate(range(_START_S, _START_S + _DAYS * DAY_S, HOUR_S)):
            receptions = [
                one._replace(time_s=one.time_s + jitter.random())
                for one in radio.receptions(town, start_s, start_s + HOUR_S)
            ]
            screened = reception_filter.screen([Batch(0, math.inf, False, receptions)])
            for store in (embedded, influx):
                store.append(screened.readings, changes=screened.changes())
            readings += len(screened.readings)
            log_bytes += sum(len(log_line(one)) + 1 for one in receptions)
            for one in receptions if hour < _JOURNAL_HOURS else ():
                journal.append([one], one.time_s)
                journalled += 1
    journal.close()
    server = folder / "influx"
    wait_for(lambda: not _bytes_in(server, "*.wal"), "InfluxDB to compact")
    return {
        "text log (baseline)": log_bytes / readings,
        "journal": _bytes_in(folder, JOURNAL_FILE) / journalled,
        "embedded store": _bytes_in(folder, "series.db") / readings,
        "InfluxDB": _bytes_in(server, "*.tsm") / readings,
    }


def main() -> None:
    os.environ["INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION"] = "10s"
    with tempfile.TemporaryDirectory() as folder, Influx(Path(folder, "influx")) as server:
        figures = _measure(Path(folder), server.url)
    print(f"{'':<20}{'bytes per telegram':>20}{'kB per meter and year, hourly':>32}")
    for name, size in figures.items():
        print(f"{name:<20}{size:>20.0f}{size * 24 * 365 / 1000:>32.0f}")


if __name__ == "__main__":
    main()
