"""How likely each pipe is to be the cause of a change.

The change's effect by channel is compared with each pipe's signature, allowing for the noise and
for the model's error. The shares are Bayes' posterior, with a heavy-tailed misfit.
"""

from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from analytics.hydraulics.location.changes import Fit
from analytics.hydraulics.location.parameters import LocationParameters

_LATEST_HOURS = 3  # that give the size of a leak of the last day; assumed
_LOGGER_SHARE = 0.97  # of a change, that one logger's offset must explain; assumed
_LARGEST = 5  # times the largest simulated leak; a pipe that needs more cannot be the cause


class Match(NamedTuple):
    share: Floats  # by link; they sum to 1
    flow_m3h: float  # of the leak that would explain the change; negative for a repair
    signal: float  # the squared signal-to-noise ratio along the best pipe's signature
    correlation: float  # between that signature and the change, without its noise
    faulty_logger: int | None  # the node whose logger alone explains the change better


def match_change(
    fit: Fit, place: int, prior: Floats, size_m3h: Floats, p: LocationParameters
) -> Match:
    """For `fit.changes[place]`. `prior` weighs the links before any evidence."""
    effect, noise = fit.effect(place)
    signatures = fit.signatures.reshape(len(size_m3h), len(prior), -1)
    typical = np.median(signatures[len(size_m3h) // 2] ** 2, axis=0)
    largest = _LARGEST * size_m3h[-1]
    limits = 0 if fit.changes[place].is_told else -largest, largest
    flow, variance = np.full(len(prior), np.median(size_m3h)), noise
    # Head loss is not linear in the flow, so the signature and the size depend on each other.
    for _ in range(3):
        own = _at_size(signatures, size_m3h, np.abs(flow))
        strength = (own**2 / variance).sum(axis=1) + 1e-30
        flow = np.clip((own * effect / variance).sum(axis=1) / strength, *limits)
        variance = noise + flow[:, None] ** 2 * model_variance(own, typical, p)
    fitted = flow[:, None] * own
    share, pipe = shares(effect - fitted, noise, variance - noise, prior, p)

    best = fitted[pipe]
    signal = signal_along(best, effect, noise)
    whole = max(float(effect @ (effect / noise)) - len(effect), signal, 1e-30)
    channels = fit.offsets.shape[1]
    offsets = (fit.offsets @ effect[:channels]) ** 2 / (fit.offsets**2).sum(axis=1) / noise[0]
    is_logger = offsets.max() > max(_LOGGER_SHARE * whole, signal + p.told_from)
    flow_m3h = float(share @ flow)
    if fit.changes[place].start > fit.end - 1:
        # A day's mean cannot tell a leak's size from its age, but its last hours can.
        own = best[:channels] / (best[:channels] @ best[:channels] + 1e-30)
        flow_m3h = float(flow[pipe] * (fit.last_hours[-_LATEST_HOURS:] @ own).mean())
    logger = fit.residuals.loggers[int(offsets.argmax())] if is_logger else None
    return Match(share, flow_m3h, signal, (signal / whole) ** 0.5, logger)


def model_variance(own: Floats, typical: Floats, p: LocationParameters) -> Floats:
    """Of signatures by link and channel. `typical` is each channel's median square."""
    variance: Floats = (
        p.error_of_value**2 * own**2
        + p.error_of_channel**2 * typical
        + p.error_of_signature**2 * (own**2).mean(axis=1, keepdims=True)
    )
    return variance


def shares(
    misfit: Floats, noise: Floats, of_model: Floats, prior: Floats, p: LocationParameters
) -> tuple[Floats, int]:
    """Each link's share, and the link that fits best. `noise` and `of_model` are variances."""
    costs, degrees = [], p.tail_degrees
    for scale in p.error_scales:
        variance = noise + scale**2 * of_model
        cost = (degrees + 1) * np.log1p(misfit**2 / variance / degrees) + np.log(variance)
        costs.append(np.where(prior > 0, cost.sum(axis=1) / 2, np.inf))
    scale, cost = min(zip(p.error_scales, costs, strict=True), key=lambda one: one[1].min())
    share = prior * np.exp((cost.min() - cost) / p.temperature / scale)
    return share / share.sum(), int(cost.argmin())


def signal_along(signature: Floats, effect: Floats, noise: Floats) -> float:
    """The squared signal-to-noise ratio of the part of `effect` that is like `signature`."""
    weighted = signature / noise
    return max(float(weighted @ effect), 0) ** 2 / (float(weighted @ signature) + 1e-30)


def _at_size(signatures: Floats, size_m3h: Floats, flow_m3h: Floats) -> Floats:
    place = np.interp(flow_m3h, size_m3h, np.arange(len(size_m3h)))
    weights = np.maximum(1 - np.abs(place - np.arange(len(size_m3h))[:, None]), 0)
    interpolated: Floats = np.einsum("sl,slc->lc", weights, signatures)
    return interpolated
