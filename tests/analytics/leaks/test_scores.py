"""A floor under the detection benchmark's scores, on real inflows."""

from functools import partial
from zoneinfo import ZoneInfo

import pytest

from analytics.leaks.parameters import LeakParameters
from benchmarks.detection import BUSY, RATE, TWICE, detector, scores


@pytest.mark.slow
def test_the_scores_do_not_fall(public_data):
    methods = {"default": partial(detector, parameters=LeakParameters())}
    flows, zone = public_data / "ferrara-inflows.csv", ZoneInfo("Europe/Rome")
    found = scores(flows, zone, methods, seed=11, copies=1)["default", "all"]
    # Each limit is about one leak or alarm worse than the score in docs/detection-method.md.
    floors = {
        "burst 30%": 0.88,
        "step 10%": 0.86,
        "growing 25%": 0.88,
        "creep 15%": 0.81,
        "bad readings: next leak found": 0.74,
        "rationing: next leak found": 0.75,
        "night user: next leak found": 0.65,
    }
    ceilings = {
        RATE: 5.5,
        BUSY: 0.11,
        TWICE: 0.07,
        "bad readings: false alarm": 0.05,
        "rationing: false alarm": 0.09,
        "night user: false alarm": 0.29,
    }
    assert {name: found[name] for name in floors if not found[name] >= floors[name]} == {}
    assert {name: found[name] for name in ceilings if not found[name] <= ceilings[name]} == {}
