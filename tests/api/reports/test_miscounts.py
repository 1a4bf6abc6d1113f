"""Meters that do not agree: the loss that they show is not passed off as a leak."""

from datetime import date

import pytest

from analytics.advice.records import Measure
from analytics.alarms import actions
from analytics.alarms.reconcile import reconcile
from analytics.jobs.advice import advise
from analytics.jobs.audit import audit_period
from api.reports.archive import draft
from core.alarms import Cause, Finding, Kind, Severity
from core.messages import Message
from tests.support.stored_results import at, make_site, store_days, store_leak_alarm

SEPTEMBER = (date(2020, 9, 1), date(2020, 9, 30))
NETWORK = {"mains_km": 1, "connections": 100, "pressure_m": 40, "target_pressure_m": 20}
SITE = make_site(districts={"A": NETWORK})


def store_miscount(state, kind, started, cleared=None):
    start_s, end_s = at(started), cleared and at(cleared)
    finding = Finding("A", kind, Severity.LOW, start_s, start_s + 3600, Message("Odd."), end_s)
    return reconcile(state, "A", [kind], [finding], start_s, start_s + 3600)[0]


def report(state):
    return draft(SITE, state, "2020-09", "en", at("2020-10-05"))["html"].decode()


@pytest.mark.parametrize("kind", [Kind.UNDER_READING, Kind.NEGATIVE_BALANCE])
def test_the_advice_is_to_check_the_meters_and_the_audit_says_why(state, kind):
    store_days(state, "A", "2020-07-01", [2.0] * 82 + [4.0] * 10, use=3)
    assert {one.measure for one in advise(SITE, state, SEPTEMBER[1])} == {"survey", "pressure"}
    store_miscount(state, kind, "2020-09-21")
    (advice,) = advise(SITE, state, SEPTEMBER[1])
    assert advice.measure is Measure.METER_CHECK and advice.recommended
    assert advice.water_m3_per_year is None
    audit = audit_period(SITE, state, *SEPTEMBER)
    assert audit.of("A").miscounted_days == 10
    assert (audit.of("A").days, audit.of("A").losses_m3) == (20, pytest.approx(20 * 24 * 2.0))
    assert audit.of("A").notes and audit.site.notes


def test_an_inlet_that_once_read_low_sets_no_best_week(state):
    store_days(state, "A", "2020-07-01", [3.0] * 40 + [1.0] * 14 + [3.0] * 38)
    store_miscount(state, Kind.NEGATIVE_BALANCE, "2020-08-10", "2020-08-24")
    survey = next(one for one in advise(SITE, state, SEPTEMBER[1]) if one.measure == "survey")
    assert survey.details["excess_m3h"] == 0
    assert survey.details["standing_m3h"] == pytest.approx(2.5 - 2 * 3.92 / 24)  # UARL: 3.92 m³/day


def test_the_report_warns_as_long_as_the_meters_are_wrong_and_counts_no_leak(state):
    store_days(state, "A", "2020-07-01", [2.0] * 66 + [4.0] * 26, use=3)
    alarm = store_miscount(state, Kind.UNDER_READING, "2020-09-05")
    actions.close(state, alarm, Cause.EQUIPMENT_FAULT, "operator", at("2020-09-07"))
    store_leak_alarm(state, "A", "2020-09-10", "2020-09-11", None, cleared="2020-09-12")
    text = report(state)
    assert "Meters counted too little in A" in text and "Check the meters of A" in text
    assert "No burst or leak raised an alarm" in text and "long-standing" not in text


def test_a_month_of_miscounting_gives_no_audit_and_says_why(state):
    store_days(state, "A", "2020-07-01", [2.0] * 50 + [4.0] * 42, use=3)
    store_miscount(state, Kind.UNDER_READING, "2020-08-20")
    assert audit_period(SITE, state, *SEPTEMBER).site.losses_m3 is None
    text = report(state)
    assert "meters did not agree are left out" in text and "No whole day" not in text
