"""Reading a model's demands by the hour, and putting others in their place."""

import numpy as np

from analytics.hours import Flags, Floats
from analytics.hydraulics.engine import Engine, Node, Option, Time
from core.localtime import HOUR_S

_CONSTANT = "nightflow-constant"
_WEEK_H = 7 * 24


def customers(engine: Engine) -> Flags:
    """The junctions that have a base demand above zero."""
    is_customer = engine.node_values(Node.BASE_DEMAND) > 0  # in the first category
    for node in (np.flatnonzero(engine.network.is_junction & ~is_customer) + 1).tolist():
        others = range(2, engine.call("getnumdemands", node) + 1)
        is_customer[node - 1] = any(engine.call("getbasedemand", node, c) > 0 for c in others)
    return is_customer


def hourly_demands_m3h(engine: Engine, hours: int, step_h: int = 1) -> Floats:
    """The mean demand by step and node from the model's start, by its patterns alone."""
    default = int(engine.call("getoption", Option.DEFAULT_PATTERN))
    factors = {0: np.ones(hours // step_h)}
    demands = np.zeros((hours // step_h, len(engine.network.nodes)))
    for node, category in categories(engine):
        pattern = engine.call("getdemandpattern", node, category) or default
        if pattern not in factors:
            factors[pattern] = hourly_factors(engine, pattern, hours).reshape(-1, step_h).mean(1)
        demands[:, node - 1] += engine.call("getbasedemand", node, category) * factors[pattern]
    return demands * float(engine.call("getoption", Option.DEMAND_MULTIPLIER))


def mean_demand_m3h(engine: Engine) -> float:
    """Of all customers, over the model's first day."""
    return float(hourly_demands_m3h(engine, 24).clip(0).sum(axis=1).mean())


def pattern_factors(engine: Engine, pattern: int) -> Floats:
    numbers = range(1, engine.call("getpatternlen", pattern) + 1)
    return np.array([engine.call("getpatternvalue", pattern, n) for n in numbers])


def hourly_factors(engine: Engine, pattern: int, hours: int) -> Floats:
    """A pattern's mean in each hour from the model's start."""
    step_s, start_s = (
        engine.call("gettimeparam", t) for t in (Time.PATTERN_STEP, Time.PATTERN_START)
    )
    periods = (start_s + np.arange(0, hours * HOUR_S, 60)) // step_s
    values = pattern_factors(engine, pattern)
    return np.asarray(values[periods % len(values)].reshape(hours, -1).mean(axis=1))


def remove_demand_patterns(engine: Engine) -> None:
    """Leave each junction one constant demand of zero, for `set_demands` to fill."""
    engine.add_pattern(_CONSTANT, np.ones(1))
    engine.call("setoption", Option.DEMAND_MULTIPLIER, 1.0)
    for node, category in reversed(categories(engine)):
        engine.call("deletedemand", node, category)
    for junction in np.flatnonzero(engine.network.is_junction).tolist():
        engine.call("adddemand", junction + 1, 0.0, _CONSTANT, "")


def set_demands(engine: Engine, demand_m3h: Floats) -> None:
    """A value for each node. Call `remove_demand_patterns` first."""
    engine.call("setnodevalues", Node.BASE_DEMAND, demand_m3h.tolist())


def set_mean_demands(engine: Engine, mean_m3h: Floats) -> None:
    """Give each junction this mean over a week, in its own pattern. NaN leaves it as it is."""
    before_m3h = hourly_demands_m3h(engine, _WEEK_H, _WEEK_H)[0]
    # A negative demand is a source, which no customer's meter measures.
    changed = np.isfinite(mean_m3h) & engine.network.is_junction & (before_m3h >= 0)
    for node in np.flatnonzero(changed & (before_m3h == 0) & (mean_m3h > 0)).tolist():
        engine.call("adddemand", node + 1, 1.0, "", "")
    before_m3h = hourly_demands_m3h(engine, _WEEK_H, _WEEK_H)[0]
    for node, category in categories(engine):
        if changed[node - 1] and before_m3h[node - 1] > 0:
            factor = float(mean_m3h[node - 1] / before_m3h[node - 1])
            base_m3h = engine.call("getbasedemand", node, category)
            engine.call("setbasedemand", node, category, base_m3h * factor)


def categories(engine: Engine) -> list[tuple[int, int]]:
    junctions = (np.flatnonzero(engine.network.is_junction) + 1).tolist()
    return [(n, c) for n in junctions for c in range(1, engine.call("getnumdemands", n) + 1)]
