import gzip
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import InputError
from core.records import Content
from ingest.formats.uploads import (
    MAX_LINES,
    MAX_UNPACKED_BYTES,
    MAX_UPLOAD_BYTES,
    IncompleteUploadError,
    OversizeUploadError,
    accept_upload,
    parse_upload,
)
from ingest.wmbus.decoder import Decoder
from simulators.radio import log_line
from simulators.receivers import forms
from tests.support.receivers import KEY, NEW_YEAR_S, RecordingWriter, heard

ROME = ZoneInfo("Europe/Rome")
SENT = heard(3)
XML = forms.izar_center_xml(SENT, ROME)
WRITERS = {
    "izar": forms.izar_center_xml,
    "elvaco": forms.elvaco_report,
    "log": lambda sent, zone: "\n".join(forms.rtl_wmbus(one, zone) for one in sent).encode(),
}
PACKINGS = {
    "plain": lambda content: content,
    "gzip": gzip.compress,
    "utf-8-sig": lambda content: content.decode().encode("utf-8-sig"),
    "utf-16": lambda content: content.decode().encode("utf-16"),
    "old mac": lambda content: content.replace(b"\r", b"").replace(b"\n", b"\r"),
}


def parse(content):
    return parse_upload("up.dat", content, "rdc", ROME)


def decode(frame):
    return Decoder(lambda *_: KEY).decode(frame, plaintext_allowed=True)


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("kind", WRITERS)
def test_a_night_of_clock_change_gives_every_reading_at_its_time(kind, packing):
    sent = heard(20, start_s=datetime(2026, 10, 24, 23, tzinfo=UTC).timestamp())
    receptions = parse(PACKINGS[packing](WRITERS[kind](sent, ROME)))
    assert [one.time_s for one in receptions] == [one.time_s for one in sent]
    assert [round(decode(one.frame).volume_m3 * 1000) for one in receptions] == list(range(20))


def test_the_real_izar_center_file(public_data):
    receptions = parse((public_data / "izar-center.xml").read_bytes())
    midnight = [decode(one.frame) for one in receptions if one.time_s == NEW_YEAR_S - 3600]
    volumes = {telegram.meter_id: telegram.volume_m3 for telegram in midnight}
    expected = {1: 295.164, 2: 153.458, 4: 250.461, 5: 123.886, 7: 415.963, 8: 218.149}
    assert len(receptions) == 25
    assert {n: volumes[f"9000000{n}"] for n in expected} == pytest.approx(expected)


def test_an_elvaco_row_is_wrapped_as_the_standard_has_it():
    """The wired example N.2.2 of OMS volume 2."""
    body = "08FD7278563412931533032A0000000C1427 048502046D32371F1502FD170000"
    (reception,) = parse(f"1;12345678;2026-01-01 01:00:00;00;{body};\n".encode())
    assert reception.frame == bytes.fromhex(f"68202068{body}8916")
    with pytest.raises(InputError, match="line 1: not a telegram"):
        parse(f"1;12345679;2026-01-01 01:00:00;00;{body}\n".encode())


def test_bad_records_do_not_cost_the_good():
    damaged = XML.replace(b"<MBTIME>0021", b"<MBTIME>8021").replace(b"16</MBTEL>", b"17</MBTEL>", 1)
    receptions = parse(damaged)
    assert [one.content for one in receptions] == [
        Content.UNREADABLE,
        Content.FRAME,
        Content.BAD_CRC,
    ]
    assert receptions[0].time_s == SENT[1].time_s


@pytest.mark.parametrize("content", [XML.rstrip(), gzip.compress(XML)])
def test_every_beginning_of_a_file_is_known_to_be_incomplete(content):
    for size in range(len(content)):
        with pytest.raises(IncompleteUploadError):
            parse(content[:size])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"<RDC><T/></RDC>", "root element 'RDC'"),
        (lambda: b"<HC2XML><MEM></HC2XML>", "not well-formed"),
        (lambda: b"<HC2XML>" + b"<a>" * 100_000, "nested more than 8"),
        (lambda: b"<HC2XML>" + b"<a/>" * 200_001, "200,000 elements"),
        (lambda: b'<!DOCTYPE a [<!ENTITY b "c">]><HC2XML>&b;</HC2XML>', "document type"),
        (lambda: XML.replace(b"<MBTEL>68", b"<MBTEL>"), "no record holds"),
        (lambda: gzip.compress(bytes(MAX_UNPACKED_BYTES + 1), 1), "64 MiB when unpacked"),
        (lambda: gzip.compress(XML)[:-5] + b"12345", "gzip data is damaged"),
        (lambda: b"\n" * (MAX_LINES + 1), "500,000 lines"),
        (lambda: b"meter,volume\n1,2\n", "line 1: not a telegram"),
        (lambda: b"\n" + SENT[0].frame.hex().encode(), "line 2: the telegram has no time"),
    ],
)
def test_a_file_that_is_not_understood_is_kept_with_its_cause(make, cause):
    writer, content = RecordingWriter(), make()
    problem = accept_upload(writer, "rdc", "up.dat", content, ROME)
    assert cause in problem
    assert (writer.kept, writer.receptions) == ([("up.dat", content, problem)], [])


def test_a_file_beyond_the_limit_is_neither_read_nor_kept():
    writer = RecordingWriter()
    with pytest.raises(OversizeUploadError, match=r"up\.dat: larger than 16 MiB"):
        accept_upload(writer, "rdc", "up.dat", bytes(MAX_UPLOAD_BYTES + 1), ROME)
    assert writer.calls == 0


def test_a_day_without_records_is_no_fault():
    writer = RecordingWriter()
    for content in (forms.izar_center_xml([], ROME), b""):
        assert accept_upload(writer, "rdc", "up", content, ROME) is None
    assert (writer.receptions, writer.kept) == ([], [])


def test_plain_text_is_believed_from_a_wire_but_from_the_air_only_if_trusted():
    writer, log = RecordingWriter(), log_line(SENT[0]).encode()
    accept_upload(writer, "rdc", "a", forms.izar_center_xml(SENT[:1], ROME), ROME)
    accept_upload(writer, "rdc", "b", log, ROME)
    accept_upload(writer, "rdc", "c", log, ROME, trust_plaintext=True)
    assert [one.plaintext_allowed for one in writer.receptions] == [True, False, True]


@given(
    st.sampled_from(["izar", "gzip"]),
    st.integers(0, len(XML) - 1),
    st.sampled_from(b"09AF<>/\0\xff"),
)
def test_damage_under_a_checksum_yields_no_other_frame(kind, place, byte):
    content = bytearray(XML if kind == "izar" else gzip.compress(XML))
    content[place % len(content)] = byte
    sound = {one.frame for one in parse(XML)}
    with suppress(InputError):
        assert {one.frame for one in parse(bytes(content)) if one.content is Content.FRAME} <= sound


@given(st.sampled_from(list(WRITERS)), st.integers(0, 400), st.integers(0, 40), st.binary())
def test_any_file_is_delivered_or_kept(kind, place, cut, noise):
    writer, content = RecordingWriter(), WRITERS[kind](SENT, ROME)
    accept_upload(writer, "rdc", "up", content[:place] + noise + content[place + cut :], ROME)
    assert writer.calls == 1
