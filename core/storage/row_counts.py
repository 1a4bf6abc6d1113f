"""Counts of the stored rows, made by the store itself and not by the code that copies them."""

import itertools
import math
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from core.errors import StorageError
from core.localtime import DAY_S
from core.site import Site
from core.storage.sqlite_series import SERIES_FILE
from core.storage.stores import open_influx

_COUNTED_AT_ONCE_S = 30 * DAY_S  # so that no query takes too long for InfluxDB
_ALL_TIME_S = 9 * 10**9


class RowCounts(NamedTuple):
    readings: int = 0
    flows: int = 0
    samples: int = 0

    def __str__(self) -> str:
        if self.samples:
            return (
                f"{self.readings:,} readings, {self.flows:,} flows and {self.samples:,} pressures"
            )
        return f"{self.readings:,} readings and {self.flows:,} flows"


def count_file(path: Path) -> RowCounts:
    """Count the rows of an embedded store."""
    if not path.exists():
        return RowCounts()
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            # A file of an earlier release has no samples.
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            counts = (
                connection.execute(f"SELECT count(*) FROM {name}").fetchone()[0]
                for name in RowCounts._fields
                if name in tables or name != "samples"
            )
            return RowCounts(*counts)
    except sqlite3.DatabaseError as error:
        raise StorageError(f"{path} could not be counted: {error}") from None


def count_store(site: Site) -> RowCounts:
    if site.influxdb is None:
        return count_file(site.data_dir / SERIES_FILE)
    with open_influx(site.influxdb) as series:
        # The span only cuts the work into parts: rows outside it are counted too.
        first_s, last_s = series.whole_span() or (0, 0)
        edges = [
            math.floor(max(series.kept_since_s(), -_ALL_TIME_S)),
            *range(math.ceil(first_s), math.ceil(last_s), _COUNTED_AT_ONCE_S),
            _ALL_TIME_S,
        ]

        def count(measurement: str, field: str) -> int:
            return sum(
                int(row[1])
                for start_s, end_s in itertools.pairwise(edges)
                for row in series.link.rows(
                    f"SELECT count({field}) FROM {measurement}"
                    f" WHERE time >= {start_s * 10**9} AND time < {end_s * 10**9}"
                )
            )

        return RowCounts(
            count("readings", "volume_m3"), count("flows", "flow_m3h"), count("samples", "value")
        )
