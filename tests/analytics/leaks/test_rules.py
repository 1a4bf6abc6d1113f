"""Cases that come out right with a rule, and wrong without it."""

import numpy as np
import pytest
from pytest import approx

from analytics.leaks.district import detect
from analytics.leaks.parameters import RULE_NAMES, LeakParameters
from analytics.leaks.rules import RULES
from tests.support.leak_districts import ZONE, Flows, at


def _with_and_without(rule, flows):
    both = LeakParameters(), LeakParameters(disabled_rules=[rule])
    return [detect("A", flows.hours(), ZONE, parameters) for parameters in both]


def _rationed():
    flows = Flows(60).leak(2.0, at(0))
    night = flows.during(at(38), at(48)) & (np.arange(60 * 24) % 24 < 5)
    flows.use[night] *= 0.2
    flows.loss[night] *= 0.2
    return flows


def _two_long_draws():
    return Flows(48).leak(0.5, at(41, 20), at(42, 7)).leak(0.5, at(43, 20), at(44, 7))


@pytest.mark.parametrize(
    ("rule", "flows", "leaks"),
    [
        ("supply_interruptions", _rationed, 0),
        ("night_user", lambda: Flows(48).leak(1, at(41), at(41, 5)), 0),
        ("already_over", _two_long_draws, 0),
        ("open_leak_varies", lambda: Flows(52).leak(10, at(41, 9)).leak(1.2, at(47, 9)), 1),
        ("open_leak_new", lambda: Flows(52).leak(2, at(41)).leak(3, at(41, 20)), 1),
        ("open_leak_surges", lambda: Flows(52).leak(8, at(41), growth_h=200), 1),
    ],
)
def test_a_rule_prevents_a_needless_alarm(rule, flows, leaks):
    right, wrong = _with_and_without(rule, flows())
    assert len(right.findings) == leaks < len(wrong.findings)


def test_night_use_after_a_repair_does_not_reopen_the_burst():
    flows = Flows(48).leak(3, at(41, 9), at(43, 9)).leak(1, at(45), at(45, 6))
    right, wrong = _with_and_without("overlaps_cleared_leak", flows)
    assert right.findings[0].cleared_s < at(44) < wrong.findings[0].cleared_s


def test_an_outlier_does_not_raise_the_smallest_leak():
    flows = Flows(50)
    flows.loss[45 * 24 + 14] += 5000
    right, wrong = _with_and_without("outlier_hours", flows)
    assert right.watch.smallest_leak_m3h < 0.6 < wrong.watch.smallest_leak_m3h


def test_a_spike_does_not_count_towards_a_leaks_volume():
    flows = Flows(50).leak(2.0, at(40, 9), at(47))
    flows.loss[43 * 24 + 3] += 5000
    right, wrong = _with_and_without("spikes", flows)
    assert right.findings[0].volume_m3 == approx(2.0 * 159, rel=0.1)
    assert wrong.findings[0].volume_m3 > 1000


def test_every_rule_can_be_named():
    assert {rule.__name__ for rule in RULES} <= set(RULE_NAMES)
