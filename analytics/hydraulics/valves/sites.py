"""Where valves can set the pressure of a whole part of the network."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from analytics.hours import Flags, Integers
from analytics.hydraulics.network import LinkKind, Network, NodeKind, Results


class Site(NamedTuple):
    """Links whose valves must be lowered together, or else one would take over from the other."""

    links: tuple[int, ...]
    junctions: Integers  # whose pressure they set


class Feeds:
    """How the parts of a network are fed during a simulation."""

    def __init__(self, network: Network, results: Results) -> None:
        self._network = network
        self._is_used = network.is_open | results.flow_m3h.any(axis=0)
        use_m3h = results.demand_m3h - results.leak_m3h
        self._is_source = ~network.is_junction | (use_m3h < -1e-6).any(axis=0)
        divides = np.isin(network.link_kind, (LinkKind.PRV, LinkKind.PUMP))
        self._zones = network.zones(self._is_used & ~divides)

    def of_valves(self, may_change: Flags) -> Iterator[Site]:
        """The reducing valves that feed each pressure zone."""
        valves = np.flatnonzero(may_change)
        zones = self._zones[self._network.ends[valves, 1]]
        for zone in np.unique(zones):
            junctions = np.flatnonzero((self._zones == zone) & self._network.is_junction)
            yield Site(tuple(valves[zones == zone].tolist()), junctions)

    def of_inlets(self, pipes: Sequence[int]) -> Site | None:
        """None unless each of the pipes leads into a part that has no other supply."""
        joining = self._is_used.copy()
        joining[list(pipes)] = False
        parts, ends = self._network.zones(joining), self._network.ends[list(pipes)]
        is_behind = ~np.isin(parts, parts[self._is_source])
        if (is_behind[ends].sum(axis=1) != 1).any():
            return None
        is_set = is_behind & np.isin(self._zones, self._zones[ends[is_behind[ends]]])
        return Site(tuple(pipes), np.flatnonzero(is_set))

    def of_reservoirs(self) -> Iterator[Site]:
        """All the pipes by which reservoirs feed a zone, where there are several."""
        network = self._network
        at_reservoir = (network.node_kind[network.ends] == NodeKind.RESERVOIR).any(axis=1)
        pipes = np.flatnonzero(at_reservoir & network.is_pipe & self._is_used)
        zones = self._zones[network.ends[pipes, 0]]
        for zone in np.flatnonzero(np.bincount(zones) > 1):
            if site := self.of_inlets(pipes[zones == zone].tolist()):
                yield site

    def of_single_pipes(self) -> Iterator[Site]:
        """Each pipe that alone feeds a part: the bridges (Tarjan 1974), with the sources as one."""
        network, root = self._network, len(self._network.nodes)
        links = np.flatnonzero(self._is_used)
        ends = np.where(self._is_source, root, np.arange(root))[network.ends[links]]
        graph = csr_array((np.ones(len(links)), tuple(ends.T)), shape=(root + 1, root + 1))
        order, parent = depth_first_order(graph, root, directed=False)
        rank = np.full(root + 1, -1)
        rank[order] = np.arange(len(order))
        upper, lower = np.take_along_axis(ends, rank[ends].argsort(axis=1), axis=1).T
        # One link from each node's parent is in the tree. Any other link closes a loop.
        from_parent = np.flatnonzero(parent[lower] == upper)
        tree = from_parent[np.unique(lower[from_parent], return_index=True)[1]]
        loops = np.setdiff1d(np.arange(len(links)), tree)
        reach, size = rank.copy(), np.ones(root + 1, dtype=int)
        np.minimum.at(reach, lower[loops], rank[upper[loops]])
        for node in order[:0:-1]:
            reach[parent[node]] = min(reach[parent[node]], reach[node])
            size[parent[node]] += size[node]
        for link, node in zip(links[tree].tolist(), lower[tree], strict=True):
            if reach[node] == rank[node] and network.is_pipe[link]:
                behind = order[rank[node] : rank[node] + size[node]]
                yield Site((link,), behind[self._zones[behind] == self._zones[node]])
