"""Which receptions become readings."""

import json
from dataclasses import replace

from core.meters.meter_list import MeterList, Role
from core.records import Change, Content, Reception
from core.settings.receivers import MqttReceiver
from ingest.pipeline import reception_status
from ingest.pipeline.outcomes import explain
from ingest.pipeline.replay import replay
from ingest.wmbus.telegram import Status
from simulators.encoder import Format, Transmitter
from tests.support.intake import KEY, MODE_5, MODE_7, PRIOS, T, listed, plain_frame


def test_one_reading_however_many_receivers_heard_it(bench):
    frame = MODE_5.frame(1234, 1)
    bench.intake.writer.deliver(
        [
            Reception(T + 0.4, "school", frame, -95),
            Reception(T + 0.1, "tower", frame, -60),
            Reception(T + 0.7, "roof", frame, -80),
        ]
    )
    bench.intake.drain()
    bench.restart()
    bench.hear((2, frame), receiver="late")
    assert bench.readings("00000005") == [(0.1, 1234)]


def test_the_receiver_that_hears_best_is_named(bench):
    frame = MODE_5.frame(1234, 1)
    levels = {"school": -95, "tower": -60, "roof": -80}
    bench.intake.writer.deliver([Reception(T, name, frame, dbm) for name, dbm in levels.items()])
    bench.intake.drain()
    [status] = reception_status.meter_status(bench.state, bench.meters, "00000005", bench.now_s)
    assert (status.receiver, status.rssi_dbm, status.volume_m3) == ("tower", -60, 1.234)
    assert sorted(reception_status.outcome_totals(bench.state)) == [
        ("roof", "duplicate"),
        ("school", "ok"),
        ("tower", "duplicate"),
    ]


def test_a_repeaters_copy_differs_in_its_bytes_and_is_still_a_copy(bench):
    records = b"\x04\x13\x10\x00\x00\x00"
    direct = MODE_5.mode_5(records, 9)
    repeated = direct[:13] + bytes((direct[13] | 1,)) + direct[14:]  # the hop counter
    bench.hear((0, direct), (22, repeated))
    assert bench.readings("00000005") == [(0, 16)]
    assert bench.refusals() == {}


def test_an_idle_meters_identical_bytes_are_new_readings_later(bench):
    bench.hear(*((at, PRIOS.frame(500, 0)) for at in (0, 0.3, 900, 1800, 1800.3)))
    assert bench.readings("00000009") == [(0, 500), (900, 500), (1800, 500)]


def test_many_telegrams_of_one_millisecond_are_all_readings(bench):
    bench.hear(*((0, MODE_7.frame(100 + count // 2, count)) for count in range(300)))
    assert bench.readings("00000007") == [(0, 100 + count // 2) for count in range(300)]


def test_refusals_are_counted_and_kept_and_the_stream_goes_on(bench):
    receptions = [
        Reception(T, "tower", replace(MODE_5, key=bytes(16)).frame(1, 1)),
        Reception(T, "tower", replace(MODE_5, meter_id="12345678").frame(2, 1)),
        Reception(T, "tower", MODE_5.frame(3, 2), content=Content.BAD_CRC),
        Reception(T, "tower", b"hello", content=Content.UNREADABLE),
        Reception(T, "tower", b""),
        Reception(5, "tower", MODE_5.frame(4, 3)),
        Reception(T + 2 * 86_400, "tower", MODE_5.frame(5, 4)),
        Reception(T + 60, "tower", MODE_5.frame(6, 5)),
    ]
    bench.intake.writer.deliver(receptions)
    bench.intake.drain()
    bench.intake.drain()
    assert bench.series.meter_ids() == ["00000005"]
    assert bench.readings("00000005") == [(60, 6)]
    once = ("decryption_failed", "unknown_meter", "bad_crc", "unreadable", "bad_length")
    assert bench.refusals() == {"bad_time": 2, **dict.fromkeys(once, 1)}
    assert bench.intake.journal.live_after(0, 99)[0].receptions == receptions


def test_every_status_is_explained():
    assert all(explain(status) != status for status in Status)


def test_a_keyed_meter_is_not_believed_in_plain_text_live_nor_on_replay(bench):
    bench.hear((0, plain_frame("00000005", 999)), (60, MODE_5.frame(10, 1)))
    replay(bench.intake)
    assert bench.readings("00000005") == [(60, 10)]
    assert bench.refusals() == {"plaintext_refused": 1}


def test_replay_believes_a_receiver_that_is_trusted_by_now(bench):
    bench.hear((0, plain_frame("00000005", 10)), receiver="city/hill")
    bench.hear((60, plain_frame("00000005", 999)), receiver="tower")
    city = MqttReceiver(name="city", type="mqtt", url="mqtt://broker", trust_plaintext=True)
    bench.site = bench.site.model_copy(update={"receivers": (city,)})
    bench.restart()
    assert replay(bench.intake).refused == {"plaintext_refused": 1}
    assert bench.readings("00000005") == [(0, 10)]


def test_decoded_json_follows_the_same_rules(bench):
    def message(at, meter_id, **more):
        payload = json.dumps({"id": meter_id, "total_m3": 2.5, "rssi": at}).encode()
        return Reception(T + at, "tower", payload, content=Content.DECODED_JSON, **more)

    bench.intake.writer.deliver(
        [
            *(message(at, "00000009") for at in (0, 1, 600)),
            message(0, "00000005"),
            message(5, "00000005", plaintext_allowed=True),
        ]
    )
    bench.intake.drain()
    assert bench.readings("00000009") == [(0, 2500), (600, 2500)]
    assert bench.readings("00000005") == [(5, 2500)]


def test_a_total_that_states_its_age_is_dated_back_or_is_no_current_total(bench):
    def aged(volume_l, minutes):
        records = b"\x04\x13" + volume_l.to_bytes(4, "little") + b"\x02\x75"
        return MODE_5.mode_5(records + minutes.to_bytes(2, "little"), 1)

    bench.hear((3600, aged(20, 45)), (3700, aged(10, 3000)))
    assert bench.readings("00000005") == [(900, 20)]
    assert bench.refusals() == {"no_volume": 1}


def test_a_gas_meter_gives_no_reading_even_if_listed(bench):
    bench.hear((0, plain_frame("00000009", 77, medium=3)))
    assert bench.series.meter_ids() == []
    assert bench.refusals() == {"not_water": 1}


def test_an_old_counter_is_no_new_reading_also_after_a_restart_or_a_replay(bench):
    bench.hear((0, MODE_7.frame(100, 10)), (60, MODE_7.frame(110, 11)))
    bench.hear((61, MODE_7.frame(50, 5)))
    bench.restart()
    bench.hear((600, MODE_7.frame(100, 10)), (700, MODE_7.frame(110, 11)))
    assert bench.refusals() == {"old_counter": 3}
    replay(bench.intake)
    assert bench.readings("00000007") == [(0, 100), (60, 110)]


def test_a_late_upload_may_hold_old_counters(bench):
    bench.hear((3600, MODE_7.frame(200, 20)))
    bench.hear((1800, MODE_7.frame(150, 15)), (0, MODE_7.frame(100, 10)), receiver="ftp")
    assert bench.readings("00000007") == [(0, 100), (1800, 150), (3600, 200)]


def test_a_new_key_starts_a_new_count(bench):
    bench.hear((0, MODE_7.frame(100, 5000)))
    rekeyed = replace(MODE_7, key=KEY[::-1])
    bench.meters = MeterList([listed(rekeyed)])
    bench.hear((60, rekeyed.frame(101, 1)))
    bench.restart()
    bench.hear((120, rekeyed.frame(102, 2)), (180, rekeyed.frame(101, 1)))
    assert bench.readings("00000007") == [(0, 100), (60, 101), (120, 102)]


def test_replay_recovers_the_past_after_a_key_and_a_meter_are_added(bench):
    bench.meters = MeterList([listed(MODE_7, key=None)])
    bench.hear(*((60 * n, one.frame(n, n)) for n in (1, 2) for one in (MODE_5, MODE_7)))
    assert bench.refusals() == {"no_key": 2, "unknown_meter": 2}
    assert bench.view("unread") == [("00000007", "DME", "no_key")]
    assert bench.view("unknown") == [("00000005", "DME", "unknown_meter")]

    bench.meters = MeterList([listed(MODE_5), listed(MODE_7)])
    bench.hear((180, MODE_7.frame(3, 3)))
    cursor = bench.series.changes(None)[1]
    assert replay(bench.intake).readings == 5
    assert bench.readings("00000005") == [(60, 1), (120, 2)]
    assert bench.readings("00000007") == [(60, 1), (120, 2), (180, 3)]
    assert bench.series.changes(cursor)[0] == [Change("M", T + 60, T + 180)]
    assert len(bench.view("heard")) == 2


def test_another_makers_meter_with_the_same_id_is_a_stranger(bench):
    bench.meters = MeterList([listed(PRIOS, manufacturer="DME")])
    bench.hear((0, plain_frame("00000009", 10)), (5, plain_frame("00000009", 9000, b"\x2d\x2c")))
    assert bench.readings("00000009") == [(0, 10)]
    assert bench.view("unknown") == [("00000009", "KAM", "unknown_meter")]


def test_two_makers_are_kept_apart_and_shown_when_the_list_names_neither(bench):
    bench.hear((0, plain_frame("00000009", 10)), (5, plain_frame("00000009", 9000, b"\x2d\x2c")))
    assert list(bench.series.registers(["00000009"], T, T + 9).manufacturer) == ["DME", "KAM"]
    assert bench.view("unread") == [("00000009", "DME/KAM", "two_makers")]


def test_diehls_own_formats_and_oms_are_one_meter(bench):
    oms = plain_frame("00000009", 10)
    real_data = Transmitter("00000009", Format.REAL_DATA).frame(12, 2)
    bench.hear((0, oms))
    bench.hear((1, oms), (600, PRIOS.frame(11, 1)), (1200, real_data), receiver="r4")
    assert bench.readings("00000009") == [(0, 10), (600, 11), (1200, 12)]
    assert bench.view("heard") == [("00000009", "DME", "ok")]


def test_a_reading_marks_every_district_that_its_meter_enters(bench):
    inlet = listed(MODE_5, role=Role.INLET, district="M4", from_district="M")
    bench.meters = MeterList([inlet, listed(MODE_5, district="old", removed_s=T - 1)])
    bench.hear((60, MODE_5.frame(2, 2)), (0, MODE_5.frame(1, 1)))
    assert bench.series.extents() == dict.fromkeys(("M", "M4", "old"), (T, T + 60))
