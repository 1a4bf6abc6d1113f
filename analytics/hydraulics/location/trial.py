"""Steady solves of a model in one state, with a leak or more demand added."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from analytics.hours import Floats
from analytics.hydraulics.demands import remove_demand_patterns, set_demands
from analytics.hydraulics.engine import Engine, Link, Node, Option
from analytics.hydraulics.location.boundaries import Boundaries, inflows_m3h
from analytics.hydraulics.network import Network
from core.errors import InputError

_ACCURACY = 1e-5  # a model's own is often too coarse for differences of millimetres
# In a large model the junctions between those simulated are interpolated along the pipes.
_MOST_SIMULATED = 1200
_LEAST_USE = 0.1  # of the model's demand, however little is measured to flow in; assumed


class Trial:
    """Effects are for each m³/h: on the heads at `nodes` in m, then on the flows in `links`."""

    def __init__(
        self, engine: Engine, nodes: list[int], links: list[int], boundaries: Boundaries
    ) -> None:
        self._engine, self._boundaries = engine, boundaries
        self._ends = engine.network.ends[links]
        self._readers: list[tuple[str, int, int]]
        self._readers = [("getnodevalue", node + 1, Node.HEAD) for node in nodes]
        self._readers += [("getlinkvalue", link + 1, Link.FLOW) for link in links]
        junctions = np.flatnonzero(engine.network.is_junction)
        others = np.random.default_rng(0).permutation(junctions)[:_MOST_SIMULATED]
        self._simulated = np.union1d(others, np.intersect1d(nodes[:_MOST_SIMULATED], junctions))
        remove_demand_patterns(engine)
        engine.call("setoption", Option.ACCURACY, _ACCURACY)
        engine.call("setoption", Option.TRIALS, 200.0)

    def start(self, demand_m3h: Floats, flows_m3h: Floats) -> float:
        """Scale each zone's demand to its inflow, where that is known. Gives the total demand."""
        network, zones = self._engine.network, self._boundaries.zones
        use_m3h, imposed = demand_m3h.clip(0), self._boundaries.is_imposed
        lacking_m3h = inflows_m3h(zones, self._ends, flows_m3h) - np.bincount(zones, demand_m3h)
        more = np.nan_to_num(lacking_m3h * self._boundaries.closed)
        more = (more / (np.bincount(zones, use_m3h) + 1e-9)).clip(_LEAST_USE - 1)[zones]
        nodes = np.arange(len(network.nodes))
        supplied_m3h = inflows_m3h(nodes, self._ends[imposed], flows_m3h[imposed])
        self._use_m3h = use_m3h * (1 + more)
        self._demand_m3h = demand_m3h + use_m3h * more - supplied_m3h * network.is_junction
        self._restart()
        return float(self._use_m3h.sum())

    def flows_m3h(self) -> Floats:
        """In every link, just after `start`."""
        return self._engine.link_values(Link.FLOW)

    def leaks(self, size_m3h: float) -> Floats:
        engine = self._engine
        effects = np.zeros((len(self._demand_m3h), len(self._readers)))
        solved = []
        for node in self._simulated.tolist():
            engine.set_node(node, Node.BASE_DEMAND, self._demand_m3h[node] + size_m3h)
            try:
                effects[node] = (self._solved() - self._usual) / size_m3h
                solved.append(node)
            except InputError:  # no solution with this leak; its neighbours stand in for it
                self._restart()
            engine.set_node(node, Node.BASE_DEMAND, self._demand_m3h[node])
        return _interpolated(engine.network, effects, solved)

    def demand(self, shares: Floats, size_m3h: float) -> Floats:
        """Of ordinary demand, spread over the nodes in these proportions."""
        extra_m3h = min(size_m3h, self._use_m3h[shares != 0].sum())
        if not extra_m3h:
            return np.zeros(len(self._readers))
        set_demands(self._engine, self._demand_m3h + extra_m3h * shares / shares.sum())
        effect = (self._solved() - self._usual) / extra_m3h
        set_demands(self._engine, self._demand_m3h)
        return effect

    def _restart(self) -> None:
        set_demands(self._engine, self._demand_m3h)
        self._engine.solve()
        self._usual = self._solved()

    def _solved(self) -> Floats:
        self._engine.solve(resume=True)
        return np.array([self._engine.call(*reader) for reader in self._readers])


def _interpolated(network: Network, values: Floats, known: list[int]) -> Floats:
    """Each other junction takes the mean of its neighbours, weighted by the pipes' conductance."""
    unknown = np.setdiff1d(np.flatnonzero(network.is_junction), known)
    if not unknown.size:
        return values
    pipes = network.is_pipe & network.is_open
    weights = (network.diameter_mm[pipes] / 100) ** 2.6 / np.maximum(network.length_m[pipes], 1)
    joins = csr_array((weights, tuple(network.ends[pipes].T)), shape=(len(values),) * 2)
    joins = (joins + joins.T)[unknown]
    system = diags_array(joins.sum(axis=1) + 1e-12) - joins[:, unknown]
    values[unknown] = splu(system.tocsc()).solve(joins @ values)
    return values
