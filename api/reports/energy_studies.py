"""The pages of the `energy` commands, which need no model."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import pandas as pd

from analytics.energy.diagnosis import Diagnosis
from analytics.energy.supply_main import EFFICIENCY_DOUBT
from analytics.energy.turbine_choice import Machine, TurbineSite
from api.reports.model.page import KeyFigure, Page, Section
from api.reports.pages.energy import worded_diagnosis
from api.reports.words import Wording
from core.i18n import UNKNOWN, Translator
from core.settings.savings import AdviceSettings, EnergyTargets


def diagnosis_page(diagnoses: Sequence[Diagnosis], targets: EnergyTargets, source: str) -> Page:
    w = Wording(Translator("en", ZoneInfo("UTC")), "")
    worded = [worded_diagnosis(one, w) for one in reversed(diagnoses)]
    sections = [
        Section(one.title, header=("Figure", "Value"), rows=one.energies + one.efficiencies)
        for one in worded
    ]
    target = (
        f"At the target, {targets.water_efficiency:.0%} of the water is billed, pumps are "
        f"{targets.pump_efficiency:.0%} efficient, and friction is {targets.friction_m_per_km:g} m "
        "per km. Pressures and fire flows were not checked."
    )
    figures = [KeyFigure(*pair) for pair in worded[0].efficiencies]
    limits = [*worded[0].notes, target]
    return Page("Energy diagnosis", source, worded[0].finding, figures, sections, limits)


def main_flow_page(flows: pd.DataFrame, summary: dict[str, float], source: str) -> Page:
    mean, low, high = (summary[f"main{part}_m3h"] for part in ("", "_low", "_high"))
    result = f"The main carries about {mean:.1f} m³/h on average, between {low:.1f} and {high:.1f}."
    if impossible := int(flows["main_m3h"].isna().sum()):
        result += (
            f" Bills left out, because the other inflows exceed what was pumped: {impossible}."
        )
    rows = [
        (f"{first} to {last}", *(UNKNOWN if pd.isna(n) else f"{n:,.1f}" for n in numbers))
        for first, last, *numbers in flows.itertuples(index=False)
    ]
    header = ("Bill", "Pumps, kWh", "Pumped, m³/h", "Main, m³/h", "At least", "At most")
    limits = (
        f"The range is for pump efficiencies {EFFICIENCY_DOUBT} lower and higher than those given. "
        "Errors in the lifts and in the pumps' shares come on top of it.",
        "The flow is taken as even while the pumps run, and they run all the time unless a bill "
        "has running hours. If they run less, the real flow is lower.",
        "The estimate was not checked against a meter.",
    )
    figures = [KeyFigure("Mean flow in the main", f"{mean:.1f} m³/h", f"{mean / 3.6:.1f} L/s")]
    sections = [Section("By bill", header=header, rows=rows)]
    return Page("Flow from pump bills", source, result, figures, sections, limits)


def turbine_page(
    site: TurbineSite, machines: Sequence[Machine], best: Machine | None, costs: AdviceSettings
) -> Page:
    result, figures = "Neither machine suits this site.", []
    if best:
        series = f" ({best.in_series} in series)" if best.in_series > 1 else ""
        result = (
            f"{best.name}{series} suits this site best: {best.peak_kw:,.2f} kW and "
            f"{best.yearly_kwh:,.0f} kWh a year. {_verdict(best)}"
        )
        shown = ("Peak power, kW", "Energy, kWh a year", "Payback, years")
        figures = [KeyFigure(name, _cells(best)[name], best.name) for name in shown]
    for one in machines:
        result += f" {one.name} does not suit: {one.objection}." if one.objection else ""
    columns = [_cells(one) for one in machines if not one.objection]
    rows = [(name, *(column[name] for column in columns)) for name in _cells(machines[0])]
    header = ("Figure", *(one.name for one in machines if not one.objection))
    limits = (
        f"It runs {site.hours:,.0f} hours a year. "
        + ("The main's friction is taken from the fall." if site.main else "The head is net."),
        f"A machine costs {costs.turbine_cost_per_kw:,.0f} per kW, civil works "
        f"{costs.civil_works_share:.0%} more, and the site {costs.turbine_site_cost:,.0f} at any "
        f"size. Upkeep is {costs.upkeep_share:.0%} of that a year. The life is {costs.years} "
        f"years, at a discount rate of {costs.discount_rate:.1%}.",
        "A pump as turbine needs a bypass and a valve in series. Speeds are for a 50 Hz grid.",
        "Not checked: makers' curves and prices, cavitation, surges, and the grid connection.",
    )
    sections = [Section("The machines that suit", header=header, rows=rows)] if best else []
    source = f"{site.flows_m3h.mean():,.1f} m³/h on average, and a fall of {site.fall_m:g} m"
    return Page("Choice of a turbine", source, result, figures, sections, limits)


def _verdict(machine: Machine) -> str:
    if (money := machine.appraisal) is None:
        return "Give the price of electricity to see its payback."
    if money.npv <= 0 or money.payback_years is None:
        return (
            f"It would not pay: its net present value over {money.years} years is {money.npv:,.0f}."
        )
    return f"It pays back in {money.payback_years:.1f} years."


def _cells(one: Machine) -> dict[str, str]:
    money = one.appraisal
    figures = {
        "Best or rated flow, m³/h": (one.flow_m3h, 1),
        "Head, m": (one.head_m, 1),
        "Machines in series": (one.in_series, 0),
        "Speed, rpm": (one.rpm, 0),
        "Specific speed": (one.specific_speed, 3),
        "Specific speed as a pump": (one.pump_specific_speed, 3),
        "Efficiency, %": (100 * one.efficiency, 1),
        "Peak power, kW": (one.peak_kw, 2),
        "Energy, kWh a year": (one.yearly_kwh, 0),
        "Investment": (money.investment if money else None, 0),
        "Net income a year": (money.yearly_net if money else None, 0),
        "Net present value": (money.npv if money else None, 0),
        "Payback, years": (money.payback_years if money else None, 1),
    }
    return {
        name: UNKNOWN if value is None else f"{value:,.{decimals}f}"
        for name, (value, decimals) in figures.items()
    }
