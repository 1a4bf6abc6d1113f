"""Pressures in both stores: import, export, undo, copying and retention."""

import math

import pytest

from core.records import PRESSURE_M, Sample
from core.site import Site
from core.storage.row_counts import count_store
from core.storage.samples import hourly_pressures
from core.storage.sqlite_series import SqliteSeries
from core.storage.stores import open_series
from core.storage.transfer import copy_series
from tests.support.stores import store_settings

T = 1_760_000_400  # on the hour
ALWAYS = (-math.inf, math.inf)
ODD = "it's, a = \\ name"


@pytest.fixture(params=["sqlite", pytest.param("influx-v1", marks=pytest.mark.server)])
def site(request, tmp_path):
    with store_settings(request.param, request) as influxdb:
        yield Site(timezone="UTC", data_dir=tmp_path, influxdb=influxdb)


def samples(name, *rows):
    return [Sample(name, PRESSURE_M, T + offset_s, value) for offset_s, value in rows]


def stored(series, name):
    return [
        (time_s - T, m) for time_s, m in zip(*series.samples.values(name, *ALWAYS), strict=True)
    ]


def test_samples_are_stored_averaged_copied_and_removed(site, tmp_path):
    year = 365 * 86_400
    with open_series(site) as series, SqliteSeries(tmp_path / "copy.db") as copy:
        series.samples.append(samples(ODD, (0, 40), (1800.5, 42), (7200, 30), (year, 1)))
        cursor = series.samples_changed_s(None)[1]
        assert series.samples_changed_s(cursor)[0] == math.inf
        series.samples.append(samples(ODD, (0, 50)) + samples("P2", (3600, 7)), source=9)
        assert stored(series, ODD) == [(0, 50), (1800.5, 42), (7200, 30), (year, 1)]
        hours = hourly_pressures(series, [ODD, "P2", "none"], T, T + 3 * 3600).fillna(-1)
        assert hours.to_numpy().tolist() == [[46, -1, -1], [-1, 7, -1], [30, -1, -1]]
        assert list(series.samples.newest().values()) == samples("P2", (3600, 7)) + samples(
            ODD, (year, 1)
        )
        assert series.samples_changed_s(cursor)[0] == T
        assert (series.span(), series.extents(), series.changes(cursor)[0]) == (None, {}, [])

        assert copy_series(series, copy) == count_store(site) == (0, 0, 6)
        for store in (series, copy):
            store.samples.remove(9, [ODD, "P2"], T, T + 7200)
            assert (stored(store, ODD)[0], store.samples.sensor_ids()) == ((0, 40), [ODD])
            store.remove_before(T + 7200)
            assert stored(store, ODD) == [(7200, 30), (year, 1)]
