"""Pressures that come by radio and as JSON."""

import json
import math

import pytest

from core.meters.meter_list import Meter, MeterList, Role
from ingest.formats.lines import parse_message
from ingest.pipeline.importer import import_file
from ingest.pipeline.replay import replay
from tests.ingest.wmbus.frames import ID, KEY, TOTAL, address, mode_5, radio
from tests.support.intake import T, open_bench

SENSOR = address(medium=0x18)
THREE_BAR, THREE_BAR_M = "0269 2C01", pytest.approx(30.59, abs=0.01)


def stored(bench, name):
    samples = bench.series.samples.values(name, -math.inf, math.inf)
    return list(zip(samples.time_s - T, samples.value, strict=True))


def send(bench, *messages):
    for message in messages:
        payload = json.dumps(message).encode()
        bench.intake.writer.deliver(parse_message(payload, "broker", T, bench.site.zone))
    bench.intake.drain()


def test_a_keyed_sensor_is_stored_once_and_recovered_when_its_key_comes(tmp_path):
    frame = radio(mode_5(THREE_BAR, sender=SENSOR), sender=SENSOR)
    with open_bench(tmp_path, sensors={ID: {}}) as bench:
        bench.hear((0, frame))
        bench.hear((1, frame), receiver="roof")
        assert (stored(bench, ID), bench.refusals()) == ([], {"no_key": 1})  # at each receiver
    with open_bench(tmp_path, sensors={ID: {"key": KEY.hex()}}) as bench:
        assert replay(bench.intake).pressures == 1
        send(bench, {"sensor_id": ID, "pressure_m": 5, "time": T + 900})
        assert stored(bench, ID) == [(0, THREE_BAR_M)]
        assert bench.view("unknown") == []


def test_a_water_meter_gives_a_reading_and_a_pressure(bench):
    bench.meters = MeterList([Meter(ID, "A", Role.INLET, ID, key=KEY)])
    bench.hear((0, radio(mode_5(TOTAL, THREE_BAR))))
    assert (bench.readings(ID), stored(bench, ID)) == ([(0, 123_456)], [(0, THREE_BAR_M)])


def test_json_is_read_in_any_unit_and_bad_values_are_named(tmp_path):
    with open_bench(tmp_path, sensors={"A1": {"unit": "bar"}}) as bench:
        send(
            bench,
            {"sensor_id": "a1", "pressure": 3},
            {"sensor": "A1", "pressure_kPa": 300, "time": T + 60},
            {"id": "A1", "value": 43.51, "unit": "psi", "timestamp": "2025-10-09T09:02:00Z"},
            {"id": "A1", "pressure": "30.59", "unit": "m", "time": (T + 180) * 1000},
            {"id": "77000317", "meter": "kampress", "pressure_bar": 3},
            {"id": "00000009", "meter": "flowiq", "total_m3": 1, "pressure_bar": 3},
            {"id": "P2", "pressure": 3},
            *({"id": "A1", "pressure": bad} for bad in (None, True, math.nan, -9999, 10**400)),
        )
        assert stored(bench, "A1") == [(at, THREE_BAR_M) for at in (0, 60, 120, 180)]
        assert stored(bench, "77000317") == stored(bench, "00000009") == [(0, THREE_BAR_M)]
        assert bench.refusals() == {"no_pressure_unit": 1, "impossible_pressure": 5}


def test_logs_of_real_telegrams_and_of_json_are_imported(bench, public_data, tmp_path):
    lines = (public_data / "pressure-telegrams.jsonl").read_text().splitlines()
    log, messages = tmp_path / "heard.log", tmp_path / "messages.jsonl"
    log.write_text(
        "".join(f"2025-10-09T09:{n}0:00Z {json.loads(one)['hex']}\n" for n, one in enumerate(lines))
    )
    messages.write_text('{"sensor_id": "P1", "time": "2025-10-09T09:00:00Z", "pressure_bar": 3}\n')
    assert [import_file(bench.intake, path).pressures for path in (log, messages)] == [2, 1]
    assert stored(bench, "77000317") == [(at, pytest.approx(10.40, abs=0.01)) for at in (0, 600)]
