"""The copied weeks give the hours that were stored, whatever was changed in between."""

import numpy as np
import pytest

from analytics.balance import Hours
from analytics.leaks.history import COLUMNS
from analytics.store.balances import store_hours
from analytics.store.packed_weeks import pack_weeks, read_hours
from core.localtime import HOUR_S
from core.storage.database import open_state
from tests.support.leak_districts import at

COUNT = 24 * 120


@pytest.mark.parametrize("offset_s", [0, 1800, 2700])  # as in India and Nepal
def test_any_span_is_read_as_it_was_stored(tmp_path, offset_s):
    random, start_s = np.random.default_rng(offset_s), at(0) + offset_s
    unknown = np.array(Hours.unknown(start_s, start_s + COUNT * HOUR_S))
    truth, rows, end = unknown.copy(), [Hours._fields.index(name) for name in COLUMNS], 200
    with open_state(tmp_path) as state:
        for _ in range(30):
            first = max(end - random.choice([0, 1, 30, 400, COUNT]), 200)
            end = min(first + random.choice([1, 24, 1500]), COUNT - 200)
            new = random.random((len(rows) - 1, end - first))
            truth[:, first:] = unknown[:, first:]
            truth[rows[1:], first:end] = np.where(new < 0.1, np.nan, new)
            hours = Hours(*truth[:, first:end])
            hours.inflow_estimated[:] = hours.inflow_estimated > 0.5
            since_s, last_s = int(truth[0, first]), int(truth[0, end - 1])
            store_hours(state, "A", hours, (int(truth[0, 200]), last_s + HOUR_S), 0, since_s)
            if random.random() < 0.7:
                pack_weeks(state, "A", last_s)
                assert state.rows("SELECT count(*) FROM packed_weeks")[0][0] == 9
            for low, high in [(0, COUNT - 1), *np.sort(random.integers(COUNT, size=(8, 2)))]:
                found = read_hours(state, "A", int(truth[0, low]), int(truth[0, high]))
                np.testing.assert_array_equal(np.array(found), truth[:, low:high])
