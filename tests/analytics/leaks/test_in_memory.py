"""The leak methods on hours in memory, without a database."""

from dataclasses import replace
from datetime import date

import numpy as np
from pytest import approx

from analytics.balance import Hours
from analytics.leaks.district import detect
from analytics.leaks.expected import valid_band, valid_baselines
from analytics.leaks.parameters import LeakParameters
from analytics.leaks.repairs import find_repairs
from analytics.leaks.trends import district_trend
from analytics.night_flow import allowance_m3h, minimum_night_flows
from analytics.store import leaks as stored
from core.alarms import Alarm, Kind
from core.localtime import HOUR_S
from core.settings.balance import DistrictBalance, NightSettings
from tests.support.leak_districts import ZONE, Flows, at

DEFAULTS = LeakParameters()


def seen_repairs(district, hours, nights, findings, parameters):
    """The repairs of findings that nobody has worked on, which are numbered from 1."""
    alarms = [Alarm(number, one, one.raised_s) for number, one in enumerate(findings, 1)]
    return find_repairs(district, hours, nights, alarms, parameters)


def _nights(hours):
    allowance = allowance_m3h(NightSettings(), DistrictBalance(), 400)
    return minimum_night_flows(hours, ZONE, NightSettings(), allowance)


def test_a_burst_and_its_repair_are_found_and_sized():
    hours = Flows(50).leak(2.0, at(35, 9), at(42, 11)).hours()
    (burst,) = findings = detect("A", hours, ZONE, DEFAULTS).findings
    assert (burst.kind, burst.flow_m3h) == (Kind.BURST, approx(2.0, rel=0.15))
    (repair,) = seen_repairs("A", hours, _nights(hours), findings, DEFAULTS)
    assert (repair.alarm_id, repair.recovered_m3h) == (1, approx(2.0, rel=0.15))
    assert repair.repaired_s == approx(at(42, 11), abs=3 * HOUR_S)  # daytime use is noisy


def test_planned_work_raises_nothing():
    hours = Flows(50).leak(2.0, at(35, 9), at(37)).hours()
    assert detect("A", hours, ZONE, DEFAULTS, planned_work=[(at(35, 9), at(37))]).findings == []


def test_resuming_from_a_checkpoint_gives_the_same_open_leak():
    flows = Flows(50).leak(1.0, at(35, 9))
    checkpoint = detect("A", flows.hours(at(40)), ZONE, DEFAULTS).checkpoints[-1]
    (leak,) = detect("A", flows.hours(), ZONE, DEFAULTS, resume=checkpoint).findings
    assert [leak] == detect("A", flows.hours(), ZONE, DEFAULTS).findings


def test_no_hours_give_no_results():
    hours = Hours.unknown(at(0), at(0))
    result = detect("A", hours, ZONE, DEFAULTS)
    assert (result.findings, result.watch, len(result.band.hour_s)) == ([], None, 0)
    assert seen_repairs("A", hours, [], [], DEFAULTS) == []
    assert district_trend("A", [], [], ZONE) is None


def test_a_tuning_value_reaches_the_finding():
    hours = Flows(40).leak(2.0, at(35, 9)).hours()
    strict = replace(DEFAULTS, reporting=replace(DEFAULTS.reporting, burst_share=0.9))
    assert [finding.kind for finding in detect("A", hours, ZONE, strict).findings] == [Kind.LEAK]


def test_the_service_stores_the_same_results_over_several_runs(watched):
    flows = Flows(90, coverage=1.0).leak(2.0, at(25, 9), at(32, 11))
    flows.use_error -= 0.4 * flows.use * flows.during(at(50), at(58))  # customers' meters stop
    for until_s in (at(27, 5), at(53), at(90)):
        watched.run(until_s, A=flows)
    state, hours = watched.state, flows.hours()

    result, nights = detect("A", hours, ZONE, DEFAULTS), _nights(hours)
    findings = result.findings
    assert {Kind.BURST, Kind.UNDER_READING} <= {finding.kind for finding in findings}
    assert findings == watched.findings()
    assert result.watch == stored.watches(state)["A"]
    band = valid_band(result.band, findings)
    assert not ((band.hour_s > at(51)) & (band.hour_s < at(72))).any()
    assert np.array_equal(np.transpose(band), stored.expected(state, "A", at(0), at(90)))
    baselines = valid_baselines(result.night_baselines, findings)
    assert baselines == stored.night_baselines(state, "A", date.min, date.max)
    assert seen_repairs("A", hours, nights, findings, DEFAULTS) == watched.repairs() != []
    assert district_trend("A", nights, findings, ZONE) == stored.trend(state, "A")
