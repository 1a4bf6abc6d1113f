"""Days on which the supply was cut, and which are no reference for those that follow.

A repair lowers every hour alike, so a return to the old flow is the leak coming back. Rationing
lowers only some hours, or takes more than the district could have been losing. Beside such days,
the hours that were spared would look like a burst, and so would the end of the cut.
"""

import numpy as np

from analytics.hours import Flags, Floats
from analytics.leaks.robust import median

_CUT_SHARE = 0.5  # of an hour's usual inflow
_FEWEST_HOURS = 3
_UNEVEN = 3.0  # times the fall of the other hours
_BEYOND_LEAKAGE = 1.5  # times the usual lowest hour
_SCATTERS = 4.0  # median departures, within which a low hour is chance


def cut_days(inflow: Floats) -> Flags:
    """A flag for each row of 24 hours, in whole weeks."""
    by_hour = median(inflow)
    if not (inflow < _CUT_SHARE * by_hour).any():
        return np.zeros(len(inflow), dtype=bool)
    weeks = inflow.reshape(-1, 7 * 24)
    usual = np.fmin(by_hour, np.tile(median(weeks), len(weeks)).reshape(-1, 24))
    shortfall = usual - inflow
    low = (inflow < _CUT_SHARE * usual) & (usual > 0)
    fall = median(np.where(low, shortfall, np.nan).T)
    others = median(np.where(low, np.nan, shortfall).T)
    no_repair = (fall > _UNEVEN * others) | (fall > _BEYOND_LEAKAGE * np.fmin.reduce(by_hour))
    clear = low & (shortfall > _SCATTERS * median(np.abs(inflow - by_hour)))
    cut: Flags = no_repair & (clear.sum(axis=1) >= _FEWEST_HOURS)
    return cut
