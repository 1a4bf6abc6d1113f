"""Pressure logs with known leaks, simulated on a copy of a model that is wrong as real ones are.

Diameters, roughness and demands are each off by up to 10%. Every node has its own weekly shape, a
slow wander and hourly noise, and the whole town follows the seasons and the weather.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from analytics.hours import Floats
from analytics.hydraulics.demands import hourly_demands_m3h, remove_demand_patterns, set_demands
from analytics.hydraulics.engine import Engine, Link, Node, Option, Time
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.network import Network
from core.localtime import HOUR_S

_MODEL_ERROR, _WEEKLY_SHAPE, _WANDER, _NOISE, _SEASON, _WEATHER = 0.1, 0.1, 0.03, 0.15, 0.12, 0.03
_WEEK_H = 168


class Leak(NamedTuple):
    """Times are hours from the start. Until its peak, the flow grows as its age to a power."""

    pipe: int
    flow_m3h: float
    start_h: float
    peak_h: float
    end_h: float
    power: float = 2

    def flows_m3h(self, hours: int) -> Floats:
        middle = np.arange(hours) + 0.5
        grown = np.clip((middle - self.start_h) / max(self.peak_h - self.start_h, 1e-9), 0, 1)
        flows: Floats = self.flow_m3h * grown**self.power * (middle < self.end_h)
        return flows


class Sensors(NamedTuple):
    pressures: Sequence[int]  # nodes
    flows: Sequence[int]  # links
    meters: Sequence[int] = ()  # nodes


def grid_town(side: int, random: np.random.Generator) -> bytes:
    """A model of square blocks with two inlets, `in1` and `in2`, and a few larger mains."""
    main = f"300 {_main_mm(side)} 120"
    inlets = ["[RESERVOIRS]", "R1 70", "R2 70"]
    pipes = [f"in1 R1 n0_0 {main}", f"in2 R2 n{side - 1}_{side // 2} {main}"]
    return _town(side, random, inlets, pipes)


def tank_town(side: int, random: np.random.Generator) -> bytes:
    """The same blocks with two tanks, which `pump` fills. A reducing valve helps at peak hours."""
    main, last, demand_m3h = f"300 {_main_mm(side)} 120", side - 1, 0.4 * side**2
    nodes = ["high 0 0", "low 0 0", "[RESERVOIRS]", "R1 20", "R2 90", "[TANKS]"]
    nodes += [f"T{n} 60 3 0 8 {0.9 * side} 0" for n in (1, 2)]
    links = [f"in1 R2 high {main}", f"in2 T1 n{last}_{side // 2} {main}"]
    links += [f"in3 T2 n{side // 2}_0 {main}", f"reduced low n0_{last} 50 100 120"]
    links += ["[VALVES]", "valve high low 100 PRV 61.5", "[PUMPS]", "pump R1 n0_0 HEAD pump"]
    links += ["[CURVES]", f"pump {1.6 * demand_m3h} 55", "[CONTROLS]"]
    links += ["LINK pump OPEN IF NODE T1 BELOW 2", "LINK pump CLOSED IF NODE T1 ABOVE 5"]
    return _town(side, random, nodes, links)


def _main_mm(side: int) -> int:
    return 11 * side


def _town(side: int, random: np.random.Generator, nodes: list[str], links: list[str]) -> bytes:
    """`nodes` and `links` are lines that follow the junctions and the pipes."""
    lines = ["[JUNCTIONS]"]
    places = [(x, y) for x in range(side) for y in range(side)]
    lines += [f"n{x}_{y} {(x + y) * 10 / side} {random.uniform(0.1, 0.7):.2f}" for x, y in places]
    lines += [*nodes, "[PIPES]"]
    for x, y in places:
        for name, to_x, to_y, street in (("e", x + 1, y, y), ("n", x, y + 1, x)):
            if max(to_x, to_y) < side and (name == "e" or street % 5 == 0 or random.random() < 0.4):
                diameter_mm = 80 if street % 5 else _main_mm(side)
                lines.append(f"p{x}_{y}{name} n{x}_{y} n{to_x}_{to_y} 120 {diameter_mm} 110")
    lines += links
    day = 1 - 0.7 * np.cos(2 * np.pi * (np.arange(24) - 3) / 24)
    lines += ["[PATTERNS]", *(f"day {factor:.3f}" for factor in day), "[COORDINATES]"]
    lines += [f"n{x}_{y} {120 * x} {120 * y}" for x, y in places]
    return "\n".join([*lines, "[OPTIONS]", "Units CMH", "Pattern day"]).encode()


def random_leaks(
    network: Network, days: int, mean_m3h: float, random: np.random.Generator
) -> list[Leak]:
    """One about every 20 days, of 3% to 20% of the demand. Half grow, and small ones stay."""
    leaks = []
    for day in np.sort(random.uniform(21, days - 10, days // 20)):
        share = np.exp(random.uniform(np.log(0.03), np.log(0.2)))
        peak = day + random.uniform(3, 70) * random.integers(2)
        end = peak + random.uniform(8, 30) if share > 0.06 else np.inf
        pipe = int(random.choice(np.flatnonzero(network.is_pipe & network.is_open)))
        times_h = (24 * day, 24 * min(peak, days), 24 * end)
        leaks.append(Leak(pipe, share * mean_m3h, *times_h, random.uniform(1, 2.5)))
    return leaks


def simulate(
    model: bytes, sensors: Sensors, leaks: Sequence[Leak], days: int, random: np.random.Generator
) -> Measurements:
    hours = 24 * days
    with Engine(model) as engine:
        network = engine.network
        demands = _demands_m3h(hourly_demands_m3h(engine, _WEEK_H), days, random)
        metered = {node: demands[:, node].copy() for node in sensors.meters}
        for leak in leaks:
            ends = [node for node in network.ends[leak.pipe] if network.is_junction[node]]
            demands[:, ends] += leak.flows_m3h(hours)[:, None] / len(ends)
        for pipe in np.flatnonzero(network.is_pipe).tolist():
            wider, rougher = 1 + _MODEL_ERROR * random.uniform(-1, 1, 2)
            engine.set_link(pipe, Link.DIAMETER, network.diameter_mm[pipe] * wider)
            engine.set_link(pipe, Link.ROUGHNESS, network.roughness[pipe] * rougher)
        means = _hourly_means(engine, sensors, demands).T
    pressures = means[: len(sensors.pressures)] - network.elevation_m[list(sensors.pressures), None]
    return Measurements(
        np.arange(0, hours * HOUR_S, HOUR_S, dtype=np.float64),
        dict(zip(sensors.pressures, pressures.round(3), strict=True)),
        dict(zip(sensors.flows, means[len(pressures) :].round(2), strict=True)),
        metered,
    )


def with_logger_errors(logs: Measurements, random: np.random.Generator) -> Measurements:
    """2 cm of noise, and a drift of 2 cm a month."""
    noise, steps = random.normal(0, 0.02, (2, len(logs.pressure_m), len(logs.hour_s)))
    errors = dict(zip(logs.pressure_m, noise + steps.cumsum(axis=1) / 720**0.5, strict=True))
    pressures = {node: values + errors[node] for node, values in logs.pressure_m.items()}
    return Measurements(logs.hour_s, pressures, logs.flow_m3h, logs.demand_m3h)


def _demands_m3h(week: Floats, days: int, random: np.random.Generator) -> Floats:
    def wander(count: int, lasting: float) -> Floats:
        steps = random.normal(0, (1 - lasting**2) ** 0.5, (days, count))
        return np.repeat(lfilter([1], [1, -lasting], steps, axis=0), 24, axis=0)

    nodes, hour = week.shape[1], np.arange(24 * days)
    week = week * (1 + _MODEL_ERROR * random.uniform(-1, 1, nodes))
    week *= 1 + _WEEKLY_SHAPE * np.repeat(random.normal(size=(_WEEK_H // 6, nodes)), 6, axis=0)
    season = _SEASON * np.sin(2 * np.pi * (hour / 8766 + random.random()))[:, None]
    demands: Floats = week[hour % _WEEK_H] * (1 + season + _WEATHER * wander(1, 0.7))
    demands *= 1 + _WANDER * wander(nodes, 0.93)
    demands *= 1 + _NOISE * random.normal(size=demands.shape)
    return demands


def _hourly_means(engine: Engine, sensors: Sensors, demands: Floats) -> Floats:
    remove_demand_patterns(engine)
    engine.call("setoption", Option.ACCURACY, 1e-4)
    set_demands(engine, demands[0])  # without any flow, a large model has no solution
    for step in (Time.PATTERN_STEP, Time.REPORT_STEP, Time.HYDRAULIC_STEP):
        engine.call("settimeparam", step, HOUR_S)
    times_s, rows = [], []
    for time_s in engine.steps(len(demands)):
        set_demands(engine, demands[min(time_s // HOUR_S, len(demands) - 1)])
        engine.solve(resume=True)
        times_s.append(time_s)
        heads = [engine.call("getnodevalue", n + 1, Node.HEAD) for n in sensors.pressures]
        rows.append(heads + [engine.call("getlinkvalue", n + 1, Link.FLOW) for n in sensors.flows])
    means = np.zeros((len(demands), len(rows[0])))
    parts = np.array(rows[:-1]) * np.diff(times_s)[:, None] / HOUR_S
    np.add.at(means, np.array(times_s[:-1]) // HOUR_S, parts)
    return means
