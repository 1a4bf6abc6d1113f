"""The [savings], [audit] and [advice] sections, and what they need to know of a district."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from core.messages import N_
from core.settings.base import Section, SitePath


def _in_order(days: tuple[date, date]) -> tuple[date, date]:
    if days[0] > days[1]:
        raise ValueError(N_("the first day is after the last"))
    if days[0].year < 1970:
        raise ValueError(N_("the first day is before 1970"))
    return days


Days = Annotated[tuple[date, date], AfterValidator(_in_order)]  # both included
Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Years = Annotated[int, Field(ge=1, le=100)]
HoursPerDay = Annotated[float, Field(gt=0, le=200)]
Exponent = Annotated[float, Field(ge=0.3, le=3)]


class PumpingStage(Section):
    name: str
    kwh_per_m3: Amount
    share: Share = 1.0  # of the water that passes this stage


class Purchase(Section):
    name: str
    price_per_m3: Amount
    share: Share = 1.0  # of the water that comes from this seller


class Tariff(Section):
    """Prices and factors. What is left out is unknown; an empty list says there is none."""

    electricity_price: Amount | None = None  # per kWh
    pumping: tuple[PumpingStage, ...] | None = None
    purchase: tuple[Purchase, ...] | None = None
    co2_kg_per_kwh: Amount = 0.43  # Italy's factor
    toe_per_kwh: Amount = 0.000187  # Italy's factor
    certificate_price_per_toe: Amount | None = None  # white certificates

    @model_validator(mode="after")
    def _purchases_fit(self) -> Self:
        if sum(purchase.share for purchase in self.purchase or ()) > 1.001:
            raise ValueError(N_("the shares of the purchases add up to more than 1"))
        return self


class TariffChange(Tariff):
    """From its day on, replaces the prices and factors that it names."""

    since: date


class SavingsSettings(Tariff):
    baseline: Days | None = None  # what savings are measured against
    method: Literal["auto", "night_flow"] = "auto"  # auto prefers the water balance
    currency: str = Field("EUR", min_length=1, max_length=8)
    changes: tuple[TariffChange, ...] = ()
    night_day_factor: HoursPerDay = 24.0  # a day's leakage over the night hour's
    n1: Exponent = 1.0  # leak flow goes with pressure to this power
    repair_credit_days: int = Field(365, ge=1, le=3650)

    @model_validator(mode="after")
    def _one_change_a_day(self) -> Self:
        if len({change.since for change in self.changes}) < len(self.changes):
            raise ValueError(N_("two of the changes have the same date"))
        return self


class EnergyTargets(Section):
    """What customers need, and the assumed losses of a well-run network."""

    required_pressure_m: float = Field(20.0, ge=1, le=200)
    water_efficiency: float = Field(0.9, ge=0.1, le=1)  # the share of the water that is billed
    pump_efficiency: float = Field(0.75, ge=0.1, le=1)
    friction_m_per_km: float = Field(2.0, ge=0, le=100)


class EnergySettings(EnergyTargets):
    table: SitePath  # elevations and bills, for the energy diagnosis


class AuditSettings(Section):
    billed: SitePath | None = None  # a table of billed volumes by district and period
    unbilled_share: Share | None = None  # authorised but not billed, of system input
    unauthorised_share: Share | None = None  # theft, of billed use
    meter_error_share: Share | None = None  # missed by customers' meters, of billed use
    energy: EnergySettings | None = None


class MonitoringCosts(Section):
    """The monitoring as an investment. In each list, the last year's amount repeats."""

    investment: Positive
    upkeep: tuple[Amount, ...] = Field((0.0,), min_length=1)
    benefits: tuple[Amount, ...] | None = Field(None, min_length=1)  # else the measured savings
    years: Years = 20


class AdviceSettings(Section):
    discount_rate: float = Field(0.03, ge=0, le=0.5)
    years: Years = 12  # the life of a valve, turbine or meter
    survey_cost_per_km: Positive = 300.0  # with the repairs that follow
    valve_cost: Positive = 10_000.0  # a pressure-reducing valve, fitted
    meter_cost: Positive = 2_000.0  # an inlet meter, fitted
    turbine_cost_per_kw: Positive = 1_200.0
    # Pipework, controls and grid connection, whatever the size. With the planning costs per kW, it
    # gives the 11,003 EUR that Osimo's unit of 1.1 kW cost installed.
    turbine_site_cost: Amount = 9_287.0
    civil_works_share: Amount = 0.3  # of the turbine's cost
    upkeep_share: Share = 0.1  # yearly, of a valve's or turbine's whole cost
    monitoring: MonitoringCosts | None = None


class DistrictAudit(Section):
    baseline: Days | None = None  # instead of the site's
    night_day_factor: HoursPerDay | None = None
    n1: Exponent | None = None
    mains_km: Positive | None = None
    service_pipes_km: Amount = 0.0  # private pipe between boundary and meter
    pressure_m: Positive | None = None  # mean; the profile's mean if left out
    # At the average zone point, for each hour from midnight.
    pressure_profile_m: tuple[Positive, ...] | None = Field(None, min_length=24, max_length=24)
    target_pressure_m: Positive | None = None  # the mean after a reduction
    spare_head_m: Positive | None = None  # now wasted at the inlet
    inlet_to_tank: bool = False  # a Pelton wheel needs a free outfall
    inlet_q3_m3h: Positive | None = None  # the inlet meter's permanent flow
    inlet_ratio: float = Field(100.0, ge=10)  # its R, which is Q3 / Q1

    @property
    def mean_pressure_m(self) -> float | None:
        if self.pressure_m is None and self.pressure_profile_m:
            return sum(self.pressure_profile_m) / 24
        return self.pressure_m

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.night_day_factor and self.pressure_profile_m:
            raise ValueError(N_("give night_day_factor or pressure_profile_m, not both"))
        if self.target_pressure_m and self.target_pressure_m >= (self.mean_pressure_m or 0):
            raise ValueError(N_("target_pressure_m needs a pressure_m above it"))
        return self
