"""Which measured flows are causes of the pressures, and which are effects.

A pump's flow is set from outside, so it is a cause. A tank that fills and drains through the mains
makes the flows around it swing with every pump, in ways that no model predicts to a centimetre. But
once all those flows are known, the pressures follow from them and from one tank's level. So there
they are all causes. The model is solved with such links shut and their measured flows imposed.
"""

from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, Integers
from analytics.hydraulics.engine import Engine, Link
from analytics.hydraulics.network import LinkKind, Network, NodeKind


class Boundaries(NamedTuple):
    zones: Integers  # each node's zone between the measured links
    closed: Flags  # the zones without a source or tank, whose inflow is therefore measured
    # The rest is by measured link.
    is_cause: Flags
    is_imposed: Flags  # the other causes stay open, as each part of the model needs one known head
    at_tank: Flags  # the causes around a tank that fills and drains


def inflows_m3h(groups: Integers, ends: Integers, flows_m3h: Floats) -> Floats:
    """Into each group of nodes, from the flows between `ends` by link, or by link and hour."""
    inflows = np.zeros((groups.max() + 1, *flows_m3h.shape[1:]))
    for (upstream, downstream), flow_m3h in zip(groups[ends], flows_m3h, strict=True):
        if upstream != downstream:
            inflows[upstream] -= flow_m3h
            inflows[downstream] += flow_m3h
    return inflows


def shut_boundaries(engine: Engine, links: list[int], flows_m3h: Floats) -> Boundaries:
    """Shut the links whose flows are to be imposed. `flows_m3h` is by link and hour, or NaN."""
    network, measured = engine.network, np.array(links, dtype=int)
    unmeasured = ~np.isin(np.arange(len(network.links)), links)
    in_control = engine.link_values(Link.IN_CONTROL) > 0
    # A shut pipe is a boundary, unless a control opens it. Any pump or valve may open.
    zones = network.zones(unmeasured & (network.is_open | in_control | ~network.is_pipe))
    ends, is_known = network.ends[measured], np.isfinite(flows_m3h).all(axis=1)
    floats = network.is_pipe[measured] & (network.node_kind[ends] == NodeKind.TANK).any(axis=1)
    floats &= (flows_m3h <= 0).any(axis=1) & (flows_m3h >= 0).any(axis=1)
    with_tank = zones[ends[floats]][network.is_junction[ends[floats]]]
    at_tank: Flags = np.isin(zones[ends], with_tank).any(axis=1) & np.asarray(is_known)
    is_cause = at_tank | np.isin(network.link_kind[measured], (LinkKind.PUMP, LinkKind.FCV))
    causes = measured[is_cause & is_known]

    is_switched = (network.link_kind == LinkKind.PUMP) | in_control & network.is_pipe
    joining = network.is_open & ~is_switched
    joining[causes] = False
    # The tank that is least often full or empty gives the head.
    tanks = measured[floats][np.argsort((flows_m3h[floats] == 0).sum(axis=1), kind="stable")]
    others = np.setdiff1d(np.flatnonzero(is_switched), causes)
    opened = _links_to_heads(network, joining, [*tanks, *others, *causes])
    shut = np.setdiff1d(causes, opened).tolist()
    _fix_status(engine, shut, is_open=False)
    _fix_status(engine, [link for link in opened if is_switched[link]], is_open=True)
    closed = np.bincount(zones, ~network.is_junction) == 0
    return Boundaries(zones, closed, is_cause, np.isin(links, shut), at_tank)


def _links_to_heads(network: Network, joining: Flags, candidates: list[int]) -> list[int]:
    """Those that must be open, beside `joining`, for each junction to reach a tank or reservoir."""
    parts, opened = network.zones(joining), []
    parts[np.isin(parts, parts[~network.is_junction])] = -1
    for link in candidates:
        low, high = np.sort(parts[network.ends[link]])
        if low != high and network.is_pipe[link]:
            opened.append(int(link))
            parts[parts == high] = low
    # Pumps may take turns, so all of them run.
    return opened + [int(link) for link in candidates if np.ptp(parts[network.ends[link]])]


def _fix_status(engine: Engine, links: list[int], *, is_open: bool) -> None:
    engine.delete_controls(links)
    for link in links:
        kind = engine.network.link_kind[link]
        if kind == LinkKind.CHECK_VALVE_PIPE:
            engine.call("setlinktype", link + 1, LinkKind.PIPE, 0)
        elif kind == LinkKind.PUMP:
            engine.set_link(link, Link.SPEED_PATTERN, 0)
        engine.set_link(link, Link.INITIAL_STATUS, is_open)
