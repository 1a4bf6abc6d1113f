"""A model's steady solution, as the nodes and elements in which a surge travels."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from analytics.hydraulics.engine import Engine, Link, Node
from analytics.hydraulics.network import LinkKind, Network, NodeKind
from analytics.hydraulics.surge.curves import Curve, pump_curve, valve_curve
from core.errors import InputError
from core.localtime import HOUR_S

GRAVITY = 9.81
RESERVOIR_M2 = 1e12  # a surface so large that its level stays
NO_FLOW_M3S = 1e-7  # the engine lets about this much through a closed link
# The steady solution shows an element's friction only if it has this velocity or this head loss.
_TELLING_M_S, _TELLING_M = 0.1, 1e-3
_ASSUMED_DARCY_F = 0.02  # for the other pipes
_CUT_OFF_M = -1000  # the engine gives a junction without supply a pressure far below this
_ONE_WAY = (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)


@dataclass
class Point:
    """A node of the model, or one that is added beside a valve."""

    head_m: float
    elevation_m: float
    surface_m2: float = 0  # water stored for each m of head
    has_outflow: bool = False


@dataclass
class Element:
    """A pipe, or a device of no length. It loses resistance × Q|Q|, plus what its curve says."""

    first: int
    second: int
    flow_m3s: float
    resistance: float = 0
    area_m2: float = 1
    length_m: float = 0
    is_one_way: bool = False
    curve: Curve | None = None


@dataclass
class System:
    network: Network
    points: list[Point]  # the network's nodes come first
    elements: list[Element] = field(default_factory=list)
    of_link: dict[int, int] = field(default_factory=dict)  # each open link's element
    closing: int | None = None  # the element that closes

    def add_valve(self, pipe: Element, *, at_second: bool) -> Element:
        """An open valve without loss, between one end of the pipe and its node."""
        node, face = pipe.second if at_second else pipe.first, len(self.points)
        self.points.append(Point(self.points[node].head_m, self.points[node].elevation_m))
        if at_second:
            pipe.second, ends = face, (face, node)
        else:
            pipe.first, ends = face, (node, face)
        self.elements.append(Element(*ends, pipe.flow_m3s, area_m2=pipe.area_m2))
        return self.elements[-1]


def steady_system(engine: Engine, hour: float = 0, close: str | None = None) -> System:
    """The model at an hour of its simulation. A pipe named by `close` gets a valve downstream."""
    network = engine.read_network()
    if close is not None and close not in network.link_index:
        raise InputError(f"{engine.name} has no link {close!r}")
    for time_s in engine.steps(hour):
        if time_s >= hour * HOUR_S:
            break
    system = System(network, _points(engine, network))
    flows_m3s = (engine.link_values(Link.FLOW) / HOUR_S).tolist()
    for link, is_open in enumerate(engine.link_values(Link.STATUS) > 0):
        _add_link(system, engine, link, flows_m3s[link], is_open)
    if close is not None and (element := system.of_link.get(network.link_index[close])) is not None:
        _prepare_closure(system, element)
    return system


def _points(engine: Engine, network: Network) -> list[Point]:
    head_m, elevation_m = engine.node_values(Node.HEAD), network.elevation_m.copy()
    if (pressure_m := np.where(network.is_junction, head_m - elevation_m, 0)).min() < _CUT_OFF_M:
        name = network.nodes[int(pressure_m.argmin())]
        raise InputError(f"{engine.name}: junction {name} has no supply even before the event")
    is_reservoir = network.node_kind == NodeKind.RESERVOIR
    for node, other in (network.ends.T, network.ends.T[::-1]):
        # A reservoir's elevation is its water level, and its pipes lie lower.
        at = is_reservoir[node]
        np.minimum.at(elevation_m, node[at], network.elevation_m[other[at]])
    surface_m2 = np.pi / 4 * engine.node_values(Node.TANK_DIAMETER) ** 2
    surface_m2[is_reservoir | ~network.is_junction & (surface_m2 == 0)] = RESERVOIR_M2
    has_outflow = network.is_junction & (engine.node_values(Node.DEMAND) > NO_FLOW_M3S * HOUR_S)
    columns = (head_m, elevation_m, surface_m2, has_outflow)
    return [Point(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _add_link(system: System, engine: Engine, link: int, flow_m3s: float, is_open: bool) -> None:
    network, kind = system.network, system.network.link_kind[link]
    first, second = network.ends[link].tolist()
    drop_m = system.points[first].head_m - system.points[second].head_m
    has_check_valve = kind == LinkKind.CHECK_VALVE_PIPE
    holds_back = kind > LinkKind.PIPE and abs(flow_m3s) < NO_FLOW_M3S and abs(drop_m) > _TELLING_M
    if holds_back or not (is_open or (has_check_valve and drop_m <= 0)):
        return
    element = Element(first, second, flow_m3s, is_one_way=kind in _ONE_WAY)
    system.of_link[link] = len(system.elements)
    system.elements.append(element)
    if kind == LinkKind.PUMP:
        element.curve = pump_curve(engine, link, flow_m3s, -drop_m)
        return
    diameter_m = float(network.diameter_mm[link]) / 1000
    element.area_m2 = math.pi / 4 * diameter_m**2
    element.length_m = float(network.length_m[link]) if kind <= LinkKind.PIPE else 0
    is_telling = abs(flow_m3s) > _TELLING_M_S * element.area_m2 or abs(drop_m) > _TELLING_M
    if kind == LinkKind.GPV:
        element.curve = valve_curve(engine, link)
    elif is_telling and abs(flow_m3s) > NO_FLOW_M3S:
        element.resistance = max(drop_m / (flow_m3s * abs(flow_m3s)), 0)
    else:
        velocity_heads = _ASSUMED_DARCY_F * element.length_m / diameter_m
        element.resistance = velocity_heads / (2 * GRAVITY * element.area_m2**2)
    if has_check_valve:
        system.add_valve(element, at_second=False).is_one_way = True
        if not is_open:
            system.points[element.first].head_m = system.points[second].head_m


def _prepare_closure(system: System, index: int) -> None:
    pipe = system.elements[index]
    if not pipe.length_m:
        system.closing = index
        return
    at_second = pipe.flow_m3s >= 0
    node = pipe.second if at_second else pipe.first
    is_dead_end = sum(node in (one.first, one.second) for one in system.elements) == 1
    if is_dead_end and system.points[node].has_outflow:
        # The node stands for the pipe's end, so the valve shuts what is drawn there.
        system.points.append(replace(system.points[node]))
        system.points[node].has_outflow = False
        outlet = len(system.points) - 1
        system.elements.append(Element(node, outlet, abs(pipe.flow_m3s), area_m2=pipe.area_m2))
    else:
        system.add_valve(pipe, at_second=at_second)
    system.closing = len(system.elements) - 1
