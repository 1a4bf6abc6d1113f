"""How much of the supplied energy the customers need (Cabrera et al., 2015)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from analytics.audit.indicators import hydraulic_kwh
from core.settings.savings import EnergyTargets


class Customers(NamedTuple):
    billed_m3: float
    elevation_m: float
    distance_km: float | None = None  # from the source, along the mains


class Source(NamedTuple):
    volume_m3: float
    level_m: float  # of the water, before any pump


@dataclass(frozen=True)
class Supply:
    """One network over one period."""

    customers: Sequence[Customers]
    sources: Sequence[Source]
    pumps_kwh: float
    tank_level_m: float | None = None  # of the tank that feeds the highest customers
    days: tuple[date, date] | None = None


@dataclass(frozen=True)
class Diagnosis:
    """Heights count from the lowest customers."""

    days: tuple[date, date] | None
    required_pressure_m: float
    minimum_kwh: float
    topographic_kwh: float
    excess_kwh: float | None  # below zero if pressure is lacking; None if it cannot be told
    natural_kwh: float
    pumps_kwh: float
    supplied_kwh: float
    target_kwh: float
    margin_kwh: float  # supplied above the target
    ideal_efficiency: float
    real_efficiency: float
    target_efficiency: float
    has_distance: bool


def diagnose(supply: Supply, targets: EnergyTargets) -> Diagnosis:
    """Raises ValueError if the figures cannot all be true."""
    customers = [one for one in supply.customers if one.billed_m3]
    billed_m3 = sum(one.billed_m3 for one in customers)
    input_m3 = sum(one.volume_m3 for one in supply.sources)
    if not billed_m3:
        raise ValueError("no customers have a volume")
    if input_m3 < billed_m3:
        raise ValueError(
            f"the sources give {input_m3:,.0f} m³, less than the {billed_m3:,.0f} m³ billed"
        )
    low_m, high_m = (pick(one.elevation_m for one in customers) for pick in (min, max))
    required_m = targets.required_pressure_m
    minimum = sum(hydraulic_kwh(c.billed_m3, c.elevation_m - low_m + required_m) for c in customers)
    topographic = sum(hydraulic_kwh(c.billed_m3, high_m - c.elevation_m) for c in customers)
    natural = sum(hydraulic_kwh(one.volume_m3, one.level_m - low_m) for one in supply.sources)
    if (supplied := natural + supply.pumps_kwh) < minimum:
        raise ValueError(
            f"the sources and pumps supply {supplied:,.0f} kWh, less than the {minimum:,.0f} kWh "
            "that the customers need; a pump's bill may be missing, or a level may be wrong"
        )
    level_m = supply.tank_level_m
    if level_m is None and not supply.pumps_kwh:
        level_m = max(one.level_m for one in supply.sources if one.volume_m3)
    excess = None if level_m is None else hydraulic_kwh(billed_m3, level_m - high_m - required_m)

    distances = [c.distance_km for c in customers if c.elevation_m == high_m]
    distance_km = max((km for km in distances if km is not None), default=None)
    need_m = high_m + required_m + targets.friction_m_per_km * (distance_km or 0)
    target = sum(
        hydraulic_kwh(
            billed_m3 / targets.water_efficiency * one.volume_m3 / input_m3,
            one.level_m - low_m + max(0, need_m - one.level_m) / targets.pump_efficiency,
        )
        for one in supply.sources
    )
    return Diagnosis(
        days=supply.days,
        required_pressure_m=required_m,
        minimum_kwh=minimum,
        topographic_kwh=topographic,
        excess_kwh=excess,
        natural_kwh=natural,
        pumps_kwh=supply.pumps_kwh,
        supplied_kwh=supplied,
        target_kwh=target,
        margin_kwh=supplied - target,
        ideal_efficiency=minimum / max(minimum + topographic + (excess or 0), minimum),
        real_efficiency=minimum / supplied,
        target_efficiency=minimum / target,
        has_distance=distance_km is not None,
    )
