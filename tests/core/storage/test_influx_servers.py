"""Logins, shared databases, rate limits, TLS, and the differences between InfluxDB's versions."""

import math
import ssl
import time
from contextlib import closing

import pytest

from core.errors import StorageError
from core.records import FlowSample, Reading
from core.settings.storage import InfluxSettings
from core.storage.influx_client import InfluxClient
from core.storage.influx_series import InfluxSeries
from tests.support.influx_v2 import ORG, TOKEN, InfluxV2Proxy, InfluxV3Proxy
from tests.support.private_ca import make_certificates
from tests.support.servers import Influx
from tests.support.stores import new_bucket

T, DAY = 1_760_000_400, 86_400


def through(proxy, **changes):
    values = {"url": proxy.url, "bucket": new_bucket(), "org": ORG, "token": TOKEN} | changes
    return InfluxSeries(InfluxSettings(**values))


def fill(series, meter_id="1", district="North"):
    series.append(
        [Reading(meter_id, "DME", T + day * DAY, day) for day in range(3)],
        [FlowSample(district, T + day * DAY, 3600, day) for day in range(3)],
    )


def volumes(series, meter_id="1"):
    return list(series.registers([meter_id], -math.inf, math.inf).volume_m3)


def run(settings, *statements):
    with closing(InfluxClient(settings)) as client:
        for statement in statements:
            client.query(statement)


@pytest.mark.server
def test_a_user_who_is_no_administrator_logs_in_to_version_1(tmp_path):
    with Influx(tmp_path, "auth-enabled = true") as server:
        run(
            InfluxSettings(url=server.url),
            "CREATE USER boss WITH PASSWORD 'b' WITH ALL PRIVILEGES",
        )
        run(
            InfluxSettings(url=server.url, token="boss:b"),
            "CREATE DATABASE nightflow",
            "CREATE USER site WITH PASSWORD 'p:a ss@%'",
            "GRANT ALL ON nightflow TO site",
        )
        with InfluxSeries(InfluxSettings(url=server.url, token="site:p:a ss@%")) as series:
            fill(series)
            series.remove_before(T + DAY)
            assert (series.meter_ids(), volumes(series)) == (["1"], [1, 2])
        with pytest.raises(StorageError, match="401: authorization failed"):
            InfluxSeries(InfluxSettings(url=server.url, token="site:wrong"))


def test_sites_in_one_database_neither_see_nor_delete_each_other(influx):
    database = new_bucket()
    run(
        InfluxSettings(url=influx.url),
        f"CREATE DATABASE {database}",
        f"CREATE RETENTION POLICY hill ON {database} DURATION INF REPLICATION 1",
    )
    with InfluxSeries(InfluxSettings(url=influx.url, bucket=f"{database}/hill")) as hill:
        fill(hill, "2", "Hill")
        hill.remove_before(T + DAY)  # the other policy is still empty
        with InfluxSeries(InfluxSettings(url=influx.url, bucket=database)) as town:
            fill(town, "1", "Town")
            assert (town.meter_ids(), town.flow_districts()) == (["1"], ["Town"])
            assert (hill.meter_ids(), hill.flow_districts()) == (["2"], ["Hill"])
            for site, other in ((town, "hill"), (hill, "autogen")):
                with pytest.raises(StorageError, match=f"nothing was deleted.*'{other}'"):
                    site.remove_before(T + 2 * DAY)
            assert (volumes(town), volumes(hill, "2")) == ([0, 1, 2], [1, 2])
            assert town.kept_since_s() == -math.inf


def test_retention_works_on_version_2_which_answers_a_deletion_with_nothing(influx):
    with InfluxV2Proxy(influx.url) as proxy, through(proxy) as series:
        fill(series)
        series.remove_before(T + 2 * DAY)
        assert series.link.rows("SELECT count(flow_m3h) FROM flows") == [[0, 1]]
        assert volumes(series) == [2]


def test_version_2_is_not_asked_to_delete_outside_the_default_policy(influx):
    database = new_bucket()
    run(
        InfluxSettings(url=influx.url),
        f"CREATE DATABASE {database}",
        f"CREATE RETENTION POLICY hill ON {database} DURATION INF REPLICATION 1",
    )
    with InfluxV2Proxy(influx.url) as proxy, through(proxy, bucket=f"{database}/hill") as series:
        fill(series)
        with pytest.raises(StorageError, match="Make 'hill' the default"):
            series.remove_before(T + DAY)
        assert volumes(series) == [0, 1, 2]


def test_a_missing_bucket_of_version_2_is_named(influx):
    with InfluxV2Proxy(influx.url) as proxy:
        proxy.missing.add("absent")
        with pytest.raises(StorageError, match='bucket "absent" not found'):
            through(proxy, bucket="absent")


def test_version_3_is_refused_before_anything_is_written(influx):
    with InfluxV3Proxy(influx.url) as proxy:
        with pytest.raises(StorageError, match="is version 3, which Nightflow cannot use"):
            through(proxy)
        assert proxy.paths == ["/ping"]


def test_a_version_3_that_tells_no_version_still_lists_old_meters(influx):
    with InfluxV3Proxy(influx.url) as proxy:
        proxy.version = None
        with through(proxy) as series:
            fill(series)
            assert (series.meter_ids(), series.flow_districts()) == (["1"], ["North"])


def test_a_short_retry_after_is_waited_for(influx):
    with InfluxV2Proxy(influx.url) as proxy, through(proxy) as series:
        proxy.busy, started_s = ["1"], time.monotonic()
        fill(series)
        assert time.monotonic() - started_s >= 1
        assert volumes(series) == [0, 1, 2]


@pytest.mark.parametrize("retry_after", ["600", "Fri, 31 Dec 2100 23:59:59 GMT"])
def test_a_long_retry_after_lets_the_store_open_and_the_server_rest(influx, retry_after):
    with InfluxV2Proxy(influx.url) as proxy:
        proxy.busy = [retry_after]
        with through(proxy) as series, pytest.raises(StorageError, match="busy, and asks to wait"):
            fill(series)
        assert len(proxy.paths) == 1


def test_a_private_authority_is_trusted_only_through_ca_file(influx, tmp_path):
    ca_file, *pair = make_certificates(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*pair)
    with InfluxV2Proxy(influx.url, tls) as proxy:
        with through(proxy) as series, pytest.raises(StorageError, match=r"not trusted.*ca_file"):
            fill(series)
        with through(proxy, ca_file=ca_file) as series:
            fill(series)
            assert volumes(series) == [0, 1, 2]
