"""A wrong date is set aside and reported, and adds neither hours nor water."""

import tempfile
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nightflow as nf
from core.alarms import Kind
from core.localtime import DAY_S
from core.storage.invalid_spans import mark_invalid
from tests.support.bench import ROME, Bench, at, customer, inlet, readings, register
from tests.support.command import nightflow

pytestmark = pytest.mark.slow

HOURS = 24 * 8
FLOW = np.round(10 + 6 * np.sin(np.arange(HOURS) * np.pi / 12), 3)
YEAR_S = 365 * DAY_S
each_year = pytest.mark.parametrize("year", [2000, 2016, 2023, 2025, 2036, 2062])


def in_year(year):
    return datetime(year, 5, 8, tzinfo=ROME).timestamp()


def moved(found, rows, by_s):
    return [r._replace(time_s=r.time_s + by_s * (n in rows)) for n, r in enumerate(found)]


@pytest.mark.parametrize("years", [-1, 1, -20])
@pytest.mark.parametrize("rows", [[0], [100], [HOURS], [50, 150], range(48, 72)], ids=str)
def test_misdated_readings_add_no_hours_and_name_their_meter(bench, rows, years):
    true = readings("7", register(FLOW, 60_000))
    site = bench([inlet("7")]).add(moved(true, rows, years * YEAR_S)).compute()
    without = bench([inlet("7")]).add([r for n, r in enumerate(true) if n not in rows]).compute()
    pd.testing.assert_frame_equal(site.hours(), without.hours())
    (stray,) = site.findings(Kind.STRAY_DATES)
    assert stray.subject == "7" and str(2024 + years) in site.said(stray.evidence)
    assert len(site.findings()) == len(without.findings()) + 1


@each_year
@pytest.mark.parametrize("stray_first", [True, False])
def test_a_misdated_day_of_flows_is_set_aside_in_any_order(bench, year, stray_first):
    site, imports = bench().add_flows("B", FLOW), [(FLOW, at(0)), (FLOW[:24], in_year(year))]
    for flows, start_s in imports[:: -1 if stray_first else 1]:
        site.add_flows("A", flows, start_s).compute()
    assert_allclose(site.hours()["inflow_m3"], FLOW)
    (stray,) = site.findings()
    assert (stray.district, stray.kind) == ("A", Kind.STRAY_DATES)
    assert str(year) in site.said(stray.evidence)
    site.add_flows("A", FLOW[:2], at(HOURS)).compute()
    assert (len(site.hours()), site.findings()) == (HOURS + 2, [stray])


def test_marking_the_span_invalid_ends_the_alarm(bench):
    site = bench().add_flows("A", FLOW).add_flows("A", FLOW[:24], in_year(2016)).compute()
    mark_invalid(site.state, in_year(2016), in_year(2017), "wrong year", "admin", 0, district="A")
    assert (site.compute().findings(), len(site.hours())) == ([], HOURS)


def test_data_after_a_long_outage_is_used_at_once_or_when_it_lasts(bench):
    live, later = (bench().add_flows("A", FLOW).compute() for _ in range(2))
    live.add_flows("A", FLOW[:2], at(2400)).compute(at(2402))
    assert (len(live.hours()), live.findings(Kind.STRAY_DATES)) == (2402, [])
    assert len(later.add_flows("A", FLOW[:2], at(2400)).compute().hours()) == HOURS
    later.add_flows("A", FLOW[2:], at(2402)).compute()
    assert (len(later.hours()), later.findings(Kind.STRAY_DATES)) == (2400 + HOURS, [])


def test_a_true_old_reading_is_no_stray(bench):
    found = readings("7", [60_000 - 10 * 2400], at(-2400)) + readings("7", register(FLOW, 60_000))
    site = bench([inlet("7")]).add(found).compute()
    assert site.hours()["inflow_m3"].sum() == pytest.approx(24_000 + FLOW.sum())
    assert site.findings(Kind.STRAY_DATES) == []


def test_two_short_surveys_are_both_used(bench):
    site = bench().add_flows("A", FLOW[:48]).add_flows("A", FLOW[:48], at(2400)).compute()
    assert site.hours()["inflow_m3"].count() == 96


@pytest.mark.parametrize("size_m3", [None, 100_000])
def test_no_rollover_is_guessed_for_a_date_among_other_meters_data(bench, size_m3):
    found = moved(readings("7", register(FLOW, 60_000), at(2400)), [100], -100 * DAY_S)
    found += readings("c", register([0.3] * 108), every_s=DAY_S)
    site = bench([inlet("7", register_m3=size_m3), customer("c")]).add(found).compute()
    assert site.hours()["inflow_m3"].sum() == pytest.approx(FLOW.sum())


@pytest.mark.parametrize(("year", "hours"), [(2000, HOURS), (2036, HOURS), (2062, 3)])
def test_analyze_and_python_leave_a_stray_day_out(tmp_path, year, hours):
    starts_s = [*at(np.arange(hours)), *(in_year(year) + 3600 * np.arange(max(hours // 8, 1)))]
    flows = pd.Series(np.resize(FLOW, len(starts_s)), pd.to_datetime(starts_s, unit="s", utc=True))
    assert len(nf.detect_leaks(flows).balances) == hours
    assert len(nf.minimum_night_flow(flows)) <= 9
    table = pd.DataFrame({"A (m3/h)": flows, "B (m3/h)": flows[:hours]}).rename_axis("time")
    table.to_csv(tmp_path / "flows.csv")
    done = nightflow("analyze", tmp_path / "flows.csv", "--timezone", "UTC", "--out", tmp_path)
    assert str(year) in done.stderr
    assert len(pd.read_csv(tmp_path / "balances.csv")) == 2 * hours
    alarms = pd.read_csv(tmp_path / "alarms.csv")
    assert alarms[["district", "kind"]].to_numpy().tolist() == [["A", "stray_dates"]]


def shuffled(seed):
    """True volumes, and their readings with rows and whole days moved to other dates."""
    random = np.random.default_rng(seed)
    truth = np.round(FLOW * random.gamma(9, 1 / 9, HOURS) * random.choice([0.01, 1, 20]), 3)
    found = readings("7", register(truth, random.choice([50, 9000, 60_000, 950_000])))
    for _ in range(random.integers(1, 6)):
        first, length = random.integers(HOURS + 1), random.choice([1, 1, 1, 3, 24])
        by_s = random.choice([3600, DAY_S, DAY_S, 30 * DAY_S, YEAR_S]) * random.integers(-9, 10)
        found = moved(found, range(first, first + length), by_s + random.choice([0, 1800]))
    return truth, found


def counted_and_balanced_m3(seed):
    truth, found = shuffled(seed)
    meter = inlet("7", register_m3=[None, 1e6][seed % 2])
    with tempfile.TemporaryDirectory() as folder, closing(Bench(Path(folder), [meter])) as site:
        return truth.sum(), site.add(found).compute().hours()["inflow_m3"].sum()


@settings(max_examples=25, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_the_balances_never_hold_more_water_than_the_registers_counted(seed):
    counted_m3, balanced_m3 = counted_and_balanced_m3(seed)
    assert balanced_m3 <= counted_m3 + 0.01
