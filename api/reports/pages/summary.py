"""Page one: what was saved, what happened, what is still lost, and what to do next."""

from datetime import timedelta

from analytics.advice.records import SEASONAL, Advice, Measure
from analytics.audit.water_balance import Source
from analytics.savings.avoided import Method
from analytics.savings.period import daily_volumes, running_total_m3
from analytics.savings.tariffs import cost_per_m3
from api.reports.blocks import (
    Bar,
    Bars,
    Beside,
    Block,
    Chart,
    Heading,
    Notice,
    Step,
    Text,
    Tile,
    Tiles,
)
from api.reports.charts import savings_chart
from api.reports.figures import Figures
from api.reports.gaps import gaps
from api.reports.pages.events import comparison, events
from api.reports.words import Wording, rounded
from core.alarms import NETWORK_LEAKS
from core.localtime import day_start_s
from core.messages import N_

_BARS = 6
_GAPS = 3
_LAST_NIGHTS = 3
_METHODS = {
    frozenset({Method.NIGHT_FLOW}): N_("Measured by night flow."),
    frozenset({Method.WATER_BALANCE}): N_("Measured by water balance."),
    frozenset(Method): N_(
        "Measured by water balance where customers are metered, and by night flow elsewhere."
    ),
}


def summary(figures: Figures, w: Wording) -> list[Block]:
    blocks: list[Block] = [Text(_lead(figures, w), "lead"), _tiles(figures, w)]
    if figures.year.avoided_m3 is not None:
        blocks.append(Text(_method(figures, w), "note"))
    if missing := gaps(figures, w):
        if len(missing) > _GAPS:
            missing = [*missing[: _GAPS - 1], w.gettext("The last section lists the rest.")]
        blocks.append(Notice(w.gettext("What is missing"), missing))
    if any(one.coverage.hours or one.coverage.nights for one in figures.districts):
        blocks.append(Beside(events(figures, w), comparison(figures, w)))
    saved, lost = _saved_chart(figures, w), _losses(figures, w)
    blocks += [Beside(saved, lost)] if saved and lost else [*saved, *lost]
    return [*blocks, *_steps(figures, w)]


def _lead(figures: Figures, w: Wording) -> str:
    month, site = figures.month, figures.audit.site
    values = {"month": w.month(figures.first), "saved": month.net_m3, "money": month.net_money}
    if month.avoided_m3 is None or month.net_m3 is None:
        template = N_("The water saved in {month} is not known.")
    elif month.net_m3 < -(month.uncertainty_m3 or 0):
        template = N_(
            "In {month} the figures point to {extra:.0f} m³ more lost than at the baseline."
        )
        values["extra"] = -month.net_m3
    elif month.net_m3 <= (month.uncertainty_m3 or 0):
        template = N_(
            "In {month} the network's losses were not clearly different from the baseline."
        )
    elif month.net_money is None:
        template = N_("In {month} lower losses saved a net {saved:.0f} m³ of water.")
    else:
        template = N_(
            "In {month} lower losses saved a net {saved:.0f} m³ of water, worth {money:.0f} "
            "{currency}."
        )
    sentences = [w.gettext(template, **values)]
    if site.real_m3 is not None and site.real_m3 >= 0:
        audits = figures.audit.districts
        rough = any(one.source is Source.ROUGH_NIGHT_FLOW for one in audits)
        partly = any(one.real_m3 is None or one.days < figures.until.day for one in audits)
        if rough and partly:
            template = N_("By a rough estimate, {lost:.0f} m³ leaked away on the days measured")
        elif rough:
            template = N_("By a rough estimate, {lost:.0f} m³ still leaked away")
        elif partly:
            template = N_("Where and when it was measured, about {lost:.0f} m³ still leaked away")
        else:
            template = N_("About {lost:.0f} m³ still leaked away")
        text = w.gettext(template, lost=rounded(site.real_m3))
        if site.leak_cost is not None:
            text += w.gettext(", at a cost of {cost:.0f} {currency}", cost=rounded(site.leak_cost))
        sentences.append(text + ".")
    if figures.until < figures.last:
        sentences.append(w.gettext("The month is not over yet."))
    return " ".join(sentences)


def _tiles(figures: Figures, w: Wording) -> Tiles:
    tiles = []
    for label, name, unit, decimals in (
        (N_("Net water saved"), "net_m3", "m³", 0),
        (N_("Net energy saved"), "net_energy_kwh", "kWh", 0),
        (N_("Net money saved"), "net_money", w.currency, 0),
        (N_("Net CO₂ saved"), "net_co2_t", "t", 2),
    ):
        month, year = getattr(figures.month, name), getattr(figures.year, name)
        below = w.gettext("this year: not known")
        if year is not None:
            below = w.gettext("{amount} this year", amount=w.amount(year, unit, decimals))
        unit = w.gettext("not known") if month is None else unit
        tiles.append(Tile(w.gettext(label), w.number(month, decimals), unit, below))
    return Tiles(tiles)


def _method(figures: Figures, w: Wording) -> str:
    methods = {row.method for one in figures.districts for row in (one.month, one.year)}
    template = N_(
        "The month's 95% interval is ± {doubt:.0f} m³. The avoided loss, which counts "
        "weeks above the baseline as zero, is {month:.0f} m³ this month and {year:.0f} m³ this "
        "year."
    )
    avoided = {"month": figures.month.avoided_m3, "year": figures.year.avoided_m3}
    method = w.gettext(_METHODS[frozenset(method for method in methods if method)])
    baselines = {one.inputs.baseline for one in figures.districts if one.year.method}
    against = w.gettext("Savings are the fall in losses since each district's baseline period.")
    if len(baselines) == 1:
        since = N_("Savings are the fall in losses since the baseline, {days}.")
        against = w.gettext(since, days=w.days(baselines.pop()))
    if Method.NIGHT_FLOW in methods:
        method += " " + w.gettext(SEASONAL)
    return (
        f"{against} {method} {w.gettext(template, doubt=figures.month.uncertainty_m3, **avoided)}"
    )


def _saved_chart(figures: Figures, w: Wording) -> list[Block]:
    if not (running := running_total_m3(daily_volumes(one.year) for one in figures.districts)):
        return []
    title = w.gettext("Net water saved so far this year")
    svg = savings_chart(w.t, running, (figures.first, figures.last))
    return [Heading(title), Chart(svg, title)]


def _losses(figures: Figures, w: Wording) -> list[Block]:
    audits = figures.audit.districts
    known = {a.district: a.real_m3 for a in audits if a.real_m3 is not None and a.real_m3 >= 0}
    lost = sorted(((m3, name) for name, m3 in known.items()), reverse=True)
    if not lost or lost[0][0] <= 0:
        return []
    bars = [Bar(name, w.amount(m3, "m³"), m3 / lost[0][0]) for m3, name in lost[:_BARS]]
    notes = []
    if len(lost) > _BARS:
        rest_m3, more = sum(m3 for m3, _ in lost[_BARS:]), len(lost) - _BARS
        notes.append(w.gettext("The other {more} lost {rest:.0f} m³.", more=more, rest=rest_m3))
    if unknown := [a.district for a in audits if a.district not in known]:
        notes.append(w.gettext("Not known for {names}.", names=w.names(unknown)))
    if any(a.real_m3 is not None and a.days < figures.until.day for a in audits):
        notes.append(w.gettext("Only measured days are counted."))
    if any(a.source is Source.ROUGH_NIGHT_FLOW for a in audits):
        notes.append(w.gettext("Losses are rough: customers' night use is a rule of thumb."))
    elif not unknown and figures.audit.balanced.input_m3 == figures.audit.site.input_m3:
        template = N_("Losses were {share:.0%} of the system input.")
        notes.append(w.gettext(template, share=figures.audit.site.m1b))
    notes += _long_standing_losses(figures, w)
    return [
        Heading(w.gettext("Where water is still lost")),
        Bars(bars),
        Text(" ".join(notes), "note"),
    ]


def _steps(figures: Figures, w: Wording) -> list[Block]:
    chosen = [advice for advice in figures.advice if advice.recommended][:3]
    steps = [(w.t.say(one.title), _reason(one, w), *w.headline_gain(one)) for one in chosen]
    steps += [(title, text, "", "") for title, text in _missing_inputs(figures, w)]
    if not steps:
        text = w.gettext("No new work is advised now. “What to do next” lists what was examined.")
        return [Heading(w.gettext("Most worth doing")), Text(text)]
    blocks: list[Block] = [Heading(w.gettext("Most worth doing"))]
    blocks += [Step(number, *step) for number, step in enumerate(steps[:3], start=1)]
    if chosen:
        note = w.gettext("Screening estimates; their assumptions are under “What to do next”.")
        blocks.append(Text(note, "note"))
    return blocks


def _reason(advice: Advice, w: Wording) -> str:
    text = w.sentences(advice.findings[:1])
    if (appraisal := advice.appraisal) and appraisal.payback_years is not None:
        template = N_(
            "The work costs about {cost:.0f} {currency} and pays back in {years:.1f} years."
        )
        cost = rounded(appraisal.investment)
        text += " " + w.gettext(template, cost=cost, years=max(appraisal.payback_years, 0.1))
    return text


def _long_standing_losses(figures: Figures, w: Wording) -> list[str]:
    """Losses that were always there raise no alarm and show no rise, but may be the largest."""
    # A month's ILI also holds its bursts, leaks repaired since, and any error of the meters.
    start_s = day_start_s(figures.first, w.t.zone)
    explained = {credit.district for credit in figures.credits if credit.repaired_s >= start_s}
    for one in figures.districts:
        if one.miscounts or any(alarm.kind in NETWORK_LEAKS for alarm in one.alarms):
            explained.add(one.name)
    passed_over = {figures.audit.union_of.get(name, name) for name in explained}
    high = [(a.ili, a.district) for a in figures.audit.districts if a.ili and a.ili_band != "A"]
    text = N_(
        "{district} has long-standing losses: about {ili:.1f} times what is unavoidable in a "
        "network of its size."
    )
    worst = sorted((one for one in high if one[1] not in passed_over and one[0] > 0), reverse=True)
    if not worst:
        return []
    ili, district = worst[0]
    surveys = (one for one in figures.advice if one.measure is Measure.SURVEY)
    why_not = [one.title for one in surveys if one.district == district and not one.recommended]
    return [w.gettext(text, district=district, ili=ili), *(f"{w.t.say(one)}." for one in why_not)]


def _missing_inputs(figures: Figures, w: Wording) -> list[tuple[str, str]]:
    """What would make the next report better, for when the data suggests too little to do."""
    districts, steps = figures.districts, []
    # Measurements that began or came back during the month need no restoring.
    last_days = {figures.until - timedelta(days=n) for n in range(_LAST_NIGHTS)}
    thin = [
        one.name
        for one in districts
        if one.coverage.nights < figures.until.day / 2 and not last_days <= one.nights.keys()
    ]
    if thin:
        title = w.gettext("Restore the measurements in {names}", names=w.names(thin))
        steps.append((title, w.gettext("A leak there could now run unseen.")))
    if any(one.inputs.baseline is None for one in districts):
        text = w.gettext("Savings are measured against the losses of a chosen earlier period.")
        steps.append((w.gettext("Choose a baseline period"), text))
    if districts and cost_per_m3(figures.tariffs[-1][1]) is None:
        text = w.gettext("With them, savings and losses can be given in money and energy.")
        steps.append((w.gettext("Record what pumping and buying water cost"), text))
    if any(audit.source is Source.ROUGH_NIGHT_FLOW for audit in figures.audit.districts):
        text = w.gettext("Night use can then be separated from leakage, so losses are more exact.")
        steps.append((w.gettext("Record how many people each district serves"), text))
    if any(one.inputs.mains_km is None or one.inputs.pressure_m is None for one in districts):
        text = w.gettext("They are needed for the regulator's indicators and to appraise work.")
        steps.append((w.gettext("Record each district's mains length and pressure"), text))
    return steps
