"""A new meter or key recovers its past, with nobody asking for it."""

import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

import core.storage
from core.meters.meter_list import MeterList
from core.records import Reception
from core.storage.database import open_state
from ingest.pipeline import refused_meters
from ingest.pipeline.import_run import ImportRun
from ingest.pipeline.importer import import_receptions
from ingest.pipeline.recovery import due_meters, keep_recovering, recover
from ingest.pipeline.sensor_screening import SensorFilter
from ingest.wmbus.decoder import Decoder
from tests.support.intake import KEY, MODE_5, MODE_7, PRIOS, T, listed

WRONG_KEY = bytes(16)
TRUTH = [(600 * n, 100 + n) for n in range(6)]


def send(bench, *meters, lag_s=(0, 0.2)):
    """Two receivers hear every telegram as it is sent."""
    for at, litres in TRUTH:
        bench.now_s = T + at + 1
        for meter in meters:
            for receiver, lag in zip(("tower", "school"), lag_s, strict=True):
                bench.hear((at + lag, meter.frame(litres, litres)), receiver=receiver)


@pytest.mark.parametrize(
    ("meter", "before"),
    [(meter, key) for meter in (MODE_5, MODE_7) for key in (None, WRONG_KEY, "not listed")]
    + [(PRIOS, "not listed")],
)
def test_the_past_is_recovered_once_also_after_a_restart(bench, meter, before):
    bench.meters = MeterList([] if before == "not listed" else [listed(meter, key=before)])
    send(bench, meter)
    assert not recover(bench.intake) and bench.readings(meter.meter_id) == []

    bench.meters = MeterList([listed(meter)])
    bench.restart()
    assert recover(bench.intake)
    assert bench.readings(meter.meter_id) == TRUTH
    assert bench.view("heard") == [(meter.meter_id, "DME", "ok")]
    assert not recover(bench.intake)


def test_a_telegram_that_is_read_first_does_not_hide_the_past(bench):
    bench.meters = MeterList([listed(MODE_7, key=None)])
    send(bench, MODE_7)
    bench.meters = MeterList([listed(MODE_7)])
    bench.hear((3600, MODE_7.frame(200, 200)))
    assert recover(bench.intake)
    assert bench.readings(MODE_7.meter_id) == [*TRUTH, (3600, 200)]


def test_a_wrong_key_is_tried_once_and_the_right_one_still_reaches_back(bench):
    bench.meters = MeterList()
    send(bench, MODE_5)
    for key, status in ((None, "no_key"), (WRONG_KEY, "decryption_failed"), (KEY, "ok")):
        bench.meters = MeterList([listed(MODE_5, key=key)])
        assert recover(bench.intake) and not recover(bench.intake)
        assert bench.view("all") == [(MODE_5.meter_id, "DME", status)]
    assert bench.readings(MODE_5.meter_id) == TRUTH


def test_other_meters_are_neither_decoded_nor_computed_again(bench, monkeypatch):
    others = [listed(MODE_7, district="N"), listed(PRIOS, district="N")]
    bench.meters = MeterList(others)
    send(bench, MODE_5, MODE_7, PRIOS)
    _, cursor = bench.series.changes(None)
    decoded, decode = set(), Decoder.decode

    def spy(self, frame, **options):
        decoded.add((telegram := decode(self, frame, **options)).meter_id)
        return telegram

    monkeypatch.setattr(Decoder, "decode", spy)
    bench.meters = MeterList([*others, listed(MODE_5)])
    recover(bench.intake)
    assert decoded == {MODE_5.meter_id}
    assert [change.district for change in bench.series.changes(cursor)[0]] == ["M"]


def test_other_meters_still_reveal_a_wrong_clock(bench):
    bench.meters = MeterList([listed(MODE_7, district="N")])
    send(bench, MODE_7, lag_s=(0, -3650))
    bench.now_s = T + 3601
    bench.hear((3600 - 3650, MODE_5.frame(7, 7)), receiver="school")
    _, cursor = bench.series.changes(None)
    bench.meters = MeterList([*bench.meters, listed(MODE_5)])
    recover(bench.intake)
    assert bench.readings(MODE_5.meter_id) == [(3601, 7)]
    assert [change.district for change in bench.series.changes(cursor)[0]] == ["M"]


def test_an_interrupted_recovery_of_an_imported_log_is_done_again(bench):
    bench.meters = MeterList()
    log = [Reception(T + at, "log", MODE_5.frame(litres, litres)) for at, litres in TRUTH]
    import_receptions(bench.intake, log, run=ImportRun(bench.intake, "log", "me"))
    bench.meters = MeterList([listed(MODE_5)])
    with pytest.raises(ZeroDivisionError):
        recover(bench.intake, lambda *_: 1 / 0)
    assert recover(bench.intake)
    assert bench.readings(MODE_5.meter_id) == TRUTH


def test_the_loop_recovers_and_asks_for_results(bench):
    bench.meters = MeterList()
    send(bench, MODE_5)
    bench.meters, stop = MeterList([listed(MODE_5)]), threading.Event()
    keep_recovering(bench.intake, stop.set, stop)
    assert bench.readings(MODE_5.meter_id) == TRUTH and not due_meters(bench.intake)


def test_meters_that_were_refused_before_an_upgrade_are_due(tmp_path):
    scripts = sorted(Path(core.storage.__file__).parent.glob("migrations/state/00[1-7]*.sql"))
    with closing(sqlite3.connect(tmp_path / "state.db")) as old:
        old.executescript("".join(map(Path.read_text, scripts)) + "PRAGMA user_version = 7;")
        old.executemany(
            "INSERT INTO meter_status (meter_id, manufacturer, heard_s, status, receiver)"
            " VALUES (?, 'DME', 1, ?, 'tower')",
            [(MODE_5.meter_id, "no_key"), (MODE_7.meter_id, "ok"), ("123", "unknown_meter")],
        )
        old.commit()
    with open_state(tmp_path) as state:
        meters = MeterList(map(listed, (MODE_5, MODE_7)))
        due = refused_meters.due(state, meters, SensorFilter({}))
    assert [one.meter_id for one in due] == [MODE_5.meter_id]
