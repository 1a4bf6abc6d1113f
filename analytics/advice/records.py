"""A piece of advice, and what is known of the district that it is for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from functools import cached_property

from analytics.advice.investment import Appraisal, appraise
from analytics.leaks.results import Trend
from analytics.savings.pressure import district_night_day_factor
from analytics.savings.tariffs import cost_per_m3, tariff_on
from core.messages import N_, Message
from core.settings.savings import AdviceSettings, DistrictAudit, SavingsSettings, Tariff

SCREENING = N_(
    "These are screening estimates. They show where a closer study is worth its cost; they are "
    "no basis for an order."
)
SEASONAL = N_("Seasonal night use, such as watering, can pass for leakage.")
AUDITED_DAYS = 30  # a month, so that the advice agrees with the report's audit


class Measure(StrEnum):
    REPAIR = "repair"
    SURVEY = "survey"
    PRESSURE = "pressure"
    VALVES = "valves"
    PUMP_AS_TURBINE = "pump_as_turbine"
    PELTON = "pelton"
    INLET_METER = "inlet_meter"
    METER_CHECK = "meter_check"
    MONITORING = "monitoring"


@dataclass(frozen=True, slots=True, kw_only=True)
class Advice:
    measure: Measure
    district: str  # empty if it is for the whole site
    recommended: bool
    title: Message
    findings: tuple[Message, ...]
    assumptions: tuple[Message, ...]
    water_m3_per_year: float | None = None
    energy_kwh_per_year: float | None = None  # generated
    money_per_year: float | None = None  # before upkeep
    appraisal: Appraisal | None = None  # None without a price or a cost
    details: Mapping[str, float | None] = field(default_factory=dict)  # units are in the names


def net_benefit(advice: Advice) -> float | None:
    """A year's gain, less upkeep and the investment's yearly instalment."""
    return advice.appraisal.annual_net_income if advice.appraisal else advice.money_per_year


def rank(advice: Advice) -> tuple[bool, float, float]:
    """Sorts recommended work first, and then by net benefit and by water saved."""
    yearly = net_benefit(advice)
    return not advice.recommended, -(yearly or 0.0), -(advice.water_m3_per_year or 0.0)


@dataclass(frozen=True)
class Facts:
    """One district on the day of the advice."""

    district: str
    day: date
    settings: DistrictAudit
    savings: SavingsSettings
    costs: AdviceSettings
    trend: Trend
    noise_m3h: float  # how far above the best week the scatter of the nights can reach
    connections: int | None
    audited_ili: float | None  # of the last AUDITED_DAYS

    @cached_property
    def tariff(self) -> Tariff:
        return tariff_on(self.savings, self.day)

    @property
    def night_day_factor(self) -> float:
        return district_night_day_factor(self.savings, self.settings)

    @property
    def water_cost(self) -> float | None:
        return cost_per_m3(self.tariff)

    @property
    def excess_m3h(self) -> float:
        """Night flow above the best week, or zero if the scatter of the nights explains it."""
        excess_m3h = self.trend.recoverable_m3h or 0.0
        return excess_m3h if excess_m3h > self.noise_m3h else 0.0

    def yearly_m3(self, night_m3h: float) -> float:
        return night_m3h * self.night_day_factor * 365

    def say(self, template: str, **values: float | None) -> Message:
        common = {"district": self.district, "currency": self.savings.currency}
        return Message(template, {**common, **values})

    def water_price_assumption(self) -> Message:
        if self.water_cost is None:
            return self.say(N_("The cost of water is not set, so there are no money figures."))
        return self.say(N_("Water costs {cost:.3f} {currency}/m³."), cost=self.water_cost)

    def appraise(self, investment: float, yearly: float | None, upkeep: float) -> Appraisal | None:
        if yearly is None or not investment:
            return None
        return appraise(investment, [yearly - upkeep] * self.costs.years, self.costs.discount_rate)
