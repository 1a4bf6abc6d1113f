"""What a layout costs and earns, at the prices of Giudicianni et al. (2019), in EUR."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.advice.investment import appraise
from analytics.hydraulics.study import check_range

YEARS, DISCOUNT_RATE, UPKEEP_SHARE = 10, 0.05, 0.1
DAYS_A_YEAR = 365
_BORE_MM = (60, 80, 100, 125, 150, 200)
_METER = (1693, 1727, 1771, 1864, 1940, 2244)
_GATE_VALVE = (107, 130, 161, 251, 274, 407)
_TURBINE_PER_KW, _SMALLEST_TURBINE_KW = 1200, 1
_WITH_CIVIL_WORKS, _WITH_SHARED_CHAMBER = 1.3, 1.2


class Money(NamedTuple):
    investment: float
    yearly_benefit: float
    annual_net_income: float  # after upkeep and the investment's yearly instalment


@dataclass(frozen=True)
class Prices:
    water: float = 0.30  # a m³
    energy: float = 0.22  # a kWh
    factor: float = 1  # multiplies the prices of meters, valves and turbines
    actuator: float = 0  # for a valve that moves twice a day; the paper gives no price

    def __post_init__(self) -> None:
        check_range("the price of water", self.water, 0, 1e9)
        check_range("the price of energy", self.energy, 0, 1e9)
        check_range("the price factor", self.factor, 1e-3, 1e9)
        check_range("the price of an actuator", self.actuator, 0, 1e12)

    def meter(self, bore_mm: float, turbine_kw: float | None = None) -> float:
        """Fitted, with the turbine that shares its chamber."""
        if turbine_kw is None:
            return self.factor * _by_bore(bore_mm, _METER) * _WITH_CIVIL_WORKS
        turbine = _TURBINE_PER_KW * max(turbine_kw, _SMALLEST_TURBINE_KW)
        return self.factor * (_by_bore(bore_mm, _METER) + turbine) * _WITH_SHARED_CHAMBER

    def valve(self, bore_mm: float) -> float:
        return self.factor * _by_bore(bore_mm, _GATE_VALVE) * _WITH_CIVIL_WORKS

    def money(self, investment: float, saved_m3_day: float, gained_kwh_day: float) -> Money:
        benefit = DAYS_A_YEAR * (saved_m3_day * self.water + gained_kwh_day * self.energy)
        if not investment:
            return Money(0, benefit, benefit)
        yearly_net = [benefit - UPKEEP_SHARE * investment] * YEARS
        income = appraise(investment, yearly_net, DISCOUNT_RATE).annual_net_income
        return Money(investment, benefit, income)


def _by_bore(bore_mm: float, prices: Sequence[int]) -> float:
    """Beyond the largest bore, the price goes on rising as it did before it."""
    slope = (prices[-1] - prices[-2]) / (_BORE_MM[-1] - _BORE_MM[-2])
    return float(np.interp(bore_mm, _BORE_MM, prices)) + slope * max(bore_mm - _BORE_MM[-1], 0)
