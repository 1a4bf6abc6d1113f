"""A Pelton wheel or a pump run as a turbine, at the end of a supply main (Osimo, 2020)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from analytics.advice import turbines
from analytics.advice.investment import Appraisal, appraise
from analytics.audit.indicators import hydraulic_kwh
from analytics.energy.supply_main import Main
from analytics.hours import Floats
from core.errors import InputError
from core.localtime import HOUR_S
from core.settings.savings import AdviceSettings

PELTON, PUMP = "Pelton wheel", "Pump as turbine"

_PELTON_RPM = (500, 600, 750, 1000, 1500, 3000)  # of generators at 50 Hz, slowest first
_PUMP_RPM = (2900, 1450, 960)
_PELTON_SPEEDS = (0.05, 0.35)  # specific
_LEAST_PELTON_KW = 5  # assumed: for a few kW, a wheel made to order is too dear
# Assumed specific speeds of catalogue pumps: nq from 10 to 80.
_PUMP_SPEEDS = (0.19, 1.5)
_MOST_IN_SERIES = 10
_SPEED_RATIO, _DIAMETER_RATIO = 0.9051, 0.9436  # turbine over pump (Renzi et al.)
_SIZING_QUANTILE = 0.9  # of varying flows: a pump is sized for the head that this flow leaves
_FLOW_CLASSES = 200


@dataclass(frozen=True)
class TurbineSite:
    flows_m3h: Floats  # each holds for an equal time
    fall_m: float
    main: Main | None = None  # whose friction is taken from the fall
    free_outfall: bool = False
    hours: float = turbines.YEAR_HOURS

    def net_head_m(self, flow_m3h: float) -> float:
        return self.fall_m - (self.main.friction_m(flow_m3h) if self.main else 0)

    @property
    def is_even(self) -> bool:
        return not np.ptp(self.flows_m3h)

    def flow_classes(self) -> list[float]:
        if len(self.flows_m3h) <= _FLOW_CLASSES:
            return list(self.flows_m3h)
        shares = (np.arange(_FLOW_CLASSES) + 0.5) / _FLOW_CLASSES
        return list(np.quantile(self.flows_m3h, shares, method="inverted_cdf"))


@dataclass(frozen=True)
class Machine:
    name: str
    objection: str  # why it does not suit the site; empty if it does
    flow_m3h: float  # at the best point, or rated
    head_m: float  # of all machines in series
    in_series: int
    rpm: int
    specific_speed: float
    efficiency: float  # water to wire
    peak_kw: float
    yearly_kwh: float
    appraisal: Appraisal | None = None

    @property
    def pump_specific_speed(self) -> float | None:
        """To find it in a catalogue of pumps."""
        return self.specific_speed / _SPEED_RATIO if self.name == PUMP else None

    def pump_specific_diameter(self, impeller_mm: float) -> float:
        head_term = math.pow(9.81 * self.head_m / self.in_series, 0.25)
        return impeller_mm / 1000 * head_term / math.sqrt(self.flow_m3h / HOUR_S) / _DIAMETER_RATIO


def specific_speed(rpm: float, flow_m3h: float, head_m: float) -> float:
    """Without dimensions: ω √Q ÷ (g H)^0.75."""
    return rpm * math.pi / 30 * math.sqrt(flow_m3h / HOUR_S) / math.pow(9.81 * head_m, 0.75)


def turbine_efficiency(pump_speed: float, pump_efficiency: float) -> float:
    """Of a pump run as a turbine, from its specific speed and efficiency as a pump (Renzi)."""
    speed, pump = pump_speed, pump_efficiency
    return (
        0.7933 * speed
        + 0.605 * pump
        - 0.09246 * speed**2
        - 0.8254 * speed * pump
        + 0.3936 * pump**2
    )


def check_head(site: TurbineSite) -> None:
    if not (most_m3h := float(site.flows_m3h.max())):
        raise InputError("there is no flow")
    if (net_m := site.net_head_m(most_m3h)) <= 0:
        raise InputError(
            f"at {most_m3h:g} m³/h the main loses {site.fall_m - net_m:.1f} m to friction, which "
            f"leaves nothing of the fall of {site.fall_m:g} m"
        )


def pelton_wheel(site: TurbineSite, efficiency: float) -> Machine:
    rated_m3h = turbines.best_pelton(site.flows_m3h, site.fall_m).flow_m3h
    head_m, (least, most) = site.net_head_m(rated_m3h), _PELTON_SPEEDS
    speeds = {rpm: specific_speed(rpm, rated_m3h, head_m) for rpm in _PELTON_RPM}
    rpm = next((rpm for rpm in speeds if speeds[rpm] >= least), _PELTON_RPM[-1])
    kw = [
        turbines.pelton_yield(np.array([flow]), site.net_head_m(flow), rated_m3h).peak_kw
        * (efficiency / turbines.PELTON_EFFICIENCY)
        for flow in site.flow_classes()
    ]
    objection = ""
    if not site.free_outfall:
        objection = "it needs a free outfall, such as a tank"
    elif not least <= speeds[rpm] <= most:
        objection = f"its specific speed of {speeds[rpm]:.3f} is not from {least} to {most}"
    elif max(kw) < _LEAST_PELTON_KW:
        objection = f"below {_LEAST_PELTON_KW} kW a wheel made to order is too dear"
    yearly_kwh = float(np.mean(kw)) * site.hours
    return Machine(
        PELTON, objection, rated_m3h, head_m, 1, rpm, speeds[rpm], efficiency, max(kw), yearly_kwh
    )


def pump_as_turbine(site: TurbineSite, pump_efficiency: float, generator: float) -> Machine:
    flow_m3h = float(np.quantile(site.flows_m3h[site.flows_m3h > 0], _SIZING_QUANTILE))
    head_m, (least, most) = site.net_head_m(flow_m3h), _PUMP_SPEEDS
    if not site.is_even:
        size = turbines.best_pump(site.flows_m3h, head_m)
        flow_m3h, head_m = size.flow_m3h, size.head_m
    speeds = {
        (count, rpm): specific_speed(rpm, flow_m3h, head_m / count) / _SPEED_RATIO
        for count in range(1, _MOST_IN_SERIES + 1)
        for rpm in _PUMP_RPM
    }
    # The fewest and fastest machines that a catalogue has, or else the nearest to one.
    count, rpm = min(speeds, key=lambda key: max(least - speeds[key], speeds[key] - most, 0))
    speed, objection = speeds[count, rpm], ""
    if not least <= speed <= most:
        objection = f"usual pumps have a specific speed from {least} to {most}, not {speed:.2f}"
    efficiency = turbine_efficiency(min(max(speed, least), most), pump_efficiency) * generator
    kw = [efficiency * hydraulic_kwh(flow_m3h, head_m)]
    if not site.is_even:
        kw = [
            turbines.pump_yield(np.array([flow]), site.net_head_m(flow), flow_m3h, head_m).peak_kw
            * (efficiency / turbines.PUMP_EFFICIENCY)
            for flow in site.flow_classes()
        ]
    speed, yearly_kwh = speed * _SPEED_RATIO, float(np.mean(kw)) * site.hours
    return Machine(
        PUMP, objection, flow_m3h, head_m, count, rpm, speed, efficiency, max(kw), yearly_kwh
    )


def priced(machine: Machine, price_per_kwh: float, costs: AdviceSettings) -> Machine:
    investment = turbines.installed_cost(machine.peak_kw, costs)
    net = machine.yearly_kwh * price_per_kwh - investment * costs.upkeep_share
    appraisal = appraise(investment, [net] * costs.years, costs.discount_rate)
    return replace(machine, appraisal=appraisal)


def choose(machines: list[Machine]) -> Machine | None:
    """Of those that suit the site, the one that is worth most, or else yields most."""
    suited = (one for one in machines if not one.objection)
    return max(suited, key=lambda m: m.appraisal.npv if m.appraisal else m.yearly_kwh, default=None)
