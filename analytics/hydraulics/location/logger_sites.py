"""Where further pressure loggers would shorten the search for a leak most."""

from typing import NamedTuple

import numpy as np

from analytics.hours import Floats
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.location.parameters import LocationParameters
from analytics.hydraulics.location.signatures import leak_effects

# These values are assumed.
_CANDIDATES, _TRIAL_LEAKS, _MOST_PIPES = 200, 150, 2000  # samples that bound time and memory
_NOISE_M = 0.01  # of a logger's change over some days
_MODEL_ERROR = 0.1  # share of a signature


class LoggerSite(NamedTuple):
    node: int
    before_m: float  # of main that a typical leak cannot be told from, without this logger
    after_m: float


def next_loggers(
    engine: Engine, present: list[int], metered_links: list[int], count: int
) -> list[LoggerSite]:
    """Choose junctions one at a time, each the one that helps most beside those before it."""
    network, random = engine.network, np.random.default_rng(0)
    free = np.setdiff1d(np.flatnonzero(network.is_junction), present)
    nodes = present + random.permutation(free)[:_CANDIDATES].tolist()
    parameters = LocationParameters(sizes=(0.07,))
    effects = leak_effects(engine, nodes, metered_links, parameters)
    pipes = random.permutation(np.flatnonzero(network.is_pipe))[:_MOST_PIPES]
    signatures = effects.signatures(network, effects.boundaries.closed)[0, pipes, 0, : len(nodes)]
    signatures *= effects.size_m3h[0] / _NOISE_M
    length_m = network.length_m[pipes]
    length_m *= network.length_m[network.is_pipe].sum() / length_m.sum()

    def search_m(chosen: list[int]) -> float:
        return _confused_m(signatures[:, chosen], length_m)

    chosen, sites = list(range(len(present))), []
    for _ in range(min(count, len(nodes) - len(present))):
        others = (one for one in range(len(nodes)) if one not in chosen)
        after_m, best = min((search_m([*chosen, one]), one) for one in others)
        sites.append(LoggerSite(nodes[best], search_m(chosen), after_m))
        chosen.append(best)
    return sites


def _confused_m(signatures: Floats, length_m: Floats) -> float:
    """The geometric mean, over trial leaks, of the main whose signature at some size fits too."""
    squares = (signatures**2).sum(axis=1)
    own = squares[:_TRIAL_LEAKS, None]
    along = np.maximum(signatures[:_TRIAL_LEAKS] @ signatures.T, 0) ** 2 / (squares + 1e-12)
    alike = np.exp((along - own) / (2 + 2 * _MODEL_ERROR**2 * own))
    return float(np.exp(np.log(alike @ length_m + 1).mean()))
