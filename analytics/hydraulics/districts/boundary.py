"""The districts of a model, the links between them, and the device that each link gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Integers
from analytics.hydraulics.demands import customers, hourly_demands_m3h
from analytics.hydraulics.districts.clustering import cluster, is_boundary
from analytics.hydraulics.districts.costs import Prices
from analytics.hydraulics.districts.layouts import Layout
from analytics.hydraulics.districts.supply import Supply
from analytics.hydraulics.engine import Engine, Link
from analytics.hydraulics.network import LinkKind, Network, NodeKind
from core.errors import InputError

_MOST_LINKS = 300  # the search grows with the square of their number


@dataclass(frozen=True)
class Request:
    count: int | None = None
    members: Mapping[str, str] | None = None  # each node's district, in place of `count`
    keep_open: Sequence[str] = ()
    two_inlets: bool = False
    prices: Prices = Prices()  # noqa: RUF009 - it is frozen


class Device(NamedTuple):
    link: int
    kind: str  # meter, valve, or night_valve
    bore_mm: float
    cost: float


class Boundary:
    """`links` lie between districts. Of these, only the `choices` can become shut valves."""

    def __init__(self, engine: Engine, request: Request) -> None:
        self.network = network = engine.network
        self.prices = request.prices
        self.is_customer = customers(engine)
        is_controlled = engine.link_values(Link.IN_CONTROL) > 0
        self.is_shut = ~network.is_open & ~is_controlled & (network.link_kind != LinkKind.PUMP)
        # What lies behind a valve that is shut already, with no customer, stays with its neighbour.
        zone = network.zones(~self.is_shut)
        is_idle = ~np.isin(zone, zone[self.is_customer])
        self.joining: Flags = ~self.is_shut | is_idle[network.ends].any(axis=1)

        if request.members is not None:
            self.names, self.district = _given(network, self.joining, request.members)
            if request.count not in (None, len(self.names)):
                raise InputError(
                    f"the nodes are in {len(self.names)} districts, not {request.count}"
                )
        elif request.count is None:
            raise InputError("give the number of districts, or each node's district")
        else:
            self.district = cluster(network, self.joining, self.is_customer, request.count)
            self.names = [str(number + 1) for number in range(request.count)]

        self.links: list[int] = np.flatnonzero(is_boundary(network, self.district)).tolist()
        if len(self.links) > _MOST_LINKS:
            raise InputError(
                f"too many districts: {len(self.links):,} links lie between them, and the limit "
                f"is {_MOST_LINKS}"
            )
        can_shut = (network.link_kind == LinkKind.PIPE) & network.is_open & ~is_controlled
        for name in request.keep_open:
            if name not in network.link_index:
                raise InputError(f"{engine.name} has no link {name!r} to keep open")
            can_shut[network.link_index[name]] = False
        self.choices = [link for link in self.links if can_shut[link]]
        self.is_inflow: Flags = hourly_demands_m3h(engine, 24).min(axis=0) < 0
        is_source = self.is_inflow | (network.node_kind == NodeKind.RESERVOIR)
        self.supply = Supply(
            network, ~self.is_shut, is_source, self.choices, two_inlets=request.two_inlets
        )

    def devices(
        self, links: Sequence[int], layout: Layout, turbine_kw: Mapping[int, float]
    ) -> list[Device]:
        devices = []
        for link in links:
            bore_mm = self._bore_mm(link)
            if self.is_shut[link]:
                kind, cost = "valve", 0.0
            elif link in layout.shut:
                kind, cost = "valve", self.prices.valve(bore_mm)
            elif link in layout.shut_at_night:
                kind, cost = "night_valve", self.prices.valve(bore_mm) + self.prices.actuator
            else:
                kind, cost = "meter", self.prices.meter(bore_mm, turbine_kw.get(link))
            devices.append(Device(link, kind, bore_mm, cost))
        return devices

    def _bore_mm(self, link: int) -> float:
        network = self.network
        if network.link_kind[link] != LinkKind.PUMP:
            return float(network.diameter_mm[link])
        is_beside = np.isin(network.ends, network.ends[link]).any(axis=1)
        return float(network.diameter_mm[is_beside].max())


def _given(
    network: Network, joining: Flags, members: Mapping[str, str]
) -> tuple[list[str], Integers]:
    if unknown := [node for node in members if node not in network.node_index]:
        raise InputError(f"the model has no node {unknown[0]!r}")
    if missing := [node for node in network.nodes if not members.get(node)]:
        raise InputError(f"node {missing[0]!r} has no district (nodes without: {len(missing):,})")
    names = list(dict.fromkeys(members[node] for node in network.nodes))
    if len(names) < 2:
        raise InputError("the nodes must be in at least 2 districts")
    number = {name: index for index, name in enumerate(names)}
    district = np.array([number[members[node]] for node in network.nodes])
    piece = network.zones(joining & ~is_boundary(network, district))
    first = np.unique(district, return_index=True)[1][district]
    if (apart := np.flatnonzero(piece != piece[first])).size:
        one, other = network.nodes[first[apart[0]]], network.nodes[apart[0]]
        raise InputError(
            f"district {members[one]!r} is not connected: no way within it leads from node "
            f"{one} to node {other}"
        )
    return names, district
