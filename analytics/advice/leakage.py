"""Advice that cuts leakage: repair an open leak, survey a district, lower its pressure."""

import math
from collections.abc import Sequence

from analytics.advice.investment import appraise
from analytics.advice.records import AUDITED_DAYS, SEASONAL, Advice, Facts, Measure
from analytics.advice.standing_leakage import GOAL_ILI, StandingLeakage, standing_leakage
from analytics.audit.indicators import ROUGH_ILI, ili_in_tenths
from analytics.pressure.measured import measurement_notes
from analytics.savings.pressure import district_n1, leakage_ratio
from analytics.savings.tariffs import product
from core.alarms import Finding
from core.messages import N_, Message

# Assumed: a smaller excess over the best week is too little for a crew to find.
_LEAST_EXCESS_M3H = 0.2
_LEAST_EXCESS_SHARE = 0.1  # of the night flow
_DAYS_A_MONTH = 30


def leakage_advice(
    facts: Facts,
    open_leaks: Sequence[Finding],
    reduction_m: float | None,
    *,
    meters_disagree: bool,
    just_repaired: bool,
) -> list[Advice]:
    """A repair or a survey, and then a meter check or lower pressure."""
    search = None
    if open_leaks:
        search = repair_advice(facts, open_leaks)
    elif not meters_disagree and not just_repaired:  # otherwise the last nights would mislead
        search = survey_advice(facts)
    further = meter_check_advice(facts) if meters_disagree else pressure_advice(facts, reduction_m)
    return [one for one in (search, further) if one]


def survey_interval_days(cost: float, water_cost: float, rise_m3_per_day_per_day: float) -> float:
    """Economic intervention (Lambert and Lalonde): the added leakage has then cost one survey."""
    return math.sqrt(2 * cost / (water_cost * rise_m3_per_day_per_day))


def repair_advice(facts: Facts, leaks: Sequence[Finding]) -> Advice:
    flow_m3h = sum(leak.flow_m3h or 0.0 for leak in leaks)
    raised_s = min(leak.raised_s for leak in leaks)
    water_m3 = flow_m3h * 24 * 365  # an alarm's size is a mean of all hours, not a night flow
    finding = N_("A leak of about {flow:.2f} m³/h has been in alarm since {raised:date}.")
    return Advice(
        measure=Measure.REPAIR,
        district=facts.district,
        recommended=True,
        title=facts.say(N_("Find and repair the leak in {district}")),
        findings=(facts.say(finding, flow=flow_m3h, raised=raised_s),),
        assumptions=(
            facts.say(N_("Left alone, the leak runs for a year at its present size.")),
            facts.say(N_("The repair is needed sooner or later, so its cost is not deducted.")),
            facts.water_price_assumption(),
        ),
        water_m3_per_year=water_m3,
        money_per_year=product(water_m3, facts.water_cost),
        details={"flow_m3h": flow_m3h},
    )


def meter_check_advice(facts: Facts) -> Advice:
    """Replaces survey and pressure advice, which would rest on a wrong leakage."""
    finding = N_("They do not agree with each other, so the district's losses are not known.")
    basis = N_("No survey or lower pressure is appraised until they agree; see its alarms.")
    return Advice(
        measure=Measure.METER_CHECK,
        district=facts.district,
        recommended=True,
        title=facts.say(N_("Check the meters of {district}")),
        findings=(facts.say(finding),),
        assumptions=(facts.say(basis),),
    )


def survey_advice(facts: Facts) -> Advice | None:
    """It recovers the rise above the best week, and that week's leakage above band A of the ILI."""
    if facts.trend.recoverable_m3h is None:
        return None
    standing, price = standing_leakage(facts), facts.water_cost
    standing_m3h = standing.excess_m3h if standing else 0.0
    per_km = facts.costs.survey_cost_per_km
    cost = product(facts.settings.mains_km, per_km)
    gain_m3h, least_m3h = facts.excess_m3h + standing_m3h, _least_m3h(facts, cost)
    water_m3 = facts.yearly_m3(gain_m3h) if gain_m3h else None
    money = product(water_m3, price)
    appraisal = None
    if cost and money is not None:
        appraisal = appraise(cost, [money], facts.costs.discount_rate)
    recommended = gain_m3h > least_m3h and price != 0
    due_m3h = max(facts.noise_m3h, least_m3h - standing_m3h) if standing_m3h <= least_m3h else 0.0
    timing, details = _survey_timing(facts, cost, due_m3h)
    title, findings = _survey_reasons(facts, standing)
    if recommended:
        title = N_("Survey {district} for leaks")
    elif standing and appraisal and appraisal.npv > 0:
        title = N_("Leakage is high in {district}, but the excess is too small to find")
    goal = N_("The repairs bring back the best week, and hold for one year.")
    if standing:
        goal = N_(
            "The repairs bring the ILI down to {ili:.0f}, and hold for one year. Lower pressure "
            "would cut the same leakage, so the two gains do not add up."
        )
    return Advice(
        measure=Measure.SURVEY,
        district=facts.district,
        recommended=recommended,
        title=facts.say(title),
        findings=(*findings, *timing),
        assumptions=(
            facts.say(goal, ili=GOAL_ILI),
            *([facts.say(ROUGH_ILI)] if standing and standing.is_rough else []),
            facts.say(SEASONAL),
            facts.say(N_("Survey and repairs cost {cost:.0f} {currency}/km."), cost=per_km)
            if cost
            else facts.say(N_("The length of mains is not set, so the survey's cost is unknown.")),
            facts.water_price_assumption(),
        ),
        water_m3_per_year=water_m3,
        money_per_year=money,
        appraisal=appraisal,
        details={"excess_m3h": facts.excess_m3h, "standing_m3h": standing_m3h, **details},
    )


def _survey_reasons(facts: Facts, standing: StandingLeakage | None) -> tuple[str, list[Message]]:
    """The title if no survey is advised, and the findings, the weightiest first."""
    title = N_("A survey is not due yet in {district}")
    rise = N_("Night flow is {excess:.2f} m³/h above its best week of the past year.")
    if not facts.excess_m3h:
        rise = N_("Night flow is not clearly above its best week of the past year.")
    findings = [facts.say(rise, excess=facts.excess_m3h)]
    if standing:
        title = N_("Leakage is high in {district}, but a survey would not pay")
        high = N_("Even in its best week, leakage was {ili:.1f} times what is unavoidable.")
        gain = N_("To bring this ILI down to {ili:.0f} would save {excess:.2f} m³/h.")
        found = [
            facts.say(high, ili=ili_in_tenths(standing.ili)),
            facts.say(gain, ili=GOAL_ILI, excess=standing.excess_m3h),
        ]
        findings = findings + found if facts.excess_m3h > standing.excess_m3h else found + findings
    elif not facts.excess_m3h and (facts.audited_ili or 0) >= GOAL_ILI:
        title = N_("Losses were high in {district}, but its night flow calls for no survey")
        text = N_(
            "The last {days:.0f} days had an ILI of {ili:.1f}. A leak that is over, or water "
            "that is used but not metered, can explain that."
        )
        findings.append(facts.say(text, days=AUDITED_DAYS, ili=ili_in_tenths(facts.audited_ili)))
    return title, findings


def _least_m3h(facts: Facts, cost: float | None) -> float:
    """The smallest excess that a crew can find, and that pays for the survey."""
    least = [_LEAST_EXCESS_M3H, _LEAST_EXCESS_SHARE * (facts.trend.mnf_m3h or 0)]
    if cost and facts.water_cost:
        discounted = facts.water_cost / (1 + facts.costs.discount_rate)
        least.append(cost / (discounted * facts.yearly_m3(1.0)))
    return max(least)


def _survey_timing(
    facts: Facts, cost: float | None, due_m3h: float
) -> tuple[list[Message], dict[str, float]]:
    due = N_("A survey is due from {flow:.2f} m³/h above the best week.")
    findings = [facts.say(due, flow=due_m3h)] if due_m3h else []
    details = {"due_from_m3h": due_m3h}
    rise = facts.trend.leakage_rise or facts.trend.mnf_rise
    if rise is None or rise.direction <= 0:
        return findings, details
    details["rise_m3h_per_month"] = rate = rise.rate
    findings.append(facts.say(N_("The flow rises by {rate:.2f} m³/h a month."), rate=rate))
    if (short_m3h := due_m3h - (facts.trend.recoverable_m3h or 0.0)) > 0:
        details["due_in_days"] = wait = short_m3h / rate * _DAYS_A_MONTH
        findings.append(facts.say(N_("A survey will be due in about {days:.0f} days."), days=wait))
    if cost and (price := facts.water_cost):
        days = survey_interval_days(cost, price, rate * facts.night_day_factor / _DAYS_A_MONTH)
        details["interval_days"] = days
        template = N_("At this rate the cheapest course is a survey every {days:.0f} days.")
        findings.append(facts.say(template, days=days))
    return findings, details


def pressure_advice(facts: Facts, reduction_m: float | None) -> Advice | None:
    """For the given reduction, or else down to the district's target pressure."""
    now_m, target_m = facts.settings.mean_pressure_m, facts.settings.target_pressure_m
    if now_m is not None and reduction_m is not None:
        target_m = now_m - reduction_m
    if now_m is None or target_m is None or facts.trend.leakage_m3h is None:
        return None
    if not 0 < target_m < now_m:  # a measured pressure may have reached its target
        return None
    # What a repair or survey would recover is counted there.
    leakage_m3h = max(facts.trend.leakage_m3h - facts.excess_m3h, 0.0)
    n1, costs = district_n1(facts.savings, facts.settings), facts.costs
    share = 1 - leakage_ratio(now_m, target_m, n1)
    water_m3 = facts.yearly_m3(leakage_m3h) * share
    money = product(water_m3, facts.water_cost)
    appraisal = facts.appraise(costs.valve_cost, money, costs.valve_cost * costs.upkeep_share)
    recommended = appraisal.npv > 0 if appraisal else leakage_m3h * share >= _LEAST_EXCESS_M3H
    finding = N_("Going from {now:.0f} m to {target:.0f} m would cut leakage by {share:.0%}.")
    basis = N_(
        "Leakage is {flow:.2f} m³/h once open leaks are mended, and goes with pressure to the "
        "power {n1:.2f}. Every customer still has enough pressure."
    )
    cost = N_("The valve costs {cost:.0f} {currency}, and {upkeep:.0%} of that a year.")
    return Advice(
        measure=Measure.PRESSURE,
        district=facts.district,
        recommended=recommended,
        title=facts.say(
            N_("Lower the pressure in {district}")
            if recommended
            else N_("Lower pressure would save too little in {district}")
        ),
        findings=(facts.say(finding, now=now_m, target=target_m, share=share),),
        assumptions=(
            facts.say(basis, flow=leakage_m3h, n1=n1),
            *measurement_notes(facts.settings),
            facts.say(cost, cost=costs.valve_cost, upkeep=costs.upkeep_share),
            facts.water_price_assumption(),
        ),
        water_m3_per_year=water_m3,
        money_per_year=money,
        appraisal=appraisal,
        details={"pressure_m": now_m, "target_pressure_m": target_m, "leakage_cut": share},
    )
