"""The water and energy audit."""

from analytics.audit.indicators import ili_in_tenths
from analytics.audit.period import Audit, SiteAudit
from analytics.audit.water_balance import Source
from api.reports.blocks import LISTED_ROWS, Beside, Block, Heading, Pairs, Row, Table, Text
from api.reports.words import Wording
from core.i18n import UNKNOWN
from core.messages import N_

BALANCE_LINES = (
    (N_("System input volume"), "input_m3", 0),
    (N_("Billed or metered use"), "billed_m3", 1),
    (N_("Non-revenue water"), "non_revenue_m3", 1),
    (N_("Unbilled authorised use"), "unbilled_m3", 2),
    (N_("Water losses"), "losses_m3", 2),
    (N_("Apparent: theft and meter error"), "apparent_m3", 3),
    (N_("Real: leaks"), "real_m3", 3),
)
M1_EXPLAINED = N_(
    "M1a and M1b are the Italian regulator's (ARERA) two measures of water losses: per km of mains "
    "a day, and as a share of the system input volume."
)
_COVERING = N_("{label} ({known} of {count} districts)")
_ITALY_M1A, _ITALY_M1B = 22, 0.412  # ARERA's national means for 2019


def audit(whole: SiteAudit, w: Wording, listed: int = LISTED_ROWS) -> list[Block]:
    blocks: list[Block] = [Heading(w.gettext("Water and energy audit"), level=1)]
    if whole.site.input_m3 is None:
        why = whole.site.notes if whole.site.miscounted_days else ()
        return [*blocks, Text(w.sentences(why) or w.gettext("No whole day was measured."))]
    blocks.append(Beside(_balance(whole, w), _indicators(whole, w), 0.5))
    if notes := _notes(whole, w):
        blocks.append(Text(" ".join(notes), "note"))
    ranked = sorted(whole.districts, key=lambda one: -(one.real_m3 or 0))
    columns = [
        w.column(N_("District"), numeric=False),
        w.column(N_("Days")),
        w.column(N_("System input"), "m³"),
        w.column(N_("Leaks"), "m³"),
        w.column(N_("Efficiency")),
        w.column(N_("Grade"), numeric=False),
        w.column(N_("Loss"), N_("m³/km/day")),
        w.column(N_("Loss"), N_("L/conn./day")),
        w.column("M1b"),
        w.column("ILI"),
        w.column(N_("Energy"), "kWh"),
    ]
    rows = [Row(_cells(one.district, one, w)) for one in ranked[:listed]]
    rows.append(Row(_cells(w.gettext("Total"), whole.site, w), strong=True))
    blocks += [
        Heading(w.gettext("Districts, the largest leaks first")),
        Table(columns, rows).without_unknown_columns(),
    ]
    notes = [w.left_out(len(ranked) - listed)] if len(ranked) > listed else []
    if len({(one.efficiency is None, one.ili is None, one.m1a is None) for one in ranked}) > 1:
        notes.append(w.gettext("Each total covers the districts that have a figure in its column."))
    if whole.site.leak_energy_kwh is not None:
        notes.append(w.gettext("Energy is the hydraulic energy that the leaks carry off."))
    if any(one.ili_is_rough for one in (*ranked, whole.site)):
        rough = N_(
            "† Too small a network, or at too low or high a pressure, for the UARL formula: take "
            "its ILI as a guide only."
        )
        notes.append(w.gettext(rough))
    return [*blocks, Text(" ".join(notes), "note")] if notes else blocks


def _balance(whole: SiteAudit, w: Wording) -> list[Block]:
    one = whole.site if whole.balanced.input_m3 is None else whole.balanced
    rows = []
    for label, name, indent in BALANCE_LINES:
        m3 = getattr(one, name)
        share = m3 / one.input_m3 if m3 is not None and one.input_m3 else None
        cells = [w.gettext(label), w.number(m3), w.percent(share, 1)]
        rows.append(Row(cells, strong=name == "real_m3", indent=indent))
    columns = [w.column("", numeric=False), w.column("m³"), w.column(N_("Share"))]
    title, known, count = w.gettext("IWA water balance"), _in_balance(whole), len(whole.districts)
    if known < count:
        title = w.gettext(_COVERING, label=title, known=known, count=count)
    return [Heading(title), Table(columns, rows)]


def _in_balance(whole: SiteAudit) -> int:
    return sum(one.billed_m3 is not None for one in whole.districts) or len(whole.districts)


def _indicators(whole: SiteAudit, w: Wording) -> list[Block]:
    """Where the balance or a figure leaves districts out, each figure says what it covers."""

    def labelled(label: str, name: str) -> str:
        known = sum(getattr(one, name) is not None for one in whole.districts)
        if not known or known == len(whole.districts) == _in_balance(whole):
            return w.gettext(label)
        return w.gettext(_COVERING, label=w.gettext(label), known=known, count=len(whole.districts))

    def graded(value: str, grade: str | None) -> str:
        return f"{value} ({grade})" if grade else value

    site = whole.site
    grade = w.gettext(site.grade) if site.grade else None
    rows = [
        (N_("Volumetric efficiency"), "efficiency", graded(w.percent(site.efficiency, 1), grade)),
        (N_("Losses per km of mains (M1a)"), "m1a", w.amount(site.m1a, w.gettext("m³/km/day"), 1)),
        (
            N_("Losses as a share of input (M1b)"),
            "m1b",
            graded(w.percent(site.m1b, 1), site.m1b_band),
        ),
        (N_("Unavoidable real losses (UARL)"), "uarl_m3", w.amount(site.uarl_m3, "m³")),
        (N_("Infrastructure leakage index (ILI)"), "ili", graded(_ili(site, w), site.ili_band)),
        (
            N_("Hydraulic energy lost in leaks"),
            "leak_energy_kwh",
            w.amount(site.leak_energy_kwh, "kWh"),
        ),
        (N_("Electricity spent on leaks"), "pumping_kwh", w.amount(site.pumping_kwh, "kWh")),
        (N_("Cost of leaks"), "leak_cost", w.money(site.leak_cost)),
    ]
    heading = Heading(w.gettext("Indicators"))
    return [heading, Pairs([(labelled(label, name), value) for label, name, value in rows])]


def _notes(whole: SiteAudit, w: Wording) -> list[str]:
    site, notes = whole.site, []
    known = sum(one.billed_m3 is not None for one in whole.districts)
    if site.days < (length := (whole.last - whole.first).days + 1):
        text = N_("The volumes cover {days} of {length} days.")
        notes.append(w.gettext(text, days=site.days, length=length))
    if not known:
        text = N_("Customers' use is not measured, so leaks are estimated from the night flow.")
        notes.append(w.gettext(text))
    elif known < len(whole.districts):
        text = N_(
            "The balance covers the {known} of {count} districts whose customers' use is known."
        )
        notes.append(w.gettext(text, known=known, count=len(whole.districts)))
    if any(one.source is Source.ROUGH_NIGHT_FLOW for one in whole.districts):
        notes.append(w.gettext("Losses are rough: customers' night use is a rule of thumb."))
    if known and None in (site.apparent_m3, site.unbilled_m3):
        text = N_("A part shown as a dash has not been estimated, and is counted among the leaks.")
        notes.append(w.gettext(text))
    if doubted := [one.district for one in whole.districts if one.miscounted_days]:
        text = N_("Days on which meters did not agree in {names} are left out.")
        notes.append(w.gettext(text, names=w.names(doubted)))
    if below := [one.district for one in whole.districts if (one.real_m3 or 0) < 0]:
        text = N_("Losses come out below zero in {names}: check the meters and the boundary.")
        notes.append(w.gettext(text, names=w.names(below)))
    if site.uarl_m3 is None:
        notes.append(w.gettext("UARL and ILI need the mains length, connections and pressure."))
    if site.m1b is not None:
        notes.append(w.gettext(M1_EXPLAINED))
        text = N_("Bands run from A, the best. Italy's means in 2019: M1a {m1a}, M1b {m1b:.1%}.")
        notes.append(w.gettext(text, m1a=_ITALY_M1A, m1b=_ITALY_M1B))
    return notes


def _ili(one: Audit, w: Wording) -> str:
    return w.number(ili_in_tenths(one.ili), 1) + ("†" if one.ili_is_rough else "")


def _cells(name: str, one: Audit, w: Wording) -> list[str]:
    return [
        name,
        w.number(one.days) if one.district else "",
        w.number(one.input_m3),
        w.number(one.real_m3),
        w.percent(one.efficiency, 1),
        w.gettext(one.grade) if one.grade else UNKNOWN,
        w.number(one.loss_m3_per_km_day, 1),
        w.number(one.loss_litres_per_connection_day),
        w.percent(one.m1b, 1),
        _ili(one, w),
        w.number(one.leak_energy_kwh),
    ]
