"""The time step. Each pipe is cut into whole reaches, which a wave crosses in one step."""

import numpy as np

from analytics.hours import Floats, Integers
from core.errors import InputError

MOST_REACHES = 2_000_000
MOST_WORK = 2e10  # in reaches × steps: several minutes
_USUAL_WORK = 3e8  # a few seconds
_STEP_WORK = 15_000  # a step's fixed cost, in reaches
_FINE_MISFIT, _MOST_MISFIT = 0.001, 0.05
_FINE_REACHES, _FINE_STEPS = 50, 100  # in the longest pipe; in the run


def reaches(travel_s: Floats, step_s: float) -> Integers:
    """For each pipe. One with none is a rigid column."""
    return np.rint(travel_s / step_s).astype(np.int64)


def misfit(travel_s: Floats, step_s: float) -> float:
    """The share of the pipes' travel time by which whole reaches miss it."""
    return float(np.abs(np.rint(travel_s / step_s) * step_s - travel_s).sum() / travel_s.sum())


def choose_step_s(travel_s: Floats, duration_s: float) -> float:
    """The longest step that fits finely, or else the best one that takes only seconds."""
    steps_s = travel_s.max() / np.unique(np.geomspace(1, MOST_REACHES, 400).round())
    misfits = np.array([misfit(travel_s, step_s) for step_s in steps_s])
    is_usual = duration_s / steps_s * (travel_s.sum() / steps_s + _STEP_WORK) <= _USUAL_WORK
    is_short = steps_s <= min(travel_s.max() / _FINE_REACHES, duration_s / _FINE_STEPS)
    if (fine := is_usual & is_short & (misfits <= _FINE_MISFIT)).any():
        return float(steps_s[fine][0])
    if (fair := is_usual & (misfits <= _MOST_MISFIT)).any():
        return float(steps_s[fair & (misfits <= max(misfits[fair].min(), _FINE_MISFIT))][-1])
    return float(steps_s[(misfits <= _MOST_MISFIT).argmax()])


def check_size(travel_s: Floats, step_s: float, duration_s: float) -> None:
    count = travel_s.sum() / step_s
    if count > MOST_REACHES:
        raise InputError(
            f"a time step of {step_s:.3g} s cuts the pipes into {count:,.0f} reaches, and the "
            f"limit is {MOST_REACHES:,}; give a longer time step"
        )
    if duration_s > (most_s := MOST_WORK / (count + _STEP_WORK) * step_s):
        raise InputError(
            f"with a time step of {step_s:.3g} s, this model can be simulated for at most "
            f"{most_s:.4g} s; give a shorter duration or a longer time step"
        )
