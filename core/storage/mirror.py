"""District results, copied to InfluxDB for Grafana. They are never read back."""

import logging
from collections.abc import Mapping
from datetime import date
from sqlite3 import Row
from zoneinfo import ZoneInfo

from core.errors import StorageError
from core.localtime import HOUR_S, day_start_s, local_date
from core.storage.database import Database
from core.storage.influx_client import tag
from core.storage.influx_series import InfluxSeries

_log = logging.getLogger(__name__)

_LINES_AT_ONCE = 2000  # assumed: each request waits for the server's disk
_BALANCE_FIELDS = ("inflow_m3", "consumption_m3", "loss_m3", "coverage")
_NIGHT_FIELDS = ("mnf_m3h", "night_use_m3h", "leakage_m3h", "uncertainty_m3h", "coverage")


class Mirror:
    def __init__(self, series: InfluxSeries, zone: ZoneInfo) -> None:
        self._series = series
        self._zone = zone

    def push(self, state: Database, changed: Mapping[str, float]) -> None:
        """Copy the results of each district since its time. What fails is copied next time."""
        with state.transaction() as connection:
            connection.execute("INSERT OR IGNORE INTO mirror SELECT district, 0 FROM districts")
            connection.executemany(
                "INSERT INTO mirror VALUES (?, 0) ON CONFLICT DO UPDATE"
                " SET pending_s = min(coalesce(pending_s, ?), ?)",
                [(name, max(since_s, 0), max(since_s, 0)) for name, since_s in changed.items()],
            )
        pending = state.rows("SELECT district, pending_s FROM mirror WHERE pending_s IS NOT NULL")
        try:
            lines: list[str] = []
            districts = []
            for count, (district, since_s) in enumerate(pending, 1):
                lines += self._lines(state, district, since_s)
                districts.append(district)
                if len(lines) >= _LINES_AT_ONCE or count == len(pending):
                    self._write(state, districts, lines)
                    lines, districts = [], []
        except StorageError as error:
            _log.warning("Results will be mirrored later: %s", error)

    def close(self) -> None:
        self._series.close()

    def _write(self, state: Database, districts: list[str], lines: list[str]) -> None:
        if (outcome := self._series.link.write(lines)).rejected:
            _log.warning("%d results were rejected: %s", outcome.rejected, outcome.reason)
        with state.transaction() as connection:
            done = "UPDATE mirror SET pending_s = NULL WHERE district = ?"
            connection.executemany(done, zip(districts))

    def _lines(self, state: Database, district: str, since_s: float) -> list[str]:
        hours = state.rows(
            "SELECT * FROM balances WHERE district = ? AND hour_s > ?", (district, since_s - HOUR_S)
        )
        first_night = local_date(since_s, self._zone).isoformat()
        nights = state.rows(
            "SELECT * FROM nights WHERE district = ? AND date >= ?", (district, first_night)
        )
        lines = [_line("balances", row, _BALANCE_FIELDS, row["hour_s"]) for row in hours]
        for row in nights:
            midnight_s = day_start_s(date.fromisoformat(row["date"]), self._zone)
            lines.append(_line("nights", row, _NIGHT_FIELDS, midnight_s))
        return lines


def _line(measurement: str, row: Row, fields: tuple[str, ...], time_s: int) -> str:
    """A field cannot be taken back from InfluxDB, so `known` says whether the first one holds."""
    values = [f"{name}={row[name]}" for name in fields if row[name] is not None]
    values.append(f"known={row[fields[0]] is not None}")
    return f"{measurement},district={tag(row['district'])} {','.join(values)} {time_s * 10**9}"
