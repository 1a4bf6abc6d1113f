"""Whatever the balances hold, the detector neither fails nor contradicts itself."""

import math

import numpy as np
import pytest

from tests.support.leak_districts import Flows, at

_DAYS = 90


def _spoil(flows, random):
    start = int(random.integers(24 * _DAYS))
    span = slice(start, start + int(random.choice([1, 5, 30, 200, 1500])))
    match random.integers(8):
        case 0:
            flows.loss[span] = np.nan
        case 1:
            flows.loss[span] += random.choice([-30, -3, 0.5, 3, 1e5])
        case 2:
            flows.loss[span], flows.use[span] = 0, 0
        case 3:
            flows.coverage[span] = random.choice([np.nan, 0, 0.6, 1])
        case 4:
            flows.loss[span][:: random.integers(2, 5)] = np.nan
        case 5:
            flows.use[span] = flows.use[span].round(-1)
        case 6:
            flows.loss[span][flows.hour_s[span] // 3600 % 24 > random.integers(24)] = np.nan
        case 7:
            flows.leak(3, at(0, start), growth_h=random.choice([10, 100, 1000]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(20))
def test_random_flows(watched, seed):
    random = np.random.default_rng(seed)
    flows = Flows(_DAYS, coverage=random.choice([np.nan, 1.0]))
    for _ in range(random.integers(1, 14)):
        _spoil(flows, random)
    for day in set(random.integers(_DAYS, size=random.integers(3)).tolist()):
        watched.state.rows("INSERT INTO layout_changes VALUES ('A', ?)", (at(day, 9),))
    for finding in watched.run(A=flows):
        assert finding.started_s < finding.raised_s <= (finding.cleared_s or math.inf)
        assert 0 < finding.flow_m3h < math.inf
        assert finding.like_demand or 0 <= finding.volume_m3 < math.inf
        values = finding.evidence.values
        assert values.get("rise", math.inf) >= values.get("limit", 0)
    for repair in watched.repairs():
        assert repair.recovered_m3h > 0
