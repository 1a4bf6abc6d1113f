"""Open the stores that a site's settings ask for."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from core.settings.storage import InfluxSettings
from core.site import Site
from core.storage.series import SeriesStore
from core.storage.sqlite_series import SERIES_FILE, SqliteSeries

if TYPE_CHECKING:
    from core.storage.influx_series import InfluxSeries
    from core.storage.mirror import Mirror

_log = logging.getLogger(__name__)


def open_series(site: Site, *, read_only: bool = False) -> SeriesStore:
    if site.influxdb is None:
        return SqliteSeries(site.data_dir / SERIES_FILE, read_only=read_only)
    if embedded := unmigrated_store(site):
        _log.warning("%s is not read with InfluxDB set; `nightflow migrate` moves it", embedded)
    return open_influx(site.influxdb)


def unmigrated_store(site: Site) -> Path | None:
    embedded = site.data_dir / SERIES_FILE
    return embedded if site.influxdb and embedded.exists() else None


def open_influx(settings: InfluxSettings) -> "InfluxSeries":
    from core.storage.influx_series import InfluxSeries  # its client is slow to import

    return InfluxSeries(settings)


def open_mirror(site: Site) -> "Mirror | None":
    if site.influxdb is None:
        return None
    from core.storage.mirror import Mirror

    return Mirror(open_influx(site.influxdb), site.zone)
