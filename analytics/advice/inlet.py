"""Advice about a district's inlet: a turbine for its spare head, and its meter's range."""

from dataclasses import asdict

from analytics.advice import turbines
from analytics.advice.meter_range import Fit, Range, range_fit
from analytics.advice.records import Advice, Facts, Measure
from analytics.hours import Floats
from analytics.savings.tariffs import product
from core.messages import N_, Message

_TITLES = {
    (Measure.PUMP_AS_TURBINE, True): N_("Study a pump run as a turbine at the inlet of {district}"),
    (Measure.PUMP_AS_TURBINE, False): N_("A pump run as a turbine is not advised in {district}"),
    (Measure.PELTON, True): N_("Study a Pelton wheel at the inlet of {district}"),
    (Measure.PELTON, False): N_("A Pelton wheel is not advised in {district}"),
}
_LEAST_KW = 0.5  # assumed: below this, fixed costs outweigh the cost per kW
_FEWEST_HOURS = 7 * 24  # assumed: a week of flows shows their range


def inlet_advice(facts: Facts, flows_m3h: Floats, nights_m3h: Floats) -> list[Advice]:
    """From the inlet's flow in every measured hour, and in the minimum night hours."""
    if len(flows_m3h) < _FEWEST_HOURS or not flows_m3h.any() or not nights_m3h.size:
        return []
    advice = []
    if spare_m := facts.settings.spare_head_m:
        advice += turbine_advice(facts, flows_m3h, spare_m)
    if q3_m3h := facts.settings.inlet_q3_m3h:
        advice.append(meter_advice(facts, q3_m3h, flows_m3h, nights_m3h))
    return advice


def turbine_advice(facts: Facts, flows_m3h: Floats, spare_m: float) -> list[Advice]:
    """Where both machines fit, only the better one is recommended: they need the same head."""
    sizes = {Measure.PUMP_AS_TURBINE: turbines.best_pump(flows_m3h, spare_m)}
    if facts.settings.inlet_to_tank:
        sizes[Measure.PELTON] = turbines.best_pelton(flows_m3h, spare_m)
    best = max(sizes, key=lambda measure: sizes[measure].yearly_kwh)
    days = len(flows_m3h) / 24
    return [
        _turbine(facts, kind, size, spare_m, days, kind is best) for kind, size in sizes.items()
    ]


def _turbine(
    facts: Facts, measure: Measure, size: turbines.Yield, spare_m: float, days: float, best: bool
) -> Advice:
    costs, price = facts.costs, facts.tariff.electricity_price
    money = product(size.yearly_kwh, price)
    investment = turbines.installed_cost(size.peak_kw, costs)
    appraisal = facts.appraise(investment, money, investment * costs.upkeep_share)
    recommended = best and size.peak_kw >= _LEAST_KW and (appraisal is None or appraisal.npv > 0)
    finding = N_(
        "The best size is {flow_m3h:.1f} m³/h at {head_m:.0f} m; "
        "{bypassed_share:.0%} of the water would bypass it."
    )
    gist = N_("Pressure that is now wasted could generate up to {peak_kw:.2f} kW.")
    findings = [facts.say(gist, peak_kw=size.peak_kw), facts.say(finding, **asdict(size))]
    if size.peak_kw < _LEAST_KW:
        findings.append(facts.say(N_("That is too little power to be worth fitting.")))
    elif not best:
        findings.append(facts.say(N_("The other machine would yield more from the same head.")))
    elif not recommended:
        findings.append(facts.say(N_("Its electricity would not pay for it.")))
    basis = N_(
        "All the water enters at one inlet, with {head:.0f} m to spare at every flow. The "
        "{days:.0f} measured days stand for a year. Best efficiency is {efficiency:.0%}."
    )
    cost = N_(
        "The machine costs {cost:.0f} {currency}/kW, civil works {works:.0%} more, and the site "
        "{site:.0f} {currency} at any size. Upkeep is {upkeep:.0%} of the whole a year."
    )
    pelton = measure is Measure.PELTON
    efficiency = turbines.PELTON_EFFICIENCY if pelton else turbines.PUMP_EFFICIENCY
    return Advice(
        measure=measure,
        district=facts.district,
        recommended=recommended,
        title=facts.say(_TITLES[measure, recommended]),
        findings=tuple(findings),
        assumptions=(
            facts.say(basis, head=spare_m, days=days, efficiency=efficiency),
            facts.say(
                cost,
                cost=costs.turbine_cost_per_kw,
                site=costs.turbine_site_cost,
                works=costs.civil_works_share,
                upkeep=costs.upkeep_share,
            ),
            facts.say(N_("The price of electricity is not set, so there are no money figures."))
            if price is None
            else facts.say(N_("Electricity is worth {price:.3f} {currency}/kWh."), price=price),
        ),
        energy_kwh_per_year=size.yearly_kwh,
        money_per_year=money,
        appraisal=appraisal,
        details=asdict(size),
    )


def meter_advice(facts: Facts, q3_m3h: float, flows_m3h: Floats, nights_m3h: Floats) -> Advice:
    meter = Range(q3_m3h, facts.settings.inlet_ratio)
    fit = range_fit(meter, flows_m3h, nights_m3h)
    unsuited = fit.too_large or fit.too_small
    basis = N_("All the water passes one meter, of Q3 = {q3:.1f} m³/h and R{ratio:.0f}.")
    assumptions = [facts.say(basis, q3=meter.q3_m3h, ratio=meter.ratio)]
    water_m3 = money = appraisal = None
    if unsuited:
        water_m3, cost = fit.unseen_m3_per_year, facts.costs.meter_cost
        money = product(water_m3, facts.water_cost)
        appraisal = facts.appraise(cost, money, 0.0)
        gain = N_(
            "The case for a new meter is sound night figures and alarms, which are not priced. The "
            "gain is only the water that could leak unseen. A meter costs {cost:.0f} {currency}."
        )
        assumptions += [facts.say(gain, cost=cost), facts.water_price_assumption()]
    recommended = unsuited and (appraisal is None or appraisal.npv > 0)
    title = N_("The inlet meter of {district} suits its flows")
    if recommended:
        title = N_("Change the inlet meter of {district}")
    elif unsuited:
        title = N_("The inlet meter of {district} is the wrong size, but a new one would not pay")
    return Advice(
        measure=Measure.INLET_METER,
        district=facts.district,
        recommended=recommended,
        title=facts.say(title),
        findings=tuple(_meter_findings(facts, meter, fit)),
        assumptions=tuple(assumptions),
        water_m3_per_year=water_m3,
        money_per_year=money,
        appraisal=appraisal,
        details={
            "night_m3h": fit.night_m3h,
            "peak_m3h": fit.peak_m3h,
            "below_q2_share": fit.below_q2_share,
            "above_q3_share": fit.above_q3_share,
            "better_q3_m3h": fit.better.q3_m3h if unsuited and fit.better else None,
            "better_ratio": fit.better.ratio if unsuited and fit.better else None,
        },
    )


def _meter_findings(facts: Facts, meter: Range, fit: Fit) -> list[Message]:
    template = N_(
        "The meter is accurate from {low:.2f} to {high:.1f} m³/h; the flow runs from {night:.2f} "
        "m³/h at night to {peak:.1f} m³/h."
    )
    flows = {"night": fit.night_m3h, "peak": fit.peak_m3h}
    findings = [facts.say(template, low=meter.q2_m3h, high=meter.q3_m3h, **flows)]
    if fit.too_large:
        template = N_("The flow is below that range in {share:.0%} of the hours.")
        findings.append(facts.say(template, share=fit.below_q2_share))
        gist = N_("It is too large to measure the night flow well, so a leak could be missed.")
        findings.insert(0, facts.say(gist))
    if fit.too_small:
        template = N_("The flow is above that range in {share:.0%} of the hours.")
        findings.append(facts.say(template, share=fit.above_q3_share))
        findings.insert(
            0, facts.say(N_("It is too small for the peak flows, and will wear early."))
        )
    if (fit.too_large or fit.too_small) and fit.better:
        template = N_("Q3 = {q3:.1f} m³/h with R{ratio:.0f} would suit; allow for fire flow.")
        findings.append(facts.say(template, q3=fit.better.q3_m3h, ratio=fit.better.ratio))
    elif fit.too_large or fit.too_small:
        findings.append(facts.say(N_("No single meter spans these flows: use a combined one.")))
    return findings
