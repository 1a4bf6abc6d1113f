"""However data arrives and the site changes, the results are those of one run over it all."""

import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from analytics.jobs import compute as job
from analytics.volumes import validation_bulk
from core.localtime import HOUR_S
from core.meters.meter_list import MeterList
from core.records import MeterFlag
from tests.support.bench import Bench, at, customer, inlet, readings, register

pytestmark = pytest.mark.slow

HOURS = 24 * 6
METERS = [
    inlet("a"),
    inlet("b", "B", from_district="A"),
    *(customer(f"c{n}", "AB"[n % 2]) for n in range(6)),
    customer("", point="no radio"),
]


def dirty_readings(random, hours=HOURS, intervals_h=(1 / 3, 1, 1, 5)):
    """Every meter has its own interval, phase and few spells of each kind of dirt."""
    found = []
    for meter_id in ["a", "b", *(f"c{n}" for n in range(7))]:
        every_s = round(random.choice(intervals_h) * HOUR_S)
        count = hours * HOUR_S // every_s
        wave = 1 + 0.6 * np.sin(np.arange(count) * every_s / HOUR_S * np.pi / 12)
        mean_m3h = {"a": 5, "b": 2, "c0": 0.6}.get(meter_id, 0.03)
        steps = mean_m3h * wave * every_s / HOUR_S * random.gamma(9, 1 / 9, count)
        steps *= (random.random(count) < 0.6) | (mean_m3h > 0.1)
        volumes = register(steps)
        for _ in range(random.integers(4)):
            first = random.integers(count)
            spell = slice(first, first + random.choice([1, 1, 2, 8, 40, count]))
            volumes[spell] = [
                np.nan,
                0,
                volumes[first],
                volumes[spell] + random.choice([-50, -1, -0.01, 1, 300]),
                volumes[first] - 0.4 * np.arange(len(volumes[spell])),
            ][random.integers(5)]
        step_m3 = random.choice([0.001, 0.001, 0.001, 0.1])
        start_s = at(0) + int(random.choice([0, random.integers(every_s)]))
        volumes = np.round(volumes // step_m3 * step_m3, 3)
        sent = readings(meter_id, volumes, start_s, every_s, resolution_m3=step_m3)
        from_s = at(random.uniform(0, hours))
        until_s, flags = (
            from_s + random.choice([0, 2, 30]) * HOUR_S,
            int(random.choice([*MeterFlag])),
        )
        found += [r._replace(flags=flags * (from_s <= r.time_s < until_s)) for r in sent]
    return found


def edited(meters, random):
    """The list after one change of the kinds that happen."""
    meters, when_s = list(meters), at(random.uniform(0, HOURS))
    lasting = [m for m in meters if m.installed_s == -math.inf and m.removed_s == math.inf]
    meter = lasting[random.integers(len(lasting))]
    meters.remove(meter)
    ended = replace(meter, removed_s=when_s)
    spare = [] if any(m.meter_id == "c6" for m in [meter, *meters]) else ["c6"]
    return (
        meters
        + [
            [],
            [ended],
            [replace(meter, installed_s=when_s)],
            [replace(meter, max_flow_m3h=3.0)],
            [ended, replace(meter, district="C", installed_s=when_s)],
            [ended, *(replace(meter, meter_id=new, installed_s=when_s) for new in spare)],
            [meter, *(customer(new, installed_s=when_s) for new in spare)],
        ][random.integers(7)]
    )


SETTINGS = [
    {},
    {"night": {"start_hour": 23, "end_hour": 4, "customer_leak_m3h": 0.2}},
    {"districts": {"A": {"joined": {"district": "B", "start_hour": 7, "end_hour": 22}}}},
    {"districts": {"B": {"people": 40, "inlet_silent_hours": 20}}},
    {"timezone": "Asia/Kolkata"},
]


@settings(max_examples=20, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), changes=st.booleans())
def test_late_data_and_changes_give_the_results_of_a_full_run(seed, changes):
    check_equal_to_a_full_run(seed, changes)


def check_equal_to_a_full_run(seed, changes):
    random = np.random.default_rng(seed)
    found = dirty_readings(random)
    late = random.random(len(found)) < random.choice([0, 0.01, 0.5])
    arrival_s = [r.time_s for r in found] + late * random.exponential(20 * HOUR_S, len(found))
    batch = np.searchsorted(np.sort(random.uniform(at(0), at(HOURS + 20), 7)), arrival_s)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Bench(Path(folder, "steps"), METERS)) as steps,
        closing(Bench(Path(folder, "whole"))) as whole,
    ):
        for number in range(8):
            if changes and random.random() < 0.4:
                steps.meters = MeterList(edited(steps.meters, random))
            if changes and random.random() < 0.25:
                chosen = SETTINGS[random.integers(len(SETTINGS))]
                steps.configure(**chosen)
                whole.configure(**chosen)
            again = random.random(len(found)) < 0.002
            due = np.flatnonzero((batch == number) | (again & (batch < number) & late))
            steps.add([found[n] for n in random.permutation(due)]).compute()
        whole.meters = steps.meters
        steps.assert_same_results(whole.add(found).compute())


def test_a_run_every_hour_gives_the_results_of_a_full_run(bench):
    found = dirty_readings(np.random.default_rng(5), 80)
    hourly = bench(METERS)
    for hour in range(85):
        hourly.add([r for r in found if at(hour) <= r.time_s < at(hour + 1)]).compute()
    hourly.assert_same_results(bench(METERS).add(found).compute())


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("sending", [(24 * 10,), (24 * 60, (23, 72, 72, 400))], ids=str)
def test_meters_done_together_come_out_as_if_done_one_by_one(bench, monkeypatch, seed, sending):
    found = dirty_readings(np.random.default_rng(seed), *sending)
    together = bench(METERS).add(found).compute()
    monkeypatch.setattr(
        validation_bulk, "_ordinary", lambda volume_m3, *_: np.zeros(len(volume_m3), bool)
    )
    together.assert_same_results(bench(METERS).add(found).compute())


@pytest.mark.parametrize("seed", range(4))
def test_late_flows_give_the_results_of_a_full_run(bench, seed):
    random = np.random.default_rng(seed)
    flows = 4 + 2 * np.sin(np.arange(24 * 50) * np.pi / 12) + random.normal(0, 0.1, 24 * 50)
    for value in (np.nan, 0, 3.3, -1):
        first = random.integers(100, len(flows) - 40)
        flows[first : first + 40] = value
    steps = bench()
    bounds = np.sort(random.choice(np.arange(1, 24) * 50, 7, replace=False))
    for first, part in random.permutation(
        np.array(list(zip([0, *bounds], np.split(flows, bounds), strict=True)), dtype=object)
    ):
        steps.add_flows("A", part, at(first)).compute()
    steps.assert_same_results(bench().add_flows("A", flows).compute())


def test_an_hourly_run_reads_only_the_new_readings(bench, monkeypatch):
    volumes = register(np.resize([1, 2, 3], 24 * 30))
    site = bench([inlet("a")]).add(readings("a", volumes[:-1])).compute()
    site.add(readings("a", volumes[-1:], at(24 * 30)))
    read, registers = [], site.series.register_arrays
    monkeypatch.setattr(
        site.series, "register_arrays", lambda *a: read.append(registers(*a)) or read[-1]
    )
    assert len(site.compute().hours()) == 24 * 30
    # The volumes take the new reading. The fast rule also takes the inlet's last day.
    assert len(read[-1].time_s) == 1
    assert min(found.time_s.min() for found in read) >= at(24 * 29 - 8)


def test_results_outlive_their_readings(bench):
    days = 45
    volumes = register(np.resize([1, 2, 3], 24 * days))
    site = bench([inlet("a"), customer("c")]).add_flows("F", np.resize([1, 2, 3], 24 * days))
    site.add(readings("a", volumes) + readings("c", volumes / 100)).compute()
    before = {name: (site.hours(name), site.nights(name)) for name in "AF"}
    site.series.remove_before(at(24 * 20))

    listed = site.meters
    site.meters = MeterList([inlet("a", "mistyped"), customer("c", "mistyped")])
    site.compute()
    site.meters = listed
    site.configure(night={"customer_leak_m3h": 5})
    site.compute()
    for name, (hours, nights) in before.items():
        pd.testing.assert_frame_equal(site.hours(name), hours, atol=1e-5)
        pd.testing.assert_frame_equal(site.nights(name), nights, atol=1e-5)


def test_runs_at_the_same_time_corrupt_nothing(bench):
    found = sorted(dirty_readings(np.random.default_rng(2)), key=lambda r: r.time_s)
    site = bench(METERS)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda n: site.add(found[n::6]).compute(), range(6)))
    site.assert_same_results(bench(METERS).add(found).compute())


@pytest.mark.parametrize("step", ["store_nights", "detect_leaks"])
def test_the_run_after_a_crash_finishes_the_work(bench, monkeypatch, step):
    found = dirty_readings(np.random.default_rng(3))
    site = bench(METERS).add(found[::2]).compute().add(found[1::2])
    with monkeypatch.context() as patch:
        patch.setattr(job, step, lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            site.compute()
    watched = []
    watch = job.detect_leaks
    monkeypatch.setattr(job, "detect_leaks", lambda *a: watched.append(a[2]) or watch(*a))
    site.compute().assert_same_results(bench(METERS).add(found).compute())
    assert set(watched[0]) == {"A", "B"}
