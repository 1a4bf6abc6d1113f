"""The flow of a pumping station without a meter, from its electricity (Osimo, 2020)."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, TypeVar

import scipy

from analytics.audit.indicators import hydraulic_kwh
from analytics.hours import Floats
from core.localtime import HOUR_S

STRICKLER = 90.0  # assumed, in m^(1/3)/s: a main in fair condition
EFFICIENCY_DOUBT = 0.05  # assumed: how well a pump's efficiency is known

_Flow = TypeVar("_Flow", float, Floats)


class Main(NamedTuple):
    length_m: float
    diameter_mm: float
    strickler: float = STRICKLER

    def friction_m(self, flow_m3h: _Flow) -> _Flow:
        resistance: float = 10.29 / self.strickler**2 / (self.diameter_mm / 1000) ** (16 / 3)
        return resistance * self.length_m * (flow_m3h / HOUR_S) ** 2


class Pump(NamedTuple):
    lift_m: float
    main: Main
    efficiency: float  # wire to water
    weight: float  # its share of the flow goes with this, such as the customers that it serves


class Bill(NamedTuple):
    first: date
    last: date  # included
    pumps_kwh: float
    running_hours: float | None = None  # all of the period if not known
    other_inflow_m3h: float = 0  # the mean of what is metered, such as wells

    @property
    def hours(self) -> float:
        return 24.0 * ((self.last - self.first).days + 1)


def pumped_m3h(bill: Bill, pumps: Sequence[Pump], efficiency_change: float = 0) -> float:
    """The mean over the period. It holds if the flow is nearly even while the pumps run."""
    if not bill.pumps_kwh:
        return 0.0
    running_hours, weights = bill.running_hours or bill.hours, sum(pump.weight for pump in pumps)

    def spare_kw(flow_m3h: float) -> float:
        kw = bill.pumps_kwh / running_hours
        for pump in pumps:
            own_m3h = flow_m3h * pump.weight / weights
            head_m = pump.lift_m + pump.main.friction_m(own_m3h)
            kw -= hydraulic_kwh(own_m3h, head_m) / min(pump.efficiency + efficiency_change, 1)
        return kw

    most_m3h = bill.pumps_kwh / running_hours / hydraulic_kwh(1, min(p.lift_m for p in pumps))
    return float(scipy.optimize.brentq(spare_kw, 0, 2 * most_m3h)) * running_hours / bill.hours
