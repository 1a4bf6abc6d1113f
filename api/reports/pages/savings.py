"""Savings by district, and the credit of each repair."""

from collections.abc import Sequence

from analytics.savings.period import Savings, total_savings
from analytics.savings.repairs import Credit
from analytics.savings.tariffs import sum_of_all
from api.reports.blocks import LISTED_ROWS, Block, Heading, Row, Table, Text
from api.reports.figures import DistrictFigures, Figures
from api.reports.words import Wording
from core.messages import N_


def savings(figures: Figures, w: Wording) -> list[Block]:
    blocks: list[Block] = [Heading(w.gettext("Savings and repairs"), level=1, new_page=True)]
    if figures.year.avoided_m3 is None:
        blocks.append(Text(w.gettext("No savings could be measured; page one says why.")))
    else:
        blocks += [*_by_district(figures, w), *_both_methods(figures, w)]
    return [*blocks, *_repairs(figures, w)]


def _most_changed(
    districts: Sequence[DistrictFigures],
) -> tuple[list[DistrictFigures], list[DistrictFigures]]:
    """Those that gained or lost most, from best to worst; and the rest."""
    ranked = sorted(districts, key=lambda one: -abs(one.month.net_m3 or 0))
    listed = sorted(ranked[:LISTED_ROWS], key=lambda one: -(one.month.net_m3 or 0))
    return listed, ranked[LISTED_ROWS:]


def _by_district(figures: Figures, w: Wording) -> list[Block]:
    def cells(month: Savings, year: Savings) -> list[str]:
        net = (month.net_m3, month.uncertainty_m3, month.net_energy_kwh, month.net_money)
        totals = (year.net_m3, month.avoided_m3)
        return [*map(w.number, net), w.number(month.net_co2_t, 3), *map(w.number, totals)]

    listed, others = _most_changed(figures.districts)
    rows = [
        Row([one.name, w.word(one.month.method), *cells(one.month, one.year)]) for one in listed
    ]
    if others:
        rest = total_savings([one.month for one in others]), total_savings([o.year for o in others])
        rows.append(Row([w.gettext("{count} more", count=len(others)), "", *cells(*rest)]))
    rows.append(Row([w.gettext("Total"), "", *cells(figures.month, figures.year)], strong=True))
    columns = [
        w.column(N_("District"), numeric=False),
        w.column(N_("Method"), numeric=False),
        w.column(N_("Net saving"), "m³"),
        w.column(N_("Uncertainty"), "± m³"),
        w.column(N_("Energy"), "kWh"),
        w.column(N_("Money"), "{currency}"),
        w.column("CO₂", "t"),
        w.column(N_("This year"), N_("net, m³")),
        w.column(N_("Avoided loss"), "m³"),
    ]
    month, year = figures.month, figures.year
    notes = [w.gettext("A dash means not known. A negative net figure means that losses grew.")]
    notes += [w.left_out(len(others))] if others else []
    if any(round(one.year.net_m3 or 0) < round(one.month.net_m3 or 0) for one in listed):
        text = N_("The year shows less than the month where losses were higher earlier in it.")
        notes.append(w.gettext(text))
    if any(one.month.method not in (None, one.year.method) for one in listed):
        text = N_("The year takes the method that suits all of it, not always the month's.")
        notes.append(w.gettext(text))
    if month.toe is not None:
        template = N_(
            "The avoided loss is worth {month:.2f} toe this month and {year:.2f} toe this year."
        )
        notes.append(w.gettext(template, month=month.toe, year=year.toe))
    if year.certificates is not None:
        template = N_("White certificates for the year could add up to {money:.0f} {currency}.")
        notes.append(w.gettext(template, money=year.certificates))
    heading = Heading(w.gettext("Savings by district"))
    return [heading, Table(columns, rows), Text(" ".join(notes), "note")]


def _both_methods(figures: Figures, w: Wording) -> list[Block]:
    listed, others = _most_changed([d for d in figures.districts if len(d.month.estimates) > 1])
    rows = []
    for one in listed:
        cells = [one.name]
        for estimate in one.month.estimates:
            net = f"{w.number(estimate.net_m3)} ± {w.number(estimate.uncertainty_m3)}"
            cells += [net, w.number(estimate.avoided_m3)]
        rows.append(Row(cells))
    if not rows:
        return []
    columns = [w.column(N_("District"), numeric=False)]
    for method in (N_("Night flow"), N_("Water balance")):
        columns += [w.column(method, N_("net, m³")), w.column(method, N_("avoided, m³"))]
    text = N_(
        "Where customers are metered, each method checks the other. The balance is not misled by "
        "seasonal night use."
    )
    heading = Heading(w.gettext("The two methods compared"))
    notes = [w.gettext(text), *([w.left_out(len(others))] if others else [])]
    return [heading, Table(columns, rows), Text(" ".join(notes), "note")]


def _repairs(figures: Figures, w: Wording) -> list[Block]:
    heading = Heading(w.gettext("What each repair has saved"))
    if not (credits := figures.credits):
        return [heading, Text(w.gettext("No repair is on record for this period."))]
    columns = [
        w.column(N_("District"), numeric=False),
        w.column(N_("Repaired"), numeric=False),
        w.column(N_("Outcome"), numeric=False),
        w.column(N_("Start to alarm")),
        w.column(N_("Alarm to repair")),
        w.column(N_("Recovered"), w.t.flow_unit),
        w.column(N_("This month"), "m³"),
        w.column(N_("So far"), "m³"),
        w.column(N_("So far"), "{currency}"),
    ]
    rows = [Row(_repair_cells(credit, w)) for credit in reversed(credits)]
    if len(earning := [c for c in credits if c.saved_m3 is not None]) > 1:
        names = ("period_m3", "saved_m3", "money")
        totals = (w.number(sum_of_all(getattr(c, name) for c in earning)) for name in names)
        rows.append(Row([w.gettext("Total"), *[""] * 5, *totals], strong=True))
    note = N_(
        "A repair is credited with the night flow that it removed, until the leak returns or for "
        "{days} days at most. Flow that is removed twice counts once. Do not add these figures to "
        "the savings above. They include leaks that began after the baseline, and assume that "
        "those would have continued."
    )
    notes = [w.gettext(note, days=figures.repair_credit_days)]
    if not all(credit.reported for credit in credits):
        notes.append(w.gettext("* Seen as a fall in night flow; no crew reported it."))
    return [heading, Table(columns, rows), *(Text(text, "note") for text in notes)]


def _repair_cells(credit: Credit, w: Wording) -> list[str]:
    return [
        credit.district,
        w.t.date(credit.repaired_s) + ("" if credit.reported else "*"),
        w.word(credit.standing),
        w.duration(credit.started_s, credit.raised_s),
        w.duration(credit.raised_s, credit.repaired_s),
        w.t.flow_number(credit.recovered_m3h),
        *map(w.number, (credit.period_m3, credit.saved_m3, credit.money)),
    ]
