"""A model's nodes and links as arrays, and the results of solving it. No engine is needed here.

Lengths, elevations, heads and pressures are in m, diameters in mm, and flows in m³/h.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from analytics.hours import Flags, Floats, Integers
from core.localtime import DAY_S, HOUR_S


class NodeKind(IntEnum):
    """The numbers are EPANET's."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """The numbers are EPANET's."""

    CHECK_VALVE_PIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3  # pressure reducing valve
    PSV = 4  # pressure sustaining valve
    PBV = 5  # pressure breaker valve
    FCV = 6  # flow control valve
    TCV = 7  # throttle control valve
    GPV = 8  # general purpose valve
    PCV = 9  # positional control valve


@dataclass(frozen=True)
class Network:
    """Nodes and links are numbered from 0, in the engine's order: junctions come first."""

    nodes: tuple[str, ...]
    node_kind: Integers
    elevation_m: Floats
    xy: Floats  # a row for each node, in the model's own coordinates; NaN where it has none
    links: tuple[str, ...]
    link_kind: Integers
    ends: Integers  # a row for each link; a positive flow runs from its first node to its second
    length_m: Floats
    diameter_mm: Floats
    roughness: Floats
    is_open: Flags  # at the start
    vertices: tuple[Floats, ...]  # each link's points between its ends

    @cached_property
    def node_index(self) -> dict[str, int]:
        return _index(self.nodes)

    @cached_property
    def link_index(self) -> dict[str, int]:
        return _index(self.links)

    @property
    def is_junction(self) -> Flags:
        return np.asarray(self.node_kind == NodeKind.JUNCTION)

    @property
    def is_pipe(self) -> Flags:
        return self.link_kind <= LinkKind.PIPE

    def zones(self, joining: Flags) -> Integers:
        """A number for each node, equal for nodes that the links in `joining` connect."""
        return connected_components(self._graph(joining), directed=False)[1].astype(np.int64)

    def reached(self, sources: Flags, passable: Flags) -> Flags:
        """The nodes that water can reach. Pumps and check valves pass it in one direction."""
        one_way = np.isin(self.link_kind, (LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP))
        ends = np.vstack((self.ends[passable], self.ends[passable & ~one_way, ::-1]))
        graph = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(self.nodes),) * 2)
        return np.isfinite(dijkstra(graph, indices=np.flatnonzero(sources), min_only=True))

    def metres_from(self, pipe: int) -> Floats:
        """From the pipe's middle to each link's, along pipes. Infinite if there is no way."""
        reach_m = dijkstra(self._mains, indices=self.ends[pipe], min_only=True)
        metres: Floats = reach_m[self.ends].min(axis=1) + (self.length_m + self.length_m[pipe]) / 2
        metres[pipe] = 0
        return metres

    @cached_property
    def _mains(self) -> csr_array:
        graph = self._graph(self.is_pipe)
        return csr_array(graph + graph.T)

    def _graph(self, links: Flags) -> csr_array:
        # Of parallel links the shortest counts; the matrix would add their lengths up.
        order = np.flatnonzero(links)[np.argsort(self.length_m[links])]
        ends, first = np.unique(np.sort(self.ends[order]), axis=0, return_index=True)
        lengths_m = np.maximum(self.length_m[order[first]], 1e-3)
        return csr_array((lengths_m, (ends[:, 0], ends[:, 1])), shape=(len(self.nodes),) * 2)


def _index(names: tuple[str, ...]) -> dict[str, int]:
    """An id is also found with spaces for its underscores, as it may have been written."""
    spaced = {name.replace("_", " "): index for index, name in enumerate(names) if "_" in name}
    return spaced | {name: index for index, name in enumerate(names)}


class Results(NamedTuple):
    """A row for each time at which the engine solved, and a column for each node or link."""

    time_s: Floats
    duration_s: Floats  # for which each solution holds
    head_m: Floats
    demand_m3h: Floats  # all that leaves a node, leaks included; negative where a source supplies
    leak_m3h: Floats
    flow_m3h: Floats

    @property
    def days(self) -> float:
        return float(self.duration_s.sum()) / DAY_S

    def pressure_m(self, network: Network) -> Floats:
        return self.head_m - network.elevation_m

    def head_drop_m(self, network: Network) -> Floats:
        """Along each link, from its first node to its second."""
        first, second = network.ends.T
        drop_m: Floats = self.head_m.take(first, axis=1)
        drop_m -= self.head_m.take(second, axis=1)
        return drop_m

    def use_m3h(self, network: Network) -> Floats:
        """What customers take."""
        use_m3h = self.demand_m3h - self.leak_m3h
        use_m3h[:, ~network.is_junction] = 0
        return np.asarray(use_m3h.clip(0, out=use_m3h))

    def total(self, per_hour: Floats) -> Floats:
        """The sum over time of values with a row for each step: m³ from m³/h."""
        return np.asarray(self.duration_s @ per_hour / HOUR_S)
