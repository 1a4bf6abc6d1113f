"""For page one: what happened in the month, and how it compares with the month before."""

from datetime import timedelta

from analytics.savings.repairs import Standing
from api.reports.blocks import Block, Heading, Row, Table, Text
from api.reports.figures import AlarmLine, Figures
from api.reports.words import Wording
from api.words import word
from core.alarms import NETWORK_LOSSES, Kind
from core.localtime import span_s
from core.messages import N_

_TOLD = 4


def events(figures: Figures, w: Wording) -> list[Block]:
    """Losses of supply first, then the leaks that lost most water within the month."""
    start_s, end_s = span_s(figures.first, figures.until, w.t.zone)

    def weight(alarm: AlarmLine) -> tuple[bool, float]:
        lasted_s = (alarm.cleared_s or end_s) - max(alarm.started_s, start_s)
        return alarm.kind is Kind.NO_SUPPLY, (alarm.flow_m3h or 0.0) * lasted_s

    found = [
        (one.name, alarm)
        for one in figures.districts
        for alarm in one.alarms
        if alarm.kind in (*NETWORK_LOSSES, Kind.NO_SUPPLY) and not alarm.like_demand
    ]
    found.sort(key=lambda event: weight(event[1]), reverse=True)
    blocks: list[Block] = [Heading(w.gettext("What happened"))]
    for district, alarm in found[:_TOLD]:
        label = w.gettext("{kind} in {name}:", kind=w.gettext(word(alarm.kind)), name=district)
        blocks.append(Text(_story(figures, district, alarm, w), label=label))
    if not found:
        blocks.append(Text(w.gettext("No burst or leak raised an alarm.")))
    elif len(found) > _TOLD:
        more = N_("Smaller ones, listed under their districts: {count}.")
        blocks.append(Text(w.gettext(more, count=len(found) - _TOLD), "note"))
    return blocks


def _story(figures: Figures, district: str, alarm: AlarmLine, w: Wording) -> str:
    start = N_("{flow:.2f} m³/h from {start:date}.") if alarm.flow_m3h else N_("from {start:date}.")
    repairs = [
        credit
        for credit in figures.credits
        if (credit.district, credit.raised_s) == (district, alarm.raised_s)
        and credit.standing is not Standing.NOT_CONFIRMED
    ]
    if alarm.cleared_s is None:
        end = w.gettext("It is still open.")
    elif repairs:
        end = w.gettext("It was repaired on {day:date}.", day=repairs[-1].repaired_s)
    else:
        end = w.gettext("It ended on {day:date}.", day=alarm.cleared_s)
    return f"{w.gettext(start, flow=alarm.flow_m3h, start=alarm.started_s)} {end}"


def comparison(figures: Figures, w: Wording) -> list[Block]:
    change, before = figures.comparison, figures.first - timedelta(days=1)
    heading = Heading(w.gettext("Compared with {month}", month=w.month(before)))
    volumes = [
        (N_("System input, m³/day"), change.input_m3_per_day),
        (N_("Leaks, m³/day"), change.leaks_m3_per_day),
        (N_("Net saving, m³/day"), change.net_m3_per_day),
    ]
    if all(pair[0] is None for _, pair in volumes):
        return [heading, Text(w.gettext("No district was measured in both months."))]
    counts = [(N_("New leak alarms"), change.leak_alarms), (N_("Repairs"), change.repairs)]
    rows = []
    for label, (old, new) in (*volumes, *counts):
        if old is not None and new is not None:
            step = round(new) - round(old)
            cells = [w.number(old), w.number(new), "+" * (step > 0) + w.number(step)]
            rows.append(Row([w.gettext(label), *cells]))
    months = (w.column(w.t.date(day, "LLL")) for day in (before, figures.first))
    columns = [w.column("", numeric=False), *months, w.column(N_("Difference"))]
    note = w.gettext("Volumes are of the districts measured in the same way in both months.")
    return [heading, Table(columns, rows), Text(note, "note")]
