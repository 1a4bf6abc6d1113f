"""Whether an investment pays: the usual measures, from yearly cash flows."""

from collections.abc import Sequence
from dataclasses import dataclass

import scipy

_RATES = (-0.99, 1000.0)  # per year: the range in which the IRR is searched


@dataclass(frozen=True, slots=True)
class Appraisal:
    investment: float
    yearly_net: float  # benefits less upkeep; the mean if the years differ
    years: int
    discount_rate: float
    npv: float
    irr: float | None  # None if no rate makes the NPV zero
    payback_years: float | None  # None if not within the investment's life
    discounted_payback_years: float | None
    profitability_index: float  # NPV / investment
    annual_net_income: float  # after the investment's yearly instalment


def appraise(investment: float, yearly_net: Sequence[float], rate: float) -> Appraisal:
    """The investment is paid at once, and each year's net amount at that year's end."""
    years = len(yearly_net)
    npv = sum(_discounted(yearly_net, rate)) - investment
    instalment = rate * (1 + rate) ** years / ((1 + rate) ** years - 1) if rate else 1 / years
    return Appraisal(
        investment=investment,
        yearly_net=sum(yearly_net) / years,
        years=years,
        discount_rate=rate,
        npv=npv,
        irr=_irr(investment, yearly_net),
        payback_years=_payback_years(investment, yearly_net),
        discounted_payback_years=_payback_years(investment, _discounted(yearly_net, rate)),
        profitability_index=npv / investment,
        annual_net_income=sum(yearly_net) / years - investment * instalment,
    )


def _discounted(yearly: Sequence[float], rate: float) -> list[float]:
    return [amount / (1 + rate) ** year for year, amount in enumerate(yearly, start=1)]


def _irr(investment: float, yearly: Sequence[float]) -> float | None:
    def npv(rate: float) -> float:
        return sum(_discounted(yearly, rate)) - investment

    if not npv(_RATES[0]) > 0 > npv(_RATES[1]):
        return None
    return float(scipy.optimize.brentq(npv, *_RATES, maxiter=500))


def _payback_years(investment: float, yearly: Sequence[float]) -> float | None:
    owed = investment
    for year, amount in enumerate(yearly):
        if amount >= owed:
            return year + owed / amount
        owed -= amount
    return None
