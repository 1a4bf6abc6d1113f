import gzip
import math
import tracemalloc

import pytest

from core.errors import InputError
from core.records import Reception
from ingest.pipeline import intake, quarantine, reception_status
from ingest.pipeline.importer import import_file
from simulators.radio import log_line
from simulators.receivers.forms import izar_center_xml
from tests.support.intake import MODE_5, MODE_7, T, plain_frame


def log(*timed_frames):
    return "".join(log_line(Reception(T + at, "", frame)) + "\n" for at, frame in timed_frames)


LOG = log(*((60 * n + lag, MODE_5.frame(n, n)) for n in range(3) for lag in (0, 0.2)))
READINGS = [(0, 0), (60, 1), (120, 2)]


@pytest.fixture
def save(tmp_path):
    def write(content, name="input.log"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "content",
    [
        LOG.encode(),
        LOG.rstrip().encode("utf-8-sig"),
        LOG.replace("\n", "\r\n").encode("utf-16"),
        LOG.encode("utf-16-le"),
        LOG.replace("\n", "\r").encode(),
        gzip.compress(LOG.encode()),
        gzip.compress(LOG.encode("utf-16")),
    ],
    ids=["plain", "bom", "utf-16", "utf-16 unmarked", "cr", "gzip", "gzip utf-16"],
)
def test_a_log_is_read_however_it_was_saved(bench, save, content):
    summary = import_file(bench.intake, save(content))
    assert bench.readings("00000005") == READINGS
    assert (summary.readings, summary.duplicates, summary.refused) == (3, 3, {})
    assert (summary.first_s, summary.last_s) == (T, T + 120)


def test_a_second_run_changes_nothing(bench, save):
    def everything():
        tables = ("meter_status", "outcomes", "meter_counters")
        return (
            bench.readings("00000005"),
            bench.series.changes(None),
            bench.intake.journal.last_id(),
            [[tuple(row) for row in bench.state.rows(f"SELECT * FROM {one}")] for one in tables],
        )

    content = LOG + "noise\n" + log((0, plain_frame("12345678", 1)))
    import_file(bench.intake, save(content))
    before = everything()
    bench.now_s += 86_400
    import_file(bench.intake, save(content, "copy.txt"))
    bench.intake.drain()
    assert everything() == before


def test_a_dry_run_stores_nothing(bench, save):
    assert import_file(bench.intake, save(LOG), dry_run=True).readings == 3
    assert (bench.series.span(), bench.intake.journal.count(0)) == (None, 0)
    assert reception_status.outcome_totals(bench.state) == {}


def test_a_log_may_hold_decrypted_telegrams_and_any_counters(bench, save):
    bench.hear((0, MODE_7.frame(5, 900)))
    import_file(bench.intake, save(log((0, plain_frame("00000005", 8)), (60, MODE_7.frame(6, 1)))))
    assert bench.readings("00000005") == [(0, 8)]
    assert bench.readings("00000007") == [(0, 5), (60, 6)]


def test_bad_lines_are_named_and_the_rest_is_stored(bench, save):
    path = save("noise\n" + "x" * 300_000 + "\n" + LOG + MODE_5.frame(9, 9).hex())
    summary = import_file(bench.intake, path)
    assert bench.readings("00000005") == READINGS
    assert summary.refused == {"unreadable": 3}
    assert [note.split(": ")[1] for note in summary.notes] == ["line 1", "line 2", "line 9"]
    assert "has no time" in summary.notes[2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no telegrams"),
        (bytes(range(256)) * 3000, "line 1: not a telegram"),
        (MODE_5.frame(1, 1).hex(), "line 1: the telegram has no time"),
        (gzip.compress(LOG.encode())[:-20], "breaks off"),
        (b"<html><body>", "input.log"),
    ],
    ids=["empty", "binary", "undated", "cut gzip", "markup"],
)
def test_a_file_of_something_else_is_refused_and_not_journalled(bench, save, content, cause):
    with pytest.raises(InputError, match=cause):
        import_file(bench.intake, save(content))
    assert bench.intake.journal.count(0) == 0


def test_a_long_log_is_streamed_with_progress(bench, save, monkeypatch):
    monkeypatch.setattr(intake, "RECEPTIONS_PER_ROUND", 500)
    line = log((0, MODE_5.frame(1, 1)))
    path, shares = save((line.rstrip() + " " * 900 + "\n") * 10_000), []
    tracemalloc.start()
    import_file(bench.intake, path, progress=lambda done, total: shares.append(done / total))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 4
    assert shares[-1] == 1


def test_walk_by_rows_merge_with_the_radios(bench, save):
    bench.hear((0, MODE_5.frame(1000, 1)), (7200, MODE_5.frame(3000, 2)))
    rows = ["00000005,2025-10-09 11:00,1", "00000005,2025-10-09 12:00,2", "77,2025-10-09 12:00,5"]
    summary = import_file(
        bench.intake, save("\n".join(["meter_id,time,volume_m3", *rows]), "w.csv")
    )
    assert bench.readings("00000005") == [(0, 1000), (3600, 2000), (7200, 3000)]
    assert bench.view("heard") == [("00000005", "DME", "ok")]
    assert "not in the meter list" in summary.notes[-1]
    assert bench.readings("00000077") == [(3600, 5000)]


def test_a_table_of_flows_needs_no_meters(bench, save):
    rows = [f"2025-10-09 {hour}:00,{hour}" for hour in (11, 12, 13)]
    summary = import_file(bench.intake, save("\n".join(["time,DMA 1 (m3/h)", *rows]), "f.csv"))
    assert summary.flows == 3
    assert list(bench.series.flows("DMA 1", -math.inf, math.inf).flow_m3h) == [11, 12, 13]
    assert bench.series.extents() == {"DMA 1": (T, T + 3 * 3600)}


def test_a_district_in_other_letter_case_is_the_known_one(bench, save):
    rows = [f"2025-10-09 {hour}:00,{hour}" for hour in (11, 12, 13)]
    import_file(bench.intake, save("\n".join(["time,m (m3/h)", *rows]), "f.csv"))
    assert bench.series.flow_districts() == ["M"]


def test_a_kept_upload_leaves_the_list_once_imported(bench):
    bench.intake.writer.quarantine_upload("ftp", "day.log", LOG.encode(), "an older version failed")
    [upload], _ = quarantine.quarantined_uploads(bench.state)
    import_file(bench.intake, quarantine.upload_path(bench.site.data_dir, upload))
    assert bench.readings("00000005") == READINGS
    assert quarantine.quarantined_uploads(bench.state) == ([], 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_an_upload_is_read_however_it_was_saved(bench, save, encoding):
    xml = izar_center_xml([Reception(T, "", MODE_5.frame(7, 1))], bench.site.zone)
    import_file(bench.intake, save(xml.decode().encode(encoding)))
    assert bench.readings("00000005") == [(0, 7)]


def test_a_reading_with_a_mistyped_year_is_not_the_meters_last_for_ever(bench, save):
    table = "meter_id,time,volume_m3\n5,2025-10-09T09:00Z,1\n5,2052-10-09T10:00Z,2\n"
    summary = import_file(bench.intake, save(table, "round.csv"))
    assert (summary.readings, summary.refused) == (1, {"bad_time": 1})
    [one] = reception_status.meter_status(bench.state, bench.meters, "00000005", bench.now_s)
    assert (one.read_s, bench.readings("00000005")) == (T, [(0, 1000)])


def test_a_key_is_not_taken_for_a_telegram_nor_spaced_hex_for_a_table(bench, save):
    with pytest.raises(InputError, match="this is a key file"):
        import_file(bench.intake, save(f"meter_id,key\n5,{MODE_5.key.hex()}\n", "keys.csv"))
    import_file(bench.intake, save(f"{T},{MODE_5.frame(7, 1).hex(' ')}\n", "log.csv"))
    assert bench.readings("00000005") == [(0, 7)]


def test_a_key_in_the_district_column_is_refused_unseen(bench, save):
    table = f"district,time,flow_m3h\n{MODE_5.key.hex()},2025-10-09T09:00Z,1\n"
    with pytest.raises(InputError, match="a key stands where") as error:
        import_file(bench.intake, save(table, "flows.csv"))
    assert MODE_5.key.hex() not in str(error.value)
