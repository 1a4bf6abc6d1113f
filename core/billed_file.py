"""Billed volumes by district and period, for the water audit."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from core.errors import InputError
from core.tabular.cells import plain_name, shown, tidy
from core.tabular.names import DISTRICT_NAMES, DistrictNames
from core.tabular.numbers import MarkSurvey, parse_number
from core.tabular.table import Table, header_with, is_total, open_table
from core.tabular.times import AmbiguousDateError, DateOrder, OrderSurvey, parse_stamp, wall_date
from core.tabular.units import split_heading

_COLUMN_NAMES = {
    "district": DISTRICT_NAMES,
    "period": ("period", "month", "quarter", "year", "periodo", "mese", "trimestre", "anno"),
    "from": ("from", "first", "start", "dal"),
    "to": ("to", "last", "end", "al"),
}
_PERIOD = re.compile(
    r"(?P<year>(?:19|20)\d\d)(?:[-/ ]?(?P<kind>[QH]?)(?P<part>\d\d?))?"
    r"|(?P<kind2>[QH]?)(?P<part2>\d\d?)[-/. ](?P<year2>(?:19|20)\d\d)"
)
_MONTHS_IN = {"": 1, "Q": 3, "H": 6}


@dataclass(frozen=True)
class Billed:
    district: str
    first: date
    last: date  # included
    volume_m3: float


def read_billed(path: Path) -> list[Billed]:
    """The error lists every faulty row. A row without a volume is left out."""
    finder = header_with(DISTRICT_NAMES, _COLUMN_NAMES["period"] + _COLUMN_NAMES["from"])
    table = open_table(path, finder, "the columns district, period (or from and to) and billed_m3")
    columns = table.columns(_COLUMN_NAMES)
    has_dates = "from" in columns and "to" in columns
    if not has_dates and "period" not in columns:
        raise InputError(table.at(table.header_row, "the column to is missing"))
    places = [columns["from"], columns["to"]] if has_dates else [columns["period"]]
    volume, factor = _volume_column(table)
    rows = [row for row in table.rows() if not is_total(row[1])]
    dates, marks, names = OrderSurvey(), MarkSurvey(), DistrictNames()
    dates.see(cells[at] for _, cells in rows for at in places)
    marks.see((number, cells[volume]) for number, cells in rows)
    if not marks.is_settled(table.source.delimiter):
        raise InputError(table.at(*marks.doubt("write whole numbers without separators")))
    order = dates.order()
    found: dict[int, Billed] = {}
    faults = []
    for number, cells in rows:
        try:
            if complaint := table.overflow(cells):
                raise ValueError(complaint)
            district = names.parse(cells[columns["district"]])
            first, last = period_days([cells[at] for at in places], order)
            if (amount := parse_number(cells[volume], marks.likely)) is not None:
                if amount < 0:
                    raise ValueError("the volume is negative")
                found[number] = Billed(district, first, last, amount * factor)
        except ValueError as error:
            remedy = "; write it as YYYY-MM-DD" if isinstance(error, AmbiguousDateError) else ""
            faults.append((number, f"{error}{remedy}"))
    if faults := faults + _overlaps(found):
        raise InputError("\n".join(table.at(*fault) for fault in sorted(faults)))
    return list(found.values())


def _volume_column(table: Table) -> tuple[int, float]:
    found = []
    for at, title in enumerate(table.header):
        name, unit, _ = split_heading(f" {title}")
        if unit and not unit.is_flow:
            found.append((at, unit.factor, plain_name(name)))
    if len(found) > 1:
        found = [column for column in found if column[2] == "billed"]
    if len(found) != 1:
        raise InputError(table.at(table.header_row, "name the column of volumes billed_m3"))
    return found[0][:2]


def period_days(cells: list[str], order: DateOrder | None) -> tuple[date, date]:
    """The first and last day, from two cells with dates or one with a period."""
    if len(cells) == 2:
        first, last = (wall_date(parse_stamp(cell, order).wall_s) for cell in cells)
        if last < first:
            raise ValueError("the period ends before it starts")
        return first, last
    # A spreadsheet turns 2026-03 into the date of that month's first day.
    text = re.sub(r"^(\d{4}-\d\d)-01$", r"\1", tidy(cells[0]).upper())
    if period := _PERIOD.fullmatch(text):
        year, part = int(period["year"] or period["year2"]), period["part"] or period["part2"]
        months = _MONTHS_IN[period["kind"] or period["kind2"] or ""] if part else 12
        if 1 <= (end := int(part or 1) * months) <= 12:
            return date(year, end - months + 1, 1), date(year, end, monthrange(year, end)[1])
    raise ValueError(f"{shown(cells[0])} is not a period such as 2026, 2026-Q1 or 2026-03")


def _overlaps(found: dict[int, Billed]) -> list[tuple[int, str]]:
    faults = []
    latest: dict[str, int] = {}
    for row, billed in sorted(found.items(), key=lambda item: item[1].first):
        other = latest.setdefault(billed.district, row)
        if other != row and billed.first <= found[other].last:
            faults.append((row, f"the period overlaps that of row {other}; last days are included"))
        if billed.last > found[other].last:
            latest[billed.district] = row
    return faults
