"""Customers' own tanks, which fill through float valves (De Marchis et al., 2016).

The levels are stepped between steady solves. Each node's tanks hang on a throttle with a check
valve, which pours into a reservoir at the height of their inlet.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats, Integers
from analytics.hydraulics.engine import Engine, Link, Node, Time
from analytics.hydraulics.network import LinkKind, NodeKind
from core.errors import InputError
from core.localtime import DAY_S, HOUR_S

STEP_S = 300
MOST_VALUES = 20_000_000  # nodes × steps
_GRAVITY = 9.81
_LEAST_OPENING = 1e-4  # the engine needs a finite loss
_THROTTLE_LENGTH_M = 1e-4


@dataclass(frozen=True)
class Tanks:
    """A value for each node that has tanks. A node's tanks are alike, and count as one."""

    node: Integers
    area_m2: Floats
    valve_m2: Floats  # open area × discharge coefficient
    inlet_m: Floats  # above the node
    open_m: Floats  # the level up to which the valve is fully open
    shut_m: Floats  # the level at which it is shut
    is_floor_fed: Flags  # then the water in the tank holds the inflow back

    def outlet_m(self, level_m: Floats) -> Floats:
        return self.inlet_m + level_m * self.is_floor_fed

    def full_flow_m3s(self, pressure_m: Floats, level_m: Floats) -> Floats:
        head_m = (pressure_m - self.outlet_m(level_m)).clip(0)
        flow_m3s: Floats = self.valve_m2 * np.sqrt(2 * _GRAVITY * head_m)
        return flow_m3s

    def opening(self, level_m: Floats, full_m3s: Floats, use_m3s: Floats, step_s: float) -> Floats:
        """What the float will allow at the step's end, which is stable at any step."""
        room_m3 = (self.shut_m - level_m) * self.area_m2 + use_m3s * step_s
        range_m3 = (self.shut_m - self.open_m) * self.area_m2
        opening: Floats = (room_m3 / (range_m3 + full_m3s * step_s)).clip(0, 1)
        return opening

    def filled(self, level_m: Floats, net_m3s: Floats, step_s: float) -> tuple[Floats, Floats]:
        """The levels after a step, and the m³ of use that empty tanks did not meet."""
        level_m = level_m + net_m3s * step_s / self.area_m2
        return level_m.clip(0), (-level_m).clip(0) * self.area_m2


class Day(NamedTuple):
    """The last day of a simulation, with a row for each step."""

    clock_s: Floats
    outflow_m3h: Floats  # of all junctions: use, leaks and what fills private tanks
    link_flow_m3h: Floats  # of the watched link
    link_drop_m: Floats

    def hourly(self, values: Floats) -> Floats:
        """Means by the hour of the clock."""
        hour = (self.clock_s // HOUR_S).astype(int)
        return np.bincount(hour, values, 24) / np.bincount(hour, minlength=24)


@dataclass(frozen=True)
class TankEffect:
    without: Day
    with_tanks: Day
    level_m: Floats  # a row for each step of the last day, and a column for each node with tanks
    inflow_m3: Floats  # these are by node with tanks, over the last day
    use_m3: Floats
    unmet_m3: Floats


def simulate_tanks(engine: Engine, tanks: Tanks, days: int, link: int = 0) -> TankEffect:
    """Run the model without the tanks, then with them from full. This changes the model."""
    network, steps = engine.network, DAY_S // STEP_S
    if len(network.nodes) * steps * days > MOST_VALUES:
        most = MOST_VALUES // (steps * days)
        raise InputError(f"{engine.name}: {days} days can be simulated for at most {most:,} nodes")
    for time in (Time.REPORT_STEP, Time.HYDRAULIC_STEP):
        engine.call("settimeparam", time, STEP_S)
    plain = engine.simulate(24 * days)
    last_day_s = (days - 1) * DAY_S + np.arange(steps) * STEP_S
    clock_s = ((last_day_s + engine.call("gettimeparam", Time.START_CLOCK)) % DAY_S).astype(float)

    def row_at(time_s: Floats, wanted_s: Integers | int) -> Integers:
        return np.asarray(np.searchsorted(time_s, wanted_s, "right") - 1)

    rows, (first, second) = row_at(plain.time_s, last_day_s), network.ends[link]
    outflow_m3h = plain.demand_m3h[rows][:, network.is_junction].clip(0).sum(axis=1)
    drop_m = plain.head_m[rows, first] - plain.head_m[rows, second]
    without = Day(clock_s, outflow_m3h, plain.flow_m3h[rows, link], drop_m)

    uses_m3s = plain.use_m3h(network)[:, tanks.node] / HOUR_S
    _attach(engine, tanks)
    level_m, before_s, states = tanks.shut_m, 0, []
    inflow_m3s = use_m3s = np.zeros(len(tanks.node))
    totals_m3 = np.zeros((3, len(tanks.node)))
    for time_s in engine.steps(24 * days):
        level_m, unmet_m3 = tanks.filled(level_m, inflow_m3s - use_m3s, time_s - before_s)
        if before_s >= last_day_s[0]:
            totals_m3 += (inflow_m3s * (time_s - before_s), use_m3s * (time_s - before_s), unmet_m3)
        before_s, use_m3s = time_s, uses_m3s[row_at(plain.time_s, time_s)]
        _set_valves(engine, tanks, level_m, use_m3s)
        engine.solve(resume=True)
        flow_m3h, head_m = engine.link_values(Link.FLOW), engine.node_values(Node.HEAD)
        inflow_m3s = flow_m3h[len(network.links) :].clip(0) / HOUR_S
        direct_m3h = engine.node_values(Node.DEMAND)[: network.is_junction.sum()].clip(0).sum()
        total_m3h = direct_m3h + inflow_m3s.sum() * HOUR_S
        states.append((time_s, total_m3h, flow_m3h[link], head_m[first] - head_m[second], level_m))
    times_s, *columns = (np.array(column) for column in zip(*states, strict=True))
    *values, levels_m = (column[row_at(times_s, last_day_s)] for column in columns)
    return TankEffect(without, Day(clock_s, *values), levels_m, *totals_m3)


def _attach(engine: Engine, tanks: Tanks) -> None:
    network = engine.network
    roughness = float(np.median(network.roughness[network.is_pipe])) if network.is_pipe.any() else 1
    for index, node in enumerate(tanks.node.tolist()):
        name = f"nightflow-tank-{index}"
        for category in range(1, engine.call("getnumdemands", node + 1) + 1):
            engine.call("setbasedemand", node + 1, category, 0.0)
        outlet = engine.call("addnode", name, NodeKind.RESERVOIR) - 1
        engine.set_node(outlet, Node.ELEVATION, network.elevation_m[node] + tanks.inlet_m[index])
        pipe = engine.call("addlink", name, LinkKind.CHECK_VALVE_PIPE, network.nodes[node], name)
        # With the valve's own area, the loss coefficient is 1 ÷ opening².
        diameter_mm = 1000 * float(np.sqrt(4 / np.pi * tanks.valve_m2[index]))
        engine.call("setpipedata", pipe, _THROTTLE_LENGTH_M, diameter_mm, float(roughness), 1e4)


def _set_valves(engine: Engine, tanks: Tanks, level_m: Floats, use_m3s: Floats) -> None:
    network = engine.network
    elevation_m = network.elevation_m[tanks.node]
    pressure_m = engine.node_values(Node.HEAD)[tanks.node] - elevation_m
    opening = tanks.opening(level_m, tanks.full_flow_m3s(pressure_m, level_m), use_m3s, STEP_S)
    for pipe, loss in enumerate((opening.clip(_LEAST_OPENING) ** -2).tolist(), len(network.links)):
        engine.set_link(pipe, Link.MINOR_LOSS, loss)
    outlet_m = elevation_m + tanks.outlet_m(level_m)
    for index in np.flatnonzero(tanks.is_floor_fed).tolist():
        engine.set_node(len(network.nodes) + index, Node.ELEVATION, outlet_m[index])
