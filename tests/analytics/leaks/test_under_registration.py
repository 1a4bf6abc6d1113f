"""Meters that count too little are no leak, and hide none."""

import json
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from analytics.store.exclusions import miscounts
from analytics.store.leaks import expected, night_baselines
from analytics.volumes.supply_points import Installation
from core.alarms import NETWORK_LEAKS, Kind, Severity
from core.i18n import Translator
from core.storage.database import open_state
from tests.support.leak_districts import ZONE, Flows, Watched, at

pytestmark = pytest.mark.slow


def _stopped(share, start_s, end_s=np.inf, days=70, seed=1):
    """Customers who draw that share of the use stop counting."""
    flows = Flows(days, seed, coverage=1.0)
    theirs = share * (flows.use + Flows(days, seed + 1).use) / 2
    flows.use_error -= theirs * flows.during(start_s, end_s)
    return flows


class Feeding(Flows):
    """A district that passes water on to another, through a meter that reads `share` of it."""

    def __init__(self, days=70, coverage=1.0):
        super().__init__(days, coverage=coverage)
        self.child = Flows(days, seed=2)
        self.share = np.ones(24 * days)

    def slow(self, share, start_s, end_s=np.inf):
        self.share[self.during(start_s, end_s)] = share
        return self

    def hours(self, until_s=np.inf):
        hours = super().hours(until_s)
        passed, share = (
            one[: len(hours.hour_s)] for one in (self.child.use + self.child.loss, self.share)
        )
        supplied = hours.inflow_m3 + passed
        return hours._replace(supplied_m3=supplied, inflow_m3=supplied - share * passed).balanced()


def _to_dig(findings):
    return [f for f in findings if f.kind in NETWORK_LEAKS and f.flow_m3h is not None]


def _of_meters(findings):
    return [finding for finding in findings if finding.kind is Kind.UNDER_READING]


@pytest.mark.parametrize("hour", [3, 10, 18])
@pytest.mark.parametrize("share", [0.25, 0.5, 1.0])
def test_stopped_customers_meters_send_no_crew_at_any_time(watched, share, hour):
    flows = _stopped(share, at(40, hour))
    for until in range(40 * 24, 44 * 24, 2):
        leaks = _to_dig(watched.run(at(0, until), A=flows))
        assert all(f.severity is Severity.LOW and "meters" in f.evidence.template for f in leaks)
    findings = watched.run(A=flows)
    (fault,) = _of_meters(findings)
    assert (fault.severity, fault.volume_m3, fault.cleared_s) == (Severity.LOW, None, None)
    assert fault.raised_s < at(43)
    assert _to_dig(findings) == []


def test_the_alarm_ends_when_the_meters_count_again(watched):
    (fault,) = _of_meters(watched.run(A=_stopped(0.3, at(40, 3), at(55, 10))))
    assert at(55, 10) < fault.cleared_s <= at(57)
    assert "customers' meters" in Translator("en", ZONE).say(fault.evidence)
    assert "contatori d\N{RIGHT SINGLE QUOTATION MARK}utenza" in Translator("it", ZONE).say(
        fault.evidence
    )


@pytest.mark.parametrize("hour", [1, 8, 15])
@pytest.mark.parametrize(("flow", "fall"), [(0.7, 0.15), (1.5, 0.3), (2.0, 0.45)])
def test_a_leak_just_as_demand_falls_by_as_much_is_a_leak(watched, flow, fall, hour):
    flows = Flows(50, coverage=1.0).leak(flow, at(40, hour))
    flows.use[flows.during(at(40, hour))] *= 1 - fall
    (first,) = watched.run(at(41, 8), A=flows)
    assert first.kind in NETWORK_LEAKS
    assert first.severity is not Severity.LOW
    (leak,) = watched.run(A=flows)
    assert (leak.flow_m3h, leak.cleared_s) == (approx(flow, rel=0.05), None)


@pytest.mark.parametrize("after_h", [-3, 0, 10, 20, 30, 45, 60, 200])
def test_stopped_meters_hide_no_leak(watched, after_h):
    flows = _stopped(0.4, at(40, 3)).leak(1.5, at(40, 3 + after_h), at(60))
    (leak,) = _to_dig(watched.run(at(59), A=flows))
    assert leak.raised_s <= at(42, 3 + after_h)
    assert leak.severity is not Severity.LOW
    assert leak.flow_m3h == approx(1.5, rel=0.2)


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
@pytest.mark.parametrize("hour", [0, 9, 17])
def test_a_slow_meter_to_another_district_is_named(watched, coverage, hour):
    stay = Installation(
        -np.inf, "602", "TO-B", -1, "", False, None, None, None, np.inf, None, False
    )
    watched.state.rows("INSERT INTO district_inputs VALUES ('A', '', '', ?)", (json.dumps([stay]),))
    findings = watched.run(A=Feeding(coverage=coverage).slow(0.6, at(40, hour)))
    (fault,) = _of_meters(findings)
    assert (fault.subject, fault.cleared_s) == ("TO-B", None)
    assert fault.raised_s < at(42)
    assert all("TO-B" in Translator(code, ZONE).say(fault.evidence) for code in ("en", "it"))
    assert _to_dig(findings) == []


@pytest.mark.parametrize("coverage", [np.nan, 1.0])
@pytest.mark.parametrize("hour", [0, 9, 17])
@pytest.mark.parametrize("repaired", [0, 2.0])
def test_a_burst_is_not_hidden_by_a_repair_downstream(watched, coverage, hour, repaired):
    flows = Feeding(coverage=coverage).leak(2.0, at(40, hour))
    flows.child.leak(repaired, at(0), at(40, hour))
    (burst,) = watched.run(at(41, hour), A=flows)
    assert (burst.kind, burst.severity) == (Kind.BURST, Severity.HIGH)
    assert len(watched.run(A=flows)) == 1


def test_a_slow_meter_hides_no_later_burst(watched):
    (burst,) = _to_dig(watched.run(A=Feeding().slow(0.6, at(40)).leak(3.0, at(50, 9))))
    assert burst.raised_s <= at(50, 15)
    assert burst.flow_m3h == approx(3.0, rel=0.2)


def test_one_of_several_slow_meters_puts_the_inflow_in_doubt(watched):
    stay = Installation(
        -np.inf, "602", "TO-B", -1, "", False, None, None, None, np.inf, None, False
    )
    stays = json.dumps([stay, stay._replace(point="TO-C")])
    watched.state.rows("INSERT INTO district_inputs VALUES ('A', '', '', ?)", (stays,))
    watched.run(A=Feeding().slow(0.6, at(40)))
    assert [spell.of_inflow for spell in miscounts(watched.state, "A", ZONE)] == [True]


@pytest.mark.parametrize("exits", [False, True])
def test_no_expectation_is_shown_that_wrong_meters_have_bent(watched, exits):
    span = at(40), at(70)
    flows = Feeding(100).slow(0.6, *span) if exits else _stopped(0.6, *span, days=100)
    watched.run(A=flows)
    band = expected(watched.state, "A", at(30), at(100))
    true_m3 = (flows.use + flows.loss)[(band["hour_s"] - at(0)) // 3600]
    wrong = band["expected_m3"].sub(true_m3).abs().gt(0.5)
    assert wrong.sum() < 24  # the hours before the fault showed
    assert band["hour_s"].iloc[-1] == at(99, 23)
    lowest_m3h = np.median((flows.use + flows.loss).reshape(-1, 24).min(axis=1))
    baselines = night_baselines(watched.state, "A", date(2020, 9, 1), date.max)
    assert len(baselines) > 20
    assert list(baselines.values()) == approx([lowest_m3h] * len(baselines), abs=0.2)


def _slow_inlet(end_s):
    flows = Flows(100, coverage=1.0)
    flows.loss -= 0.4 * (flows.use + flows.loss) * flows.during(at(40), end_s)
    return flows


@pytest.mark.parametrize("days", [3, 10, 20, 41])
def test_a_slow_inlet_and_its_mending_are_no_burst(watched, days):
    findings = watched.run(A=_slow_inlet(at(40 + days)))
    assert all(f.severity is Severity.LOW for f in findings)
    assert all("inlet meter" in finding.evidence.template for finding in findings)


def test_a_burst_behind_a_slow_inlet_is_a_burst(watched):
    burst = watched.run(at(81), A=_slow_inlet(np.inf).leak(2.5, at(80, 1)))[-1]
    assert (burst.kind, burst.severity) == (Kind.BURST, Severity.HIGH)


_hours = st.integers(25 * 24, 130 * 24)


@settings(max_examples=12)
@given(_hours, st.integers(5, 3000), _hours, st.floats(0.15, 0.6), st.lists(_hours, max_size=8))
def test_data_in_pieces_gives_the_alarms_of_a_full_run(start, life_h, leak, share, stops):
    span = at(0, start), at(0, start + life_h)
    districts = {"A": _stopped(share, *span, days=130), "B": Feeding(130).slow(1 - share, *span)}
    for flows in districts.values():
        flows.leak(1.5, at(0, leak), at(9, leak))
    with tempfile.TemporaryDirectory() as folder:
        with open_state(Path(folder, "whole")) as state:
            wanted = Watched(state).run(**districts)
        with open_state(Path(folder, "pieces")) as state:
            for stop in sorted([*stops, start + 12, start + 40]):
                so_far = Watched(state).run(at(0, stop), **districts)
                raised = [f.raised_s for f in wanted if f.raised_s <= at(0, stop)]
                assert [finding.raised_s for finding in so_far] == raised
            assert Watched(state).run(**districts) == wanted
