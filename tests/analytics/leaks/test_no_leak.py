"""What must not raise a leak alarm."""

from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from analytics.alarms.reconcile import reconcile
from analytics.leaks.days import day_number
from analytics.leaks.days_off import days_off
from analytics.store.planned_work import cancel_work, mark_work
from core.alarms import Finding, Kind, Severity, WorkReason
from core.messages import Message
from core.settings.detection import DetectionSettings
from tests.support.leak_districts import Flows, at

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_ordinary_months_with_a_clock_change(watched, seed):
    assert watched.run(A=Flows(150, seed), B=Flows(150, seed, coverage=1.0)) == []
    assert watched.repairs() == []


def test_a_steady_loss_however_large(watched):
    assert watched.run(A=Flows(50).leak(20, at(0)), B=Flows(50, coverage=1.0).leak(20, at(0))) == []


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
@pytest.mark.parametrize("errors", [(500,), (500, -500), (-500, 500), (250, 250)])
def test_one_bad_reading(watched, coverage, errors):
    flows = Flows(50, coverage=coverage)
    for start in (30 * 24 + 2, 40 * 24 + 23, 45 * 24 + 12):
        flows.loss[start : start + len(errors)] += errors
    assert watched.run(A=flows) == []


def test_estimated_hours(watched):
    flows = Flows(50).leak(3.0, at(40), at(42))
    flows.estimated[flows.during(at(40), at(42))] = 1
    assert watched.run(A=flows) == []


@pytest.mark.parametrize("flat", [0.0, 2.5])
def test_a_flow_that_never_varies(watched, flat):
    flows = Flows(50)
    flows.use[:], flows.loss[:] = 0, flat
    assert watched.run(A=flows) == []


def test_a_return_after_a_long_silence_at_another_level(watched):
    flows = Flows(150).leak(1.0, at(100))
    flows.loss[flows.during(at(30), at(100))] = np.nan
    (rise,) = watched.run(A=flows)
    assert (rise.kind, rise.flow_m3h) == (Kind.RISING_NIGHT_FLOW, pytest.approx(1.0, rel=0.15))


def test_demand_that_scales_the_pattern(watched):
    flows = Flows(50)
    flows.use[40 * 24 :] *= 1.15
    assert watched.run(A=flows) == []


def test_a_night_user(watched):
    flows = Flows(50)
    flows.use[flows.during(at(35)) & (np.arange(50 * 24) % 24 < 6)] += 0.9
    assert watched.run(A=flows) == []


def test_a_measured_customers_leak_even_when_the_receiver_then_fails(watched):
    flows = Flows(60, coverage=1.0)
    flows.use[40 * 24 :] += 2.0
    flows.coverage[flows.during(at(43))] = 0
    assert watched.run(A=flows) == []


@pytest.mark.parametrize("day", [46, 47, 48])
@pytest.mark.parametrize("flow", [0.3, 0.4, 0.5])
def test_a_customers_leak_just_after_customers_begin_to_be_measured(watched, day, flow):
    flows = Flows(70, coverage=1.0)
    flows.coverage[: 45 * 24] = 0
    flows.use[day * 24 :] += flow
    times = at(day), at(day + 1)
    theirs = Finding("A", Kind.CUSTOMER_LEAK, Severity.LOW, *times, Message(""), None, flow)
    reconcile(watched.state, "A", [Kind.CUSTOMER_LEAK], [theirs], 0, at(day + 1))
    assert watched.run(A=flows) == [theirs]


def test_a_customers_leak_where_few_are_measured(watched):
    flows = Flows(50, coverage=0.2)
    flows.use[40 * 24 :] += 2.0
    theirs = Finding("A", Kind.CUSTOMER_LEAK, Severity.LOW, at(40), at(41), Message(""), None, 2.0)
    reconcile(watched.state, "A", [Kind.CUSTOMER_LEAK], [theirs], 0, at(41))
    assert watched.run(A=flows) == [theirs]


@pytest.mark.parametrize(("left", "days"), [(0, 0.5), (0, 4), (0.5, 30), (0.8, 30)])
def test_a_receiver_outage_with_poor_estimates(watched, left, days):
    flows = Flows(90, coverage=1.0)
    outage = flows.during(at(40, 1), at(40 + days, 1))
    flows.coverage[outage] = left
    flows.use_error[outage] = -0.3 * (1 - left) * flows.use[outage]
    assert watched.run(A=flows) == []


def test_customers_being_fitted_with_radios(watched):
    flows = Flows(90, coverage=1.0)
    flows.coverage[:] = np.interp(flows.hour_s, [at(20), at(60)], [0, 1])
    flows.use_error[:] = 0.3 * (1 - flows.coverage) * flows.use
    assert watched.run(A=flows) == []


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
def test_meters_moving_in_though_a_later_leak_is_found(watched, coverage):
    flows = Flows(60, coverage=coverage).leak(0.8, at(40, 10)).leak(3.0, at(45, 1))
    flows.use[flows.during(at(40, 10))] *= 1.4
    watched.state.rows("INSERT INTO layout_changes VALUES ('A', ?)", (at(40, 10),))
    (burst,) = watched.run(A=flows)
    assert at(45, 1) < burst.raised_s <= at(45, 8)
    assert burst.flow_m3h == pytest.approx(3.0, rel=0.15)


def test_planned_work_neither_alarms_nor_enters_the_baseline(watched):
    flows = Flows(60).leak(3.0, at(30), at(45)).leak(0.8, at(46))
    assert watched.run(A=flows)[0].raised_s < at(31)
    work = mark_work(watched.state, "A", at(30), at(45), WorkReason.FLUSHING, "operator", at(60))
    (leak,) = watched.run(at(60))
    assert at(46) < leak.raised_s < at(49)
    assert watched.repairs() == []
    cancel_work(watched.state, work.id, "operator", at(60))
    assert watched.run(at(60))[0].raised_s < at(31)


def _valve_open(end_s):
    return {
        "A": Flows(60, seed=1).leak(2.0, at(40, 9), end_s),
        "B": Flows(60, seed=2).leak(3.0, at(0)).leak(-2.0, at(40, 9), end_s),
    }


@pytest.mark.parametrize("declared", [{"A": {"neighbours": ["B"]}}, {"B": {"neighbours": ["A"]}}])
@pytest.mark.parametrize("days", [2, 12])
def test_water_crossing_to_a_declared_neighbour(watched, declared, days):
    watched.configure(districts=declared)
    (crossing,) = watched.run(**dict(reversed(_valve_open(at(40 + days, 9)).items())))
    assert (crossing.district, crossing.kind, crossing.subject) == ("A", Kind.BOUNDARY, "B")
    assert crossing.cleared_s < at(41 + days, 9)
    assert watched.repairs() == []


def test_districts_are_unrelated_unless_declared(watched):
    (burst,) = watched.run(**_valve_open(np.inf))
    assert burst.kind is Kind.BURST


def test_a_burst_beside_a_steady_neighbour_is_a_burst(watched):
    watched.configure(districts={"A": {"neighbours": ["B"]}})
    (burst,) = watched.run(A=Flows(60).leak(2.0, at(40, 9)), B=Flows(60, seed=2))
    assert burst.kind is Kind.BURST


def test_a_holiday_is_expected_to_run_like_a_sunday(watched):
    flows = Flows(50)
    days = flows.use.reshape(-1, 24)
    days[6::7, 8:16] += 4.0
    days[44] = days[41]  # Wednesday 16 September
    assert len(watched.run(A=flows)) == 1
    watched.configure(detection={"holidays": [date(2020, 9, 16)]})
    assert watched.run(at(50)) == []


@pytest.mark.parametrize(
    ("zone", "country", "day", "off"),
    [
        ("Europe/Rome", None, date(2021, 6, 2), True),
        ("Europe/Rome", None, date(2021, 4, 5), True),
        ("Europe/Rome", "", date(2021, 6, 2), False),
        ("Europe/Paris", None, date(2021, 6, 2), False),
        ("UTC", None, date(2021, 12, 25), False),
        ("UTC", "gb-sct", date(2021, 11, 30), True),
    ],
)
def test_holidays_come_from_the_setting_or_the_time_zone(zone, country, day, off):
    number = day_number(day)
    assert list(days_off(country, (), zone, number, number)) == [off]


def test_an_unknown_country_is_refused():
    with pytest.raises(ValidationError, match="no holidays are known for 'Italia'"):
        DetectionSettings(country="Italia")
