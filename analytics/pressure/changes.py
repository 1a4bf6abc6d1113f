"""Telling a change of pressure from a leak or a repair.

Leakage rises and falls with pressure. A leak lowers the pressure and a repair raises it, so only a
flow that moves the same way as the pressure, and no further than leakage can, is put down to it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.hours import known_median
from analytics.leaks.results import Repair
from analytics.night_flow import Night
from core.alarms import NETWORK_LOSSES, Finding, Kind
from core.localtime import DAY_S, HOUR_S

HIGHEST_USUAL_N1 = 1.5  # background leakage and splits in plastic pipes (Lambert 2001)

# The other values are assumed.
_SIZING_ERROR = 1.2  # of a leak's or a repair's flow
_LEAST_CHANGE = 0.03  # of the pressure
_USUAL_DAYS = 7
_LATELY_S = 5 * DAY_S  # over twice the time that an alarm needs to clear once pressure is back
_AFTER_REPAIR_S = 3 * DAY_S
_SHARED_HOURS = 168
EMPTY_MAIN_M = 1.0


def district_pressure(sensors_m: pd.DataFrame) -> pd.Series:
    """The mean of the sensors' hours, at a level that does not jump when one of them is missing."""
    shared = sensors_m.dropna().head(_SHARED_HOURS)
    offsets_m = shared.sub(shared.mean(axis=1), axis=0).median().fillna(0)
    return (sensors_m - offsets_m).mean(axis=1).dropna().round(2)


@dataclass(frozen=True)
class PressureRecord:
    """What a district's measured pressure can explain."""

    pressure_m: pd.Series  # by the start of each hour
    nights: Sequence[Night]  # the usable ones, in order
    n1: float = HIGHEST_USUAL_N1  # the highest that the district may have

    def explains_rise(self, finding: Finding) -> bool:
        if finding.kind not in NETWORK_LOSSES or not finding.flow_m3h or self.pressure_m.empty:
            return False
        start_s, end_s = finding.started_s, finding.ended_s or math.inf
        # If the pressure has come back and the flow has not, it is a leak after all.
        last_s = self.pressure_m.index[-1] + HOUR_S
        since_s = max(start_s, last_s - _LATELY_S) if finding.cleared_s is None else start_s
        at_night = finding.kind is Kind.RISING_NIGHT_FLOW
        return finding.flow_m3h <= self._most_change_m3h(start_s, (since_s, end_s), at_night)

    def explains_fall(self, repair: Repair) -> bool:
        """Never for a repair that a crew reported."""
        if repair.reported or not repair.recovered_m3h:
            return False
        span = repair.repaired_s, repair.repaired_s + _AFTER_REPAIR_S
        return repair.recovered_m3h <= -self._most_change_m3h(span[0], span, at_night=True)

    def _most_change_m3h(self, start_s: float, span: tuple[float, float], at_night: bool) -> float:
        """How far leakage can have moved in the span, from the week before `start_s`."""
        usual_from_s = start_s - _USUAL_DAYS * DAY_S
        nights = [n for n in self.nights if usual_from_s <= (n.mnf_hour_s or 0) < start_s - HOUR_S]
        hour_s = self.pressure_m.index.to_numpy()
        before = self.pressure_m[(hour_s >= usual_from_s) & (hour_s + HOUR_S <= start_s)]
        during = self.pressure_m[(hour_s + HOUR_S > span[0]) & (hour_s < span[1])]
        if at_night:
            night_hours = [(night.mnf_hour_s or 0) % DAY_S for night in nights]
            during = during[np.isin(during.index.to_numpy() % DAY_S, night_hours)]
        usual_m = before.groupby(before.index.to_numpy() % DAY_S).median()
        usual_m = usual_m[usual_m > EMPTY_MAIN_M].reindex(during.index.to_numpy() % DAY_S)
        ratios = during.to_numpy().clip(0) / usual_m.to_numpy()
        ratios = ratios[np.isfinite(ratios)]
        if not nights or not len(ratios) or abs(ratios.mean() - 1) < _LEAST_CHANGE:
            return 0.0
        rows = [(night.mnf_m3h, night.leakage_m3h, night.uncertainty_m3h) for night in nights]
        mnf_m3h, leakage_m3h, error_m3h = np.array(rows, dtype=float).T
        most_m3h = max(float(known_median(np.fmin(mnf_m3h, leakage_m3h + error_m3h))), 0.0)
        return _SIZING_ERROR * most_m3h * float(np.mean(ratios**self.n1) - 1)
