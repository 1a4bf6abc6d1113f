import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from core.storage.duplicates import COPY_WINDOW_MS, one_row_per_telegram


def kept(rows):
    """Rows are (meter, time in ms, fingerprint, volume)."""
    table = np.array(rows, dtype=np.int64).reshape(-1, 4)
    indices = one_row_per_telegram(table[:, 0], *table.T[:3], table[:, 3].astype(float))
    return [rows[index] for index in indices]


def test_an_idle_meter_that_repeats_itself_quickly_is_not_silenced():
    rows = [(1, time_ms, 9, 5) for time_ms in range(0, 3_600_000, 8000)]
    gaps = np.diff([row[1] for row in kept(rows)])
    assert len(gaps) == 119
    assert gaps.max() <= 40_000


def test_meters_do_not_hide_each_other():
    assert len(kept([(1, 0, 9, 5), (2, 1, 9, 5)])) == 2


def test_a_table_row_gives_way_only_to_the_same_radio_reading():
    rows = [(1, 0, 0, 5), (1, 0, 9, 5), (1, 1000, 0, 5), (1, 2000, 0, 5)]
    assert kept(rows) == rows[1:]


ROWS = st.lists(
    st.tuples(st.integers(1, 2), st.integers(0, 40).map(lambda n: n * 7000), st.integers(0, 2)),
    unique=True,
    max_size=60,
).map(lambda rows: [(*row, row[2]) for row in rows])


@given(ROWS, st.integers(0, 280_000))
def test_the_outcome_depends_on_neither_order_nor_span(rows, start_ms):
    whole = [row for row in kept(rows) if row[1] >= start_ms]
    part = kept([row for row in rows[::-1] if row[1] >= start_ms - 2 * COPY_WINDOW_MS])
    assert [row for row in part if row[1] >= start_ms] == whole
