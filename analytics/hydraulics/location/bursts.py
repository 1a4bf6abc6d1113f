"""Ranking the pipes for a burst, from the step in each logger's own samples.

Daily residuals need many hours, and their fit to the inflow does not hold for a flow far above the
usual. A burst needs neither: its start and size are known, and its step stands out within minutes.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from analytics.hours import MEASURED_S, Flags, Floats
from analytics.hydraulics.demands import mean_demand_m3h
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.location.locate import Location, Locator
from analytics.hydraulics.location.parameters import LocationParameters
from analytics.hydraulics.location.ranking import Match, model_variance, shares, signal_along
from analytics.hydraulics.location.signatures import leak_effects
from core.localtime import DAY_S, HOUR_S

# These values are assumed.
COMPARED_DAYS = 14  # whose same hours show what the step would have been without a burst
LONGEST_STEP_S = 6 * HOUR_S  # later, demand has changed more, and crews shut valves
_LEAST_NOISE_M = 0.01
_SCALES = 0.5, 2.0  # of a simulated step, allowing for a wrong size or roughness


class Step(NamedTuple):
    change_m: float  # beyond the usual change at that time of day
    noise_m: float


def pressure_step(
    time_s: Floats, pressure_m: Floats, before_s: float, after_s: float, end_s: float
) -> Step | None:
    """From the hour up to `before_s`, to the span from `after_s`. None with too few samples."""
    spans = (before_s - HOUR_S, before_s), (after_s, min(end_s, after_s + LONGEST_STEP_S))
    before, after = (time_s[(time_s >= first) & (time_s <= last)] for first, last in spans)
    if not (before.size and after.size):
        return None
    back_s = DAY_S * np.arange(COMPARED_DAYS + 1)[:, None]

    def means_m(times_s: Floats) -> Floats:
        following = np.searchsorted(time_s, times_s - back_s)
        gaps_s = np.diff(time_s, prepend=-np.inf)[following]
        known = (gaps_s <= MEASURED_S) | (time_s[following] == times_s - back_s)
        values = np.where(known, np.interp(times_s - back_s, time_s, pressure_m), np.nan)
        return np.asarray(values.mean(axis=1))

    today_m, *earlier_m = means_m(after) - means_m(before)
    usual_m = np.array(earlier_m)[np.isfinite(earlier_m)]
    if len(usual_m) <= LocationParameters().fewest_days_before or not np.ptp([today_m, *usual_m]):
        return None  # a frozen log says nothing
    noise_m = max(float(usual_m.std(ddof=1)), _LEAST_NOISE_M)
    return Step(float(today_m - np.median(usual_m)), noise_m)


def rank_burst(
    engine: Engine, steps: Mapping[int, Step], flow_m3h: float, started_s: float, searched: Flags
) -> Location:
    """`steps` are by the loggers' nodes. The engine's demands are left changed."""
    network, loggers = engine.network, list(steps)
    size = flow_m3h / (mean_demand_m3h(engine) or 1)
    # No other leak is mistaken for a burst, and its few steps err apart. Tuned on its benchmark.
    p = LocationParameters(sizes=(size,), temperature=1, unmodelled_share=0)
    effects = leak_effects(engine, loggers, [], p)
    simulated = (
        flow_m3h * effects.signatures(network, np.zeros_like(effects.boundaries.closed))[0, :, 0]
    )
    change_m, noise_m = np.array(list(steps.values())).T
    # An error in the fall that all loggers share only scales it, so the errors are of the rest.
    noise, apart = noise_m**2, simulated - simulated.mean(axis=1, keepdims=True)
    variance = noise + model_variance(apart, np.median(apart[searched] ** 2, axis=0), p)
    strength = (simulated**2 / variance).sum(axis=1) + 1e-30
    scale = np.clip((simulated * change_m / variance).sum(axis=1) / strength, *_SCALES)
    fitted = scale[:, None] * simulated
    of_model = scale[:, None] ** 2 * (variance - noise)
    locator = Locator(network, effects, p, searched)
    share, pipe = shares(change_m - fitted, noise, of_model, locator.prior, p)

    best, alone = fitted[pipe], change_m**2 / noise
    signal = signal_along(best, change_m, noise)
    # A step at one logger counts only if the model, too, expects little at the others.
    others = np.arange(len(loggers)) != alone.argmax()
    is_logger = (
        alone[others].sum() < p.told_from < min(alone.max(), (best**2 / noise)[others].sum())
    )
    faulty = loggers[alone.argmax()] if is_logger else None
    match = Match(share, flow_m3h, signal, (signal / (alone.sum() + 1e-30)) ** 0.5, faulty)
    return locator.spread(match, started_s, loggers)
