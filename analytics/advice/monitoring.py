"""Whether the monitoring itself pays."""

from collections.abc import Sequence

from analytics.advice.investment import appraise
from analytics.advice.records import Advice, Measure
from analytics.savings.period import DistrictSavings
from core.messages import N_, Message
from core.settings.savings import MonitoringCosts


def monitoring_advice(
    costs: MonitoringCosts, past_year: Sequence[DistrictSavings], rate: float, currency: str
) -> list[Advice]:
    """Empty unless the benefits are set, or were measured in the past year."""
    benefits, basis = costs.benefits, N_("The benefits are those given in the settings.")
    if benefits is None:
        yearly = [
            r.net_money * 365 / r.days for r in past_year if r.net_money is not None and r.days
        ]
        if not yearly:
            return []
        benefits = (sum(yearly),)
        basis = N_(
            "The net savings measured in the past year, scaled to a whole year, go on, and all "
            "are owed to the monitoring. New leaks that it stopped early are not counted."
        )
    gains, upkeep = _each_year(benefits, costs.years), _each_year(costs.upkeep, costs.years)
    net = [gain - cost for gain, cost in zip(gains, upkeep, strict=True)]
    appraisal = appraise(costs.investment, net, rate)
    finding = N_("It saves {gain:.0f} {currency} a year, and costs {upkeep:.0f} a year to run.")
    if costs.benefits is None:
        finding = N_(
            "At the rate measured so far it would save {gain:.0f} {currency} a year. It costs "
            "{upkeep:.0f} a year to run."
        )
    if gains[-1] <= 0:
        finding = N_("No net saving has been seen, and it costs {upkeep:.0f} {currency} a year.")
    advice = Advice(
        measure=Measure.MONITORING,
        district="",
        recommended=False,  # it is already done
        title=Message(
            N_("The monitoring pays for itself")
            if appraisal.npv > 0
            else N_("The savings so far do not pay for the monitoring")
        ),
        findings=(
            Message(finding, {"gain": gains[-1], "upkeep": upkeep[-1], "currency": currency}),
        ),
        assumptions=(Message(basis),),
        money_per_year=gains[-1],
        appraisal=appraisal,
    )
    return [advice]


def _each_year(amounts: Sequence[float], years: int) -> list[float]:
    return [amounts[min(year, len(amounts) - 1)] for year in range(years)]
