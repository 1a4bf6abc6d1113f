"""The page of `model valves`."""

from analytics.hydraulics.study import Study
from analytics.hydraulics.valves.plan import ValvePlan
from analytics.hydraulics.valves.prices import NEW_SETTING_COST, TIMER_COST
from analytics.hydraulics.valves.scenarios import TANK_FALL_SHARE
from analytics.hydraulics.valves.search import LEAST_SPARE_M
from api.reports.model.page import KeyFigure, Page, Section
from api.reports.model.picture import Mark
from api.reports.model.pressures import pressure_picture, study_limits
from core.i18n import Translator

_CHANGED = "#e69a3c"
_COMPARED = (
    ("Leakage, m³", "leaks_m3", 1),
    ("Pumping, kWh", "pumps_kwh", 1),
    ("Lowest pressure, m", "min_pressure_m", 1),
    ("Mean pressure, m", "mean_pressure_m", 1),
    ("Highest pressure, m", "max_pressure_m", 1),
    ("Resilience, which valves lower on purpose", "resilience", 3),
)


def valves_page(t: Translator, study: Study, plan: ValvePlan) -> Page:
    before, after, required_m = plan.before.figures(), plan.after.figures(), study.min_pressure_m
    saved = sum(proposal.saved_m3_day for proposal in plan.proposals)
    share = t.percent(1 - after["leaks_m3"] / before["leaks_m3"] if before["leaks_m3"] else None, 1)
    lowest = f"{t.number(after['min_pressure_m'], 1)} m"
    result = f"Leakage falls by {t.number(saved, 1)} m³ a day ({share}). "
    figures = [
        KeyFigure("Water saved", f"{t.number(saved, 1)} m³ a day", f"{share} of the leakage"),
        KeyFigure(
            "Annual net income",
            f"{t.number(sum(p.annual_net_income for p in plan.proposals))} EUR",
            f"after investing {t.number(sum(p.cost for p in plan.proposals))} EUR",
        ),
        KeyFigure("Lowest pressure", lowest, f"{required_m:g} m required"),
    ]
    if not plan.proposals:
        figures, result = [], "No valve or new setting would pay. "
        if not plan.rejected:
            result += (
                f"There is no reducing valve to lower, and no pipe alone feeds a part that has "
                f"{LEAST_SPARE_M} m to spare and no tank. "
            )
    result += f"The lowest pressure at a customer is {lowest}."
    if below := plan.before.customers_below(required_m):
        result += (
            f" Customers' nodes that already fall below {required_m:g} m: {below:,}. "
            "Their pressure is kept as it is."
        )
    rows = [(name, t.number(before[k], n), t.number(after[k], n)) for name, k, n in _COMPARED]
    network, now = plan.network, plan.after
    marks = [
        Mark(_CHANGED, p.link, link=network.link_index[p.valve or p.link], radius=11)
        for p in plan.proposals
    ]
    picture = pressure_picture(
        network, now.lowest_m, now.is_customer, required_m, marks, [(_CHANGED, "Change")]
    )
    sections = [
        *([_proposals(t, plan)] if plan.proposals else []),
        Section("Lowest pressures with the changes", picture=picture),
        Section("Before and after", header=("", "Before", "After"), rows=rows),
    ]
    if plan.rejected:
        header = "Links", "Change", "Why not"
        sections.append(Section("Not proposed", header=header, rows=plan.rejected))
    return Page("Pressure valves", study.name, result, figures, sections, _limits(t, study, plan))


def _proposals(t: Translator, plan: ValvePlan) -> Section:
    header = "Link", "Change", "Now, m", "Setting, m", "At night, m", "Saves, m³/day"
    rows = [
        (
            p.link,
            p.action + (f", with {p.together_with}" if p.together_with else ""),
            *(t.number(x, 1) for x in (p.present_setting_m, p.setting_m, p.night_setting_m)),
            t.number(p.saved_m3_day, 1),
            *map(t.number, (p.cost, p.annual_net_income, p.turbine_kwh_year)),
        )
        for p in plan.proposals
    ]
    text = (
        "Links that change together share their result equally, and none of them works alone. A "
        "new valve stands at the downstream end of its pipe. Night is from 01:00 to 06:00."
    )
    money = "Cost, EUR", "Net, EUR/year", "Turbine, kWh/year"
    return Section("Changes", text, header=(*header, *money), rows=rows)


def _limits(t: Translator, study: Study, plan: ValvePlan) -> list[str]:
    prices = plan.prices
    checked = (
        f"Pressures were checked for {plan.check_hours:g} hours. In that time no tank falls more "
        f"than {t.percent(TANK_FALL_SHARE)} of its range below its former lowest level. "
        if study.hours
        else "Pressures were checked at the model's start only. "
    )
    return [
        checked + "Use a model of the year's busiest days, and lower a real valve in small steps.",
        *study_limits(study),
        f"Water costs {prices.water_per_m3:g} EUR/m³ and energy {prices.energy_per_kwh:g} EUR/kWh. "
        f"Investments are repaid in {prices.years} years at {t.percent(prices.discount_rate)}, "
        f"with {t.percent(prices.upkeep_share)} a year for upkeep. A new setting costs "
        f"{NEW_SETTING_COST} EUR, a timer {t.number(TIMER_COST)} EUR, and a new valve as in 2017. "
        "A turbine is not part of the income.",
    ]
