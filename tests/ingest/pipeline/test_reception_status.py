from dataclasses import replace
from itertools import product

from core.meters.meter_list import Meter, MeterList, Role
from core.records import Reception
from core.settings.storage import RetentionSettings
from core.storage.database import open_state
from ingest.pipeline import reception_status, worker_status
from ingest.pipeline.intake import Intake
from ingest.pipeline.meter_table import MeterTable
from ingest.pipeline.retention import apply_retention
from tests.support.intake import MODE_5, MODE_7, PRIOS, T, listed, open_bench, plain_frame

DAY = 86_400
STRANGER = replace(MODE_5, meter_id="12345678")


def test_each_meter_is_in_the_list_that_says_what_to_do(bench):
    bench.meters = MeterList(
        [
            listed(MODE_5),
            listed(MODE_7, key=bytes(16)),
            listed(PRIOS),
            Meter("00000011", "M", Role.CUSTOMER, "P1", removed_s=T),
            Meter("", "M", Role.CUSTOMER, "no radio"),
        ]
    )
    bench.hear(*((0, one.frame(1, 1)) for one in (MODE_5, MODE_7, STRANGER)))
    assert bench.view("heard") == [("00000005", "DME", "ok")]
    assert bench.view("unread") == [("00000007", "DME", "decryption_failed")]
    assert bench.view("unknown") == [("12345678", "DME", "unknown_meter")]
    assert bench.view("silent") == [("00000009", "", None)]
    counts = MeterTable(bench.state, bench.meters, bench.now_s).counts()
    assert counts == {"all": 5, "heard": 1, "unread": 1, "unknown": 1, "silent": 1}

    bench.now_s = T + 3 * DAY
    assert [row[0] for row in bench.view("silent")] == ["00000005", "00000009"]


def test_one_bad_telegram_is_not_held_against_a_meter_but_a_day_of_them_is(bench):
    bench.hear((0, MODE_5.frame(1, 1)), (60, plain_frame("00000005", 9)))
    assert bench.view("unread") == []
    bench.now_s = T + 2 * DAY
    bench.hear((2 * DAY, plain_frame("00000005", 9)))
    assert bench.view("unread") == [("00000005", "DME", "plaintext_refused")]


def test_late_data_does_not_turn_a_meters_status_back(bench):
    bench.hear((3600, MODE_5.frame(20, 2)))
    bench.hear((0, MODE_5.frame(10, 1)), receiver="ftp")
    [one] = reception_status.meter_status(bench.state, bench.meters, "00000005", bench.now_s)
    assert (one.heard_s, one.receiver, one.volume_m3) == (T + 3600, "tower", 0.02)


def test_lists_are_searched_and_paged(bench):
    bench.meters = MeterList(
        Meter(f"{n:08}", "AB"[n % 2], Role.CUSTOMER, f"P{n}", address=f"Via Città {n}%")
        for n in range(30)
    )

    def ids(offset=0, limit=50, **query):
        found = MeterTable(bench.state, bench.meters, T).find(**query)
        return [int(one.meter_id) for one in found[offset : offset + limit]], len(found)

    assert ids(offset=28, limit=5) == ([28, 29], 30)
    assert ids(search="CITTÀ 7%") == ([7, 17, 27], 3)
    assert ids(district="B", limit=2) == ([1, 3], 15)


def test_what_a_worker_hears_reaches_the_main_process_through_the_series_store(bench, tmp_path):
    site = bench.site.model_copy(update={"data_dir": tmp_path / "worker"})
    with (
        open_state(site.data_dir) as state,
        Intake(site, state, bench.series, lambda: bench.meters, lambda: T + 5, "north") as worker,
    ):
        for count in (1, 2):
            frames = [one.frame(count, count) for one in (MODE_5, STRANGER)]
            worker.writer.deliver([Reception(T + count, "city", frame) for frame in frames])
            worker.writer.report("city", "slow link")
            worker.drain()
            worker_status.tell_main_process(state, bench.series, "north", T + 5)
    for _ in range(2):
        with bench.state.transaction() as connection:
            connection.execute("DELETE FROM intake_cursors")  # so that every note is repeated
        worker_status.follow_workers(bench.state, bench.series, bench.now_s)

    assert bench.view("heard") == [("00000005", "DME", "ok")]
    assert bench.view("unknown") == [("12345678", "DME", "unknown_meter")]
    assert bench.refusals() == {"unknown_meter": 2}
    assert reception_status.receivers(bench.state) == [
        ("city", T + 5, None, None),
        ("city/north", T + 5, "slow link", T + 5),
    ]


def test_retention_drops_old_frames_strangers_and_readings(tmp_path):
    retention = RetentionSettings(journal_days=10, readings_days=90)
    with open_bench(tmp_path, retention=retention) as bench:
        bench.hear((0, STRANGER.frame(1, 1)), receiver="retired")
        for day in (0, 9, 10, 95, 100):
            bench.now_s = T + day * DAY
            bench.hear((day * DAY, MODE_5.frame(day, day)))
        apply_retention(bench.intake)
        assert [volume for _, volume in bench.readings("00000005")] == [10, 95, 100]
        assert bench.intake.journal.count(0) == 2
        assert bench.view("unknown") == []
        assert [one.receiver for one in reception_status.receivers(bench.state)] == ["tower"]

        bench.now_s += 5000 * DAY  # a clock gone wrong
        apply_retention(bench.intake)
        assert len(bench.readings("00000005")) == 3


def test_readings_are_kept_for_ever_unless_the_site_says_otherwise(bench):
    for day in (0, 4000):
        bench.now_s = T + day * DAY
        bench.hear((day * DAY, MODE_5.frame(day, day)))
    apply_retention(bench.intake)
    assert len(bench.readings("00000005")) == 2


def test_the_whole_list_agrees_with_each_meter_looked_up_alone(bench):
    makers = {"DME": b"\xa5\x11", "SEN": b"\xae\x4c"}
    listings = [(), ("",), ("DME",), ("DME", "SEN")]
    hearings = [(), ("DME",), ("SEN",), ("DME", "SEN")]
    cases = {f"{n:08}": case for n, case in enumerate(product(listings, hearings))}
    bench.meters = MeterList(
        Meter(meter_id, "M", Role.CUSTOMER, meter_id + maker, maker)
        for meter_id, (rows, _) in cases.items()
        for maker in rows
    )
    for meter_id, (_, heard) in cases.items():
        bench.hear(*((0, plain_frame(meter_id, 1, makers[maker])) for maker in heard))
    alone = [
        one
        for name in cases
        for one in reception_status.meter_status(bench.state, bench.meters, name, T)
    ]
    assert len(alone) == 22
    for view in reception_status.MeterView:
        wanted = [one for one in alone if view in ("all", one.view)]
        assert list(MeterTable(bench.state, bench.meters, T).find(view)) == wanted
