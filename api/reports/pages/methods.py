"""The last section: methods and inputs, so that an auditor can redo the sums."""

from datetime import timedelta

from analytics.savings.tariffs import cost_per_m3, kwh_per_m3, product, purchase_per_m3
from api.reports.blocks import Block, Column, Heading, Notice, Row, Table, Text
from api.reports.figures import Figures
from api.reports.gaps import gaps
from api.reports.words import Wording
from core.messages import N_
from core.settings.savings import Tariff

_METHODS = (
    (
        N_("Water saved."),
        N_(
            "Net saving = (baseline flow − the day's flow) × hours a day, summed over the days "
            "after the baseline. Gaps are interpolated, but an outage of seven days or more earns "
            "nothing. Avoided loss = (baseline flow − the week's mean flow) × hours a day × days, "
            "and zero if that is negative. Its weeks are 7-day blocks from the first day of the "
            "month or year, so its months need not add up to its year."
        ),
    ),
    (
        N_("The two methods."),
        N_(
            "By night flow, the flow is the lowest hourly net inflow between {start}:00 and "
            "{end}:00, and the hours a day are the night-day factor. By water balance, it is the "
            "day's mean of inflow less customers' metered use, for 24 hours."
        ),
    ),
    (
        N_("Uncertainty."),
        N_(
            "The 95% interval of the net figure, from the day-to-day scatter of the baseline and "
            "of the period, with districts taken as independent. It leaves out meter error and "
            "seasonal changes in night use."
        ),
    ),
    (
        N_("Energy, money and CO₂."),
        N_(
            "Energy = water × pumping. Money = energy × price of electricity + water × purchases. "
            "CO₂ and toe = energy × their factors. Each day takes the tariff then in force."
        ),
    ),
    (
        N_("Audit."),
        N_(
            "Losses = system input (net of exports) − billed use − unbilled use. Leaks = losses − "
            "apparent losses; where use is unknown, (night flow − night use) × night-day factor × "
            "days. Efficiency = billed ÷ input. M1a = losses ÷ km ÷ days. M1b = losses ÷ input. "
            "UARL, in litres a day = (18 × km of mains + 0.8 × connections + 25 × km of private "
            "pipe) × pressure. ILI = leaks ÷ UARL. Hydraulic energy = 9,810 N/m³ × leaks × "
            "pressure."
        ),
    ),
    (
        N_("Investments."),
        N_(
            "Yearly amounts are discounted from each year's end. Profitability index = net present "
            "value ÷ investment. Annual net income = gain − upkeep − the investment as an annuity."
        ),
    ),
)


def method_texts(figures: Figures, w: Wording) -> list[tuple[str, str]]:
    start, end = (f"{hour:02}" for hour in figures.night_hours)
    texts = [(w.gettext(label), w.gettext(text, start=start, end=end)) for label, text in _METHODS]
    shares = figures.audit_shares
    values = {name: value for name, value in shares if name != "billed"}
    if any(value is not None for value in values.values()):
        template = N_(
            "Unbilled use is {unbilled_share:.1%} of the system input. Theft is "
            "{unauthorised_share:.1%} of billed use, and meter error {meter_error_share:.1%}."
        )
        texts.append((w.gettext("Estimated shares."), w.gettext(template, **values)))
    return texts


def methods(figures: Figures, w: Wording) -> list[Block]:
    blocks: list[Block] = [Heading(w.gettext("Methods and inputs"), level=1, new_page=True)]
    if missing := gaps(figures, w):
        blocks.append(Notice(w.gettext("What is missing"), missing))
    blocks += [Text(text, "note", label) for label, text in method_texts(figures, w)]
    return [*blocks, *_tariffs(figures, w), *_weeks(figures, w), *_networks(figures, w)]


def tariff_parts(tariff: Tariff, w: Wording) -> list[str]:
    """Each pumping stage and purchase, with its share of the water."""
    price_unit = f"{w.currency}/m³"
    return [
        f"{stage.name}: {w.amount(stage.kwh_per_m3, 'kWh/m³', 3)} × {w.percent(stage.share, 1)}"
        for stage in tariff.pumping or ()
    ] + [
        f"{one.name}: {w.amount(one.price_per_m3, price_unit, 3)} × {w.percent(one.share, 1)}"
        for one in tariff.purchase or ()
    ]


def _tariffs(figures: Figures, w: Wording) -> list[Block]:
    columns = [
        w.column(N_("Tariff from"), numeric=False),
        w.column(N_("Pumping"), "kWh/m³"),
        w.column(N_("Electricity"), "{currency}/kWh"),
        w.column(N_("Purchases"), "{currency}/m³"),
        w.column(N_("Cost of water"), "{currency}/m³"),
        w.column("CO₂", "kg/kWh"),
        w.column(N_("Primary energy"), N_("toe/kWh")),
    ]
    rows = []
    for since, one in figures.tariffs:
        prices = (kwh_per_m3(one), one.electricity_price, purchase_per_m3(one), cost_per_m3(one))
        factors = (w.number(one.co2_kg_per_kwh, 3), w.number(one.toe_per_kwh, 6))
        rows.append(Row([w.t.date(since), *(w.number(price, 4) for price in prices), *factors]))
    blocks: list[Block] = [Heading(w.gettext("Tariffs and factors")), Table(columns, rows)]
    if parts := tariff_parts(figures.tariffs[-1][1], w):
        blocks.append(Text("; ".join(parts) + ".", "note", w.gettext("At the month's end:")))
    return blocks


def _weeks(figures: Figures, w: Wording) -> list[Block]:
    def exact(flow_m3h: float | None) -> str:
        """With more digits than elsewhere, so that the sums can be repeated."""
        return w.number(product(flow_m3h, w.t.flow_factor), 3)

    starts = range(0, figures.last.day, 7)
    rows = []
    for one in figures.districts:
        if chosen := one.month.chosen:
            flows = {(week.first - figures.first).days // 7 * 7: week for week in chosen.weeks}
            cells = [one.name, w.word(chosen.method), w.days(one.inputs.baseline)]
            cells += [w.number(chosen.hours_per_day, 2), exact(chosen.baseline_m3h)]
            for start in starts:
                week, length = flows.get(start), min(7, figures.last.day - start)
                part = f" ({week.days})" if week and week.days < length else ""
                cells.append(exact(week.flow_m3h if week else None) + part)
            rows.append(Row(cells))
    if not rows:
        return []
    columns = [
        w.column(N_("District"), numeric=False),
        w.column(N_("Method"), numeric=False),
        w.column(N_("Baseline period"), numeric=False),
        w.column(N_("Hours a day")),
        w.column(N_("Baseline"), w.t.flow_unit),
    ]
    for start in starts:
        last = min(figures.first + timedelta(start + 6), figures.last)
        days = f"{start + 1}–" * (last.day > start + 1) + w.t.date(last, "d\u00a0MMM")
        columns.append(Column(days, w.t.flow_unit))
    note = N_(
        "In brackets: the days that count, if not all. The workbook has every week and night."
    )
    heading = Heading(w.gettext("The flows behind this month's savings"))
    return [heading, Table(columns, rows), Text(w.gettext(note), "note")]


def _networks(figures: Figures, w: Wording) -> list[Block]:
    rows = [
        Row(
            [
                one.name,
                w.word(figures.audit.of(one.name).source),
                w.number(one.inputs.mains_km, 2),
                w.number(one.inputs.connections),
                w.number(one.inputs.service_pipes_km or None, 2),
                w.number(one.inputs.pressure_m, 1),
                w.number(one.inputs.night_day_factor, 1),
            ]
        )
        for one in figures.districts
    ]
    columns = [
        w.column(N_("District"), numeric=False),
        w.column(N_("Losses from"), numeric=False),
        w.column(N_("Mains"), "km"),
        w.column(N_("Connections")),
        w.column(N_("Private pipe"), "km"),
        w.column(N_("Pressure"), "m"),
        w.column(N_("Night-day factor"), "h"),
    ]
    table = Table(columns, rows).without_unknown_columns()
    return [Heading(w.gettext("The inputs of the audit")), table] if rows else []
