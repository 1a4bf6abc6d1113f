"""What the town sends: two weeks that arrive quickly, and then the present, in real time."""

from datetime import datetime

from core.localtime import DAY_S
from core.records import Reception
from simulators.radio import Radio
from simulators.town import ZONE, Leak, Town, pilot

RECEIVERS = ("tower", "school")
# The real time begins just before a full hour, so that a balance depends on it.
PRESENT_S = int(datetime(2026, 3, 17, 9, 58, tzinfo=ZONE).timestamp())

_SHARE = 0.03
_START_S = PRESENT_S - 14 * DAY_S
_BURST_FOUND_S = 4 * 60
# A third of the telegrams reach only one receiver, so that no copy hides their loss.
_PAST = Radio(RECEIVERS, loss=0.2, inlet_every_s=1800, slots=4)
_PRESENT = Radio(RECEIVERS, loss=0.2, inlet_every_s=20, customer_every_s=40, slots=20)
_FREQUENT_FROM_S = PRESENT_S - 2 * _BURST_FOUND_S


def make_town(seed: int, present_lasts_s: float) -> Town:
    """Nothing is repaired, because Nightflow does not tell of an event that is already over."""
    last_s = PRESENT_S + present_lasts_s - _BURST_FOUND_S
    leaks = [
        Leak("M3", 0.045, _START_S + 8 * DAY_S, customer=0),
        Leak("M4", 0.05, _START_S + 9 * DAY_S, growth_s=DAY_S),
        Leak("M1", 0.015, _START_S + 10 * DAY_S, growth_s=DAY_S),
        Leak("M2", 3.0, min(PRESENT_S + 30, last_s)),
        Leak("M5", 2.0, last_s),
    ]
    return Town(_START_S, pilot(_SHARE), leaks, seed)


def past(town: Town) -> list[Reception]:
    return [
        *_PAST.receptions(town, town.start_s, _FREQUENT_FROM_S),
        *present(town, _FREQUENT_FROM_S, PRESENT_S),
    ]


def present(town: Town, start_s: float, end_s: float) -> list[Reception]:
    return list(_PRESENT.receptions(town, start_s, end_s))
