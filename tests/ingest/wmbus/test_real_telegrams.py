"""Real telegrams: wmbusmeters' test cases, and a Diehl IZAR CENTER upload."""

import json
import re

import pytest

from ingest.wmbus.decoder import Decoder
from tests.ingest.wmbus.frames import crc, decode, decoder, le


@pytest.fixture(scope="module")
def cases(public_data):
    lines = (public_data / "water-telegrams.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def test_every_family_is_read_and_no_volume_is_wrong(cases):
    keys = {case["id"]: bytes.fromhex(case["key"]) for case in cases if case["key"]}
    reader = Decoder(lambda meter_id, _: keys.get(meter_id))
    refused = []
    for case in cases:
        telegram = reader.decode(bytes.fromhex(case["hex"]), plaintext_allowed=True)
        assert telegram.meter_id == case["id"]
        if telegram.status == "ok":
            assert telegram.volume_m3 == pytest.approx(case["volume_m3"], abs=1e-6), case["family"]
        else:
            refused.append((case["family"], telegram.status))
    assert refused == [("apator162", "bad_crc"), ("kamwater", "bad_crc")]


def test_the_two_refused_cases_were_edited_without_mending_their_checksums(cases):
    genuine, edited = (bytes.fromhex(case["hex"]) for case in cases if case["id"] == "00148686")
    assert sum(a != b for a, b in zip(genuine, edited, strict=True)) == 1
    assert genuine[-2:] == edited[-2:]

    frame = bytes.fromhex([case["hex"] for case in cases if case["id"] == "23813076"][-1])
    content = frame[19:-7] + b"\x00" + frame[-6:]  # the flow that its full frame's CRC is for
    assert decode(frame[:17] + le(crc(content), 2) + content).volume_m3 == 3.871


def test_an_upload_gives_its_water_meters_and_nothing_for_its_heat_meters(public_data):
    frames = re.findall("<MBTEL>(.*)</MBTEL>", (public_data / "izar-center.xml").read_text())
    reader, newest = decoder(), {}
    for telegram in map(reader.decode, map(bytes.fromhex, frames)):
        assert telegram.status in ("ok", "not_water")
        if telegram.status == "ok":
            newest.setdefault(telegram.meter_id, telegram.volume_m3)
    assert newest == {
        "90000001": 295.164,
        "90000002": 153.458,
        "90000004": 250.461,
        "90000005": 123.886,
        "90000007": 415.963,
        "90000008": 218.149,
    }


def test_the_kinds_that_bug_reports_show_are_read(public_data):
    for case in map(
        json.loads, (public_data / "reported-telegrams.jsonl").read_text().splitlines()
    ):
        telegram = decode(bytes.fromhex(case["hex"]), bytes.fromhex(case["key"] or "") or None)
        assert (telegram.meter_id, telegram.volume_m3) == (case["id"], case["volume_m3"])
