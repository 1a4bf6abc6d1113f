"""Head loss against flow for pumps, general purpose valves and pumps run as turbines."""

from typing import NamedTuple

import numpy as np

from analytics.advice.turbines import IDLE_FLOW_RATIO, head_ratio
from analytics.hours import Floats
from analytics.hydraulics.engine import Engine, Link
from analytics.hydraulics.network import LinkKind
from core.errors import InputError
from core.localtime import HOUR_S

CURVE_POINTS = 401
_GPV_CURVE, _DELETE_CONTROLS, _CONSTANT_POWER, _OPEN = 24, 0, 0, 1.0  # the engine's codes
_TURBINE_CURVE = "nightflow-turbine"
_MOST_FLOW_RATIO = 4


class Curve(NamedTuple):
    """Head loss at even steps of flow from zero. A pump's is negative."""

    step_m3s: float
    loss_m: Floats


def pump_curve(engine: Engine, link: int, flow_m3s: float, lift_m: float) -> Curve:
    """EPANET's reading of the curve at the pump's present speed."""
    if engine.call("getpumptype", link + 1) == _CONSTANT_POWER:
        # Such a pump has no shut-off head, so its operating point stands for a one-point curve.
        flows, heads = np.array([flow_m3s]), np.array([lift_m])
    else:
        flows, heads = _points(engine, engine.call("getheadcurveindex", link + 1))
        speed = engine.call("getlinkvalue", link + 1, Link.SETTING)
        flows, heads = flows * speed, heads * speed**2
    if len(flows) == 1:
        flows, heads = flows * (0, 1, 2), heads * (4 / 3, 1, 0)
    if len(flows) != 3 or flows[0] > 0:
        return _resampled(flows, -heads)
    drop = heads[0] - heads
    exponent = np.log(drop[2] / drop[1]) / np.log(flows[2] / flows[1])
    even = np.linspace(0, 2 * flows[2], CURVE_POINTS)
    return Curve(even[1], drop[1] * (even / flows[1]) ** exponent - heads[0])


def valve_curve(engine: Engine, link: int) -> Curve:
    return _resampled(*_points(engine, int(engine.call("getlinkvalue", link + 1, _GPV_CURVE))))


def fit_turbine(engine: Engine, name: str, best_m3h: float, best_m: float) -> None:
    """Replace a valve by a pump run as a turbine. The links may get new numbers."""
    link = engine.network.link_index.get(name)
    if link is None or engine.network.link_kind[link] <= LinkKind.PUMP:
        raise InputError(f"{engine.name} has no valve {name!r}; a turbine takes a valve's place")
    ratio = np.linspace(0, _MOST_FLOW_RATIO, CURVE_POINTS)
    # Below its range it is a throttle: with a head loss at no flow, the engine invents a flow.
    idle = np.minimum(ratio / IDLE_FLOW_RATIO, 1) ** 2
    loss_m = best_m * head_ratio(np.maximum(ratio, IDLE_FLOW_RATIO)) * idle
    engine.call("addcurve", _TURBINE_CURVE)
    curve = engine.call("getcurveindex", _TURBINE_CURVE)
    engine.call("setcurve", curve, (ratio * best_m3h).tolist(), loss_m.tolist(), CURVE_POINTS)
    diameter_mm = engine.network.diameter_mm[link]
    engine.call("setlinktype", link + 1, LinkKind.GPV, _DELETE_CONTROLS)
    number = engine.call("getlinkindex", name)
    engine.set_link(number - 1, Link.DIAMETER, diameter_mm)
    engine.call("setlinkvalue", number, _GPV_CURVE, float(curve))
    engine.set_link(number - 1, Link.INITIAL_STATUS, _OPEN)


def _points(engine: Engine, curve: int) -> tuple[Floats, Floats]:
    numbers = range(1, engine.call("getcurvelen", curve) + 1)
    flows_m3h, heads_m = np.array([engine.call("getcurvevalue", curve, n) for n in numbers]).T
    return flows_m3h / HOUR_S, heads_m


def _resampled(flows: Floats, loss_m: Floats) -> Curve:
    """Straight lines between the points, of which the first goes on to zero flow."""
    if flows[0] > 0:
        slope = (loss_m[1] - loss_m[0]) / (flows[1] - flows[0]) if len(flows) > 1 else 0
        flows, loss_m = np.append(0, flows), np.append(loss_m[0] - slope * flows[0], loss_m)
    even = np.linspace(0, flows[-1], CURVE_POINTS)
    return Curve(even[1], np.interp(even, flows, loss_m))
