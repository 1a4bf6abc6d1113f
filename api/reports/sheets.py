"""What each sheet of the workbook holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from analytics.advice.records import SCREENING
from analytics.savings.tariffs import cost_per_m3, kwh_per_m3, purchase_per_m3
from api.reports.figures import Figures
from api.reports.gaps import gaps
from api.reports.pages.audit import BALANCE_LINES
from api.reports.pages.methods import method_texts, tariff_parts
from api.reports.words import Wording
from api.words import word
from core.messages import N_

Cell = str | float | date | None

TEXT = "@"
_WHOLE, _TENTHS, _CENTS, _FINE = "#,##0", "#,##0.0", "#,##0.00", "#,##0.000"
_SHARE, _DAY, _TIME = "0.0%", "yyyy-mm-dd", "yyyy-mm-dd hh:mm"
_MONEY = "{currency}"


@dataclass(frozen=True)
class Field:
    title: str
    unit: str = ""
    format: str = TEXT
    name: str = ""  # of the attribute that it shows, if it shows one as it is


@dataclass(frozen=True)
class Sheet:
    name: str
    fields: Sequence[Field]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()


_DISTRICT = Field(N_("District"))
_SAVINGS = (
    Field(N_("Avoided loss"), "m³", _TENTHS, "avoided_m3"),
    Field(N_("Net saving"), "m³", _TENTHS, "net_m3"),
    Field(N_("Uncertainty"), "± m³", _TENTHS, "uncertainty_m3"),
    Field(N_("Energy saved"), "kWh", _TENTHS, "energy_kwh"),
    Field(N_("Money saved"), _MONEY, _CENTS, "money"),
    Field(N_("CO₂ avoided"), "t", _FINE, "co2_t"),
    Field(N_("Primary energy"), N_("toe"), _FINE, "toe"),
    Field(N_("White certificates"), _MONEY, _CENTS, "certificates"),
    Field(N_("Net money saved"), _MONEY, _CENTS, "net_money"),
    Field(N_("Net energy saved"), "kWh", _TENTHS, "net_energy_kwh"),
    Field(N_("Net CO₂ saved"), "t", _FINE, "net_co2_t"),
)
_AUDIT = (
    Field(N_("Days"), "", _WHOLE, "days"),
    *(Field(label, "m³", _TENTHS, name) for label, name, _ in BALANCE_LINES),
    Field(N_("Efficiency"), "", _SHARE, "efficiency"),
    Field(N_("Loss"), "m³/h", _CENTS, "loss_m3h"),
    Field(N_("Loss"), N_("m³/km/day"), _CENTS, "loss_m3_per_km_day"),
    Field(N_("Loss"), N_("L/conn./day"), _WHOLE, "loss_litres_per_connection_day"),
    Field("M1a", N_("m³/km/day"), _CENTS, "m1a"),
    Field("M1b", "", _SHARE, "m1b"),
    Field("UARL", "m³", _TENTHS, "uarl_m3"),
    Field("ILI", "", _CENTS, "ili"),
    Field(N_("Unavoidable background leakage"), "m³", _TENTHS, "background_m3"),
    Field(N_("Hydraulic energy lost in leaks"), "kWh", _TENTHS, "leak_energy_kwh"),
    Field(N_("Electricity spent on leaks"), "kWh", _TENTHS, "pumping_kwh"),
    Field(N_("Cost of leaks"), _MONEY, _CENTS, "leak_cost"),
)
_CREDIT = (
    Field(N_("Recovered"), "m³/h", _FINE, "recovered_m3h"),
    Field(N_("This month"), "m³", _TENTHS, "period_m3"),
    Field(N_("So far"), "m³", _TENTHS, "saved_m3"),
    Field(N_("So far"), _MONEY, _CENTS, "money"),
)
_GAINS = (
    Field(N_("Water"), N_("m³ a year"), _WHOLE, "water_m3_per_year"),
    Field(N_("Energy"), N_("kWh a year"), _WHOLE, "energy_kwh_per_year"),
    Field(N_("Gain"), N_("{currency} a year"), _WHOLE, "money_per_year"),
)
_APPRAISAL = (
    Field(N_("Investment"), _MONEY, _WHOLE, "investment"),
    Field(N_("Life"), N_("years"), _WHOLE, "years"),
    Field(N_("Discount rate"), "", _SHARE, "discount_rate"),
    Field(N_("Net present value"), _MONEY, _WHOLE, "npv"),
    Field(N_("Internal rate of return"), "", _SHARE, "irr"),
    Field(N_("Payback"), N_("years"), _TENTHS, "payback_years"),
    Field(N_("Discounted payback"), N_("years"), _TENTHS, "discounted_payback_years"),
    Field(N_("Profitability index"), "", _CENTS, "profitability_index"),
    Field(N_("Annual net income"), _MONEY, _WHOLE, "annual_net_income"),
)
_INPUTS = (
    Field(N_("Night-day factor"), "h", _CENTS, "night_day_factor"),
    Field("N1", "", _CENTS, "n1"),
    Field(N_("Mains"), "km", _CENTS, "mains_km"),
    Field(N_("Connections"), "", _WHOLE, "connections"),
    Field(N_("Private pipe"), "km", _CENTS, "service_pipes_km"),
    Field(N_("Pressure"), "m", _TENTHS, "pressure_m"),
)
_COVERAGE = (
    Field(N_("Hours measured"), "", _SHARE, "hours"),
    Field(N_("Nights usable"), "", _WHOLE, "nights"),
    Field(N_("Customers' meters read"), "", _SHARE, "customers"),
)


def all_sheets(figures: Figures, w: Wording) -> list[Sheet]:
    texts = [(label.rstrip("."), text) for label, text in method_texts(figures, w)]
    return [
        _summary(figures, w),
        _savings(figures, w, N_("This month"), "month"),
        _savings(figures, w, N_("This year"), "year"),
        *(make(figures, w) for make in (_weeks, _nights, _repairs, _alarms, _audit, _advice)),
        *(make(figures, w) for make in (_inputs, _tariffs)),
        Sheet(N_("Methods"), [Field(N_("Topic")), Field(N_("Method"))], texts),
    ]


def _of(record: object, fields: Sequence[Field]) -> list[Cell]:
    return [None if record is None else getattr(record, field.name) for field in fields]


def _local(time_s: float | None, w: Wording) -> datetime | None:
    return None if time_s is None else datetime.fromtimestamp(time_s, w.t.zone).replace(tzinfo=None)


def _summary(figures: Figures, w: Wording) -> Sheet:
    fields = [
        Field(N_("Figure")),
        Field(N_("Unit")),
        Field(N_("This month"), "", _CENTS),
        Field(N_("This year"), "", _CENTS),
    ]
    net_first = sorted(_SAVINGS, key=lambda field: not field.name.startswith(("net", "uncert")))
    totals = (_of(figures.month, net_first), _of(figures.year, net_first))
    rows: list[list[Cell]] = [
        [w.gettext(field.title), w.gettext(field.unit), month, year]
        for field, month, year in zip(net_first, *totals, strict=True)
    ]
    rows.append([w.gettext("Leaks"), "m³", figures.audit.site.real_m3, None])
    rows.append([w.gettext("Cost of leaks"), w.currency, figures.audit.site.leak_cost, None])
    note = w.gettext("An empty cell means not known. Times are in {zone}.", zone=figures.timezone)
    return Sheet(N_("Summary"), fields, rows, [note, *gaps(figures, w)])


def _savings(figures: Figures, w: Wording, name: str, period: str) -> Sheet:
    rows = []
    for one in figures.districts:
        row = getattr(one, period)
        words = [row.method and w.word(row.method), row.reason and w.t.say(row.reason)]
        rows.append([one.name, *_of(row, _SAVINGS), row.days, *words])
    more = [Field(N_("Days"), "", _WHOLE), Field(N_("Method")), Field(N_("Notes"))]
    return Sheet(name, [_DISTRICT, *_SAVINGS, *more], rows)


def _weeks(figures: Figures, w: Wording) -> Sheet:
    estimate_fields = (
        Field(N_("Hours a day"), "", _CENTS, "hours_per_day"),
        Field(N_("Baseline"), "m³/h", _FINE, "baseline_m3h"),
    )
    week_fields = (
        Field(N_("Mean flow"), "m³/h", _FINE, "flow_m3h"),
        Field(N_("First day"), "", _DAY, "first"),
        Field(N_("Days"), "", _WHOLE, "days"),
        Field(N_("Days measured"), "", _WHOLE, "measured_days"),
        *_SAVINGS[:2],
    )
    rows = [
        [
            one.name,
            w.gettext(period),
            w.word(estimate.method),
            w.gettext("yes") if estimate is row.chosen else w.gettext("no"),
            *_of(estimate, estimate_fields),
            *_of(week, week_fields),
        ]
        for one in figures.districts
        for period, row in ((N_("This month"), one.month), (N_("This year"), one.year))
        for estimate in row.estimates
        for week in estimate.weeks
    ]
    labels = [_DISTRICT, Field(N_("Period")), Field(N_("Method")), Field(N_("In the totals"))]
    return Sheet(N_("Weeks"), [*labels, *estimate_fields, *week_fields], rows)


def _nights(figures: Figures, w: Wording) -> Sheet:
    rows: list[list[Cell]] = [
        [one.name, w.gettext(period), day, night.mnf_m3h, night.leakage_m3h]
        for one in figures.districts
        for period, nights in ((N_("Baseline"), one.baseline_nights), ("This month", one.nights))
        for day, night in nights.items()
        if nights is one.baseline_nights or day >= figures.first
    ]
    fields = [_DISTRICT, Field(N_("Period")), Field(N_("Date"), "", _DAY)]
    fields += [Field(N_("Night flow"), "m³/h", _FINE), Field(N_("Night leakage"), "m³/h", _FINE)]
    return Sheet(N_("Nights"), fields, rows)


def _repairs(figures: Figures, w: Wording) -> Sheet:
    times = (N_("Estimated start"), N_("Raised"), N_("Repaired"), N_("Credited until"))
    rows = [
        [
            c.district,
            w.word(c.standing),
            *(_local(s, w) for s in (c.started_s, c.raised_s, c.repaired_s, c.credited_until_s)),
            *_of(c, _CREDIT),
        ]
        for c in figures.credits
    ]
    fields = [_DISTRICT, Field(N_("Outcome")), *(Field(title, "", _TIME) for title in times)]
    return Sheet(N_("Repairs"), [*fields, *_CREDIT], rows)


def _alarms(figures: Figures, w: Wording) -> Sheet:
    times = (N_("Estimated start"), N_("Raised"), N_("Ended"))
    rows: list[list[Cell]] = [
        [
            one.name,
            w.gettext(word(alarm.kind)),
            *(_local(s, w) for s in (alarm.started_s, alarm.raised_s, alarm.cleared_s)),
            alarm.flow_m3h,
        ]
        for one in figures.districts
        for alarm in one.alarms
    ]
    fields = [_DISTRICT, Field(N_("Kind")), *(Field(title, "", _TIME) for title in times)]
    return Sheet(N_("Alarms"), [*fields, Field(N_("Flow"), "m³/h", _FINE)], rows)


def _audit(figures: Figures, w: Wording) -> Sheet:
    rows = [
        [
            one.district or w.gettext("Total"),
            *_of(one, _AUDIT),
            one.grade and w.gettext(one.grade),
            one.source and w.word(one.source),
            w.sentences(one.all_notes),
        ]
        for one in (*figures.audit.districts, figures.audit.site)
    ]
    more = [Field(N_("Grade")), Field(N_("Losses from")), Field(N_("Notes"))]
    return Sheet(N_("Audit"), [_DISTRICT, *_AUDIT, *more], rows)


def _advice(figures: Figures, w: Wording) -> Sheet:
    rows = [
        [
            one.district,
            w.word(one.measure),
            w.t.say(one.title),
            *_of(one, _GAINS),
            *_of(one.appraisal, _APPRAISAL),
            w.sentences(one.findings),
            w.sentences(one.assumptions),
        ]
        for one in figures.advice
    ]
    fields = [_DISTRICT, Field(N_("Measure")), Field(N_("Finding")), *_GAINS, *_APPRAISAL]
    fields += [Field(N_("Evidence")), Field(N_("Assumptions"))]
    return Sheet(N_("Advice"), fields, rows, [w.gettext(SCREENING)])


def _inputs(figures: Figures, w: Wording) -> Sheet:
    rows = [
        [
            one.name,
            *(one.inputs.baseline or (None, None)),
            *_of(one.inputs, _INPUTS),
            *_of(one.coverage, _COVERAGE),
        ]
        for one in figures.districts
    ]
    baseline = [Field(N_("Baseline from"), "", _DAY), Field(N_("Baseline to"), "", _DAY)]
    return Sheet(N_("Districts"), [_DISTRICT, *baseline, *_INPUTS, *_COVERAGE], rows)


def _tariffs(figures: Figures, w: Wording) -> Sheet:
    fields = [
        Field(N_("Tariff from"), "", _DAY),
        Field(N_("Pumping"), "kWh/m³", "0.0000"),
        Field(N_("Electricity"), "{currency}/kWh", "0.0000"),
        Field(N_("Purchases"), "{currency}/m³", "0.0000"),
        Field(N_("Cost of water"), "{currency}/m³", "0.0000"),
        Field("CO₂", "kg/kWh", _FINE),
        Field(N_("Primary energy"), N_("toe/kWh"), "0.000000"),
        Field(N_("Notes")),
    ]
    rows: list[list[Cell]] = [
        [
            since,
            kwh_per_m3(one),
            one.electricity_price,
            purchase_per_m3(one),
            cost_per_m3(one),
            one.co2_kg_per_kwh,
            one.toe_per_kwh,
            "; ".join(tariff_parts(one, w)),
        ]
        for since, one in figures.tariffs
    ]
    return Sheet(N_("Tariffs"), fields, rows)
