"""The method of characteristics on a whole network (Wylie and Streeter, 1993, chapter 3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from analytics.hours import Floats, Integers
from analytics.hydraulics.surge import time_step
from analytics.hydraulics.surge.devices import Devices
from analytics.hydraulics.surge.system import GRAVITY, RESERVOIR_M2, Element, System
from core.errors import InputError
from core.localtime import HOUR_S

Law = Literal["flow", "opening"]  # what falls evenly to nothing

VAPOUR_M = -10.0
MOST_VALUES = 1_000_000  # of heads in time that are kept; the extremes see every step
_FEWEST_ROWS = 100
_LEAST_OUTFLOW_M = 1.0  # a demand at a lower pressure is taken to have this much
_LEAST_SURFACE_M2 = 1e-9  # a centimetre of main, so that a node between shut valves has a head
_ABSURD_M = 1e5


class Vapour(NamedTuple):
    time_s: float
    node: int  # the nearest


@dataclass(frozen=True)
class Surge:
    """Columns are the system's points, of which the network's nodes come first."""

    time_s: Floats
    head_m: Floats
    device_flow_m3h: dict[int, Floats]  # by element
    highest_m: Floats
    lowest_m: Floats
    vapour: Vapour | None  # where it is first reached; later heads are not real
    step_s: float
    misfit: float
    rigid_pipes: int


def simulate_surge(
    system: System,
    wave_speed_m_s: float,
    duration_s: float,
    closure_s: float = 0,
    law: Law = "flow",
    step_s: float | None = None,
    watched: Sequence[int] = (),
) -> Surge:
    """Close `system.closing`, if there is one, from time 0. `watched` devices' flows are kept."""
    lengths_m = np.array([one.length_m for one in system.elements])
    if not (travel_s := lengths_m[lengths_m > 0] / wave_speed_m_s).size:
        raise InputError("the model has no open pipe in which a wave could travel")
    step_s = step_s or time_step.choose_step_s(travel_s, duration_s)
    time_step.check_size(travel_s, step_s, duration_s)
    state = Transient(system, wave_speed_m_s, step_s)
    count, steps = len(system.points), math.ceil(duration_s / step_s - 1e-9)
    every = math.ceil(steps / max(MOST_VALUES // count, _FEWEST_ROWS))
    places = [state.device_of[element] for element in watched]
    highest_m, lowest_m = state.head_m[:count].copy(), state.head_m[:count].copy()
    vapour, rows = None, []
    for step in range(steps + 1):
        if step:
            state.close_to(max(1 - step * step_s / closure_s, 0) if closure_s else 0, law)
            if not state.advance():
                raise InputError(
                    f"the pumps and valves have no solution {step * step_s:.3g} s into the surge; "
                    "an inflow may have nowhere to go, or the time step may be too long"
                )
        head_m = state.head_m[:count]
        np.maximum(highest_m, head_m, out=highest_m)
        np.minimum(lowest_m, head_m, out=lowest_m)
        if vapour is None and (node := state.node_at_vapour()) is not None:
            vapour = Vapour(step * step_s, node)
        if step % every == 0 or step == steps:
            rows.append((step * step_s, head_m.copy(), state.devices.flow_m3s[places] * HOUR_S))
    time_s, heads_m, flows_m3h = (np.array(column) for column in zip(*rows, strict=True))
    flows = dict(zip(watched, flows_m3h.T, strict=True))
    misfit = time_step.misfit(travel_s, step_s)
    rigid = int((time_step.reaches(travel_s, step_s) == 0).sum())
    return Surge(time_s, heads_m, flows, highest_m, lowest_m, vapour, step_s, misfit, rigid)


class _Pipes:
    """The ends of all reaches in one array, pipe after pipe."""

    def __init__(
        self, pipes: Sequence[Element], reaches: Integers, head_m: Floats, wave_speed_m_s: float
    ) -> None:
        self.first = np.array([pipe.first for pipe in pipes], dtype=np.int64)
        self.second = np.array([pipe.second for pipe in pipes], dtype=np.int64)
        self._nodes = np.concatenate((self.first, self.second))
        self._end = np.cumsum(reaches + 1) - 1
        self._start = self._end - reaches
        self._pipe = pipe = np.repeat(np.arange(len(pipes)), reaches + 1)
        self._along = (np.arange(len(pipe)) - self._start[pipe]) / reaches[pipe]
        self.head_m = self.between(head_m)
        self._flow = np.array([one.flow_m3s for one in pipes], dtype=float)[pipe]
        # The true wave speed sets the impedance, so whole reaches change no wave's height.
        self._impedance = np.array([wave_speed_m_s / GRAVITY / one.area_m2 for one in pipes])[pipe]
        self._resistance = (np.array([one.resistance for one in pipes]) / reaches)[pipe]
        drop_m = ((head_m[self.first] - head_m[self.second]) / reaches)[pipe]
        self._fixed_m = drop_m - self._resistance * self._flow * np.abs(self._flow)

    def between(self, at_nodes: Floats) -> Floats:
        first, second = at_nodes[self.first][self._pipe], at_nodes[self.second][self._pipe]
        return first + (second - first) * self._along

    def nearest_node(self, place: int) -> int:
        return int((self.first if self._along[place] < 0.5 else self.second)[self._pipe[place]])

    def advance_inside(self, head_m: Floats) -> tuple[Floats, Floats]:
        """What the pipes bring each node at its present head, and how much less for each m more."""
        # Friction acts on the new flow, which is stable at any time step.
        slope = self._impedance + self._resistance * np.abs(self._flow)
        wave_m = self._impedance * self._flow - self._fixed_m
        forward_m, backward_m = self.head_m + wave_m, self.head_m - wave_m
        self._flow[1:-1] = (forward_m[:-2] - backward_m[2:]) / (slope[:-2] + slope[2:])
        self.head_m[1:-1] = forward_m[:-2] - slope[:-2] * self._flow[1:-1]
        self._arriving_m = np.concatenate((backward_m[self._start + 1], forward_m[self._end - 1]))
        self._admittance = 1 / np.concatenate((slope[self._start + 1], slope[self._end - 1]))
        inflow, admittance = (
            np.bincount(self._nodes, values, len(head_m)).astype(float, copy=False)
            for values in (self._inflow(head_m), self._admittance)
        )
        return inflow, admittance

    def set_ends(self, head_m: Floats) -> None:
        inflow, count = self._inflow(head_m), len(self.first)
        self._flow[self._start], self._flow[self._end] = -inflow[:count], inflow[count:]
        self.head_m[self._start], self.head_m[self._end] = head_m[self.first], head_m[self.second]

    def _inflow(self, head_m: Floats) -> Floats:
        inflow: Floats = (self._arriving_m - head_m[self._nodes]) * self._admittance
        return inflow


class Transient:
    """The heads and flows of a system, one time step after another."""

    def __init__(self, system: System, wave_speed_m_s: float, step_s: float) -> None:
        self._system, points, elements = system, system.points, system.elements
        head_m = np.array([point.head_m for point in points])
        elevation_m = np.array([point.elevation_m for point in points])
        surface_m2 = np.array([point.surface_m2 for point in points]) + _LEAST_SURFACE_M2
        outflow = np.zeros(len(points))
        for one in elements:
            outflow[one.first] -= one.flow_m3s
            outflow[one.second] += one.flow_m3s

        travel_s = np.array([one.length_m for one in elements]) / wave_speed_m_s
        reaches = time_step.reaches(travel_s, step_s)
        pipes = [elements[index] for index in np.flatnonzero(reaches)]
        self._pipes = _Pipes(pipes, reaches[reaches > 0], head_m, wave_speed_m_s)
        self.device_of = {index: n for n, index in enumerate(np.flatnonzero(reaches == 0).tolist())}
        devices = [elements[index] for index in self.device_of]
        is_joined = np.zeros(len(points), dtype=bool)
        for one in devices:
            is_joined[[one.first, one.second]] = True
            # A rigid column's elasticity goes to its two nodes.
            stored_m2 = GRAVITY * one.area_m2 * one.length_m / wave_speed_m_s**2
            surface_m2[[one.first, one.second]] += stored_m2 / 2

        # Demands and leaks are orifices. Beside a device, each is a device too, to the open air.
        is_orifice = np.array([point.has_outflow for point in points]) & (outflow > 0)
        outlet_m = np.minimum(elevation_m, head_m - _LEAST_OUTFLOW_M)
        coefficient = outflow / np.sqrt(head_m - outlet_m)
        self._plain = np.flatnonzero(is_orifice & ~is_joined)
        self._outlet_m, self._coefficient = outlet_m[self._plain], coefficient[self._plain]
        joined = np.flatnonzero(is_orifice & is_joined)
        devices += [
            Element(node, air, outflow[node], coefficient[node] ** -2, is_one_way=True)
            for air, node in enumerate(joined.tolist(), len(points))
        ]
        self.head_m = np.append(head_m, outlet_m[joined])
        self._storage = np.append(surface_m2, np.full(joined.size, RESERVOIR_M2)) / step_s
        self._constant_outflow = np.append(outflow * ~is_orifice, outflow[joined])
        self.devices = Devices(devices, self.head_m, step_s)

        self._vapour_m = elevation_m + VAPOUR_M
        self._pipe_vapour_m = self._pipes.between(self._vapour_m)

    def close_to(self, share: float, law: Law) -> None:
        """Leave the closing element this share of its first flow or opening."""
        if (closing := self._system.closing) is None:
            return
        valve, device = self._system.elements[closing], self.device_of[closing]
        if law == "flow" or share < 1e-6:
            self.devices.is_forced[device] = True
            self.devices.flow_m3s[device] = valve.flow_m3s * share
        else:
            throttle = max(valve.resistance, 1 / (2 * GRAVITY * valve.area_m2**2))
            self.devices.resistance[device] = valve.resistance + throttle * (share**-2 - 1)

    def advance(self) -> bool:
        """One time step. False if it has no solution."""
        head_m, plain = self.head_m, self._plain
        inflow, admittance = self._pipes.advance_inside(head_m)
        inflow, admittance = inflow - self._constant_outflow, admittance + self._storage
        rise_m = inflow / admittance
        # With an orifice, the root of the pressure solves a quadratic.
        pressure_m = np.maximum(head_m[plain] + rise_m[plain] - self._outlet_m, 0)
        half = self._coefficient / admittance[plain] / 2
        rise_m[plain] -= 2 * half * (np.sqrt(half**2 + pressure_m) - half)
        if (nodes := self.devices.nodes).size:
            solved = self.devices.solve(head_m[nodes], inflow[nodes], admittance[nodes])
            if solved is None or not np.abs(solved).max() < _ABSURD_M:
                return False
            rise_m[nodes] = solved
        head_m += rise_m
        self._pipes.set_ends(head_m)
        return True

    def node_at_vapour(self) -> int | None:
        """The model's node nearest to a place at vapour pressure, if there is one."""
        if (margin_m := self.head_m[: len(self._vapour_m)] - self._vapour_m).min() <= 0:
            point = int(margin_m.argmin())
        elif (margin_m := self._pipes.head_m - self._pipe_vapour_m).min(initial=1) <= 0:
            point = self._pipes.nearest_node(int(margin_m.argmin()))
        else:
            return None
        # A point that was added lies at a valve, whose other end is the model's node.
        while point >= len(self._system.network.nodes):
            ends = ((one.first, one.second) for one in self._system.elements if not one.length_m)
            point = min(min(pair) for pair in ends if point in pair)
        return point
