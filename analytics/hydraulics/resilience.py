"""Todini's (2000) resilience index: the share of the spare power that reaches the junctions."""

import numpy as np

from analytics.hours import Floats
from analytics.hydraulics.network import LinkKind, Network, Results


def todini_index(network: Network, results: Results, min_pressure_m: float) -> Floats:
    """The index at each step; NaN where nothing is drawn, or the sources have no power to spare.

    Tanks count as sources, negative while they fill; without them the index would depend on the
    datum. A junction with a negative demand is a source too. Leaks count as outflow.
    """
    drawn = results.demand_m3h.clip(0) * network.is_junction
    pumps = network.link_kind == LinkKind.PUMP
    first, second = network.ends[pumps].T
    lift_m = results.head_m[:, second] - results.head_m[:, first]
    supplied = np.einsum("tn,tn->t", drawn - results.demand_m3h, results.head_m)
    supplied += np.einsum("tp,tp->t", results.flow_m3h[:, pumps], lift_m)
    needed = drawn @ (network.elevation_m + min_pressure_m)
    arrived = np.einsum("tn,tn->t", drawn, results.head_m)
    is_defined = (supplied > needed) & drawn.any(axis=1)
    index: Floats = (arrived - needed) / np.where(is_defined, supplied - needed, np.nan)
    return index


def lowest_resilience(network: Network, results: Results, min_pressure_m: float) -> float:
    """NaN if the index is defined at no step."""
    return float(np.fmin.reduce(todini_index(network, results, min_pressure_m)))
