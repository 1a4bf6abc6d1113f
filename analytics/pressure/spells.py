"""Spells of pressure beyond a limit. A spell depends only on the samples up to its raising."""

from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, Integers
from core.localtime import HOUR_S

# All assumed.
LONGEST_GAP_S = 26 * HOUR_S  # samples further apart say nothing of the time between them
_BACK_BY_M, _BACK_FOR_S = 1.0, 30 * 60  # so that a pressure near its limit is one spell


class Spell(NamedTuple):
    started_s: float
    raised_s: float
    pressure_m: float  # when it was raised
    cleared_s: float | None = None


def find_spells(
    time_s: Floats,
    pressure_m: Floats,
    limit_m: float,
    *,
    is_low: bool,
    after_s: float,
    running: Spell | None = None,
) -> list[Spell]:
    """A spell is raised once two or more samples in a row have been beyond the limit for `after_s`.

    `running` is a spell that was open before the first of these samples.
    """
    beyond_m = (limit_m - pressure_m) if is_low else (pressure_m - limit_m)
    raising, starts = _lasting(time_s, beyond_m > 0, after_s)
    clearing, _ = _lasting(time_s, beyond_m <= -_BACK_BY_M, _BACK_FOR_S)
    spells: list[Spell] = []
    at = 0
    while True:
        if running is None:
            if (next_one := np.searchsorted(raising, at)) == len(raising):
                return spells
            at = raising[next_one]
            running = Spell(float(time_s[starts[at]]), float(time_s[at]), float(pressure_m[at]))
        if (next_one := np.searchsorted(clearing, at)) == len(clearing):
            return [*spells, running]
        at = clearing[next_one]
        spells.append(running._replace(cleared_s=float(time_s[at])))
        running = None


def _lasting(time_s: Floats, holds: Flags, least_s: float) -> tuple[Integers, Integers]:
    """The samples at which a condition has held long enough, and where each one's run began."""
    continues = holds & np.roll(holds, 1) & (np.diff(time_s, prepend=-np.inf) <= LONGEST_GAP_S)
    starts = np.maximum.accumulate(np.where(continues, 0, np.arange(len(holds))))
    return np.flatnonzero(continues & (time_s - time_s[starts] >= least_s)), starts
