"""What the page of a leak alarm makes of its evidence."""

from analytics.store.alarms import set_columns
from core.localtime import HOUR_S
from core.stored_messages import stored_message, to_json
from tests.support.console import END_S, LEAK_ALARM

_START_S = END_S - 23 * HOUR_S
_VALUES = {"start": _START_S, "flow": 1.5, "before": 0.5, "after": 2.0, "rise": 0.9, "limit": 0.7}


def _shown(console, code, columns, **values):
    evidence = to_json(stored_message(code, _VALUES | values))
    set_columns(console.state, LEAK_ALARM, {"evidence": evidence, "started_s": _START_S} | columns)
    client = console.user("viewer")
    return client.get(f"/api/v1/alarms/{LEAK_ALARM}").json(), client.get(
        f"/alarms/{LEAK_ALARM}"
    ).text


def test_the_statistics_stand_apart_and_the_duration_ends_with_the_flow(console):
    ended_s = _START_S + 20 * HOUR_S
    alarm, page = _shown(console, "inflow_from_to", {"cleared_s": END_S}, ended=ended_s)
    assert "0.70" not in alarm["evidence"]
    assert "explains up to 0.70 m³/h" in alarm["details"]
    assert "<summary>Why the alarm was raised</summary>" in page
    assert "20 hours" in page


def test_a_slow_loss_has_a_cost(console):
    alarm, page = _shown(console, "night_flow_above_best", {"kind": "rising_night_flow"})
    assert alarm["cost_per_day"] > 0
    assert "Rising night flow" in page


def test_seasonal_demand_has_no_cost(console):
    alarm, _ = _shown(console, "seasonal_rise", {"volume_m3": None})
    assert (alarm["cost_per_day"], alarm["cost"]) == (None, None)
