"""However the data arrives, the results are those of one run over all of it."""

import copy
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.storage.database import open_state
from tests.support.leak_districts import Flows, Watched, at

pytestmark = pytest.mark.slow

_DAYS = 90
_TABLES = ("expected", "night_baselines", "watches", "trends")
_hours = st.integers(10 * 24, _DAYS * 24)
_leaks = st.lists(
    st.tuples(st.floats(0.4, 4), _hours, st.integers(4, 600), st.sampled_from([1, 1, 100, 500])),
    min_size=1,
    max_size=4,
)
_late = st.lists(st.tuples(_hours, st.integers(0, 900), st.integers(1, 200)), max_size=5)


def _results(watched):
    tables = [watched.state.rows(f"SELECT * FROM {name} ORDER BY 1, 2") for name in _TABLES]
    repairs = [replace(r, id=0, alarm_id=r.alarm_id is not None) for r in watched.repairs()]
    return watched.findings(), repairs, [list(map(tuple, rows)) for rows in tables]


def _watched(state):
    watched = Watched(state)
    watched.configure(districts={"A": {"neighbours": ["B"]}})
    return watched


@settings(max_examples=12)
@given(_leaks, _late, st.booleans(), _hours)
def test_late_data_gives_the_results_of_a_full_run(leaks, late, measured, valve):
    a, b = Flows(_DAYS, coverage=1.0 if measured else np.nan), Flows(_DAYS, seed=2)
    for flow_m3h, start, life_h, growth_h in leaks:
        a.leak(flow_m3h, at(0, start), at(0, start + life_h), growth_h)
    a.leak(2, at(0, valve), at(6, valve))
    b.leak(2, at(0)).leak(-2, at(0, valve), at(6, valve))
    with tempfile.TemporaryDirectory() as folder:
        with open_state(Path(folder, "whole")) as state:
            whole = _watched(state)
            whole.run(A=a, B=b)
            wanted = _results(whole)
        with open_state(Path(folder, "pieces")) as state:
            pieces = _watched(state)
            for until, back_h, missing_h in sorted(late):
                early = copy.deepcopy(a)
                gap = early.during(at(0, until - back_h), at(0, until - back_h + missing_h))
                early.coverage[gap] *= 0
                early.loss[gap] += np.nan if missing_h % 2 else 3
                pieces.run(at(0, until), A=early)
                pieces.run(at(0, until - back_h // 10), B=b)
            pieces.run(A=a, B=b)
            assert _results(pieces) == wanted


def test_hour_by_hour_no_alarm_is_early_late_or_taken_back(watched):
    flows = Flows(90).leak(3.0, at(82, 22), at(84, 9)).leak(0.8, at(76))
    watched.run(at(76), A=flows)
    first_seen = {}
    for hour in range(76 * 24 + 1, 86 * 24):
        for finding in watched.run(at(0, hour), A=flows):
            first_seen.setdefault(finding.raised_s, at(0, hour))
    assert len(first_seen) == 2
    assert list(first_seen) == list(first_seen.values())
    hourly = _results(watched)
    watched.state.rows("UPDATE watches SET settings = ''")
    watched.run(at(86))
    assert _results(watched) == hourly
    assert watched.state.rows("SELECT count(*) FROM alarms")[0][0] == 2
    assert watched.state.rows("SELECT count(*) FROM watch_checkpoints")[0][0] <= 4 + 90 / 28 + 1
