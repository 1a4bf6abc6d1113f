"""The pages of `model districts` and `model day-night`."""

from collections.abc import Sequence

from analytics.hours import Integers
from analytics.hydraulics.districts.boundary import Request
from analytics.hydraulics.districts.clustering import is_boundary, modularity
from analytics.hydraulics.districts.costs import DAYS_A_YEAR, DISCOUNT_RATE, UPKEEP_SHARE, YEARS
from analytics.hydraulics.districts.day_night import DayNightDesign
from analytics.hydraulics.districts.design import Design, Plan
from analytics.hydraulics.districts.figures import district_figures
from analytics.hydraulics.districts.trials import (
    MOST_RESILIENCE_LOST,
    TANK_TOLERANCE,
    TURBINE_EFFICIENCY,
)
from analytics.hydraulics.study import Study
from api.reports.model.page import KeyFigure, Page, Section
from api.reports.model.picture import PLAIN, Mark, network_picture
from api.reports.model.pressures import study_limits
from core.i18n import Translator

_DEVICES = {
    "meter": ("#14639e", "Meter"),
    "valve": ("#b02525", "Shut valve"),
    "night_valve": ("#e69a3c", "Valve shut at night"),
}
_GOLDEN_ANGLE = 137.5  # hues this far apart differ for any number of districts


def districts_page(t: Translator, study: Study, request: Request, design: Design) -> Page:
    plan = design.chosen
    result = (
        f"{len(design.names)} districts. Boundary meters: {plan.count('meter')}; shut valves: "
        f"{plan.count('valve')}. {_effect(t, design)}"
    )
    sections = [
        _map(t, "Districts", design, design.district, design.names),
        _options(t, "Meters, resilience and cost", design, design.plans, plan),
        _boundary(t, design, design.district, design.names),
    ]
    limits = _limits(t, study, request, design)
    return Page("Districts", study.name, result, _figures(t, design), sections, limits)


def day_night_page(t: Translator, study: Study, request: Request, both: DayNightDesign) -> Page:
    design, plan = both.design, both.design.chosen
    income, kwh = plan.money.annual_net_income, plan.outcome.recovered_kwh
    real_kwh = sum(one.real_kwh_day for one in both.turbines)
    real_income = income + (real_kwh - kwh) * DAYS_A_YEAR * request.prices.energy
    night_income = both.night_plan.money.annual_net_income - both.day_plan.money.annual_net_income
    result = (
        f"{len(design.names)} districts by day and {len(both.night_names)} by night. "
        f"Turbines recover {t.number(kwh, 1)} kWh a day, and leakage falls by "
        f"{t.number(design.open.leak_m3 - plan.outcome.leak_m3, 1)} m³ a day. After its costs, the "
        f"plan {'earns' if income > 0 else 'loses'} {t.number(abs(income))} a year. "
        f"{_effect(t, design)}"
    )
    stages = {
        "Day districts, with turbines": both.day_plan,
        "Night districts added": both.night_plan,
        "Turbines tuned": plan,
    }
    money = [
        (
            name,
            t.number(one.outcome.recovered_kwh, 1),
            t.number(design.open.leak_m3 - one.outcome.leak_m3, 1),
            *map(t.number, one.money),
        )
        for name, one in stages.items()
    ]
    turbines = [
        (
            design.network.links[one.link],
            *map(t.number, (one.day_km, one.night_km)),
            *(t.number(value, 1) for value in (one.peak_flow_m3h, one.head_m)),
            *(t.number(value, 2) for value in (one.peak_kw, one.kwh_day, one.real_kwh_day)),
        )
        for one in both.turbines
    ]
    sections = [
        _map(t, "Districts from 06:00 to 24:00", design, design.district, design.names),
        _map(t, "Districts from 00:00 to 06:00", design, both.night_district, both.night_names),
        Section(
            "Money",
            f"The night districts change the net income by {t.number(night_income)} a year. With "
            f"the curves of real turbines, the net income is {t.number(real_income)} a year.",
            header=(
                *("Stage", "Recovered, kWh a day", "Saved, m³ a day", "Investment"),
                *("Benefit a year", "Net income a year"),
            ),
            rows=money,
        ),
        Section(
            "Turbines",
            "Each takes a head of Km × v² ÷ 2g, where v is the speed in its pipe."
            if turbines
            else "No meter of the day has enough spare head to pay for a turbine.",
            header=(
                *("Link", "Km by day", "Km by night", "Peak flow, m³/h", "Head then, m"),
                *("Peak, kW", "kWh a day", "With real curves"),
            ),
            rows=turbines,
        ),
        _options(t, "Choices for the day, before tuning", design, design.plans, both.day_plan),
        _options(t, "Choices for the night", design, both.night_plans, both.night_plan),
        _boundary(t, design, both.night_district, both.night_names),
    ]
    limits = [
        *_limits(t, study, request, design),
        f"Turbines are taken as {t.percent(TURBINE_EFFICIENCY)} efficient at any flow. The figure "
        "with real curves is for a pump run as a turbine, with a bypass. It takes more head at low "
        "flows, and its effect on pressures and flows was not simulated.",
        "The turbines' connection to the grid is not priced.",
        "Surges from valves that move twice a day were not checked.",
    ]
    if not request.prices.actuator:
        limits.append("The actuators of the night's valves are not priced.")
    return Page(
        "Day and night districts", study.name, result, _figures(t, design), sections, limits
    )


def _effect(t: Translator, design: Design) -> str:
    after = design.chosen.outcome
    return (
        f"The lowest pressure is {t.number(after.min_pressure_m, 1)} m, and the resilience goes "
        f"from {t.number(design.open.resilience, 3)} to {t.number(after.resilience, 3)}."
    )


def _figures(t: Translator, design: Design) -> list[KeyFigure]:
    before, plan = design.open, design.chosen
    after = plan.outcome
    return [
        KeyFigure("Meters", str(plan.count("meter")), f"on {len(plan.devices)} boundary links"),
        KeyFigure(
            "Investment",
            t.number(plan.money.investment),
            f"net income {t.number(plan.money.annual_net_income)} a year",
        ),
        KeyFigure(
            "Resilience", t.number(after.resilience, 3), f"now {t.number(before.resilience, 3)}"
        ),
        KeyFigure(
            "Lowest pressure",
            f"{t.number(after.min_pressure_m, 1)} m",
            f"now {t.number(before.min_pressure_m, 1)} m",
        ),
    ]


def _map(
    t: Translator, title: str, design: Design, district: Integers, names: list[str]
) -> Section:
    network = design.network
    hues = [
        f"hsl({(150 + n * _GOLDEN_ANGLE) % 360:.0f},55%,{55 + n % 2 * 13}%)"
        for n in range(len(names))
    ]
    between = is_boundary(network, district)
    colours = [
        PLAIN if between[link] else hues[one]
        for link, one in enumerate(district[network.ends[:, 0]])
    ]
    devices = [one for one in design.chosen.devices if between[one.link]]
    marks = [
        Mark(_DEVICES[one.kind][0], network.links[one.link], link=one.link, radius=8)
        for one in devices
    ]
    legend = [key for kind, key in _DEVICES.items() if any(one.kind == kind for one in devices)]
    rows = [
        (
            one.district,
            *map(t.number, (one.nodes, one.customers, one.use_m3_day)),
            *(
                t.number(size, 1)
                for size in (one.mains_km, one.min_pressure_m, one.mean_pressure_m)
            ),
        )
        for one in district_figures(design, district, names)
    ]
    return Section(
        title,
        f"The modularity is {t.number(modularity(network, district), 3)}. Nearer to 1, fewer links "
        "join the districts.",
        network_picture(network, colours, marks, [*zip(hues, names, strict=True), *legend]),
        (
            *("District", "Nodes", "With customers", "Use, m³ a day", "Mains, km"),
            *("Lowest pressure, m", "Mean, m"),
        ),
        rows,
    )


def _options(
    t: Translator, title: str, design: Design, plans: Sequence[Plan], chosen: Plan
) -> Section:
    rows = [
        (
            f"{plan.count('meter')}{' (chosen)' if plan is chosen else ''}",
            t.number(plan.outcome.resilience, 4),
            t.percent(design.resilience_loss(plan), 1),
            t.number(plan.outcome.min_pressure_m, 1),
            t.number(plan.outcome.mean_pressure_m, 1),
            t.number(plan.outcome.max_pressure_m, 1),
            t.number(design.open.leak_m3 - plan.outcome.leak_m3, 1),
            t.number(plan.money.investment),
            t.number(plan.money.annual_net_income),
        )
        for plan in plans
    ]
    header = (
        *("Meters", "Resilience", "Lost", "Lowest pressure, m", "Mean, m", "Highest, m"),
        *("Saved, m³ a day", "Investment", "Net a year"),
    )
    text = (
        "Each row is the best layout that was found with that number of meters. The net income "
        "also counts any extra pumping that the shut valves cause."
    )
    return Section(title, text, header=header, rows=rows)


def _boundary(t: Translator, design: Design, district: Integers, names: list[str]) -> Section:
    network = design.network
    rows = [
        (
            network.links[one.link],
            _DEVICES[one.kind][1],
            " and ".join(names[side] for side in sorted(district[network.ends[one.link]])),
            t.number(one.bore_mm),
            t.number(one.cost),
        )
        for one in design.chosen.devices
    ]
    header = "Link", "Device", "Between", "Bore, mm", "Cost, fitted"
    return Section("Boundary links", header=header, rows=rows)


def _limits(t: Translator, study: Study, request: Request, design: Design) -> list[str]:
    prices = request.prices
    tanks = (
        f"Each tank ends at most {t.percent(TANK_TOLERANCE)} of its depth below its start, or "
        "below its end in the open network."
        if study.hours
        else "Savings are as if one state held all day. Whether tanks refill was not checked."
    )
    limits = [
        *study_limits(study),
        f"Every layout keeps {t.percent(1 - MOST_RESILIENCE_LOST)} of the resilience. {tanks}",
        "Every layout of these districts was tried."
        if design.is_exact
        else "Not every layout of these districts was tried, so a slightly better one may exist.",
        "Pumps, control valves, check valves and pipes with controls are never shut.",
        "Shut valves make dead ends, where water ages. Access to the sites was not checked.",
        "Each district stays connected when one boundary pipe is out of service, if it does now. "
        "The pressure then was not checked."
        if request.two_inlets
        else "A district may have only one inlet. Ask for two inlets to keep a second.",
        f"Devices cost {prices.factor:g} times the prices in EUR of Giudicianni et al. (2019), "
        f"water {prices.water:g} a m³ and energy {prices.energy:g} a kWh. The net income is after "
        f"{t.percent(UPKEEP_SHARE)} upkeep, and instalments over {YEARS} years at "
        f"{t.percent(DISCOUNT_RATE)}. It leaves out the leaks that districts help to find.",
        "The draft site also has meters at reservoirs and tanks, which are not priced.",
    ]
    if not design.open.leak_m3:
        limits.append(
            "The model has no leaks, so no water is saved. Give a leak share to count it."
        )
    return limits
