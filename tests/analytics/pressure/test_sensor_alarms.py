"""Low and high pressure, and sensors at fault."""

from itertools import pairwise
from unittest.mock import Mock

import numpy as np
import pytest

from analytics.jobs.compute import compute
from analytics.jobs.pressure_alarms import PressureWatch
from analytics.store import pressures as store
from analytics.store.alarms import Selection, list_alarms
from analytics.store.pressures import district_pressures
from core.meters.meter_list import MeterList
from tests.support.intake import open_bench
from tests.support.pressure_district import DAY, END_S, HOUR, HOURS, START_S, pressures_m, samples

LIMITS = {"P1": {"district": "A", "low_m": 20, "high_m": 60}}
# A bad reading; low from minute 30, and then about the limit; back at 60; high from 100.
MINUTES = [40] * 10 + [0] + [40] * 19 + [12] * 10 + [19.8, 20.3] * 10 + [40] * 40 + [70] * 10
SPELLS = [("high_pressure", 100, 105, None), ("low_pressure", 30, 35, 90)]


def run(bench, now_s):
    compute(bench.site, bench.state, bench.series, MeterList(), now_s)


def alarms(bench, unit_s, selection=None):
    found = list_alarms(bench.state, selection or Selection(include_withdrawn=True))
    return sorted(
        (f.evidence.code, *(s and (s - START_S) // unit_s for s in times))
        for f in (alarm.finding for alarm in found)
        for times in [(f.started_s, f.raised_s, f.cleared_s)]
    )


@pytest.mark.parametrize("is_live", [False, True])
def test_each_spell_has_one_alarm_however_its_samples_arrive(tmp_path, is_live):
    with open_bench(tmp_path, sensors=LIMITS) as bench:
        watch = PressureWatch(bench.state, bench.series)
        for minute, sample in enumerate(samples("P1", MINUTES, 60)):
            bench.series.samples.append([sample])
            if is_live:
                watch.step(bench.site, sample.time_s)
                assert len(alarms(bench, 60)) == (minute >= 35) + (minute >= 105)
                if minute % 50 == 0:
                    run(bench, sample.time_s)
        run(bench, START_S + 2 * HOUR)
        assert alarms(bench, 60) == SPELLS
    with open_bench(tmp_path) as bench:  # the sensor has left the list
        run(bench, START_S + 3 * HOUR)
        assert alarms(bench, 60) == [("high_pressure", 100, 105, 180), SPELLS[1]]


def test_only_the_faulty_sensors_are_named_and_the_district_keeps_its_pressure(tmp_path):
    random, true_m = np.random.default_rng(1), pressures_m(50, 40)
    names = ("sound", "high", "low", "dead", "frozen", "drifting")
    logs = {n: true_m + 4 * at + random.normal(0, 0.1, len(HOURS)) for at, n in enumerate(names)}
    logs["dead"][24 * 20 :] = np.nan
    logs["frozen"][24 * 10 : 24 * 13] = 66
    logs["drifting"] += np.clip(HOURS / 24 - 15, 0, None) * 0.3
    sensors = {name: {"district": "A", "role": "average_zone"} for name in names}
    with open_bench(tmp_path, sensors=sensors | {"never heard": {}}) as bench:
        for name, log in logs.items():
            bench.series.samples.append(samples(name, log))
        run(bench, END_S)
        found = {name: alarms(bench, DAY, Selection(subject=name)) for name in names}
        assert {name: own for name, own in found.items() if own} == {
            "dead": [("sensor_silent", 20, 21, None)],
            "frozen": [("sensor_frozen", 10, 10, 13)],
            "drifting": [("sensor_drifting", 22, 24, None)],
        }
        assert np.abs(district_pressures(bench.state, "A") - true_m - 10).max() < 0.6


def test_of_two_sensors_the_one_that_moved_is_named(tmp_path):
    with open_bench(tmp_path, sensors={name: {"district": "A"} for name in "PQ"}) as bench:
        bench.series.samples.append(samples("P", pressures_m(50, 50)))
        bench.series.samples.append(samples("Q", pressures_m(30, 34)))
        run(bench, END_S)
        assert [one.finding.subject for one in list_alarms(bench.state, Selection())] == ["Q"]


@pytest.mark.slow
def test_runs_in_steps_give_the_results_of_one_run_and_read_no_old_hours(tmp_path, monkeypatch):
    random, true_m = np.random.default_rng(1), pressures_m(50, 50)
    logs = {n: true_m + 4 * at + random.normal(0, 0.1, len(HOURS)) for at, n in enumerate("PQRS")}
    logs["Q"][: 24 * 3] = logs["Q"][24 * 20 : 24 * 23] = np.nan
    logs["R"][24 * 12 + 20 : 24 * 30] = 66
    logs["S"][24 * 18 : 24 * 34] += 3
    sensors, results = {name: {"district": "A"} for name in logs}, []
    for ends_h in ([len(HOURS)], [*range(40, len(HOURS), 53), len(HOURS)]):
        with open_bench(tmp_path / str(len(ends_h)), sensors=sensors) as bench:
            for first, end in pairwise([0, *ends_h]):
                for name, log in logs.items():
                    start_s = START_S + first * HOUR
                    bench.series.samples.append(samples(name, log[first:end], start_s=start_s))
                run(bench, START_S + end * HOUR)
            results.append((alarms(bench, HOUR), district_pressures(bench.state, "A").to_dict()))

            read = Mock(wraps=store.sensor_hours)
            monkeypatch.setattr(store, "sensor_hours", read)
            run(bench, END_S + HOUR)
            spans = [call.args[2:] for call in read.call_args_list]
            assert max(min([END_S, *end]) - start_s for start_s, *end in spans) <= 14 * DAY
            monkeypatch.undo()
    assert results[0] == results[1]
    assert [one[0] for one in results[0][0]] == [
        "sensor_drifting",
        "sensor_frozen",
        "sensor_silent",
    ]
