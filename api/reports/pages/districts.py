"""A card for each district: night flow, balance, alarms, repairs and coverage."""

from analytics.savings.repairs import Credit
from api.reports.blocks import Beside, Block, Chart, Group, Heading, Pairs, Text
from api.reports.charts import night_chart
from api.reports.figures import AlarmLine, DistrictFigures, Figures
from api.reports.words import Wording
from api.words import word
from core.localtime import local_date
from core.messages import N_, Message

_LISTED = 4


def districts(figures: Figures, w: Wording) -> list[Block]:
    if not figures.districts:
        return []
    text = N_(
        "Night flow is the lowest hourly inflow of each night, when customers use least and "
        "leaks show best. The month is shaded."
    )
    return [
        Heading(w.gettext("District by district"), level=1),
        Text(w.gettext(text), "note"),
        *(_card(figures, one, w) for one in figures.districts),
    ]


def _card(figures: Figures, one: DistrictFigures, w: Wording) -> Group:
    credits = [credit for credit in figures.credits if credit.district == one.name]
    audit = figures.audit.of(one.name)
    pairs = [
        (N_("Mean night flow"), w.flow(one.mnf_m3h)),
        (N_("Baseline night flow"), w.flow(one.baseline_mnf_m3h)),
        (N_("System input volume"), w.amount(audit.input_m3, "m³")),
        (N_("Billed or metered use"), w.amount(audit.billed_m3, "m³")),
        (N_("Leaks"), w.amount(audit.real_m3, "m³")),
        (N_("Net saving this month"), w.amount(one.month.net_m3, "m³")),
        (N_("Net saving this year"), w.amount(one.year.net_m3, "m³")),
    ]
    numbers = Pairs([(w.gettext(label), value) for label, value in pairs])
    notes = [*([one.month.reason] if one.month.reason else []), *audit.notes]
    if audit.district != one.name:
        joined = N_(
            "Input, consumption and leakage are for {union} together, because their boundary is "
            "open for part of the day."
        )
        notes.append(Message(joined, {"union": audit.district}))
    alarms = _listed([_alarm(alarm, w) for alarm in reversed(one.alarms)], w)
    repairs = _listed([_repair(credit, w) for credit in reversed(credits)], w)
    return Group(
        [
            Heading(one.name, level=3),
            Beside([_chart(figures, one, credits, w)], [numbers], 0.62),
            Text(alarms, "note", label=w.gettext("Alarms:")),
            Text(repairs, "note", label=w.gettext("Repairs:")),
            Text(f"{_coverage(figures, one, w)} {w.sentences(notes)}", "note", w.gettext("Data:")),
        ]
    )


def _chart(figures: Figures, one: DistrictFigures, credits: list[Credit], w: Wording) -> Block:
    if not one.nights:
        return Text(w.gettext("No night of the period was measured."))
    svg = night_chart(
        w.t,
        {day: night.mnf_m3h for day, night in one.nights.items()},
        one.baseline_mnf_m3h,
        (figures.first, figures.last),
        [local_date(time_s, w.t.zone) for time_s in one.leak_alarms_s],
        [local_date(credit.repaired_s, w.t.zone) for credit in credits],
    )
    return Chart(svg, w.gettext("Night flow of {district}", district=one.name))


def _listed(items: list[str], w: Wording) -> str:
    if not items:
        return w.gettext("none this month.")
    if len(items) > _LISTED:
        more = w.gettext("{more} more in the workbook", more=len(items) - _LISTED)
        items = [*items[:_LISTED], more]
    return "; ".join(items) + "."


def _alarm(alarm: AlarmLine, w: Wording) -> str:
    kind = w.gettext(word(alarm.kind))
    if alarm.like_demand:
        kind = w.gettext("Rise like seasonal demand")
    if alarm.flow_m3h is not None:
        kind += f" ({w.flow(alarm.flow_m3h)})"
    if alarm.cleared_s is None:
        return w.gettext("{kind} since {raised:date}, still open", kind=kind, raised=alarm.raised_s)
    span = (local_date(alarm.raised_s, w.t.zone), local_date(alarm.cleared_s, w.t.zone))
    return f"{kind}, {w.days(span)}"


def _repair(credit: Credit, w: Wording) -> str:
    parts = [w.t.date(credit.repaired_s)]
    if credit.recovered_m3h is not None:
        parts.append(w.gettext("{flow:.2f} m³/h recovered", flow=credit.recovered_m3h))
    return ", ".join([*parts, w.word(credit.standing).lower()])


def _coverage(figures: Figures, one: DistrictFigures, w: Wording) -> str:
    coverage = one.coverage
    text = w.gettext(
        "inflow measured in {hours:.0%} of the hours, and {nights} of {days} nights usable.",
        hours=coverage.hours,
        nights=coverage.nights,
        days=max(figures.until.day, coverage.nights),
    )
    if coverage.customers is not None:
        text += " " + w.gettext("Customers' meters read: {share:.0%}.", share=coverage.customers)
    return text
