"""Finds receivers whose clocks are wrong. It does no I/O and reads no clock.

The lag of a reception is its arrival time minus the time that it states. A lag alone proves
nothing, because a delivery may be late. A clock is wrong if it is ahead of the arrival time, or if
it lags while another receiver delivers the same new telegram on time. But our own clock
proves nothing after it was set back, until a receiver agrees with it again.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from core.storage.duplicates import COPY_WINDOW_MS

ON_TIME_S = COPY_WINDOW_MS / 1000

_MIN_LAGS_FOR_PROOF = 3  # receptions with the same lag
_STEADY_S = 2 * ON_TIME_S  # the lag of an upload or a backlog changes within this time
_REPORT_AHEAD_S = 300  # a clock this far ahead is reported before it is proven wrong
_SET_BACK_S = 5  # assumed: more than threads differ in reaching the journal


class ClockError(NamedTuple):
    lag_s: float  # negative for a fast clock
    seen_s: float


class OwnClock(NamedTuple):
    """What the journal's arrival times say about this machine's clock. It is stored."""

    arrived_s: float = -math.inf  # of the last batch
    set_back_s: float = 0  # in all, since a receiver last agreed with it


@dataclass(slots=True)
class _SuspectedLag:
    lag_s: float
    since_s: float
    count: int = 0
    proven: bool = False


class ReceiverClocks:
    def __init__(self) -> None:
        self.errors: dict[str, ClockError] = {}
        self.suspects: dict[str, _SuspectedLag] = {}
        self.own = OwnClock()
        self._agrees_since_s: dict[str, float] = {}

    def note_arrival(self, arrived_s: float) -> None:
        back_s = self.own.arrived_s - arrived_s
        if back_s > _SET_BACK_S:
            self._agrees_since_s.clear()
        else:
            back_s = 0
        self.own = OwnClock(arrived_s, self.own.set_back_s + back_s)

    def dated_s(self, receiver: str, time_s: float, arrived_s: float) -> float:
        """Return the arrival time if a proven clock error explains the lag, else `time_s`."""
        lag_s = arrived_s - time_s
        if abs(lag_s) <= ON_TIME_S:
            self.suspects.pop(receiver, None)
            self.errors.pop(receiver, None)
            if self.own.set_back_s:
                self._note_agreement(receiver, arrived_s)
            return time_s
        if lag_s < 0:
            self._agrees_since_s.pop(receiver, None)
            if not self.own.set_back_s:
                self._suspect(receiver, lag_s, arrived_s)
        known = self.suspects.get(receiver)
        corrected = known is not None and known.proven and abs(lag_s - known.lag_s) <= ON_TIME_S
        if corrected or lag_s < -_REPORT_AHEAD_S:
            self.errors[receiver] = ClockError(lag_s, arrived_s)
        return arrived_s if corrected else time_s

    def compare(self, copies: dict[str, float], arrived_s: float) -> str | None:
        """Name the receiver with the wrong time, of two that delivered a new telegram at once."""
        off = [name for name, time_s in copies.items() if abs(arrived_s - time_s) > ON_TIME_S]
        if len(copies) != 2 or len(off) != 1 or self.own.set_back_s:
            return None
        self._suspect(off[0], arrived_s - copies[off[0]], arrived_s)
        return off[0]

    def _note_agreement(self, receiver: str, arrived_s: float) -> None:
        """Once is not enough, because a late delivery may happen to match a slow clock."""
        if arrived_s - self._agrees_since_s.setdefault(receiver, arrived_s) >= _STEADY_S:
            self.own = OwnClock(arrived_s)

    def _suspect(self, receiver: str, lag_s: float, arrived_s: float) -> None:
        known = self.suspects.get(receiver)
        if known is None or abs(lag_s - known.lag_s) > ON_TIME_S:
            known = self.suspects[receiver] = _SuspectedLag(lag_s, arrived_s)
        known.count += 1
        known.proven |= (
            known.count >= _MIN_LAGS_FOR_PROOF and arrived_s - known.since_s >= _STEADY_S
        )
