"""Faults and planned work, from readings to savings, audit, advice and page one."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from analytics.jobs.advice import advise
from analytics.jobs.audit import audit_period
from analytics.jobs.savings import period_savings
from analytics.store.daily import newest_day
from analytics.store.leaks import repairs, trend
from analytics.store.planned_work import cancel_work, mark_work
from api.reports.archive import draft
from core.alarms import Kind, WorkReason
from tests.support.bench import at, bench, customer, inlet, readings, register

__all__ = ["bench"]

DAYS = 56  # from Monday 6 May 2024 to the end of June
JUNE, JUNE_H = (date(2024, 6, 1), date(2024, 6, 30)), 26 * 24
SAVINGS = {"baseline": (date(2024, 5, 6), date(2024, 5, 19))}
USE_M3H = np.tile([0.7, 0.6, 0.5, 0.55, 0.65, *np.linspace(2, 5, 19)], DAYS)
DAILY_USE_M3 = 69.5


def repaired():
    """Leakage falls from 3 to 2 m³/h at the end of the baseline."""
    return USE_M3H + np.where(np.arange(24 * DAYS) < 14 * 24, 3, 2)


def mark(site, first_h, end_h):
    return mark_work(site.state, "A", at(first_h), at(end_h), WorkReason.OTHER, "op", at(0))


def saved_m3(site):
    (row,) = period_savings(site.site, site.state, *JUNE)
    return row.avoided_m3


def test_flushing_that_is_marked_does_not_raise_the_baseline(bench):
    flows = repaired()
    flows[5 * 24 : 12 * 24] += 10
    site = bench(savings=SAVINGS).add_flows("A", flows).compute()
    work = mark(site, 5 * 24, 12 * 24)
    assert saved_m3(site) == approx(30 * 24)
    cancel_work(site.state, work.id, "op", at(1))
    assert saved_m3(site) == approx(30 * 24 * 6)


def test_marked_low_nights_are_no_saving_and_no_best_week(bench):
    flows = repaired()
    flows[JUNE_H + 2 * 24 : JUNE_H + 8 * 24] *= 0.3
    site = bench(savings=SAVINGS, districts={"A": {"night_use_m3h": 0.5}}).add_flows("A", flows)
    assert trend(site.compute().state, "A").recoverable_m3h > 1
    mark(site, JUNE_H + 2 * 24, JUNE_H + 8 * 24)
    assert saved_m3(site.compute()) == approx(30 * 24)
    assert trend(site.state, "A").recoverable_m3h == 0
    assert not any(one.recommended for one in advise(site.site, site.state, JUNE[1]))
    (audit,) = audit_period(site.site, site.state, *JUNE).districts
    assert (audit.days, audit.real_m3) == approx((24, 24 * 24 * 2))


@pytest.mark.parametrize("frozen_m3h", [0, 2.5])
def test_the_days_of_a_frozen_logger_are_not_audited(bench, frozen_m3h):
    flows = repaired()
    flows[JUNE_H + 4 * 24 : JUNE_H + 14 * 24] = frozen_m3h
    site = bench().add_flows("A", flows).compute()
    (audit,) = audit_period(site.site, site.state, *JUNE).districts
    assert (audit.days, audit.input_m3) == approx((20, 20 * (DAILY_USE_M3 + 48)))


def test_daily_totals_are_enough_for_an_audit(bench):
    site = bench().add_flows("A", 5 + np.arange(DAYS) % 2, every_s=24 * 3600).compute()
    (audit,) = audit_period(site.site, site.state, *JUNE).districts
    assert (audit.days, audit.input_m3) == approx((30, 30 * 24 * 5.5))
    assert newest_day(site.site, site.state) == JUNE[1]


def test_a_slow_inlet_meter_saves_no_water(bench):
    inflow = USE_M3H + 0.5
    inflow[20 * 24 :] *= 0.5
    site = bench([inlet("1"), customer("2")], savings=SAVINGS)
    site.add(readings("1", register(inflow)) + readings("2", register(USE_M3H))).compute()
    assert saved_m3(site) is None
    assert not repairs(site.state)
    page = draft(site.site, site.state, "2024-06", "en", at(24 * 60))["html"].decode()
    assert "More water was used than came in to A" in page


def test_an_inlet_that_was_slow_leaves_no_best_week_to_return_to(bench):
    inflow = USE_M3H + 1
    inflow[20 * 24 : 35 * 24] *= 0.5
    site = bench([inlet("1"), customer("2")])
    site.add(readings("1", register(inflow)) + readings("2", register(USE_M3H))).compute()
    found = trend(site.state, "A")
    assert (found.lowest_m3h, found.recoverable_m3h) == approx((1, 0), abs=0.002)


def test_customers_meters_that_stop_undo_no_repair_and_no_saving(bench):
    noise = np.random.default_rng(1).normal(1, 0.03, (2, 24 * DAYS))
    first, second = USE_M3H * noise + 0.6
    inflow = first + second + repaired() - USE_M3H
    counted = [first, *[second / 20 * (np.arange(24 * DAYS) < JUNE_H - 48)] * 20]
    site = bench([inlet("99"), *(customer(str(n)) for n in range(21))], savings=SAVINGS)
    for name, hourly_m3 in (("99", inflow), *enumerate(counted)):
        site.add(readings(str(name), register(hourly_m3)))
    assert site.compute().findings(Kind.UNDER_READING)
    assert [repair.status for repair in repairs(site.state)] == ["confirmed"]
    assert saved_m3(site) == approx(30 * 24, rel=0.03)
