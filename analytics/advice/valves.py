"""Advice from a plan of pressure valves that was calculated on the site's model."""

from collections.abc import Mapping
from typing import Any

from analytics.advice.investment import Appraisal
from analytics.advice.records import Advice, Measure
from core.messages import N_, Message

_PLANS_CURRENCY = "EUR"  # that of the prices of devices


def valve_advice(
    plan: Mapping[str, Any], options: Mapping[str, Any], calculated_s: float, currency: str
) -> list[Advice]:
    """One piece for the whole plan, because each valve's saving depends on the others."""
    if not (valves := plan["valves"]):
        return []
    basis = N_(
        "The model gave this on {day:date}, with {pressure:.1f} m required at every customer. "
        "Planning has the details."
    )
    prices = N_("Water costs {water:.2f} EUR/m³ and energy {energy:.2f} EUR/kWh.")
    has_money = currency == _PLANS_CURRENCY
    advice = Advice(
        measure=Measure.VALVES,
        district="",
        recommended=True,  # a plan holds only what pays
        title=Message(N_("Lower the pressure with the valves that the model proposes")),
        findings=tuple(sentence for valve in valves for sentence in _findings(valve)),
        assumptions=(
            Message(basis, {"day": calculated_s, "pressure": options["min_pressure_m"]}),
            Message(prices, {"water": options["water_price"], "energy": options["energy_price"]}),
            Message(N_("Fire flows, water quality and surges were not checked.")),
            Message(N_("Do not add it to other advice on lower pressure in the same districts.")),
        ),
        water_m3_per_year=365 * sum(valve["saved_m3_day"] for valve in valves),
        money_per_year=plan["yearly_gain"] if has_money else None,
        appraisal=Appraisal(**plan["appraisal"]) if has_money else None,
    )
    return [advice]


def _findings(valve: Mapping[str, Any]) -> list[Message]:
    templates = [
        N_("A new valve on {link}, set to {setting_m:.1f} m, nets {income:.0f} EUR a year.")
        if valve["action"] == "new valve"
        else N_("Setting the valve {link} to {setting_m:.1f} m nets {income:.0f} EUR a year.")
    ]
    if valve["night_setting_m"] is not None:
        templates.append(N_("From 01:00 to 06:00 it is set to {night_setting_m:.1f} m."))
    if valve["together_with"]:
        templates.append(N_("It works only together with {together_with}."))
    values = {**valve, "income": valve["annual_net_income"]}
    return [Message(template, values) for template in templates]
