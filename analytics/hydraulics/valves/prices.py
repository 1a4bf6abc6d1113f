"""What valves cost and earn, in EUR."""

from dataclasses import dataclass

import numpy as np

from analytics.advice.investment import Appraisal, appraise
from analytics.hydraulics.study import check_range

# Published costs of a chamber with a reducing valve (Teruel and Sagunto, 2017), before 10% extras.
_BORES_MM, _CHAMBERS, _EXTRAS = (100, 200, 300), (5298, 8122, 11173), 1.1
# Our planning values.
NEW_SETTING_COST = 200  # a crew's visit
TIMER_COST = 2000  # a controller that changes between two settings


@dataclass(frozen=True)
class Prices:
    """The defaults are those of Giudicianni et al. (2019)."""

    water_per_m3: float = 0.30
    energy_per_kwh: float = 0.22
    upkeep_share: float = 0.1  # of the investment, each year
    discount_rate: float = 0.05
    years: int = 10

    def __post_init__(self) -> None:
        check_range("the price of water per m³", self.water_per_m3, 0, 1000)
        check_range("the price of energy per kWh", self.energy_per_kwh, 0, 1000)

    def yearly_gain(self, saved_m3_day: float, more_kwh_day: float) -> float:
        return 365 * (saved_m3_day * self.water_per_m3 - more_kwh_day * self.energy_per_kwh)

    def appraisal(self, cost: float, yearly_gain: float) -> Appraisal:
        yearly = [yearly_gain - self.upkeep_share * cost] * self.years
        return appraise(cost, yearly, self.discount_rate)

    def annual_net_income(self, cost: float, saved_m3_day: float, more_kwh_day: float = 0) -> float:
        return self.appraisal(cost, self.yearly_gain(saved_m3_day, more_kwh_day)).annual_net_income


def chamber_cost(bore_mm: float) -> float:
    """Above the largest published bore, the cost grows in proportion."""
    larger = max(bore_mm / _BORES_MM[-1], 1)
    return _EXTRAS * larger * float(np.interp(bore_mm, _BORES_MM, _CHAMBERS))
