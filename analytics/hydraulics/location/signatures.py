"""What a leak in each pipe does to the loggers, beyond what as much ordinary demand would do.

This is the sensitivity matrix of model-based leak location, from steady solves of the model.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from analytics.hours import Flags, Floats, Integers
from analytics.hydraulics.demands import hourly_demands_m3h, remove_demand_patterns, set_demands
from analytics.hydraulics.engine import Engine, Link, Node, Option
from analytics.hydraulics.location.parameters import LocationParameters
from analytics.hydraulics.network import LinkKind, Network
from core.errors import InputError

_ACCURACY = 1e-5  # a model's own is often too coarse for differences of millimetres
# In a large model the junctions between those simulated are interpolated along the pipes.
_MOST_SIMULATED = 1200
_QUIET, _BUSY = 0.2, 0.75  # quantiles of the day's demand, at which the model is solved


@dataclass(frozen=True)
class Effects:
    """Changes for each m³/h of leak: of the heads at `nodes` in m, then of the flows in `links`."""

    nodes: list[int]
    links: list[int]
    size_m3h: Floats
    mean_demand_m3h: float
    swing: float  # the busy hour's demand less the quiet hour's, as a share of the mean
    of_leaks: Floats  # by hour (quiet, busy), size, node of the leak, and sensor
    of_demand: Floats  # the same for ordinary demand, by hour, zone and sensor
    zones: Integers  # each node's zone between the measured links
    closed: Flags  # the zones without a source or tank, whose inflow is therefore measured

    def signatures(self, network: Network, balanced: Flags) -> Floats:
        """By size, link, block (the day's mean, its swing) and sensor.

        In the `balanced` zones the logs are corrected for the inflow, and so are the signatures.
        """
        ordinary = self.of_demand * balanced[:, None]
        quiet, busy = self.of_leaks - ordinary[:, None, self.zones]
        at_nodes = np.stack(((quiet + busy) / 2, (busy - quiet) / self.swing), axis=2)
        weights = network.is_junction[network.ends].astype(float)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1)
        at_links: Floats = np.einsum("slebc,le->slbc", at_nodes[:, network.ends], weights)
        return at_links


def leak_effects(
    engine: Engine, nodes: list[int], links: list[int], parameters: LocationParameters
) -> Effects:
    """Simulate a leak at every junction. The engine's demands are left changed."""
    network, day = engine.network, hourly_demands_m3h(engine, 24)
    totals = day.clip(0).sum(axis=1)
    if not totals.any():
        raise InputError(f"{engine.name} has no demands, so the effect of a leak is unknown")
    quiet, busy = (day[np.argsort(totals)[int(24 * share)]] for share in (_QUIET, _BUSY))
    if busy.sum() < 1.2 * quiet.sum():  # a model without patterns
        quiet, busy = 0.5 * busy, 1.3 * busy
    unmeasured = np.ones(len(network.links), dtype=bool)
    unmeasured[links] = False
    # A shut pipe is a boundary, unless a control opens it. Any pump or valve may open.
    may_open = ~network.is_pipe | (engine.link_values(Link.IN_CONTROL) > 0)
    zones = network.zones(unmeasured & (network.is_open | may_open))
    closed = np.bincount(zones, ~network.is_junction) == 0
    size_m3h = totals.mean() * np.array(parameters.sizes)

    remove_demand_patterns(engine)
    engine.call("setoption", Option.ACCURACY, _ACCURACY)
    engine.call("setoption", Option.TRIALS, 200.0)
    trial = _Trial(engine, nodes, links)
    # A pump whose flow is measured is taken to run for half of the time.
    pumps = [link for link in links if network.link_kind[link] == LinkKind.PUMP]
    of_leaks, of_demand = [], []
    for demand_m3h in (quiet, busy):
        leaks, demands = [], []
        for stopped in [[], pumps] if pumps else [pumps]:
            if trial.start(demand_m3h, stopped):
                leaks.append([trial.leaks(size) for size in size_m3h])
                inside = ((zones == zone) & closed[zone] for zone in range(len(closed)))
                demands.append([trial.demand(zone, np.median(size_m3h)) for zone in inside])
        of_leaks.append(np.mean(leaks, axis=0))
        of_demand.append(np.mean(demands, axis=0))
    swing = (busy.sum() - quiet.sum()) / totals.mean()
    return Effects(
        nodes,
        links,
        size_m3h,
        totals.mean(),
        swing,
        np.array(of_leaks),
        np.array(of_demand),
        zones,
        closed,
    )


class _Trial:
    """Steady solves with water added to one state of the model."""

    def __init__(self, engine: Engine, nodes: list[int], links: list[int]) -> None:
        self._engine = engine
        self._readers: list[tuple[str, int, int]]
        self._readers = [("getnodevalue", node + 1, Node.HEAD) for node in nodes]
        self._readers += [("getlinkvalue", link + 1, Link.FLOW) for link in links]
        junctions = np.flatnonzero(engine.network.is_junction)
        others = np.random.default_rng(0).permutation(junctions)[:_MOST_SIMULATED]
        self._simulated = np.union1d(others, np.intersect1d(nodes[:_MOST_SIMULATED], junctions))

    def start(self, demand_m3h: Floats, stopped: list[int]) -> bool:
        """False if the model cannot supply its customers with these pumps stopped."""
        engine, network = self._engine, self._engine.network
        running = network.is_open | ~network.is_pipe
        running[stopped] = False
        zones = network.zones(running)
        if stopped and demand_m3h[~np.isin(zones, zones[~network.is_junction])].any():
            return False
        self._demand_m3h, self._stopped = demand_m3h, stopped
        set_demands(engine, demand_m3h)
        engine.solve()
        for pump in stopped:
            engine.set_link(pump, Link.STATUS, 0)
        self._usual = self._solved()
        return True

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
                self.start(self._demand_m3h, self._stopped)
            engine.set_node(node, Node.BASE_DEMAND, self._demand_m3h[node])
        return _interpolated(engine.network, effects, solved)

    def demand(self, zone: Flags, size_m3h: float) -> Floats:
        shares = self._demand_m3h.clip(0) * zone
        if not shares.any():
            return np.zeros(len(self._readers))
        extra_m3h = min(size_m3h, shares.sum())
        set_demands(self._engine, self._demand_m3h + extra_m3h * shares / shares.sum())
        effect = (self._solved() - self._usual) / extra_m3h
        set_demands(self._engine, self._demand_m3h)
        return effect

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
