"""Nothing is lost or doubled between a receiver and the series store."""

import threading
from contextlib import contextmanager

import pytest

from core.errors import StorageError
from core.records import Content, Reception, Redelivery
from core.settings.storage import InfluxSettings
from ingest.pipeline import quarantine, reception_status
from ingest.pipeline.replay import replay
from tests.support.influx_v2 import ORG, TOKEN, InfluxV2Proxy
from tests.support.intake import MODE_5, MODE_7, PRIOS, T, open_bench
from tests.support.servers import Influx, wait_for
from tests.support.stores import new_bucket


@contextmanager
def draining(intake):
    stop = threading.Event()
    thread = threading.Thread(target=intake.run, args=(stop,))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_bare_hex_that_is_delivered_again_much_later_is_not_a_new_reading(bench):
    frames = [MODE_5.frame(count, count) for count in range(4)]
    bench.now_s = T
    bench.hear(*((0, frame) for frame in frames[:3]))
    for at in (3600, 7200):  # two crashes, each before the acknowledgement
        bench.restart()
        bench.now_s = T + at
        again = [Reception(T + at, "tower", frame) for frame in frames[1:]]
        bench.intake.writer.deliver(again, repeat=Redelivery(frozenset([T + at])))
        bench.intake.drain()
    assert bench.readings("00000005") == [(0, 0), (0, 1), (0, 2), (3600, 3)]
    assert reception_status.outcome_totals(bench.state) == {("tower", "ok"): 4}


@pytest.mark.parametrize("first_arrived", [1, 7200], ids=["at once", "late"])
def test_a_redelivery_keeps_an_idle_meters_line_that_has_its_own_time(bench, first_arrived):
    frame, bench.now_s = PRIOS.frame(5, 0), T + first_arrived
    bench.hear((0, frame))
    again = [Reception(T + at, "tower", frame) for at in (0, 3600)]
    bench.intake.writer.deliver(again, repeat=Redelivery(frozenset()))
    assert bench.intake.backlog() == (1, bench.now_s)
    bench.intake.drain()
    assert bench.readings("00000009") == [(0, 5), (3600, 5)]


def test_a_round_that_fails_after_storing_is_repeated_and_counted_once(bench):
    bench.intake.writer.deliver([Reception(T + n, "tower", MODE_7.frame(n, n)) for n in range(3)])
    bench.intake.writer.save_receivers()
    bench.state.connection.execute("PRAGMA query_only = ON")
    with pytest.raises(StorageError):
        bench.intake.drain()
    bench.state.connection.execute("PRAGMA query_only = OFF")
    bench.intake.drain()
    assert bench.readings("00000007") == [(0, 0), (1, 1), (2, 2)]
    assert reception_status.outcome_totals(bench.state) == {("tower", "ok"): 3}


def test_a_replaced_journal_is_drained_from_its_start(bench):
    bench.hear((0, MODE_5.frame(1, 1)))
    bench.intake.close()
    (bench.site.data_dir / "journal.db").unlink()
    bench.restart()
    bench.hear((60, MODE_5.frame(2, 2)))
    assert bench.readings("00000005") == [(0, 1), (60, 2)]


def test_a_full_disk_stops_acknowledgements_and_says_so(bench, caplog):
    receptions = [Reception(T + n, "tower", MODE_5.frame(n, n)) for n in range(500)]
    journal = bench.intake.journal._database.connection
    journal.execute("PRAGMA max_page_count = 1")  # SQLite's own "disk is full"
    for _ in range(2):
        with pytest.raises(StorageError, match="disk is full"):
            bench.intake.writer.deliver(receptions)
    assert "disk is full" in bench.intake.writer.problem
    assert caplog.text.count("disk is full") == 1

    journal.execute("PRAGMA max_page_count = 100000")
    bench.intake.writer.deliver(receptions)
    bench.intake.drain()
    assert bench.intake.writer.problem is None
    assert len(bench.readings("00000005")) == 500


@pytest.mark.server
def test_ingest_goes_on_while_influxdb_is_stopped_and_then_catches_up(tmp_path):
    server = Influx(tmp_path / "influx")
    settings = InfluxSettings(url=server.url)
    with open_bench(tmp_path / "data", influxdb=settings) as bench, draining(bench.intake):
        for count in range(3):
            bench.intake.writer.deliver([Reception(T + count, "tower", MODE_7.frame(count, count))])
        wait_for(lambda: bench.intake.store_problem and reception_status.receivers(bench.state))
        assert "does not answer" in bench.intake.store_problem
        assert bench.intake.backlog().receptions == 3
        with server:
            wait_for(lambda: bench.intake.store_problem is None)
            assert bench.readings("00000007") == [(0, 0), (1, 1), (2, 2)]
            assert bench.intake.backlog().receptions == 0


def test_rejected_lines_stop_nothing_and_replay_recovers_them(tmp_path, influx):
    with InfluxV2Proxy(influx.url) as proxy:
        settings = InfluxSettings(url=proxy.url, bucket=new_bucket(), org=ORG, token=TOKEN)
        with open_bench(tmp_path, influxdb=settings) as bench:
            proxy.rejects = lambda line: "meter_id=00000005" in line
            bench.hear((0, MODE_5.frame(5, 1)), (0, MODE_7.frame(7, 1)))
            assert bench.series.meter_ids() == ["00000007"]
            assert bench.refusals() == {"store_rejected": 1}
            assert bench.intake.backlog().receptions == 0

            proxy.rejects = lambda _line: False
            replay(bench.intake)
            assert bench.readings("00000005") == [(0, 5)]


def test_a_receiver_is_alive_when_sound_frames_arrive_whatever_their_time(bench):
    writer = bench.intake.writer
    writer.deliver([Reception(T, "city/tower", MODE_5.frame(1, 1))])
    writer.deliver([Reception(T, "noisy", b"\xff", content=Content.BAD_CRC)])
    writer.report("stick", "unplugged")
    bench.intake.drain()
    first_s, bench.now_s = bench.now_s, bench.now_s + 60
    writer.report("stick", "unplugged")
    bench.intake.drain()
    assert reception_status.receivers(bench.state) == [
        ("city", first_s, None, None),
        ("city/tower", first_s, None, None),
        ("stick", None, "unplugged", first_s),
    ]
    writer.report("stick", None)
    bench.intake.drain()
    assert reception_status.receivers(bench.state)[-1] == ("stick", None, None, None)


def test_an_upload_is_kept_once_under_a_safe_name(bench):
    for _ in range(2):
        bench.intake.writer.quarantine_upload(
            "ftp", "../../a\udcff b.bin", b"\x00\x01", "not understood"
        )
    [upload], total = quarantine.quarantined_uploads(bench.state)
    path = quarantine.upload_path(bench.site.data_dir, upload)
    assert (total, upload.name, upload.problem) == (1, "../../a? b.bin", "not understood")
    assert list((bench.site.data_dir / "kept").iterdir()) == [path]
    assert path.read_bytes() == b"\x00\x01"


def test_kept_uploads_cannot_fill_the_disk(bench, monkeypatch):
    monkeypatch.setattr(quarantine, "MAX_QUARANTINE_BYTES", 10_000)
    writer = bench.intake.writer
    writer.quarantine_upload("ftp", "a", b"a" * 6000, "why")
    with pytest.raises(StorageError, match="import or delete"):
        writer.quarantine_upload("ftp", "b", b"b" * 6000, "why")
    next((bench.site.data_dir / "kept").iterdir()).unlink()
    writer.quarantine_upload("ftp", "b", b"b" * 6000, "why")
    assert [upload.name for upload in quarantine.quarantined_uploads(bench.state)[0]] == ["b"]
