"""What a leak in each pipe does to the loggers, beyond what as much ordinary demand would do.

This is the sensitivity matrix of model-based leak location, from steady solves of the model.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from analytics.hours import Flags, Floats
from analytics.hydraulics.demands import hourly_demands_m3h
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.location.boundaries import Boundaries, inflows_m3h, shut_boundaries
from analytics.hydraulics.location.parameters import LocationParameters
from analytics.hydraulics.location.trial import Trial
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.network import Network
from core.errors import InputError

# These values are assumed.
_QUIET, _BUSY = 0.2, 0.75  # quantiles of the day's demand, at which the model is solved
_FEWEST_HOURS = 24  # of the logs, that show how pumps and tanks run
_STATES_WITH_PUMP, _STATES_WITH_TANK = 2, 4  # at each of those two demands
_HOURLY_NOISE = 0.15  # of a junction's demand
_METERED_WEIGHT = 1e-3  # of a metered customer in ordinary demand, as the meter explains it
# On a town with a pump and a tank, 8, 16 and 30 mains leave 46, 33 and 32 mm unexplained, where
# products of the flows leave 258 mm.
_MAINS, _HOURS_SOLVED = 16, 100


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
    boundaries: Boundaries
    # By main and link `at_tank`: the main's flow for each m³/h in the link.
    mains: Floats

    def signatures(self, network: Network, balanced: Flags) -> Floats:
        """By size, link, block (the day's mean, its swing) and sensor.

        In the `balanced` zones the logs are corrected for the inflow, and so are the signatures.
        """
        ordinary = self.of_demand * balanced[:, None]
        quiet, busy = self.of_leaks - ordinary[:, None, self.boundaries.zones]
        at_nodes = np.stack(((quiet + busy) / 2, (busy - quiet) / self.swing), axis=2)
        weights = network.is_junction[network.ends].astype(float)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1)
        at_links: Floats = np.einsum("slebc,le->slbc", at_nodes[:, network.ends], weights)
        return at_links


def leak_effects(
    engine: Engine,
    nodes: list[int],
    links: list[int],
    parameters: LocationParameters,
    logs: Measurements | None = None,
) -> Effects:
    """Simulate a leak at every junction, with pumps and tanks as they run in `logs`.

    The engine's demands, controls and links are left changed.
    """
    network, day = engine.network, hourly_demands_m3h(engine, 24)
    totals = day.clip(0).sum(axis=1)
    if not totals.any():
        raise InputError(f"{engine.name} has no demands, so the effect of a leak is unknown")
    quiet, busy = (day[np.argsort(totals)[int(24 * share)]] for share in (_QUIET, _BUSY))
    if busy.sum() < 1.2 * quiet.sum():  # a model without patterns
        quiet, busy = 0.5 * busy, 1.3 * busy
    size_m3h = totals.mean() * np.array(parameters.sizes)
    flows_m3h = _sampled_flows_m3h(links, logs)
    boundaries = shut_boundaries(engine, links, flows_m3h)
    trial = Trial(engine, nodes, links, boundaries)
    is_metered = np.isin(np.arange(len(network.nodes)), list(logs.demand_m3h) if logs else [])
    unmetered_m3h = day * np.where(is_metered, _METERED_WEIGHT, 1)
    ordinary = [
        _ordinary_shares(unmetered_m3h * (boundaries.zones == zone) * is_closed)
        for zone, is_closed in enumerate(boundaries.closed)
    ]
    of_leaks, of_demand, totals_m3h = [], [], []
    typical = _typical_flows_m3h(network, links, flows_m3h, boundaries)
    for demand_m3h, states in zip((quiet, busy), typical, strict=True):
        leaks, demands, used_m3h = [], [], []
        for state in states:
            used_m3h.append(trial.start(demand_m3h, state))
            leaks.append([trial.leaks(size) for size in size_m3h])
            demands.append([trial.demand(shares, np.median(size_m3h)) for shares in ordinary])
        of_leaks.append(np.mean(leaks, axis=0))
        of_demand.append(np.mean(demands, axis=0))
        totals_m3h.append(np.mean(used_m3h))
    return Effects(
        nodes,
        links,
        size_m3h,
        totals.mean(),
        max((totals_m3h[1] - totals_m3h[0]) / totals.mean(), 1e-3),
        np.array(of_leaks),
        np.array(of_demand),
        boundaries,
        _mains(trial, network, (quiet + busy) / 2, flows_m3h, boundaries.at_tank),
    )


def head_loss(flow_m3h: Floats) -> Floats:
    """By Hazen-Williams, in a pipe of unit resistance."""
    return np.asarray(flow_m3h * np.abs(flow_m3h) ** 0.852)


def _sampled_flows_m3h(links: list[int], logs: Measurements | None) -> Floats:
    """By link and hour. A link is known in all of these hours, or in none."""
    if logs and links and len(logs.hour_s):
        flows_m3h = np.array([logs.flow_m3h[link] for link in links])
        flows_m3h[np.isnan(flows_m3h).mean(axis=1) > 0.5] = np.nan
        is_known = np.isfinite(flows_m3h)
        flows_m3h = flows_m3h[:, is_known[is_known.any(axis=1)].all(axis=0)]
        if flows_m3h.shape[1] >= _FEWEST_HOURS:
            return flows_m3h
    return np.full((len(links), _FEWEST_HOURS), np.nan)


def _ordinary_shares(day_m3h: Floats) -> Floats:
    """Each node's covariance with the total demand: who takes the water when the inflow rises."""
    total_m3h = day_m3h.sum(axis=1, keepdims=True)
    covariance = (total_m3h - total_m3h.mean()) * day_m3h + (_HOURLY_NOISE * day_m3h) ** 2
    return np.asarray(covariance.mean(axis=0))


def _typical_flows_m3h(
    network: Network, links: list[int], flows_m3h: Floats, boundaries: Boundaries
) -> list[list[Floats]]:
    """A few states of the measured links: in the quiet half of the hours, and in the busy half."""
    inflows = inflows_m3h(boundaries.zones, network.ends[links], flows_m3h)[boundaries.closed]
    count = _STATES_WITH_TANK if boundaries.at_tank.any() else _STATES_WITH_PUMP
    states = []
    for hours in np.array_split(np.argsort(np.nansum(inflows, axis=0)), 2):
        groups = [hours]
        if (imposed := flows_m3h[boundaries.is_imposed][:, hours]).size:
            # The hours are ordered by the main way in which the imposed flows vary.
            varying = imposed - imposed.mean(axis=1, keepdims=True)
            order = np.argsort(np.linalg.svd(varying, full_matrices=False)[2][0])
            groups = np.array_split(hours[order], count)
        states.append([flows_m3h[:, group].mean(axis=1) for group in groups])
    return states


def _mains(
    trial: Trial, network: Network, demand_m3h: Floats, flows_m3h: Floats, at_tank: Flags
) -> Floats:
    """The pipes whose head losses, between them, best describe the pressures around tanks."""
    if not at_tank.any():
        return np.empty((0, 0))
    states, solved = flows_m3h.T[:: -(-flows_m3h.shape[1] // _HOURS_SOLVED)], []
    for state in states:
        trial.start(demand_m3h, state)
        solved.append(trial.flows_m3h()[network.is_pipe])
    shares = np.linalg.lstsq(states[:, at_tank], np.array(solved), rcond=1e-4)[0]
    resistance = network.length_m[network.is_pipe] / network.diameter_mm[network.is_pipe] ** 4.871
    losses = head_loss(states[:, at_tank] @ shares) * resistance
    most_distinct = qr(losses - losses.mean(axis=0), pivoting=True, mode="r")[1]
    return np.asarray(shares.T[most_distinct[:_MAINS]])
