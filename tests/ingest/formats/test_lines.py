import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.records import Content, MeterFlag, Reception
from ingest.formats.decoded_json import Decoded, parse_decoded
from ingest.formats.json_lines import format_message
from ingest.formats.lines import (
    MAX_LINE,
    MAX_MESSAGE,
    LineSplitter,
    parse_line,
    parse_log,
    parse_message,
    why_unreadable,
)
from simulators.radio import log_line
from simulators.receivers import forms
from simulators.receivers.sticks import Cul
from tests.support.receivers import NEW_YEAR_S, frame, heard

ROME = ZoneInfo("Europe/Rome")
NOW_S = NEW_YEAR_S + 5000.0
(SENT,) = heard(1)
FRAME, HEX = SENT.frame, SENT.frame.hex()
AUTUMN_S = datetime(2026, 10, 25, tzinfo=UTC).timestamp()  # the first 02:00 in Rome

# Each form, with the time and signal that it carries.
FORMS = [
    (forms.bare_hex(SENT), NOW_S, None),
    (f"0x{HEX}", NOW_S, None),
    (f"\ufeff {FRAME.hex(' ')}\r\n", NOW_S, None),
    (forms.wmbusmeters_log(SENT), NOW_S, None),
    (f"telegram=||{HEX[:22]}|{HEX[22:]}|", NOW_S, None),
    (f"[2026-01-01_01:00:00] {forms.wmbusmeters_log(SENT)}", NEW_YEAR_S, None),
    (f"2026-01-01T00:00:00Z {HEX}", NEW_YEAR_S, None),
    (f"2026-01-01T05:30:00.5+05:30,{HEX}", NEW_YEAR_S + 0.5, None),
    (f"2026-01-01 01:00:00,{HEX}", NEW_YEAR_S, None),
    (f"2026-01-01 01:00;{HEX}", NEW_YEAR_S, None),
    (f'"2026-01-01 01:00:00","{HEX}"', NEW_YEAR_S, None),
    (f"2026-01-01 00:00:00 UTC {FRAME.hex(':')}", NEW_YEAR_S, None),
    (f"2026-01-01 02:00:00 +0200: {FRAME.hex('-')}", NEW_YEAR_S, None),
    (f"1767225600 {HEX}", NEW_YEAR_S, None),
    (f"1767225600.25,{HEX}", NEW_YEAR_S + 0.25, None),
    (f"1767225600250;{HEX}", NEW_YEAR_S + 0.25, None),
    (f"2026-01-01T00:00:00Z {forms.esphome(SENT)}", NEW_YEAR_S, -60),
    (f"2026-01-01T00:07:00Z {log_line(SENT)}", NEW_YEAR_S, -60),
    (forms.rtl_wmbus(SENT, ROME), NEW_YEAR_S, None),
    (f"rla;{forms.rtl_wmbus(SENT, ROME)}", NEW_YEAR_S, None),
    (log_line(SENT), NEW_YEAR_S, -60),
    (f"C1;1;1;2025-12-31 19:00:00.00-05:00;-72;;;0x{HEX}", NEW_YEAR_S, -72),
    (f"T1;1;1;1970-01-01 00:00:12.00Z;-72;;;0x{HEX}", NOW_S, -72),
    (forms.rtl_433(SENT, ROME), NEW_YEAR_S, None),
    (json.dumps({"model": "Wireless-MBus", "time": "@0.037s", "data": HEX}), NOW_S, None),
    (
        json.dumps({"model": "Wireless-MBus", "time": "1767225600.25", "data": HEX}),
        1767225600.25,
        None,
    ),
    (forms.esphome(SENT), NOW_S, -60),
    (Cul().output(FRAME, -60).decode(), NOW_S, None),
    (forms.lobaro([SENT]), NEW_YEAR_S, -60),
    (
        json.dumps({"q": "data", "d": {"time": NEW_YEAR_S * 1000, "telegram": HEX}}),
        NEW_YEAR_S,
        None,
    ),
]


def live(line):
    return parse_line(line, "tower", NOW_S, ROME)


def contents(receptions):
    return [reception.content for reception in receptions]


@pytest.mark.parametrize(("line", "time_s", "rssi_dbm"), FORMS)
def test_each_form_gives_its_frame_time_and_signal(line, time_s, rssi_dbm):
    assert live(line) == [Reception(time_s, "tower", FRAME, rssi_dbm)]


@pytest.mark.parametrize(("line", "time_s", "rssi_dbm"), FORMS)
def test_in_a_file_only_a_time_of_its_own_dates_a_line(line, time_s, rssi_dbm):
    (reception,) = parse_line(line, "log", None, ROME)
    if time_s == NOW_S:
        assert reception.content is Content.UNREADABLE
        assert "time" in why_unreadable(reception) or "clock" in why_unreadable(reception)
    else:
        assert reception == Reception(time_s, "log", FRAME, rssi_dbm, plaintext_allowed=True)


@pytest.mark.parametrize(
    "line", ["", " \r\n", "# note", '{"model": "Doorbell"}', '{"q": "status", "d": {"vbat": 3}}']
)
def test_what_is_no_telegram_gives_nothing(line):
    assert live(line) == []


@pytest.mark.parametrize(
    "line",
    [
        "online",
        "12",
        HEX[:-1],
        "1767225600 ,",
        f"2026-02-30 00:00 {HEX}",
        f"T1;1;1;2026-13-01 00:00:00;1;1;1;0x{HEX}",
        f"T1;1;1;2026-01-01;1;1;1;0x{HEX}",
        '{"frame": 5}',
        json.dumps({"frame": HEX, "receiver": "<b>\n"}),
        '{"a":' * 10_000,
    ],
)
def test_unknown_input_is_kept_as_it_came(line):
    assert live(line) == [Reception(NOW_S, "tower", line.encode(), None, Content.UNREADABLE)]


def test_a_failed_crc_is_counted_and_the_log_goes_on():
    first, second, third = heard(3)
    lines = [log_line(first), forms.rtl_wmbus(second, ROME, crc_ok=False), "?", log_line(third)]
    assert [(n, one.content, one.time_s) for n, one in parse_log(lines, "log", ROME)] == [
        (1, Content.FRAME, first.time_s),
        (2, Content.BAD_CRC, second.time_s),
        (3, Content.UNREADABLE, second.time_s),
        (4, Content.FRAME, third.time_s),
    ]


def test_a_line_may_hold_two_telegrams():
    line = f"{log_line(SENT)};0x{frame(7).hex()}"
    assert [one.frame for one in live(line)] == [FRAME, frame(7)]


@pytest.mark.parametrize("every_s", [60, 900, 2700])
def test_local_times_keep_their_order_through_the_repeated_hour(every_s):
    sent = heard(4 * 3600 // every_s, every_s, AUTUMN_S - 3600)
    lines = [forms.rtl_wmbus(one, ROME) for one in sent]
    times = [one.time_s for one in sent]
    assert [one.time_s for _, one in parse_log(lines, "log", ROME)] == times
    live_times = [
        parse_line(a, "", t + 2, ROME)[0].time_s for a, t in zip(lines, times, strict=True)
    ]
    assert live_times == times


@pytest.mark.parametrize(
    ("data", "content"),
    [
        (bytes([FRAME[0] - 2]) + FRAME[1:] + b"\x12\x34", Content.FRAME),  # A, 20.11 to 23.11
        (bytes([FRAME[0] + 2]) + FRAME[1:], Content.FRAME),  # B, since 25.02
        (bytes([FRAME[0] + 2]) + FRAME[1:-2], Content.BAD_CRC),  # B, 24.10: the end is lost
        (bytes([140]) + FRAME[1:] + bytes(139 - len(FRAME)), Content.BAD_CRC),  # B, garbled
        (FRAME[10:], Content.BAD_CRC),  # before 20.02: no header
    ],
)
def test_each_release_of_rtl_433_is_mended_or_refused(data, content):
    (reception,) = live(json.dumps({"model": "Wireless-MBus", "C": 68, "data": data.hex()}))
    assert reception.content is content
    assert content is Content.BAD_CRC or reception.frame == FRAME


def test_a_bad_entry_does_not_cost_the_rest_of_a_lobaro_batch():
    message = json.loads(forms.lobaro(heard(3)))
    message["d"]["batch"][1]["telegram"] = "*"
    receptions = live(json.dumps(message))
    assert contents(receptions) == [Content.FRAME, Content.UNREADABLE, Content.FRAME]
    assert receptions[2].time_s == NEW_YEAR_S + 1800


@pytest.mark.parametrize("content", Content)
def test_a_gateways_message_keeps_time_name_and_signal(content):
    sent = Reception(NEW_YEAR_S + 0.125, "hill 2", FRAME, -71.5, content)
    received = parse_message(format_message(sent), "city", NOW_S, ROME)
    assert received == [sent._replace(receiver="city/hill 2")]


def test_a_message_is_one_document_or_many_lines():
    indented = json.dumps(json.loads(forms.esphome(SENT)), indent=2).encode()
    lines = "\r\n".join([forms.esphome(SENT), HEX, log_line(SENT)]).encode()
    assert [one.frame for one in parse_message(indented, "", NOW_S, ROME)] == [FRAME]
    assert [one.frame for one in parse_message(lines, "", NOW_S, ROME)] == [FRAME] * 3
    binary = b"\xff\n\xfe\x01\n\x80"
    assert [one.frame for one in parse_message(binary, "", NOW_S, ROME)] == [binary]


def test_what_is_too_long_is_refused_and_only_its_start_kept():
    splitter = LineSplitter()
    for _ in range(100):
        assert splitter.feed(b"A" * MAX_LINE) == []
    endless, next_line = splitter.feed(f"\n{HEX}\n".encode())
    assert len(endless) <= 2 * MAX_LINE
    assert next_line == HEX
    for (refused,) in (live(endless), parse_message(b"A\n" * MAX_MESSAGE, "", NOW_S, ROME)):
        assert (refused.content, len(refused.frame)) == (Content.UNREADABLE, 1024)


def test_wmbusmeters_json_gives_its_total_at_its_own_time():
    (reception,) = live(forms.wmbusmeters_json("00123456", NEW_YEAR_S, 123.529))
    assert (reception.time_s, reception.content) == (NEW_YEAR_S, Content.DECODED_JSON)
    assert parse_decoded(reception.frame) == Decoded("00123456", 123.529, 0)


@pytest.mark.parametrize(
    "fields",
    [
        {"target_m3": 12.0, "last_month_total_m3": 12.0},
        {"total_m3": None},
        {"total_m3": True},
        {"total_m3": "12"},
        {"total_m3": -1},
        {"total_m3": float("nan")},
        {"total_m3": 10**400},
        {"total_m3": 12.0, "media": "heat"},
        {"total_m3": 12.0, "status": "DECODING_ERROR"},
    ],
)
def test_nothing_else_stands_in_for_a_water_total(fields):
    assert parse_decoded(json.dumps({"id": "12345678", **fields}).encode()).volume_m3 is None


def test_alarm_words_become_flags():
    payload = b'{"id": 123456, "total_m3": 0, "status": "DRY LEAK", "current_alarms": "leakage"}'
    assert parse_decoded(payload) == Decoded("00123456", 0.0, MeterFlag.DRY | MeterFlag.LEAK)


KEYS = (
    "frame rssi time receiver content model data C q d batch telegram timestamp id meter "
    "total_m3 rssi_dbm media status"
)
WORDS = [HEX, "Wireless-MBus", "2026-01-01 00:00:00", "9999-12-31T23:59-23:00", "1e999", "\ud800"]
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(WORDS) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(KEYS.split()), inner),
    max_leaves=12,
)


def assert_storable(receptions):
    for reception in receptions:
        assert isinstance(reception.frame, bytes)
        assert 1e9 < reception.time_s < 5e9
        assert reception.rssi_dbm is None or -200 < reception.rssi_dbm < 0


@given(st.sampled_from([line for line, *_ in FORMS if line[0] == "{"]), DOCUMENTS, st.data())
def test_no_json_crashes_a_parser(line, value, data):
    message = json.loads(line)
    message[data.draw(st.sampled_from([*message, "id", "time", "content", "receiver"]))] = value
    for document in (message, value, {"id": "1", "total_m3": value, "timestamp": value}):
        assert_storable(live(json.dumps(document)))
        decoded = parse_decoded(json.dumps(document).encode())
        assert decoded is None or decoded.volume_m3 is None or decoded.volume_m3 >= 0


@given(st.sampled_from(FORMS), st.integers(0, 200), st.integers(0, 9), st.binary(max_size=9))
def test_no_damage_crashes_a_parser(form, place, cut, noise):
    line = form[0].encode()
    assert_storable(parse_message(line[:place] + noise + line[place + cut :], "", NOW_S, ROME))
    assert_storable(parse_message(noise, "", NOW_S, ROME))


def test_hex_whose_first_group_looks_like_a_unix_time_is_a_frame():
    text = "1444931578 56341233077A55000000041389E20100"
    assert live(text) == [Reception(NOW_S, "tower", bytes.fromhex(text))]


def test_a_wmbusmeters_log_is_dated_from_the_start_of_each_run():
    lines = [
        f"telegram=|{HEX}|+9",
        "(wmbusmeters) logging started 2026-01-01 01:00:00 using 1.5.0",
        "[2026-01-01_01:00:02] Started config cul on /dev/ttyUSB1 listening on t1",
        f"telegram=|{HEX[:30]}|{HEX[30:]}|+28\n",
        f"telegram=|{HEX}|+5",  # of a run that left no first line
        "(wmbusmeters) logging started 2026-10-25 01:30:00",
        f"telegram=|{HEX}|+7200",
    ]
    found = {n: one.time_s for n, one in parse_log(lines, "", ROME) if one.content is Content.FRAME}
    assert found == {4: NEW_YEAR_S + 28, 7: AUTUMN_S + 5400}


@pytest.mark.parametrize("media", ["radio converter (meter side)", "gas", "unknown"])
def test_a_module_may_give_its_water_meter_another_medium(media):
    payload = json.dumps({"media": media, "id": "95949392", "total_m3": 5.461}).encode()
    assert parse_decoded(payload).volume_m3 == 5.461


@pytest.mark.parametrize(
    ("words", "flag"),
    [
        ("BATTERY_LOW", MeterFlag.LOW_BATTERY),
        ("REVERSE_FLOW", MeterFlag.BACKFLOW),
        ("LEAKING LEAK_FLOW_HIGH P_LEAK", MeterFlag.LEAK),
        ("BURSTING", MeterFlag.BURST),
        ("TAMPER_THIS_MONTH", MeterFlag.TAMPER),
    ],
)
def test_other_makers_alarm_words(words, flag):
    for word in words.split():
        assert parse_decoded(json.dumps({"id": 1, "status": word}).encode()).flags == flag
