import pytest

from tests.support.stored_results import store_days, store_leak_alarm, store_repair


@pytest.fixture
def town(state):
    """Baseline in July. In September "North" is repaired, and a leak starts in "South"."""
    for district, flows in (
        ("North", [3.0] * 69 + [2.0] * 23),
        ("South", [1.0] * 87 + [2.5] * 5),
    ):
        store_days(state, district, "2020-07-01", flows, use=3.2 if district == "South" else None)
    alarm = store_leak_alarm(state, "North", "2020-09-01", "2020-09-02", 1.0, "2020-09-08")
    store_repair(state, "North", "2020-09-08", 3.0, 2.0, alarm=alarm)
    store_leak_alarm(state, "South", "2020-09-26", "2020-09-27", 1.5)
    return state
