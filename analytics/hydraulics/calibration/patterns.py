"""Putting fitted demands and measured levels into a model, as patterns by the hour of the day."""

import math

import numpy as np

from analytics.hours import Flags, Floats
from analytics.hydraulics.calibration.replay import Replay
from analytics.hydraulics.demands import categories, pattern_factors
from analytics.hydraulics.engine import Engine, Node, Option, Time
from analytics.hydraulics.network import NodeKind
from core.localtime import DAY_S, HOUR_S


def scale_demands(engine: Engine, multipliers: Floats) -> None:
    for node, category in categories(engine):
        base = engine.call("getbasedemand", node, category)
        engine.call("setbasedemand", node, category, base * float(multipliers[node - 1]))


def reshape_demands(engine: Engine, nodes: Flags, factors: Floats) -> None:
    """Multiply the nodes' patterns by a factor for each hour of the clock."""
    daily, reshaped = _daily(engine, factors), {}
    default = int(engine.call("getoption", Option.DEFAULT_PATTERN))
    for node, category in categories(engine):
        if nodes[node - 1]:
            old = engine.call("getdemandpattern", node, category) or default
            if old not in reshaped:
                own = pattern_factors(engine, old) if old else np.ones(1)
                length = math.lcm(len(own), len(daily))
                reshaped[old] = _add(engine, np.resize(own, length) * np.resize(daily, length))
            engine.call("setdemandpattern", node, category, reshaped[old])


def use_measured_days(engine: Engine, replay: Replay) -> None:
    """Metered customers and measured reservoirs get their mean day."""
    multiplier = engine.call("getoption", Option.DEMAND_MULTIPLIER)
    for node, values in replay.metered.items():
        day_m3h = replay.daily(values)
        base_m3h = float(np.abs(day_m3h).mean())
        pattern = _add(engine, _daily(engine, day_m3h / (base_m3h or 1)))
        for category in range(engine.call("getnumdemands", node + 1), 0, -1):
            engine.call("deletedemand", node + 1, category)
        name = engine.call("getpatternid", pattern)
        engine.call("adddemand", node + 1, base_m3h / multiplier, name, "metered")
    for node, level_m in replay.levels_m.items():
        if engine.network.node_kind[node] == NodeKind.RESERVOIR:
            head_m = engine.network.elevation_m[node] + replay.daily(level_m)
            base_m = float(head_m.mean()) or 1.0
            engine.set_node(node, Node.TANK_LEVEL, base_m)
            engine.set_node(node, Node.PATTERN, _add(engine, _daily(engine, head_m / base_m)))


def _daily(engine: Engine, by_clock_hour: Floats) -> Floats:
    """A day's factors at the model's pattern step, which is first made to divide an hour."""
    old_s, start_s, clock_s = (
        engine.call("gettimeparam", t)
        for t in (Time.PATTERN_STEP, Time.PATTERN_START, Time.START_CLOCK)
    )
    if (step_s := math.gcd(old_s, HOUR_S)) != old_s:
        for pattern in range(1, engine.call("getcount", 3) + 1):
            finer = pattern_factors(engine, pattern).repeat(old_s // step_s)
            engine.call("setpattern", pattern, finer.tolist(), len(finer))
        engine.call("settimeparam", Time.PATTERN_STEP, step_s)
    hours = (np.arange(0, DAY_S, step_s) - start_s + clock_s) // HOUR_S % 24
    return np.asarray(by_clock_hour[hours])


def _add(engine: Engine, factors: Floats) -> int:
    number: int = engine.call("getcount", 3) + 1
    engine.add_pattern(f"nightflow-{number}", factors)
    return number
