"""How far a level must rise to raise an alarm.

Each threshold is a share of the district's mean inflow, below which no crew is sent, plus a
multiple of its own noise. docs/detection.md says how the figures were chosen.
"""

from dataclasses import dataclass

import numpy as np

from analytics.hours import Floats
from analytics.leaks.residuals import SHORT, THREE_DAYS, TWO_DAYS, Evidence

FEWEST_DAYS = 7
PROVISIONAL_DAYS = 21

# By span: 3, 6, 12, 24, 48 and 72 hours.
_SHARES = np.array([0.45, 0.18, 0.13, 0.075, 0.05, 0.06])[:, None]
_NOISES = np.array([1.2, 1.2, 1.2, 1.3, 2.0, 1.0])[:, None]
_SHORT_ERRORS = 2.0
_CREEP_SHARE, _CREEP_NOISES = 0.04, 3.0
_FEWEST_ERRORS = 4.0  # holds chance alarms down where hours scatter but days do not wander
_NEW_DISTRICT_MARGIN = 0.5


@dataclass(frozen=True, slots=True)
class Limits:
    """All in m³/h."""

    spans: Floats  # by span and hour
    creep: Floats  # by hour
    min_detectable_m3h: float  # the two-day threshold with full coverage


def limits(evidence: Evidence, mean_m3h: float, days_learned: int, sensitivity: float) -> Limits:
    youth = max(PROVISIONAL_DAYS - days_learned, 0) / (PROVISIONAL_DAYS - FEWEST_DAYS)
    factor = (1 + _NEW_DISTRICT_MARGIN * youth) / sensitivity
    spans = np.repeat(_SHARES * mean_m3h + _NOISES * evidence.noise, 24, axis=1)
    spans[SHORT] += _SHORT_ERRORS * evidence.errors[SHORT]
    spans = factor * np.maximum(spans, _FEWEST_ERRORS * evidence.errors)
    creep = factor * (_CREEP_SHARE * mean_m3h + _CREEP_NOISES * evidence.noise)
    return Limits(
        spans=spans + evidence.doubts,
        creep=max(creep, spans[THREE_DAYS, 0]) + evidence.doubts[THREE_DAYS],
        min_detectable_m3h=float(spans[TWO_DAYS, 0]),
    )
