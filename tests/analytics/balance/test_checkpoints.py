"""A run resumes from a checkpoint, also from that of an earlier version.

`checkpoint-c4533de.bin` is the last checkpoint, compressed, that version wrote for `EARLY`.
"""

import zlib
from pathlib import Path

import numpy as np
import pytest

from core.errors import StorageError
from tests.support.bench import at, customer, inlet, readings, register

STORED = Path(__file__).with_name("checkpoint-c4533de.bin")
METERS = [inlet("in"), *map(customer, ["silent", "coarse", "spike", "leak", "night"])]


def all_readings():
    """At hour 70, each customer is in the middle of what its name says."""
    hour = np.arange(120)
    use_m3 = np.resize([0.0, 0.02, 0.05], len(hour))
    silent, spike = register(use_m3), register(use_m3)
    silent[40:90] = np.nan
    spike[66:72] += 900
    return [
        *readings("in", register(3 + hour % 5), resolution_m3=0.001),
        *readings("silent", silent),
        *readings("coarse", np.floor(register(use_m3)), resolution_m3=1.0),
        *readings("spike", spike),
        *readings("leak", register(0.1 * (hour > 50))),
        *readings("night", register(1.0 * (hour % 24 < 4) * (hour < 60))),
    ]


EARLY = [reading for reading in all_readings() if reading.time_s <= at(70)]
LATE = [reading for reading in all_readings() if reading.time_s > at(70)]


def resumed_from(bench, checkpoint):
    site = bench(METERS).add(EARLY).compute()
    sql = "INSERT INTO tallies SELECT district, max(time_s), time_s + 9000, ? FROM hour_checkpoints"
    site.state.rows(sql, (checkpoint,))
    site.state.rows("DELETE FROM hour_checkpoints")
    return site.add(LATE).compute()


def checkpoint_times_s(site):
    sql = "SELECT time_s FROM tallies UNION SELECT time_s FROM hour_checkpoints"
    return [row[0] for row in site.state.rows(sql)]


def files(site):
    return sorted((site.folder / "checkpoints").iterdir())


def test_a_checkpoint_with_old_field_names_gives_the_results_of_a_full_run(bench):
    whole = bench(METERS).add(all_readings()).compute()
    resumed_from(bench, STORED.read_bytes()).assert_same_results(whole)


def test_a_checkpoint_with_an_unknown_field_is_refused(bench):
    altered = zlib.decompress(STORED.read_bytes()[1:]).replace(b'"usual_m3h"', b'"other_m3h"')
    with pytest.raises(StorageError, match="unknown fields: other_m3h"):
        resumed_from(bench, b"-" + altered)


def test_runs_with_few_new_readings_write_no_checkpoint(bench):
    site, written = bench(METERS).add(EARLY).compute(), []
    arriving = [reading for reading in LATE if reading.meter_id == "in"][9:30]  # within one day
    for reading in arriving:
        before = max(checkpoint_times_s(site))
        site.add([reading]).compute()
        written.append(max(checkpoint_times_s(site)) > before)
    # The first run begins a day. After it, there is one for as many readings as there are meters.
    assert np.flatnonzero(written).tolist() == [0, 6, 12, 18]
    site.assert_same_results(bench(METERS).add(EARLY + arriving).compute())


def test_runs_every_five_minutes_read_about_an_hour_and_write_one_checkpoint_in_it(
    bench, monkeypatch
):
    site, starts_s, written = bench(METERS).add(EARLY).compute(at(70)), [], set()
    arriving = [
        reading._replace(time_s=at(70) + 300 * step + 50 * place - 120, volume_m3=2000 + step / 100)
        for step in range(1, 12 * 14)  # across the start of a day, at hour 80
        for place, reading in enumerate({one.meter_id: one for one in EARLY}.values())
    ]
    read = site.series.register_arrays

    def noted(meter_ids, start_s, end_s):
        starts_s.extend([start_s] * ("leak" in meter_ids))
        return read(meter_ids, start_s, end_s)

    monkeypatch.setattr(site.series, "register_arrays", noted)
    for batch in np.array_split(np.arange(len(arriving)), len(arriving) // len(METERS)):
        now_s = arriving[batch[-1]].time_s + 1
        starts_s.clear()
        for one in batch:
            site.add([arriving[one]])
        site.compute(now_s)
        assert now_s < at(72) or now_s - min(starts_s) < 75 * 60
        written |= set(checkpoint_times_s(site))
    assert len([time_s for time_s in written if time_s > at(70.1)]) <= 14 + 1
    assert len(files(site)) <= 3
    site.assert_same_results(bench(METERS).add(EARLY + arriving).compute(now_s))


def test_a_reading_in_the_last_millisecond_of_a_day_stops_no_run(bench):
    last = [one._replace(time_s=at(80) - 0.001) for one in LATE if one.time_s == at(80)]
    first = [one for one in all_readings() if one.time_s < at(80)] + last
    rest = [one for one in LATE if one.time_s == at(81)]
    whole = bench(METERS).add(first + rest).compute()
    bench(METERS).add(first).compute().add(rest).compute().assert_same_results(whole)


@pytest.mark.parametrize(
    "damage",
    [Path.unlink, lambda path: path.write_bytes(b""), lambda path: path.write_bytes(b"-" * 9000)],
    ids=["lost", "empty", "overwritten"],
)
def test_a_file_that_a_power_cut_damaged_is_passed_over(bench, damage):
    site = bench(METERS).add(EARLY).compute()
    (file,) = files(site)
    damage(file)
    site.add(LATE).compute().assert_same_results(bench(METERS).add(all_readings()).compute())


def test_the_files_of_an_interrupted_run_are_removed_and_not_used(bench, monkeypatch):
    site = bench(METERS).add(EARLY).compute()
    before = files(site)
    site.add([reading for reading in LATE if reading.time_s < at(78)])
    with monkeypatch.context() as patch:
        patch.setattr("analytics.jobs.compute.store_hours", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            site.compute()
    assert len(left := set(files(site)) - set(before)) == 1
    site.add(LATE).compute().assert_same_results(bench(METERS).add(all_readings()).compute())
    assert len(files(site)) == 1
    assert left.isdisjoint(files(site))
