"""What only InfluxDB can do, or do wrong."""

import math
from contextlib import closing
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from core.errors import StorageError
from core.records import Change, Reading
from core.settings.storage import InfluxSettings
from core.storage.influx_client import InfluxClient
from core.storage.influx_series import InfluxSeries
from core.storage.mirror import Mirror
from tests.support.influx_v2 import ORG, TOKEN, InfluxV2Proxy
from tests.support.servers import free_port
from tests.support.stores import new_bucket

T = 1_760_000_400
READINGS = [Reading(f"{number:08}", "DME", T, float(number)) for number in range(20)]


@pytest.fixture
def settings(influx):
    return InfluxSettings(url=influx.url, bucket=new_bucket())


@pytest.fixture
def series(settings):
    with InfluxSeries(settings) as store:
        yield store


@pytest.fixture
def proxy(influx):
    with InfluxV2Proxy(influx.url) as server:
        yield server


def through(proxy, **changes):
    values = {"url": proxy.url, "bucket": new_bucket(), "org": ORG, "token": TOKEN} | changes
    return InfluxSeries(InfluxSettings(**values))


def test_the_meter_id_is_a_tag_and_the_time_is_the_readings(series):
    series.append([Reading("00000007", "DME", T + 0.5, 3)])
    [(tags, rows)] = series.link.query("SELECT volume_m3 FROM readings GROUP BY *")
    assert tags == {"meter_id": "00000007", "manufacturer": "DME"}
    assert rows == [[T * 10**9 + 500_000_000, 3]]
    assert ["volume_m3", "float"] in series.link.rows("SHOW FIELD KEYS FROM readings")


def test_the_v2_route_is_used_where_it_exists_and_reads_are_sliced(proxy):
    with through(proxy) as series:
        series.append([Reading("1", "", T + day * 86_400, day) for day in range(11)])
        assert len(series.registers(["1"], -math.inf, math.inf)) == 11
    assert set(proxy.paths) == {"/ping", "/api/v2/write", "/query"}
    assert sum("FROM readings" in text and "time <" in text for text in proxy.statements) == 6


def test_a_server_that_refuses_whole_requests_still_gets_the_good_lines(proxy):
    proxy.rejects = lambda line: "meter_id=00000003" in line or "meter_id=00000017" in line
    with through(proxy) as series:
        assert series.append(READINGS) == (2, "invalid column type")
        assert len(series.meter_ids()) == 18


def test_a_partial_write_is_counted(series):
    series.link.write_all([f'readings,meter_id=x flow_m3h="text" {T * 10**9}'])
    outcome = series.append([*READINGS, Reading("99999999", "DME", T, 1, flow_m3h=2.0)])
    assert outcome.rejected == 1
    assert "field type conflict" in outcome.reason
    assert len(series.registers(series.meter_ids(), T, T + 1)) == 20


def test_data_is_not_called_stored_until_it_is_marked(proxy):
    with through(proxy) as series, pytest.raises(StorageError, match="rejects data"):
        proxy.rejects = lambda line: line.startswith("changes")
        series.append(READINGS, changes=[Change("M", T, T)])


@pytest.mark.parametrize(
    ("mistake", "cause"), [({"token": "s3cret"}, "401: unauthorized"), ({"org": ""}, "org")]
)
def test_wrong_settings_are_named_at_once_without_the_token(proxy, mistake, cause):
    with pytest.raises(StorageError, match=cause) as caught:
        through(proxy, **mistake)
    assert "s3cret" not in str(caught.value)


def test_a_login_in_the_address_is_refused_without_being_shown():
    with pytest.raises(ValidationError, match="token") as caught:
        InfluxSettings(url="http://admin:s3cret@127.0.0.1:8086")
    assert "s3cret" not in str(caught.value)


def test_a_store_that_is_down_opens_and_says_so_when_used():
    with (
        InfluxSeries(InfluxSettings(url=f"http://127.0.0.1:{free_port()}")) as series,
        pytest.raises(StorageError, match="does not answer"),
    ):
        series.append(READINGS)


def test_a_newer_format_is_refused_untouched(settings):
    with closing(InfluxClient(settings)) as link:
        link.query(f"CREATE DATABASE {settings.bucket}")
        link.write_all(["nightflow version=2i 1"])
        with pytest.raises(StorageError, match="format version 2"):
            InfluxSeries(settings)
        assert link.rows("SELECT * FROM /.*/") == [[1, 2]]


def test_a_change_that_shows_late_is_not_missed(series):
    series.append(changes=[Change("A", T, T)])
    cursor = series.changes(None)[1]
    [[stamp, _]] = series.link.rows("SELECT last(last_s) FROM changes")
    series.link.write_all([f"changes,district=B first_s={T},last_s={T} {stamp - 10**9}"])
    changes, cursor = series.changes(cursor)
    assert Change("B", T, T) in changes
    assert series.changes(cursor)[0] == []


def test_only_one_machine_holds_the_main_place(series):
    assert series.claim("north") is None
    assert series.claim("south") == "north"
    assert series.claim("north") is None
    series.release("north")
    assert series.claim("south") is None


def test_a_lease_that_is_not_renewed_lapses(series):
    series.link.write_all([f"leases,owner=north held=true {T * 10**9}"])
    assert series.claim("south") is None


def test_results_are_mirrored_also_after_an_outage(series, settings, state):
    with state.transaction() as connection:
        connection.executemany(
            "INSERT INTO balances (district, hour_s, inflow_m3, loss_m3, inflow_estimated)"
            " VALUES ('Zona 1', ?, ?, ?, 0)",
            [(T, 10.0, 2.5), (T + 3600, None, None)],
        )
        connection.execute(
            "INSERT INTO nights (district, date, mnf_m3h) VALUES ('Zona 1', '2025-10-10', 4)"
        )
    down = settings.model_copy(update={"url": f"http://127.0.0.1:{free_port()}"})
    with closing(Mirror(InfluxSeries(down), ZoneInfo("Europe/Rome"))) as mirror:
        mirror.push(state, {"Zona 1": T})
    Mirror(series, ZoneInfo("Europe/Rome")).push(state, {})

    assert series.link.rows("SELECT district, inflow_m3, loss_m3, known FROM balances") == [
        [T * 10**9, "Zona 1", 10, 2.5, True],
        [(T + 3600) * 10**9, "Zona 1", None, None, False],
    ]
    # 2025-10-09 22:00 UTC
    assert series.link.rows("SELECT mnf_m3h FROM nights") == [[1_760_047_200 * 10**9, 4]]
