"""A run that is shared among processes stores what one process stores."""

import os

import numpy as np
import pytest

from analytics.jobs import fork_server, pool
from analytics.jobs.compute import compute
from core.alarms import Kind
from core.errors import NightflowError, StorageError
from core.meters.list_file import meters_path
from core.meters.packed_list import PackedList
from tests.support.bench import LATER_S, at, customer, inlet, readings, register

pytestmark = pytest.mark.slow

HOURS = 16 * 24
METERS = [inlet("1"), inlet("2", "B"), inlet("3", "C", from_district="A"), customer("4", "C")]
DISTRICTS = {
    "A": {"joined": {"district": "B", "start_hour": 7, "end_hour": 22}},
    "D": {"neighbours": ["E"]},
}


@pytest.fixture(autouse=True)
def _share_at_once(monkeypatch):
    monkeypatch.setattr(pool, "_TIMED_FOR_S", 0)
    monkeypatch.setattr(pool, "_WORTH_SHARING_S", 0)


def filled(site):
    """With bursts, an inlet that falls silent and a stray date."""
    random, hour = np.random.default_rng(3), np.arange(HOURS)

    def flow(burst_from_day):
        usual = 10 + 5 * np.sin(hour * np.pi / 12) + random.normal(0, 0.1, HOURS)
        return usual + 9 * (hour >= 24 * burst_from_day)

    site.add(readings("1", register(3 * flow(99))) + readings("2", register(flow(99))[:-30]))
    site.add(readings("3", register(flow(13))) + readings("4", register(flow(99) / 10)))
    for day, district in enumerate("DEFG", 11):
        site.add_flows(district, flow(day))
    return site.add_flows("G", [5.0], at(-400 * 24))


def tables(state):
    names = [row[0] for row in state.rows("SELECT name FROM sqlite_master WHERE type = 'table'")]
    found = {name: list(map(dict, state.rows(f"SELECT * FROM {name}"))) for name in names}
    # These say only in which order the work was done, and in which store.
    found["flow_days"] = sorted((r["district"], r["day"], r["summary"]) for r in found["flow_days"])
    for name in ("flow_events", "flow_limits", "packed_weeks"):
        found[name] = sorted(map(repr, found[name]))
    del found["compute_progress"], found["sqlite_sequence"]
    return found


def test_two_processes_store_the_same_rows_as_one(bench, monkeypatch):
    one, two = (filled(bench(METERS, districts=DISTRICTS)) for _ in range(2))
    one.compute()
    monkeypatch.setattr("analytics.jobs.compute.hourly_volumes", None)  # so not in this process
    compute(two.site, two.state, two.series, two.meters, LATER_S, live=False, cores=2)
    assert tables(two.state) == tables(one.state)
    found = {(finding.district, finding.kind) for finding in two.findings()}
    assert found >= {("C", Kind.BURST), ("F", Kind.BURST), ("B", Kind.INLET_SILENT)}
    assert ("G", Kind.STRAY_DATES) in found


def test_other_processes_build_the_supply_points_of_an_unchanged_list(bench, monkeypatch):
    one, two = (filled(bench(METERS, districts=DISTRICTS)) for _ in range(2))
    two.meters = PackedList.of(METERS, {})
    for site in (one, two):
        site.compute()
        for meter_id, flow_m3h in (("1", 60), ("2", 10), ("3", 19), ("4", 1)):
            site.add(readings(meter_id, 20_000 + register([flow_m3h] * 30), at(HOURS + 1)))
    one.compute()
    monkeypatch.setattr("analytics.jobs.compute.hourly_volumes", None)
    compute(two.site, two.state, two.series, two.meters, LATER_S, live=False, cores=2)
    assert tables(two.state) == tables(one.state)
    assert two.hours("C")["inflow_m3"].iloc[-1] == 19


@pytest.mark.parametrize(
    ("rows", "cores", "is_prepared"), [(99_000, 2, True), (99_000, 1, False), (9_000, 2, False)]
)
def test_processes_are_prepared_only_for_a_long_list(bench, monkeypatch, rows, cores, is_prepared):
    site, started = bench().site, []
    meters_path(site).write_text(f"70000000,Centre,customer,{'0' * 32}\n" * rows)
    monkeypatch.setattr(fork_server, "start_fork_server", lambda: started.append(True))
    fork_server.prepare_for_run(site, cores)
    assert bool(started) == is_prepared


def fail(_site, _state, _series, ways):
    if "store" in ways:
        raise StorageError("the disk is full")
    if "exit" in ways:
        os._exit(1)
    return ways


def test_a_failure_in_another_process_is_reported(bench):
    site = bench()
    with pool.Pool(site.site, site.state, site.series, 2) as processes:
        with pytest.raises(StorageError, match="the disk is full"):
            list(processes.map(fail, ["", "store"]))
        with pytest.raises(NightflowError, match="a process ended early"):
            list(processes.map(fail, ["exit"]))
