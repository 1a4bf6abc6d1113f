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
    sql = "UPDATE tallies SET tally = ? WHERE time_s = (SELECT max(time_s) FROM tallies)"
    site.state.rows(sql, (checkpoint,))
    return site.add(LATE).compute()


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
        before = site.state.rows("SELECT max(time_s) FROM tallies")[0][0]
        site.add([reading]).compute()
        written.append(site.state.rows("SELECT max(time_s) FROM tallies")[0][0] > before)
    # The first run begins a day. After it, there is one for as many readings as there are meters.
    assert np.flatnonzero(written).tolist() == [0, 6, 12, 18]
    site.assert_same_results(bench(METERS).add(EARLY + arriving).compute())
