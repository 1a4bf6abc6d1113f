"""Frames as receivers and loggers leave them: padded, or with some of their checksums removed."""

import pytest

from ingest.wmbus.explain import explain_line
from tests.ingest.wmbus.frames import (
    ID,
    KEY,
    METER,
    TOTAL,
    address,
    decode,
    decoder,
    flipped,
    format_a,
    format_b,
    h,
    id_first,
    mode_5,
    plain,
    radio,
    wired,
)

LONG = plain(TOTAL, "0F", bytes(range(1, 140)))
WIRED = wired("72", id_first(METER), "01 00 0000", TOTAL)
each_frame = pytest.mark.parametrize(
    "frame", [plain(TOTAL), radio(mode_5(TOTAL)), LONG], ids=["plain", "encrypted", "long"]
)


def without_header_crc(frame):
    return frame[:10] + format_a(frame)[12:]


def total(frame):
    return decode(frame, KEY, plaintext_allowed=True).volume_m3


@each_frame
@pytest.mark.parametrize("form", [bytes, format_a, format_b, without_header_crc])
@pytest.mark.parametrize("after", ["", "89", "6A01", "E601C2", "00" * 4, "00" * 60])
def test_bytes_after_a_sound_frame_are_ignored(frame, form, after):
    assert total(h(form(frame), after)) == 123.456


@each_frame
def test_format_b_may_count_crcs_that_were_removed(frame):
    assert total(format_b(frame)[:1] + frame[1:]) == 123.456


@pytest.mark.parametrize("frame", [WIRED[:-2], WIRED[:-1], h(WIRED, "0D0A")])
def test_a_wired_frame_may_lack_its_end_or_have_more(frame):
    assert total(frame) == 123.456


@pytest.mark.parametrize("form", [without_header_crc, lambda frame: format_a(frame) + b"\x55"])
def test_a_repaired_format_still_refuses_damaged_values(form):
    frame = form(plain(TOTAL, "0F", bytes(range(30))))
    for bit in range(8 * (len(frame) - 12)):
        assert total(flipped(frame, bit)) in (None, 123.456 if bit < 8 else None), bit


@pytest.mark.parametrize("form", [bytes, format_a, format_b, without_header_crc])
def test_no_cut_gives_a_wrong_total(form):
    frame = form(plain("023B 0100", TOTAL))
    assert {total(frame[:size]) for size in range(len(frame))} <= {None, 123.456}


@pytest.mark.parametrize(
    ("frame", "status", "meter_id"),
    [
        (plain(TOTAL)[:-3], "bad_length", ID),
        (h(plain(TOTAL), "0102030405"), "bad_length", ID),
        (format_a(LONG)[:40], "bad_length", ID),
        (radio(mode_5(TOTAL, ci="72"), sender=address(meter_id="00000009"))[:-5], "bad_length", ID),
        (WIRED[:-5], "bad_length", ID),
        (flipped(format_a(plain(TOTAL)), 20), "bad_crc", ID),
        (flipped(format_a(plain(TOTAL)), 150), "bad_crc", ""),
        (bytes(range(40, 60)), "bad_length", ""),
    ],
)
def test_a_refused_frame_names_its_meter_if_the_header_is_whole(frame, status, meter_id):
    assert decode(frame)[:2] == (status, meter_id)
    assert f"Result: {status}" in explain_line(frame.hex(), 1, decoder())


@pytest.mark.parametrize(
    ("fields", "status", "volume_m3"),
    [
        ("00 E97E 56341200", "ok", 123.456),  # litres, as digits
        ("01 EC7E 40E20100", "ok", 123_456),  # cubic metres, binary
        ("02 E97E 56341200", "no_volume", None),  # of a past date
        ("00 0569 56341200", "not_water", None),  # kWh of a heat meter
    ],
)
def test_the_wired_fixed_structure(fields, status, volume_m3):
    telegram = decode(wired("73 78563412 0A", fields, "35010000"))
    assert (*telegram[:3], telegram.volume_m3) == (status, "12345678", "", volume_m3)


def test_a_wired_frame_that_names_no_meter_can_be_explained():
    assert "Result: unsupported_format" in explain_line(wired("A0 01000000").hex(), 1, decoder())
