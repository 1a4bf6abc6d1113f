"""The few values that are fitted: roughness by bore, and demand and leakage by metered district."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, Integers
from analytics.hydraulics.calibration.fit import Unknown
from analytics.hydraulics.calibration.replay import Replay
from analytics.hydraulics.emitters import leak_weights, set_emitters
from analytics.hydraulics.engine import Engine, Link, Node, Option
from analytics.hydraulics.network import Network

ROUGHNESS, DEMAND, LEAKAGE = "roughness", "demand", "leakage"
_MOST_DISTRICTS = 8  # each adds two runs to every step; the smallest share one group

# Our choices. Roughness is the logarithm of a multiplier, by EPANET's code for the formula:
# Hazen-Williams, Darcy-Weisbach and Manning. Leakage is a share of the district's demand.
_ROUGHNESS = Unknown(0, -1.4, 0.5, 0.15), Unknown(0, -5, 7, 0.7), Unknown(0, -0.7, 1.4, 0.15)
_DEMAND, _LEAKAGE = Unknown(1, 0.1, 10, 0.15), Unknown(0, 0, 10, 0.1)


class Group(NamedTuple):
    kind: str
    name: str
    members: Integers  # pipes or nodes
    unknown: Unknown


class Groups:
    """`pressure_m` is a typical pressure at each node."""

    def __init__(
        self, engine: Engine, replay: Replay, bores_mm: Sequence[float], pressure_m: Floats
    ) -> None:
        network = self._network = engine.network
        formula = int(engine.call("getoption", Option.HEADLOSS_FORMULA))
        self.all = _roughness_groups(network, bores_mm, _ROUGHNESS[formula])
        mean_m3h = replay.demand_m3h.mean(axis=0).clip(0)
        self.is_estimated: Flags = mean_m3h > 0
        self.is_estimated[list(replay.metered)] = False
        self._own = engine.node_values(Node.EMITTER)
        self._emitters = np.zeros(len(mean_m3h))  # that lose as much as is used
        unit_leak = pressure_m.clip(1) ** engine.call("getoption", Option.EMITTER_EXPONENT)
        weights = leak_weights(network, mean_m3h > 0)
        for name, nodes in _districts(network, replay.links, mean_m3h):
            if (estimated := nodes[self.is_estimated[nodes]]).size:
                self.all.append(Group(DEMAND, name, estimated, _DEMAND))
            shape = self._own[nodes] if self._own[nodes].any() else weights[nodes]
            if shape.any():
                self._emitters[nodes] = shape * mean_m3h[nodes].sum() / (shape @ unit_leak[nodes])
                start = float(self._own[nodes].sum() / self._emitters[nodes].sum())
                unknown = _LEAKAGE._replace(start=start, high=max(_LEAKAGE.high, 2 * start))
                self.all.append(Group(LEAKAGE, name, nodes, unknown))

    def of_kind(self, kind: str) -> Flags:
        return np.array([group.kind == kind for group in self.all], dtype=bool)

    def apply(self, engine: Engine, values: Floats) -> Floats:
        """Set roughness and emitters. Returns each node's multiplier of demand."""
        emitters, multipliers = self._own.copy(), np.ones(len(self._own))
        for (kind, _, members, _), value in zip(self.all, values, strict=True):
            if kind == DEMAND:
                multipliers[members] = value
            elif kind == LEAKAGE:
                emitters[members] = value * self._emitters[members]
            else:
                roughness = self._network.roughness[members] * np.exp(value)
                for pipe, one in zip(members.tolist(), roughness.tolist(), strict=True):
                    engine.set_link(pipe, Link.ROUGHNESS, one)
        set_emitters(engine, emitters)
        return multipliers

    def stated(self, group: Group, value: float, error: float) -> tuple[float, float]:
        """A value and its standard error, as a multiplier or as K in m³/h at 1 m."""
        if group.kind == ROUGHNESS:
            return float(np.exp(value)), float(np.exp(value) * error)
        unit = self._emitters[group.members].sum() if group.kind == LEAKAGE else 1
        return float(value * unit), float(error * unit)


def _roughness_groups(network: Network, bores_mm: Sequence[float], unknown: Unknown) -> list[Group]:
    groups, bore_mm = [], network.diameter_mm.round(3)
    for low, high in pairwise((0, *sorted(bores_mm), np.inf)):
        words = [f"from {low:g} mm"] * (low > 0) + [f"under {high:g} mm"] * bool(high < np.inf)
        pipes = np.flatnonzero(network.is_pipe & (low <= bore_mm) & (bore_mm < high))
        if pipes.size:
            groups.append(Group(ROUGHNESS, f"pipes {', '.join(words)}".strip(), pipes, unknown))
    return groups


def _districts(network: Network, meters: list[int], mean_m3h: Floats) -> list[tuple[str, Integers]]:
    """The parts with demand into which the flow meters divide the network, largest first."""
    joining = network.is_open | ~network.is_pipe
    joining[meters] = False
    zones = network.zones(joining)
    use_m3h = np.bincount(zones, mean_m3h)
    largest = [zone for zone in np.argsort(-use_m3h, kind="stable") if use_m3h[zone] > 0]
    districts = []
    for rank, zone in enumerate(largest[:_MOST_DISTRICTS], 1):
        is_rest = rank == _MOST_DISTRICTS < len(largest)
        nodes = np.flatnonzero(np.isin(zones, largest[rank - 1 :] if is_rest else zone))
        name = f"the district of junction {network.nodes[nodes[0]]}"
        name = "the smaller districts" if is_rest else name if largest[1:] else "the network"
        districts.append((name, nodes[network.is_junction[nodes]]))
    return districts
