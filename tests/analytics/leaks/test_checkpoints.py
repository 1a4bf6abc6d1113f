"""Checkpoints of the detector, which must keep loading when its fields are renamed."""

from pathlib import Path

import numpy as np
from pytest import approx

from analytics.leaks.days import Days
from analytics.leaks.detector import process_day
from analytics.leaks.parameters import HISTORY_DAYS, LeakParameters
from analytics.leaks.state import DetectorState

# Written by c4533de after the first 70 days of `_days()`.
_RELEASED = Path(__file__).with_name("checkpoint_c4533de.json").read_text()
_FIRST = 18000


def _days():
    """75 days with a repaired burst, a small leak from day 35, and a burst from day 68."""
    hour = np.arange(24 * 75)
    flow = 10 - 6 * np.cos(2 * np.pi * hour / 24) + 0.3 * np.sin(hour * 0.7)
    flow += 4 * ((hour >= 24 * 22 + 9) & (hour < 24 * 25))
    flow += 0.7 * (hour >= 24 * 35) + 4 * (hour >= 24 * 68 + 9)
    inflow = np.vstack([np.full((HISTORY_DAYS, 24), np.nan), flow.reshape(-1, 24)])
    zeros, holiday = np.zeros_like(inflow), np.zeros(len(inflow), dtype=bool)
    return Days(_FIRST - HISTORY_DAYS, inflow, zeros + np.nan, zeros, zeros, zeros, holiday, ())


def test_a_released_checkpoint_resumes_to_the_released_result():
    state, days, parameters = DetectorState.from_json(_RELEASED), _days(), LeakParameters()
    assert (state.last_tested, state.profile_days) == (24 * (_FIRST + 70) - 1, HISTORY_DAYS)
    for day in range(_FIRST + 70, _FIRST + 75):
        process_day(state, days.window(day, parameters), parameters)
    assert [(event.raised, event.cleared, event.last_growth) for event in state.events] == [
        (432541, 432601, 432575),
        (432880, None, 432911),
        (433645, None, 433679),
    ]
    assert [event.volume_m3 for event in state.events] == approx([248.16292, 666.77469, 630.19003])
    burst = state.events[-1]
    sizes = burst.threshold_m3h, burst.min_detectable_m3h, burst.highest_level, burst.flow_m3h
    assert sizes == approx((2.0876085, 0.594648, 4.8567598, 3.9575874))


def test_a_released_checkpoint_keeps_a_rise_that_was_accepted_as_normal():
    text = _RELEASED.replace('"absorbed": null', '"absorbed": [432590, 0.7, 250.0]', 1)
    state = DetectorState.from_json(text)
    assert state.events[0].accepted == (432590, 0.7, 250.0)
    assert DetectorState.from_json(state.to_json()).events == state.events
