"""Words and number formats that the report's pages, its workbook and the console share."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import date
from itertools import accumulate
from typing import Any

from analytics.advice.investment import Appraisal
from analytics.advice.records import Advice, Measure, net_benefit
from analytics.audit.water_balance import Source
from analytics.savings.avoided import Method
from analytics.savings.repairs import Standing
from api.reports.blocks import Column
from core.i18n import UNKNOWN, Translator
from core.localtime import DAY_S, HOUR_S
from core.messages import N_, Message

_WORDS: dict[type, dict[str, str]] = {
    Method: {Method.NIGHT_FLOW: N_("Night flow"), Method.WATER_BALANCE: N_("Water balance")},
    Source: {
        Source.BILLED: N_("Billed volumes"),
        Source.METERS: N_("Customers' meters"),
        Source.NIGHT_FLOW: N_("Night flow"),
        Source.ROUGH_NIGHT_FLOW: N_("Night flow, rough"),
    },
    Standing: {
        Standing.PENDING: N_("Being checked"),
        Standing.NOT_CONFIRMED: N_("No fall seen"),
        Standing.HOLDING: N_("Still saving"),
        Standing.RETURNED: N_("Leak came back"),
        Standing.EXPIRED: N_("Credit ended"),
    },
    Measure: {
        Measure.REPAIR: N_("Repair"),
        Measure.SURVEY: N_("Leak survey"),
        Measure.PRESSURE: N_("Lower pressure"),
        Measure.VALVES: N_("Pressure valves"),
        Measure.PUMP_AS_TURBINE: N_("Pump as turbine"),
        Measure.PELTON: N_("Pelton wheel"),
        Measure.INLET_METER: N_("Inlet meter"),
        Measure.METER_CHECK: N_("Meter check"),
        Measure.MONITORING: N_("Monitoring"),
    },
}
_NAMES_LENGTH = 60


def word(member: Method | Source | Standing | Measure) -> str:
    """English, for `Translator.gettext`."""
    return _WORDS[type(member)][member]


def worded_advice(advice: Advice, t: Translator) -> dict[str, Any]:
    """The advice's fields for JSON, with its messages as sentences."""
    return asdict(advice) | {
        "title": t.say(advice.title),
        "findings": [t.say(finding) for finding in advice.findings],
        "assumptions": [t.say(assumption) for assumption in advice.assumptions],
    }


class Wording:
    """A translator that also knows the site's currency."""

    def __init__(self, t: Translator, currency: str) -> None:
        self.t = t
        self.currency = currency
        self.number = t.number
        self.percent = t.percent

    def gettext(self, template: str, /, **values: object) -> str:
        return self.t.gettext(template, currency=self.currency, **values)

    def word(self, member: Method | Source | Standing | Measure | None) -> str:
        return UNKNOWN if member is None else self.gettext(word(member))

    def sentences(self, messages: Iterable[Message]) -> str:
        return " ".join(map(self.t.say, messages))

    def column(self, title: str, unit: str = "", *, numeric: bool = True) -> Column:
        return Column(self.gettext(title), self.gettext(unit), numeric)

    def amount(self, value: float | None, unit: str, decimals: int = 0) -> str:
        return UNKNOWN if value is None else f"{self.number(value, decimals)}\u00a0{unit}"

    def flow(self, flow_m3h: float | None) -> str:
        return self.t.flow(flow_m3h).replace(" ", "\u00a0")

    def money(self, value: float | None) -> str:
        return self.amount(value, self.currency)

    def month(self, day: date) -> str:
        return self.t.date(day, "LLLL y")

    def days(self, span: tuple[date, date] | None) -> str:
        if span is None:
            return UNKNOWN
        first, last = span
        if first == last:
            return self.t.date(last)
        if first.replace(day=1) == last.replace(day=1):
            return f"{first.day}–{self.t.date(last)}"
        pattern = "d MMM" if first.year == last.year else "d MMM y"
        return f"{self.t.date(first, pattern)} – {self.t.date(last)}"

    def duration(self, start_s: float | None, end_s: float | None) -> str:
        if start_s is None or end_s is None or end_s < start_s:
            return UNKNOWN
        if end_s - start_s < 2 * DAY_S:
            return self.amount((end_s - start_s) / HOUR_S, "h")
        return self.gettext("{days:.0f} days", days=(end_s - start_s) / DAY_S)

    def names(self, names: Sequence[str]) -> str:
        lengths = accumulate(len(name) + 2 for name in names)
        count = max(1, sum(length <= _NAMES_LENGTH for length in lengths))
        shown = ", ".join(names[:count])
        if len(names) <= count:
            return shown
        return self.gettext("{names} and {more} more", names=shown, more=len(names) - count)

    def left_out(self, count: int) -> str:
        return self.gettext(
            "Districts not listed here: {count}. The workbook has all.", count=count
        )

    def advice_gain(self, advice: Advice) -> tuple[str, str]:
        """The yearly gain: in money where it is known, and below that in water or energy."""
        gains = [
            self.gettext("{amount} a year", amount=self.amount(rounded(value), unit))
            for value, unit in (
                (advice.money_per_year, self.currency),
                (advice.water_m3_per_year, "m³"),
                (advice.energy_kwh_per_year, "kWh"),
            )
            if value is not None and value >= 1
        ]
        return (*gains, "", "")[0], (*gains, "", "")[1]

    def headline_gain(self, advice: Advice) -> tuple[str, str]:
        """Like `advice_gain`, but the money is the net benefit, by which advice is ranked."""
        gain, below = self.advice_gain(advice)
        if (money := net_benefit(advice)) is not None and money >= 1:
            gain = self.gettext("{amount} a year, net", amount=self.money(rounded(money)))
        return gain, below

    def appraisal_pairs(self, appraisal: Appraisal) -> list[tuple[str, str]]:
        years, rate = appraisal.years, appraisal.discount_rate
        return [
            (self.gettext("Investment"), self.money(appraisal.investment)),
            (
                self.gettext("Net present value ({years} yr, {rate:.1%})", years=years, rate=rate),
                self.money(appraisal.npv),
            ),
            (self.gettext("Internal rate of return"), self.percent(appraisal.irr, 1)),
            (self.gettext("Payback"), self._payback(appraisal.payback_years, years)),
            (
                self.gettext("Discounted payback"),
                self._payback(appraisal.discounted_payback_years, years),
            ),
            (self.gettext("Profitability index"), self.number(appraisal.profitability_index, 2)),
            (self.gettext("Annual net income"), self.money(appraisal.annual_net_income)),
        ]

    def _payback(self, years: float | None, life_years: int) -> str:
        if years is None:
            return self.gettext("not within {years} yr", years=life_years)
        return self.gettext("{years:.1f} years", years=years)


def rounded(value: float) -> float:
    """To three significant digits, which is as exact as an estimate can be."""
    return float(f"{value:.3g}")
