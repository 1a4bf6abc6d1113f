"""Pressure, from sensors and beside a water meter's total."""

import json

import pytest

from core.meters.meter_list import Meter, MeterList, Role
from core.records import Reception
from core.storage.journal import Batch
from ingest.pipeline.screening import ReceptionFilter
from ingest.wmbus.decode_output import answer_for
from tests.ingest.wmbus.frames import ID, KEY, TOTAL, address, decode, mode_5, plain, radio

SENSOR = address(medium=0x18)


@pytest.mark.parametrize(
    ("records", "bar"),
    [
        ("0268 E110", 4.321),
        ("2269 6400 1269 F401 0269 2C01", 3.0),  # the minimum and the maximum come first
        ("016A 2D", 4.5),
        ("016B 06", 6),
        ("0269 F6FF", -0.1),
    ],
)
def test_a_sensor_gives_its_current_pressure_and_no_volume(records, bar):
    telegram = decode(plain(records, sender=SENSOR))
    assert (telegram.status, telegram.pressure_bar, telegram.volume_m3) == ("pressure", bar, None)


@pytest.mark.parametrize("records", ["1269 F401", "4269 F401", "0269 FF7F", "0269 0080"])
def test_a_maximum_a_stored_value_or_an_error_code_is_no_pressure(records):
    telegram = decode(plain(records, sender=SENSOR))
    assert (telegram.status, telegram.pressure_bar) == ("no_volume", None)


def test_a_water_meter_gives_its_pressure_beside_its_total():
    answer = answer_for(decode(radio(mode_5(TOTAL, "0269 2C01")), KEY))
    assert (answer["status"], answer["volume_m3"], answer["pressure_bar"]) == ("ok", 123.456, 3)


def test_the_pressure_of_gas_is_not_taken():
    assert decode(plain("0269 2C01", sender=address(medium=3))).status == "not_water"


def test_a_keyed_sensor_is_not_believed_outside_its_encrypted_part():
    frame = radio(mode_5("02FD17 0000", sender=SENSOR), "0269 2C01", sender=SENSOR)
    assert decode(frame, KEY).status == "plaintext_refused"


def test_real_kamstrup_sensors_need_no_full_frame_first(public_data):
    lines = (public_data / "pressure-telegrams.jsonl").read_text().splitlines()
    answers = [answer_for(decode(bytes.fromhex(json.loads(line)["hex"]))) for line in lines]
    found = [(one["id"], one["pressure_bar"], one["alarms"]) for one in answers]
    assert found == [("77000317", 1.02, ("low_pressure",))] * 2


@pytest.mark.parametrize("listed", [[], [Meter(ID, "A", Role.INLET, ID)]])
def test_a_sensor_is_neither_a_reading_nor_refused(listed):
    meters, time_s = MeterList(listed), 1_750_000_000
    heard = Reception(time_s, "tower", plain(TOTAL, "0269 2C01", sender=SENSOR))
    screened = ReceptionFilter(lambda: meters).screen([Batch(1, time_s, True, [heard])])
    assert (screened.readings, screened.outcomes) == ([], {("tower", "pressure"): 1})
