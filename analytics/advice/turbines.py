"""What a turbine would yield from an inlet's hourly flows and its spare head."""

import math
from dataclasses import dataclass

import numpy as np

from analytics.audit.indicators import hydraulic_kwh
from analytics.hours import Floats
from core.settings.savings import AdviceSettings

# Assumed planning values.
PUMP_EFFICIENCY = 0.65  # water to wire, at the best point
PELTON_EFFICIENCY = 0.8
PELTON_LEAST_SHARE = 0.1  # of its rated flow
_PELTON_ENOUGH_SHARE = 0.98  # of the most energy that any size yields
YEAR_HOURS = 8760

# Derakhshan and Nourbakhsh, in powers of flow over best flow.
_HEAD = (1.0283, -0.5468, 0.5314)
_POWER = (-0.3092, 2.1472, -0.8865, 0.0452)
IDLE_FLOW_RATIO = 0.3  # below it there is no power, though the fit turns positive near zero

# The grid of sizes that is searched.
_FLOW_QUANTILES = (0.02, 0.995)
_FLOW_STEPS = 40
_HEAD_SHARES = np.linspace(0.4, 1.0, 13)
_SAMPLE_HOURS = 500


@dataclass(frozen=True, slots=True)
class Yield:
    flow_m3h: float  # at the best point, or rated
    head_m: float
    peak_kw: float
    yearly_kwh: float
    bypassed_share: float  # of the volume


def installed_cost(peak_kw: float, costs: AdviceSettings) -> float:
    machine = peak_kw * costs.turbine_cost_per_kw
    return machine * (1 + costs.civil_works_share) + costs.turbine_site_cost


def head_ratio(flow_ratio: Floats) -> Floats:
    """Of a pump run as a turbine: head over best head."""
    return np.asarray(np.polyval(_HEAD, flow_ratio), dtype=float)


def power_ratio(flow_ratio: Floats) -> Floats:
    """Of a pump run as a turbine: power over best power. Negative power counts as none."""
    power = np.maximum(np.polyval(_POWER, flow_ratio), 0.0)
    return np.where(flow_ratio < IDLE_FLOW_RATIO, 0.0, power)


def pump_yield(flows_m3h: Floats, spare_m: float, best_m3h: float, best_m: float) -> Yield:
    """Flow that would need more head than is spare goes through the bypass."""
    a, b, c = _HEAD
    # With less head than the lowest point of the curve, this gives a flow at which it is idle.
    most = (-b + math.sqrt(max(b * b - 4 * a * (c - spare_m / best_m), 0))) / (2 * a)
    through_m3h = np.minimum(flows_m3h, most * best_m3h)
    kw = PUMP_EFFICIENCY * hydraulic_kwh(best_m3h, best_m) * power_ratio(through_m3h / best_m3h)
    return _yield(flows_m3h, through_m3h, kw, best_m3h, best_m)


def pelton_yield(flows_m3h: Floats, spare_m: float, rated_m3h: float) -> Yield:
    """The needle keeps the efficiency nearly even, from a tenth of the rated flow up."""
    running = flows_m3h >= PELTON_LEAST_SHARE * rated_m3h
    through_m3h = np.where(running, np.minimum(flows_m3h, rated_m3h), 0.0)
    kw = PELTON_EFFICIENCY * hydraulic_kwh(1.0, spare_m) * through_m3h
    return _yield(flows_m3h, through_m3h, kw, rated_m3h, spare_m)


def best_pump(flows_m3h: Floats, spare_m: float) -> Yield:
    """The size that yields the most energy. Some of the flows must be above zero."""
    sample = _sample(flows_m3h)
    tried = (
        pump_yield(sample, spare_m, flow, float(spare_m * share))
        for flow in _sizes_m3h(flows_m3h)
        for share in _HEAD_SHARES
    )
    best = max(tried, key=lambda size: size.yearly_kwh)
    return pump_yield(flows_m3h, spare_m, best.flow_m3h, best.head_m)


def best_pelton(flows_m3h: Floats, spare_m: float) -> Yield:
    """The smallest size within 2% of the most energy: a larger wheel costs more than it adds."""
    tried = [pelton_yield(flows_m3h, spare_m, flow) for flow in _sizes_m3h(flows_m3h)]
    most_kwh = max(size.yearly_kwh for size in tried)
    return next(size for size in tried if size.yearly_kwh >= _PELTON_ENOUGH_SHARE * most_kwh)


def _sample(flows_m3h: Floats) -> Floats:
    return np.quantile(flows_m3h, (np.arange(_SAMPLE_HOURS) + 0.5) / _SAMPLE_HOURS)


def _sizes_m3h(flows_m3h: Floats) -> list[float]:
    low, high = np.quantile(flows_m3h[flows_m3h > 0], _FLOW_QUANTILES)
    return [float(flow) for flow in np.linspace(low, high, _FLOW_STEPS)]


def _yield(flows: Floats, through: Floats, kw: Floats, flow_m3h: float, head_m: float) -> Yield:
    used = float(through[kw > 0].sum() / flows.sum()) if flows.any() else 0.0
    return Yield(flow_m3h, head_m, float(kw.max()), float(kw.mean()) * YEAR_HOURS, 1 - used)
