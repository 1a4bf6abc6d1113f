"""What an alarm says, and how long it says that the leak lasted."""

import numpy as np
from pytest import approx

from analytics.leaks.district import detect
from analytics.leaks.parameters import LeakParameters
from core.alarm_text import details, summary
from core.i18n import Translator
from core.localtime import HOUR_S
from tests.support.leak_districts import ZONE, Flows, at

ENGLISH, ITALIAN = Translator("en", ZONE), Translator("it", ZONE)


def _found(flows):
    return detect("A", flows.hours(), ZONE, LeakParameters()).findings


def _steady():
    """The night flow is 0.67 m³/h, and the mean inflow 2.67."""
    flows = Flows(45)
    flows.use[:], flows.loss[:] = 2 - 2 * np.cos((np.arange(45 * 24) - 2) * np.pi / 12), 0.67
    return flows


def test_a_small_leak_names_the_night_flow_and_wakes_nobody():
    (leak,) = _found(_steady().leak(1.07, at(40, 0), growth_h=24))
    assert (leak.kind, leak.severity) == ("leak", "medium")
    assert summary(ENGLISH, leak) == (
        "Night flow rose from 0.67 m³/h to 1.74 m³/h, starting on about 12 Sept 2020."
        " Plan a leak search in the district, with a night step test or listening."
    )
    assert "da 0,67 m³/h a 1,74 m³/h" in summary(ITALIAN, leak)
    assert "Ordinary variation" in details(ENGLISH, leak)


def test_a_burst_names_the_inflow_and_asks_for_a_crew():
    (burst,) = _found(_steady().leak(80, at(44, 14)))
    assert (burst.kind, burst.severity) == ("burst", "high")
    assert summary(ENGLISH, burst) == (
        "Inflow rose from 4.67 m³/h to 84.7 m³/h, starting at about 16 Sept 2020, 14:00."
        " Rule out flushing or firefighting, then send a crew to the district now."
    )


def test_a_burst_of_twenty_hours_lasted_twenty_hours():
    (burst,) = _found(Flows(45).leak(6.0, at(40, 14), at(41, 10)))
    assert (burst.ended_s - burst.started_s) / HOUR_S == approx(20)
    assert burst.cleared_s > burst.ended_s
    assert "crew" not in summary(ENGLISH, burst)


def test_one_household_cannot_raise_a_leak_in_a_hamlet():
    flows = Flows(45).leak(0.8, at(40))
    flows.use, flows.loss = flows.use / 20, flows.loss / 20
    assert _found(flows) == []
