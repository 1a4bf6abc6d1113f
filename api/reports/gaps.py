"""What a report cannot say, and why."""

from collections import defaultdict
from datetime import timedelta

from analytics.savings.avoided import LONG_OUTAGE_DAYS
from analytics.savings.tariffs import cost_per_m3
from api.reports.figures import Figures
from api.reports.words import Wording
from core.alarms import Kind
from core.messages import N_

_FULL_SHARE = 0.9  # assumed: the report warns if a smaller share of the nights was measured
_MISCOUNTS = {
    Kind.NEGATIVE_BALANCE: N_(
        "More water was used than came in to {names}, so a meter or a boundary is wrong. Those "
        "days earn no savings, and the losses there and next door are in doubt."
    ),
    Kind.UNDER_READING: N_(
        "Meters counted too little in {names}, so the losses shown there are too high."
    ),
}
_REDRAWN = N_(
    "Meters were added, removed or moved in {names} since the baseline began, which may look "
    "like a saving or a loss. A new baseline is needed."
)
_LEAKY = N_(
    "A leak came and went during the baseline in {names}, which makes the savings look "
    "larger. Choose a quieter baseline."
)


def gaps(figures: Figures, w: Wording) -> list[str]:
    """Plain sentences, the most serious first."""
    if not any(one.coverage.hours or one.coverage.nights for one in figures.districts):
        return [w.gettext("There are no measurements for this month, so it has no figures.")]
    checks = (_of_balance, _of_data, _of_savings, _of_baseline, _of_tariffs, _of_year)
    return [line for check in checks for line in check(figures, w)]


def _naming(template: str, names: list[str], w: Wording) -> list[str]:
    """One sentence about these districts; none if there are no districts."""
    return [w.gettext(template, names=w.names(names))] if names else []


def _of_balance(figures: Figures, w: Wording) -> list[str]:
    lines = []
    for kind, template in _MISCOUNTS.items():
        names = [d.name for d in figures.districts if any(m.kind is kind for m in d.miscounts)]
        lines += _naming(template, names, w)
    return lines


def _of_data(figures: Figures, w: Wording) -> list[str]:
    days = figures.until.day
    silent = [one.name for one in figures.districts if not one.coverage.nights]
    thin = [one for one in figures.districts if 0 < one.coverage.nights < _FULL_SHARE * days]
    lines = _naming(N_("No night was measured in {names}."), silent, w)
    if thin:
        counts = sorted({one.coverage.nights for one in thin})
        lines.append(
            w.gettext(
                "Nights measured in {names}: only {count} of {days}. Long gaps earn no savings.",
                names=w.names([one.name for one in thin]),
                count=f"{counts[0]}–{counts[-1]}" if len(counts) > 1 else counts[0],
                days=days,
            )
        )
    return lines


def _of_savings(figures: Figures, w: Wording) -> list[str]:
    reasons = defaultdict(list)
    for one in figures.districts:
        if one.month.reason and one.coverage.nights:
            reasons[w.t.say(one.month.reason)].append(one.name)
    return [
        w.gettext("Savings are unknown. {reason}", reason=reason)
        if len(names) == len(figures.districts)
        else w.gettext("Savings leave out {names}. {reason}", names=w.names(names), reason=reason)
        for reason, names in reasons.items()
    ]


def _of_baseline(figures: Figures, w: Wording) -> list[str]:
    saving = [one for one in figures.districts if one.year.method]
    redrawn = _naming(_REDRAWN, [one.name for one in saving if one.redrawn], w)
    return redrawn + _naming(_LEAKY, [one.name for one in saving if one.leaky_baseline], w)


def _of_year(figures: Figures, w: Wording) -> list[str]:
    """Days lost before this month, which the month's own coverage does not show."""
    short = []
    for one in figures.districts:
        if one.inputs.baseline and one.year.days:
            start = max(figures.first.replace(month=1), one.inputs.baseline[1] + timedelta(days=1))
            earlier_days = one.year.days - (one.month.days or 0)
            if (figures.first - start).days - earlier_days >= LONG_OUTAGE_DAYS:
                short.append(one.name)
    template = N_("This year's savings leave out earlier weeks without data in {names}.")
    return _naming(template, short, w)


def _of_tariffs(figures: Figures, w: Wording) -> list[str]:
    tariff = [tariff for since, tariff in figures.tariffs if since <= figures.first][-1]
    if tariff.pumping is None and not tariff.purchase:
        return [w.gettext("No tariffs are set, so energy, money and CO₂ are unknown.")]
    if tariff.pumping is None:
        return [w.gettext("Pumping is not set: energy and CO₂ are unknown, and money omits it.")]
    if tariff.pumping and tariff.electricity_price is None:
        return [w.gettext("The price of electricity is not set, so money is unknown.")]
    if cost_per_m3(tariff) is None:
        return [w.gettext("Purchases of water are not set, so money is unknown.")]
    if figures.month.money is not None and figures.year.money is None:
        return [w.gettext("Tariffs are not set for all of the year, so its money is unknown.")]
    return []
