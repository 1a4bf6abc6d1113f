"""Where a site's meters, sensors and districts are in its model. No engine is needed here."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, Integers
from analytics.hydraulics.network import Network
from core.meters.meter_list import Meter, Role
from core.settings.sensors import SensorSettings


class BoundaryTie(NamedTuple):
    meter: Meter  # without an id, it stands for the imported flow that its point names
    link: int
    inward: int  # 1 if the link is drawn into the meter's district, and -1 if out of it


@dataclass(frozen=True)
class Ties:
    boundary: list[BoundaryTie]
    customers: list[tuple[Meter, int]]  # each with its junction
    sensors: dict[str, int]  # their nodes
    loose_meters: list[Meter]
    loose_sensors: list[str]
    zones: Integers  # each node's zone between the boundary meters and the shut pipes
    district_zones: dict[str, set[int]]

    @property
    def links(self) -> list[int]:
        return sorted({tie.link for tie in self.boundary})

    def loggers(self, network: Network) -> list[int]:
        """The junctions that have a sensor. One at a tank or a reservoir measures its level."""
        is_junction = network.is_junction
        return sorted({node for node in self.sensors.values() if is_junction[node]})

    def nodes_of(self, district: str) -> Flags:
        return np.isin(self.zones, list(self.district_zones.get(district, ())))

    def pipes_of(self, network: Network, district: str) -> Flags:
        """Those in which a leak raises the district's inflow.

        A pipe on a boundary belongs to both sides, since its meter can be anywhere on it. A zone
        that the district feeds is its own too, unless its balance takes that water off.
        """
        own = {one.link for one in self.boundary if district in one.meter.districts}
        feeds = [
            self.zones[network.ends[link]][::inward].tolist()
            for meter, link, inward in self.boundary
            if meter.role is Role.INLET and link not in own
        ]
        zones = set(self.district_zones.get(district, ()))
        while fed := {inside for outside, inside in feeds if outside in zones} - zones:
            zones |= fed
        pipes: Flags = network.is_pipe & np.isin(self.zones, list(zones))[network.ends].any(axis=1)
        return pipes


def tie(
    network: Network,
    usual_flow_m3h: Floats,
    meters: Sequence[Meter],
    nearest: Sequence[int],
    sensors: Mapping[str, SensorSettings],
) -> Ties:
    """By the `node` that each names, or else by its own name.

    A customer who names no node goes to `nearest`: a junction for each meter, or -1.
    """
    on_links, customers, loose = [], [], []
    is_junction = network.is_junction
    for meter, near in zip(meters, nearest, strict=True):
        if meter.role is Role.CUSTOMER:
            node = network.node_index.get(meter.node, -1) if meter.node else near
            if node >= 0 and is_junction[node]:
                customers.append((meter, node))
                continue
        elif (link := network.link_index.get(meter.node or meter.point)) is not None:
            on_links.append((meter, link))
            continue
        loose.append(meter)
    found = {name: network.node_index.get(one.node or name) for name, one in sensors.items()}
    nodes = {name: node for name, node in found.items() if node is not None}

    # A pump or valve that is shut at the start may open, so it is no boundary.
    joining = network.is_open | ~network.is_pipe
    joining[[link for _, link in on_links]] = False
    zones = network.zones(joining)
    votes: dict[int, Counter[str]] = defaultdict(Counter)
    for meter, node in customers:
        votes[int(zones[node])][meter.district] += 1
    owners = {zone: counted.most_common(1)[0][0] for zone, counted in votes.items()}
    district_zones: dict[str, set[int]] = defaultdict(set)
    for zone, district in owners.items():
        district_zones[district].add(zone)

    boundary = []
    for meter, link in on_links:
        first, second = zones[network.ends[link]].tolist()
        # The customers tell the district's side. Without them, the model's own flow does.
        inward = (owners.get(second) == meter.district) - (owners.get(first) == meter.district)
        if not inward:
            inward = 1 if (usual_flow_m3h[link] >= 0) == (meter.role is Role.INLET) else -1
        boundary.append(BoundaryTie(meter, link, inward))
        outside, inside = (first, second)[::inward]
        district_zones[meter.district].add(inside)
        if meter.from_district:
            district_zones[meter.from_district].add(outside)
    unplaced = [name for name in sensors if name not in nodes]
    return Ties(boundary, customers, nodes, loose, unplaced, zones, dict(district_zones))
