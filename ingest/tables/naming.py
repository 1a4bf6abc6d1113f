"""The district or sensor that each series is for, and how the table was understood."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from core.errors import InputError
from core.tabular.calendar_names import month_number
from core.tabular.cells import printable, shown
from core.tabular.names import DistrictNames
from ingest.tables.batch import ColumnUse, Role
from ingest.tables.labels import Kind
from ingest.tables.layout import Layout
from ingest.tables.options import TableOptions
from ingest.tables.selection import WATER, ask, grouped
from ingest.tables.unfolding import Series
from ingest.tables.vocabulary import Word, place_words, says_only, without

_NAMED_AT_MOST = 5


def name_series(series: list[Series], file_name: str) -> list[list[Series]]:
    """Sets each used series' subject. Returns those of each district, then of each sensor."""
    has_extremes = any(one.role is Role.EXTREME for one in series)
    found = []
    for roles in (WATER, (Role.PRESSURE,)):
        used = [one for one in series if one.role in roles and one.first_s <= one.last_s]
        for sheet in grouped(used, lambda one: one.layout.table.sheet):
            varying = _varying(sheet)
            for one in sheet:
                one.subject = _subject(one, varying, has_extremes, len(sheet) == 1) or file_name
        sheet_sizes = Counter(one.layout.table.sheet for one in used)
        for group in _by_subject(used):
            _tell_apart(group, sheet_sizes)
        names = DistrictNames()
        for one in used:
            try:
                one.subject = names.parse(one.subject)
            except ValueError as error:
                if one.role is Role.PRESSURE:
                    one.role = Role.OTHER
                    continue
                row = one.first_row if one.places else one.layout.table.header_row
                raise InputError(one.layout.table.at(row, error)) from None
        found += _by_subject(one for one in used if one.role is not Role.OTHER)
    return found


def _by_subject(series: Iterable[Series]) -> list[list[Series]]:
    return grouped(series, lambda one: one.subject.casefold())


def _varying(series: list[Series]) -> set[int]:
    """The columns of labels that differ between the series."""
    texts = {(label.column, text) for one in series for label, text in one.places.items()}
    columns = sorted(column for column, _ in texts)
    return {column for column, after in pairwise(columns) if column == after}


def _subject(series: Series, varying: set[int], has_extremes: bool, is_only: bool) -> str:
    name = without(series.name, Word.MEAN) if has_extremes else series.name
    if series.role is Role.PRESSURE:
        name = without(name, Word.PRESSURE)
    for label, text in series.places.items():
        if label.kind is Kind.DISTRICT or label.column in varying:
            if not text and series.role is not Role.PRESSURE:
                raise InputError(
                    series.layout.table.at(series.first_row, "the district is missing")
                )
            return text
    has_header = series.layout.table.has_header
    is_channel = is_only and series.name != series.value.name
    if series.places and (is_channel or not has_header or not place_words(name)):
        return next(iter(series.places.values()))
    is_alone = sum(len(block.values) for block in series.layout.blocks) == 1
    return "" if says_only(name, Word.VALUE) or (is_alone and not has_header) else name


def _tell_apart(group: list[Series], sheet_sizes: Counter[str]) -> None:
    """Series under one name are joined if they follow each other, as the months of a year do."""
    ordered = sorted(group, key=lambda one: one.first_s)
    if not any(one.overlaps(after) for one, after in pairwise(ordered)):
        return
    sheets = grouped(group, lambda one: one.layout.table.sheet)
    for own in sheets:
        if len({one.value.column.index for one in own}) > 1 and own[0].role is not Role.PRESSURE:
            _choose_column(own)
        varying = _varying(own)
        has_channels = len({one.name.casefold() for one in own if one.role is not Role.OTHER}) > 1
        for one in own:
            parts = [one.subject]
            if len(sheets) > 1:
                sheet = one.layout.table.sheet
                parts = [_without_dates(sheet), *parts[: sheet_sizes[sheet] > 1]]
            parts += [text for label, text in one.places.items() if label.column in varying]
            one.subject = " ".join(parts + [one.name] * has_channels)


def _choose_column(series: list[Series]) -> None:
    """Several columns give one district's flow. One that is called just that is the inflow."""
    plain = {one.value.title for one in series if says_only(one.name, Word.FLOW)}
    first = series[0]
    if not first.places or len(plain) != 1:
        ask(first, f"two columns are for the district {shown(first.subject)}; name the one that"
            " holds its inflow with --value-column")  # fmt: skip
    for one in series:
        if one.value.title not in plain:
            one.role = Role.OTHER


def _without_dates(title: str) -> str:
    """Gives "North" for "North March 2024"."""
    words = title.replace("_", " ").split()
    kept = [
        one for one in words if not month_number(one) and not re.fullmatch(r"20\d\d(-\d\d)?", one)
    ]
    return " ".join(kept) if 0 < len(kept) < len(words) else title


def column_uses(
    layouts: list[Layout], series: list[Series], options: TableOptions
) -> list[ColumnUse]:
    """In the order of the columns. What several worksheets share is listed once."""
    found: dict[tuple[str, Role, str], dict[str, None]] = {}
    by_column = {
        (id(group[0].layout), group[0].value.title): group
        for group in grouped(series, lambda one: (id(one.layout), one.value.title))
    }
    for layout in layouts:
        titles = {value.column: value.title for block in layout.blocks for value in block.values}
        for column in layout.columns:
            title = titles.get(column, column.title)
            own = by_column.get((id(layout), title), []) if column in titles else []
            for one in own:
                is_used = one.role in (*WATER, Role.PRESSURE)
                unit = (one.unit if one.quantity.factor else options.unit or "") * is_used
                name = one.subject if is_used else one.text if one.text != one.value.name else ""
                found.setdefault((title, one.role, unit), {})[name] = None
            if not own and (title or column.role is not Role.OTHER):
                unit = (column.unit or options.unit or "") if column.role is Role.REGISTER else ""
                found.setdefault((title, column.role or Role.OTHER, unit), {})
    return [
        ColumnUse(
            printable(title), role, printable(unit), _listed([name for name in names if name])
        )
        for (title, role, unit), names in found.items()
    ]


def _listed(names: list[str]) -> str:
    text = ", ".join(map(printable, names[:_NAMED_AT_MOST]))
    return f"{text}, … ({len(names):,})" if len(names) > _NAMED_AT_MOST else text
