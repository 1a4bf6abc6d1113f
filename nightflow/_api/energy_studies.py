"""The energy methods that need no model."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from analytics.advice.turbines import PELTON_EFFICIENCY, YEAR_HOURS
from analytics.energy import turbine_choice
from analytics.energy.supply_main import EFFICIENCY_DOUBT, STRICKLER, Main, pumped_m3h
from analytics.energy.tables import read_bills, read_diagnoses, read_pumps
from analytics.energy.turbine_choice import PUMP, Machine, TurbineSite
from api.reports.energy_studies import diagnosis_page, main_flow_page, turbine_page
from core.errors import InputError
from core.settings.savings import AdviceSettings, EnergyTargets
from nightflow._api.arguments import checked
from nightflow._api.models import ModelResult

_Amount = Annotated[float, Field(ge=0, le=1e9)]
_Efficiency = Annotated[float, Field(ge=0.1, le=1)]
_Millimetres = Annotated[float, Field(ge=10, le=5000)]
_COSTS, _TARGETS = AdviceSettings(), EnergyTargets()


@checked
def diagnose_energy(
    table: str | Path,
    *,
    required_pressure_m: float = _TARGETS.required_pressure_m,
    water_efficiency: float = _TARGETS.water_efficiency,
    pump_efficiency: float = _TARGETS.pump_efficiency,
    friction_m_per_km: float = _TARGETS.friction_m_per_km,
) -> ModelResult:
    """Compare the energy that a network is supplied with the least that its customers need.

    Parameters
    ----------
    table : str or Path
        A table with the columns `kind` (customers, source, pump or tank), `volume_m3`,
        `elevation_m` and `kwh`, and perhaps `distance_km` and `period`.
    required_pressure_m : float
        The pressure that every customer needs.
    water_efficiency, pump_efficiency, friction_m_per_km : float
        Of a well-run network, which sets the target.

    Returns
    -------
    ModelResult
        The table `diagnosis` has a row for each period. The summary is of the newest.

    Raises
    ------
    InputError
        If a row is faulty, or less water or energy is supplied than the customers take.

    Source: Cabrera et al. (2015), Energy assessment of pressurized water systems.
    """
    targets = EnergyTargets(
        required_pressure_m=required_pressure_m,
        water_efficiency=water_efficiency,
        pump_efficiency=pump_efficiency,
        friction_m_per_km=friction_m_per_km,
    )
    diagnoses, rows = read_diagnoses(Path(table), targets), []
    for one in diagnoses:
        summary = {
            name: math.nan if value is None else float(value)
            for name, value in asdict(one).items()
            if name.endswith(("_kwh", "_efficiency"))
        }
        rows.append(dict(zip(("from", "to"), one.days or (None, None), strict=True)) | summary)
    page = diagnosis_page(diagnoses, targets, Path(table).name)
    return ModelResult(summary, {"diagnosis": pd.DataFrame(rows)}, {}, page)


@checked
def flow_from_bills(bills: str | Path, pumps: str | Path) -> ModelResult:
    """Estimate the flow in a supply main from the electricity of the station that it feeds.

    Parameters
    ----------
    bills : str or Path
        A table with `period` (or `from` and `to`) and `kwh`, and perhaps `other_kwh`,
        `running_hours` and `other_inflow_m3h`.
    pumps : str or Path
        A table with `lift_m`, `length_m` and `diameter_mm`, with `customers` if there are several
        pumps, and perhaps `efficiency` (0.65) and `strickler` (90).

    Returns
    -------
    ModelResult
        The table `flows` has each bill's mean flows, with a range for efficiencies ± 0.05.

    Raises
    ------
    InputError
        If a row is faulty, or the other inflows always exceed what was pumped.

    Source: the energy balance of the pumps with Strickler's friction, as in Osimo (2020).
    """
    periods, station = read_bills(Path(bills)), read_pumps(Path(pumps))
    changes = (0, -EFFICIENCY_DOUBT, EFFICIENCY_DOUBT)
    pumped = np.array(
        [[pumped_m3h(bill, station, change) for change in changes] for bill in periods]
    )
    main = pumped - [[bill.other_inflow_m3h] for bill in periods]
    if not (is_possible := main[:, 0] >= 0).any():
        raise InputError(f"{bills}: in every period, the other inflows exceed what was pumped")
    main = np.where(is_possible[:, None], main.clip(0), np.nan)
    names = ["main_m3h", "main_low_m3h", "main_high_m3h"]
    flows = pd.DataFrame([bill[:3] for bill in periods], columns=["from", "to", "pumps_kwh"])
    flows["pumped_m3h"], flows[names] = pumped[:, 0], main
    hours = np.array([bill.hours for bill in periods])[is_possible]
    summary = dict(zip(names, (hours @ main[is_possible] / hours.sum()).tolist(), strict=True))
    page = main_flow_page(flows, summary, f"{Path(bills).name}, {Path(pumps).name}")
    return ModelResult(summary, {"flows": flows}, {}, page)


@checked
def choose_turbine(
    flow_m3h: float | Iterable[float],
    fall_m: Annotated[float, Field(gt=0, le=3000)],
    *,
    length_m: _Amount | None = None,
    diameter_mm: _Millimetres | None = None,
    strickler: Annotated[float, Field(ge=20, le=200)] = STRICKLER,
    free_outfall: bool = False,
    hours: Annotated[float, Field(gt=0, le=YEAR_HOURS)] = YEAR_HOURS,
    loss_share: Annotated[float, Field(ge=0, le=0.9)] = 0,
    peak_factor: Annotated[float, Field(ge=1, le=10)] = 1,
    pelton_efficiency: _Efficiency = PELTON_EFFICIENCY,
    pump_efficiency: _Efficiency = 0.66,
    generator_efficiency: _Efficiency = 0.87,
    impeller_mm: _Millimetres | None = None,
    price_per_kwh: _Amount | None = None,
    cost_per_kw: _Amount = _COSTS.turbine_cost_per_kw,
    site_cost: _Amount = _COSTS.turbine_site_cost,
    upkeep_share: float = _COSTS.upkeep_share,
    years: int = _COSTS.years,
    discount_rate: float = _COSTS.discount_rate,
) -> ModelResult:
    """Choose between a Pelton wheel and a pump run as a turbine, with its energy and payback.

    Parameters
    ----------
    flow_m3h : float or sequence of float
        One flow, or flows that each hold for an equal time. NaN is left out.
    fall_m, length_m, diameter_mm, strickler : float
        The difference in level, and the main that loses part of it. Without a main, the net head.
    free_outfall : bool
        Whether the water may leave without pressure, as into a tank.
    hours : float
        Of running in a year.
    loss_share, peak_factor : float
        For a tank's feed that has no meter: give the billed use as the flow. It is divided by
        1 - loss_share and multiplied by the peak factor, which also limits the hours.
    pelton_efficiency, pump_efficiency, generator_efficiency : float
        The wheel's from water to wire, the pump's as a pump, and that of the pump's generator.
    impeller_mm : float, optional
        Adds the pump's specific diameter.
    price_per_kwh : float, optional
        The buying price, if the energy is used on site. Without it there are no money figures.
    cost_per_kw, site_cost, upkeep_share, years, discount_rate : float
        As in a site's [advice] settings.

    Returns
    -------
    ModelResult
        The table `turbines` has both machines. The summary is of the chosen one, if any suits.

    Raises
    ------
    InputError
        If there is no flow, or friction takes the whole fall.

    Source: the Osimo study (2020), with the correlations of Renzi et al.
    """
    flows = np.array([flow_m3h] if isinstance(flow_m3h, float | int) else list(flow_m3h), float)
    flows = flows[~np.isnan(flows)] / (1 - loss_share) * peak_factor
    if not flows.size or flows.min() < 0 or flows.max() > 1e6:
        raise InputError("flow_m3h: give one or more flows, each from 0 to a million m³/h")
    if (length_m is None) != (diameter_mm is None):
        raise InputError("the main needs both its length and its diameter")
    main = Main(length_m, diameter_mm, strickler) if length_m and diameter_mm else None
    site = TurbineSite(flows, fall_m, main, free_outfall, min(hours, YEAR_HOURS / peak_factor))
    turbine_choice.check_head(site)
    costs = AdviceSettings(
        turbine_cost_per_kw=cost_per_kw,
        turbine_site_cost=site_cost,
        upkeep_share=upkeep_share,
        years=years,
        discount_rate=discount_rate,
    )
    machines = [
        turbine_choice.pelton_wheel(site, pelton_efficiency),
        turbine_choice.pump_as_turbine(site, pump_efficiency, generator_efficiency),
    ]
    if price_per_kwh is not None:
        machines = [turbine_choice.priced(one, price_per_kwh, costs) for one in machines]
    best = turbine_choice.choose(machines)
    rows = [
        {"machine": one.name, "chosen": one is best, "objection": one.objection}
        | _figures(one, impeller_mm)
        for one in machines
    ]
    summary = _figures(best, impeller_mm) if best else {}
    page = turbine_page(site, machines, best, costs)
    return ModelResult(summary, {"turbines": pd.DataFrame(rows)}, {}, page)


def _figures(one: Machine, impeller_mm: float | None) -> dict[str, float]:
    names = ("flow_m3h", "head_m", "in_series", "rpm", "specific_speed", "pump_specific_speed")
    figures = {name: getattr(one, name) for name in (*names, "efficiency", "peak_kw", "yearly_kwh")}
    if impeller_mm:
        diameter = one.pump_specific_diameter(impeller_mm) if one.name == PUMP else None
        figures["pump_specific_diameter"] = diameter
    for name in ("investment", "yearly_net", "npv", "irr", "payback_years"):
        figures[name] = getattr(one.appraisal, name, None)
    return {name: math.nan if value is None else float(value) for name, value in figures.items()}
