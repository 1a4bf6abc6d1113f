"""Todini's (2000) resilience index: the share of the spare power that reaches the junctions."""

import numpy as np

from analytics.hours import Floats
from analytics.hydraulics.network import LinkKind, Network, Results


def todini_index(network: Network, results: Results, min_pressure_m: float) -> Floats:
    """The index at each step; NaN where nothing is drawn, or the sources have no power to spare.

    Tanks count as sources, negative while they fill; without them the index would depend on the
    datum. A junction with a negative demand is a source too. Leaks count as outflow.
    """
    drawn = results.demand_m3h.clip(0, np.where(network.is_junction, np.inf, 0))
    spare = np.einsum("tn,tn->t", drawn, results.head_m)
    spare -= drawn @ (network.elevation_m + min_pressure_m)
    # The sources' spare power is that which arrives and that which is lost on the way. Summed so,
    # the index is less sensitive to the solver's accuracy.
    is_passive = network.link_kind != LinkKind.PUMP
    lost = np.einsum("tl,tl,l->t", results.flow_m3h, results.head_drop_m(network), is_passive * 1.0)
    is_defined = (spare + lost > 0) & drawn.any(axis=1)
    index: Floats = spare / np.where(is_defined, spare + lost, np.nan)
    return index


def lowest_resilience(network: Network, results: Results, min_pressure_m: float) -> float:
    """NaN if the index is defined at no step."""
    return float(np.fmin.reduce(todini_index(network, results, min_pressure_m)))
