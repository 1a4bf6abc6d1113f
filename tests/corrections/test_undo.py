"""An import that is taken back leaves the site as one that never had it."""

import csv
import io
import random

import pytest

from analytics.alarms import actions
from analytics.jobs.undo_import import request_undo
from analytics.store.balances import balances
from core.alarms import Job
from core.errors import InputError, NotFoundError, StorageError
from core.records import FlowSample, Reading, Reception
from core.storage.backup import back_up, restore
from ingest.pipeline import intake, reception_status
from ingest.pipeline.import_run import ImportRun
from ingest.pipeline.importer import import_file
from ingest.pipeline.replay import replay
from simulators.radio import log_line
from tests.support.bench import at
from tests.support.command import export, nightflow
from tests.support.corrections import ALWAYS, flow_table, inflow, reading_table, stamp
from tests.support.intake import MODE_5, plain_frame

BASELINE = "[savings]\nbaseline = [2024-05-07, 2024-05-20]\n"
ONE = "00000001"


def heard(hour, litres):
    return Reception(at(hour), "tower", plain_frame(ONE, litres))


def log(*receptions):
    return "".join(log_line(one) + "\n" for one in receptions)


def registers(site, meter_id=ONE):
    frame = site.series.registers([meter_id], *ALWAYS)
    return list(zip(((frame.time_s - at(0)) / 3600).round(3), frame.volume_m3, strict=True))


@pytest.mark.slow
def test_every_export_is_as_if_the_wrong_files_had_never_come(utility, store):
    right = reading_table(1, inflow(40, (28, 33))), flow_table("East", inflow(40, (30, 99)))
    wrong = (
        reading_table(1, inflow(12, (2, 9), 9), 24 * 33, 5000),  # over the right ones, and beyond
        flow_table("East", 3 * inflow(15), 24 * 32 + 0.25, 0.25),
        flow_table("Eats", inflow(40, (26, 32))),
        flow_table("East", inflow(3), -24 * 20),
    )
    clean, site = utility(BASELINE), utility(BASELINE + store)
    for one in (clean, site):
        for text in right:
            one.take(text)
        one.compute()
    expected = clean.exports()
    assert all(len(rows) > 1 for rows in expected.values())

    ids = [site.take(text).import_id for text in wrong]
    site.compute()
    assert all(site.exports()[name] != rows for name, rows in expected.items())
    for import_id in (ids[1], ids[3], ids[0], ids[2]):
        site.undo(import_id)
    assert site.exports() == expected
    assert site.series.span() == clean.series.span()
    if store:
        copied = site.series.link.query("SELECT count(known) FROM balances GROUP BY district")
        assert {tags["district"]: rows[0][1] for tags, rows in copied} == {
            "East": 960,
            "North": 960,
        }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_overlapping_imports_are_taken_back_in_any_order(utility, store, seed, monkeypatch):
    monkeypatch.setattr(intake, "RECEPTIONS_PER_ROUND", 7)
    chance = random.Random(seed)
    texts = []
    for n in range(1, 5):
        first_h, step_h = chance.randrange(40) / 4, chance.choice((0.25, 1, 3, 6))
        texts.append(flow_table("East", [n + k / 100 for k in range(9)], first_h, step_h))
        texts.append(reading_table(1, [chance.choice((1, 2))] * 9, chance.randrange(6)))
    earlier = [FlowSample("East", at(n), 7200, 50 + n) for n in range(0, 20, 2)]
    unlisted = [Reading(ONE, "", at(n), 7.0 + n) for n in range(12)]
    site = utility(store)
    site.series.append(unlisted, earlier)
    standing = {site.take(text).import_id: text for text in texts}
    for import_id in chance.sample(sorted(standing), len(standing)):
        site.undo(import_id)
        del standing[import_id]
        clean = utility()
        clean.series.append(unlisted, earlier)
        for text in standing.values():
            clean.take(text)
        assert (site.flows("East"), registers(site)) == (clean.flows("East"), registers(clean))
    assert site.flows("East") == [(n, 2, 50 + n) for n in range(0, 20, 2)]
    assert registers(site) == [(n, 7 + n) for n in range(12)]


def test_a_log_stays_undone_after_a_replay_and_live_copies_stay(utility, store):
    site = utility(store)
    site.take(log(heard(0, 1000), heard(1, 2000), heard(2, 3000)))
    site.intake.writer.deliver([heard(1, 2000)])
    site.intake.drain()
    site.undo()
    replay(site.intake)
    assert registers(site) == [(1, 2)]
    [status] = reception_status.meter_status(site.state, site.meters(), ONE, site.now_s)
    assert (status.read_s, status.volume_m3) == (at(1), 2)


def test_what_a_replay_decodes_later_goes_with_its_import(utility):
    site = utility()
    frames = [Reception(at(n), "tower", MODE_5.frame(1000 * n, n)) for n in range(3)]
    site.take(log(*frames))
    site.intake.writer.deliver(frames[:1])
    site.intake.drain()
    site.edit_list(
        f"meter_id,district,role,key\n1,North,inlet,\n2,South,inlet,\n5,North,customer,{MODE_5.key.hex()}"
    )
    assert replay(site.intake).readings == 3
    assert registers(site, "00000005") == [(0, 0), (1, 1), (2, 2)]
    site.undo()
    assert registers(site, "00000005") == [(0, 0)]


def test_a_file_imported_twice_stays_until_both_are_taken_back(utility):
    site, text = utility(), log(heard(0, 1000), heard(1, 2000))
    first, second = (site.take(text).import_id for _ in range(2))
    assert site.log.same_as(second) == [first]
    site.undo(first)
    replay(site.intake)
    assert registers(site) == [(0, 1), (1, 2)]
    site.undo("last")
    assert (registers(site), site.intake.journal.count(0), site.series.span()) == ([], 0, None)
    with pytest.raises(NotFoundError):
        site.undo("last")
    with pytest.raises(InputError, match="already"):
        site.undo(first)


def test_an_undo_that_broke_off_is_finished_from_a_backup(utility, store, monkeypatch, tmp_path):
    site = utility(store)
    site.take(reading_table(1, [1] * 30))
    site.take(flow_table("East", [5] * 30))
    site.compute()
    expected = site.exports()
    site.take(reading_table(1, [2] * 40))
    site.take(flow_table("East", [9] * 40))
    site.compute()
    request_undo(site.log, site.series, 3, "tester", 0)

    def break_off(*_, **__):
        raise StorageError("after the removal, before the earlier rows are back")

    with monkeypatch.context() as patch:
        patch.setattr(site.series, "append", break_off)
        with pytest.raises(StorageError):
            site.compute()
    assert registers(site) == []
    back_up(site.site, site.site_file, tmp_path / "backup.zip")
    other = utility()
    other.close()
    other.site.data_dir.rename(tmp_path / "unused")
    restore(other.site, tmp_path / "backup.zip")
    for one in (site, other):
        one.restart()
        one.undo(4)
        assert one.exports() == expected
        one.undo(1)
        assert registers(one) == []


def test_an_import_stops_when_it_is_taken_back(utility, monkeypatch):
    monkeypatch.setattr(intake, "RECEPTIONS_PER_ROUND", 5)
    site, writing = utility(), ImportRun.writing

    def undo_first(run):
        if run.id:
            site.undo(run.id)
        return writing(run)

    monkeypatch.setattr(ImportRun, "writing", undo_first)
    with pytest.raises(InputError, match="taken back while it ran"):
        site.take(reading_table(1, [1] * 20))
    assert registers(site) == []


def test_a_crews_report_that_wrong_data_rejected_comes_back(utility):
    site, flows = utility(), inflow(45, (28, 33))
    site.take(flow_table("East", flows[: 24 * 33]))
    site.compute()
    [alarm] = site.leaks()
    actions.assign(site.state, alarm.id, "crew", "operator", at(24 * 31))
    actions.report(site.state, alarm.id, Job.REPAIRED, "crew", at(24 * 33))
    site.compute()
    expected, [before] = site.exports(), site.leaks()
    site.take(flow_table("East", inflow(45, (28, 99))[24 * 33 :], 24 * 33))
    site.compute()
    assert site.leaks()[0].job is None
    site.undo()
    assert (site.leaks(), site.exports()) == ([before], expected)


def test_hourly_flows_replace_the_quarter_hours_that_they_cover(utility, store):
    site = utility(store)
    site.take(flow_table("East", [40 + n % 3 for n in range(4 * 72)], step_h=0.25))
    site.compute()
    site.take(flow_table("East", [9, 11] * 36))
    site.compute()
    assert balances(site.state, "East")["inflow_m3"].sum() == pytest.approx(720)


def test_the_rest_of_a_longer_mean_stays_unless_it_would_pass_for_a_measurement(utility):
    site = utility()
    site.take(flow_table("East", [5, 6, 7], step_h=24))
    site.take(flow_table("East", [1, 2], first_h=25))
    assert site.flows("East") == [(0, 24, 5), (25, 1, 1), (26, 1, 2), (27, 21, 6), (48, 24, 7)]


def test_a_span_imported_as_bad_loses_its_flows_until_that_is_undone(utility, store):
    site = utility(store)
    site.take(flow_table("East", [1, 2, 3, 4]))
    site.compute()
    rows = (f"East,{stamp(n)},{n + 1},{'invalid' if n == 1 else 'valid'}" for n in range(4))
    site.take("\n".join(["district,time,flow_m3h,validity", *rows]))
    site.compute()
    assert balances(site.state, "East")["inflow_m3"].fillna(-1).tolist() == [1, -1, 3, 4]
    site.undo()
    assert balances(site.state, "East")["inflow_m3"].tolist() == [1, 2, 3, 4]


def test_a_table_row_corrects_the_telegram_of_its_second(utility, store):
    site = utility(store)
    bad = heard(1, 999_000)._replace(time_s=at(1) + 0.4)
    site.intake.writer.deliver(
        [heard(0, 1000), bad, bad._replace(time_s=at(1) + 2), heard(2, 3000)]
    )
    site.intake.drain()
    site.take(f"meter_id,time,volume_m3\n1,{stamp(1)},2\n")
    assert registers(site) == [(0, 1), (1, 2), (2, 3)]
    site.undo()
    assert registers(site) == [(0, 1), (1, 999), (2, 3)]


@pytest.mark.parametrize(("clock", "hour"), [(None, 10), ("UTC", 12), ("+01:00", 11)])
def test_a_log_is_read_on_the_clock_that_is_given(utility, clock, hour):
    site = utility()
    site.take(f"2024-05-06T10:00:00 {plain_frame(ONE, 1000).hex()}\n", clock=clock)
    assert registers(site) == [(hour, 1)]


def test_the_summary_counts_each_reading_once(utility, monkeypatch):
    monkeypatch.setattr("ingest.pipeline.distinct._ROWS_AT_ONCE", 4)
    site = utility()
    idle = [heard(hour, 1000) for hour in range(10)]  # two receivers' logs, one after the other
    summary = site.take(log(*idle, *(one._replace(time_s=one.time_s + 1) for one in idle)))
    assert (summary.readings, summary.duplicates, len(registers(site))) == (10, 10, 10)
    table = reading_table(2, [1] * 5)
    summary = import_file(site.intake, site.save(table + table[table.index("\n") :]), dry_run=True)
    assert summary.readings == 6


@pytest.mark.slow
def test_readings_on_the_wrong_clock_are_corrected_from_the_shell(utility):
    site = utility()
    where, text = ("--site", site.folder), reading_table(1, inflow(3))
    path = site.save(text.replace("+02:00", ""))
    assert "imports undo 1" in nightflow("import", path, "--clock", "UTC", *where).stdout
    nightflow("import", path, *where)
    assert "was taken back" in nightflow("imports", "undo", "1", *where).stdout
    hours = [float(row["inflow_m3"]) for row in export("balances", site.folder)]
    assert hours == pytest.approx(inflow(3))
    rows = csv.DictReader(io.StringIO(nightflow("imports", "list", *where).stdout))
    assert [(row["id"], row["rows"], row["status"]) for row in rows] == [
        ("1", "73", "undone"),
        ("2", "73", "complete"),
    ]
    assert "no such import" in nightflow("imports", "undo", "x", *where, check=False).stderr
