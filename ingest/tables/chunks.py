"""A table's rows as arrays of times and numbers, a bounded piece at a time."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np

from core.errors import InputError
from core.tabular.cells import plain_name, shown, tidy
from core.tabular.numbers import MARK_NAMES, Mark, MarkSurvey, parse_number
from core.tabular.table import Row
from core.tabular.times import (
    HALF_CONVERTED,
    AmbiguousDateError,
    DateOrder,
    OrderSurvey,
    is_stamp,
    parse_stamp,
)
from core.tabular.units import Unit, parse_unit
from ingest.tables.batch import Floats, Integers
from ingest.tables.layout import Layout, ValueColumn
from ingest.tables.options import TableOptions

_CHUNK_CELLS = 50_000
_MAX_FOOTER_ROWS = 10
_NO_VALUE_CODES = (-999.0, -9999.0, -99999.0, -999999.0)  # as loggers write them
_MAX_VALUE = 1e12
_NOT_PLAIN = {".": re.compile(r"[^0-9.eE+\n-]"), ",": re.compile(r"[^0-9,eE+\n-]")}
_BARE_HUNDREDS = re.compile(r"^ *\d{3} *$", re.MULTILINE)  # as in 987 beside 1.234
_END_OF_DAY = re.compile(r"[ T]24(?:[:.]00)*$", re.MULTILINE)
_VALID = frozenset({"", "v", "valid", "ok", "good", "true", "yes", "y", "si", "valido", "buono"})
_INVALID = frozenset(
    {"i", "m", "invalid", "missing", "bad", "false", "no", "n", "nonvalido", "mancante"}
)

T = TypeVar("T")


@dataclass(frozen=True)
class Chunk:
    rows: Integers
    wall_s: Floats
    offset_s: Floats  # NaN where the cell states none
    values: Floats  # a line for each value column, in m³/h or m³; NaN where unknown
    cells: list[list[str]]  # by column


class ChunkReader:
    """Settles the table's conventions once, and then reads it as often as needed."""

    def __init__(self, layout: Layout, options: TableOptions) -> None:
        self.layout = layout
        self.notes: dict[str, str] = {}  # by topic, so that a second pass repeats none
        self.row_unit: Unit | None = None  # the kind of unit, where each row has its own
        self._table = layout.table
        self._expects_starts = not layout.holds_readings and options.time_marks == "start"
        self._order = options.date_order or self._survey_order()
        self._mark: Mark = "," if options.decimal == "comma" else "."
        if options.decimal is None:
            self._mark = self._survey_mark()

    def __iter__(self) -> Iterator[Chunk]:
        invalid = 0
        for numbers, cells in self._pieces():
            wall_s, offset_s = self._stamps(numbers, self._time_cells(cells))
            values = np.array([self._values(numbers, cells, one) for one in self.layout.values])
            if self.layout.validity is not None:
                is_valid = np.array(self.each(numbers, cells[self.layout.validity], self._validity))
                invalid += int(np.count_nonzero(~np.isnan(values[:, ~is_valid])))
                values[:, ~is_valid] = np.nan
            yield Chunk(np.array(numbers), wall_s, offset_s, values, cells)
        if invalid:
            self.notes["invalid"] = f"values marked as invalid were left out: {invalid:,}"

    def each(
        self, numbers: Sequence[int], cells: Sequence[str], parse: Callable[[str], T]
    ) -> list[T]:
        """Parse each distinct cell once, and name the row of the first that fails."""
        parsed = {}
        for cell in dict.fromkeys(cells):
            try:
                parsed[cell] = parse(cell)
            except ValueError as error:
                raise InputError(self._table.at(numbers[cells.index(cell)], error)) from None
        return [parsed[cell] for cell in cells]

    def _pieces(self) -> Iterator[tuple[list[int], list[list[str]]]]:
        """Row numbers and columns. A list kept for each row would busy the garbage collector."""
        rows, width = self._without_footer(), len(self._table.header)
        while True:
            numbers, flat = [], []
            for number, cells in islice(rows, _CHUNK_CELLS // width):
                numbers.append(number)
                flat += cells[:width]
            if not numbers:
                return
            yield numbers, [flat[at::width] for at in range(width)]

    def _without_footer(self) -> Iterator[Row]:
        """Totals and remarks at the end have no time. Between rows with one, that is a fault."""
        width, time = len(self._table.header), self.layout.time
        held: list[Row] = []
        for row in self._table.rows():
            number, cells = row
            if len(cells) > width and (complaint := self._table.overflow(cells)):
                raise InputError(self._table.at(number, complaint))
            if cells[time][:1].isdigit() and not held:
                yield row
                continue
            held.append(row)
            if len(held) > _MAX_FOOTER_ROWS or _starts_like_a_time(cells[time]):
                yield from held
                held = []
        if held:
            self.notes["footer"] = f"rows from {held[0][0]} on have no time and were left out"

    def _time_cells(self, cells: list[list[str]]) -> Sequence[str]:
        if self.layout.clock is None:
            return cells[self.layout.time]
        return [
            f"{tidy(day).removesuffix(' 00:00:00')} {tidy(clock)}"
            for day, clock in zip(cells[self.layout.time], cells[self.layout.clock], strict=True)
        ]

    def _survey_order(self) -> DateOrder | None:
        survey = OrderSurvey()
        for _, cells in self._pieces():
            survey.see(dict.fromkeys(self._time_cells(cells)))
            if survey.is_done:
                break
        if survey.is_half_converted:
            raise InputError(
                f"{self._table.name}: {HALF_CONVERTED}; use the original file, or "
                "give --date-order if the dates are right"
            )
        return survey.order(self._table.header[self.layout.time])

    def _survey_mark(self) -> Mark:
        survey, has_hundreds = MarkSurvey(), False
        for numbers, cells in self._pieces():
            for column in self.layout.values:
                joined = "\n".join(cells[column.index])
                has_hundreds = has_hundreds or bool(_BARE_HUNDREDS.search(joined))
                if "." in joined or "," in joined:
                    survey.see(zip(numbers, cells[column.index], strict=True))
            if survey.proven:
                break
        if not survey.is_settled(self._table.source.delimiter):
            if has_hundreds or any(map(self._may_be_thousands, self.layout.values)):
                doubt = survey.doubt("give --decimal point or --decimal comma")
                raise InputError(self._table.at(*doubt))
            mark = MARK_NAMES[survey.likely]
            self.notes["mark"] = f"the {mark} was taken as the decimal mark (--decimal)"
        return survey.likely

    def _may_be_thousands(self, column: ValueColumn) -> bool:
        """No district draws thousands of L/s. Of m³ it may, if the separator suggests them."""
        if column.unit is None or column.unit.factor < 1:
            return True
        return column.unit.factor == 1 and self._table.source.delimiter in (",", ";")

    def _stamps(self, numbers: list[int], cells: Sequence[str]) -> tuple[Floats, Floats]:
        walls_s, offsets_s = [], []
        for number, cell in zip(numbers, cells, strict=True):
            try:
                wall_s, offset_s = parse_stamp(cell, self._order)
            except AmbiguousDateError as error:
                remedy = "give --date-order dmy or --date-order mdy"
                raise InputError(self._table.at(number, f"{error}; {remedy}")) from None
            except ValueError as error:
                raise InputError(self._table.at(number, error)) from None
            walls_s.append(wall_s)
            offsets_s.append(offset_s)
        if self._expects_starts and _END_OF_DAY.search("\n".join(cells)):
            self.notes["24:00"] = (
                "24:00 occurs; if times end their intervals, give --time-marks end"
            )
        return np.array(walls_s, dtype=float), np.array(offsets_s, dtype=float)

    def _validity(self, cell: str) -> bool:
        code = plain_name(cell)
        assert self.layout.validity is not None
        is_yes_or_no = plain_name(self._table.header[self.layout.validity]) == "valid"
        if is_yes_or_no and code in ("0", "1"):
            return code == "1"
        if code not in _VALID and code not in _INVALID:
            self.notes.setdefault("code", f"values with the validity {shown(cell)} were kept")
        return code not in _INVALID

    def _values(
        self, numbers: Sequence[int], cells: list[list[str]], column: ValueColumn
    ) -> Floats:
        texts = cells[column.index]
        values = _plain_numbers(texts, self._mark)
        if values is None or (np.abs(values) > _MAX_VALUE).any():
            title = shown(self._table.header[column.index])
            parsed = []
            for number, text in zip(numbers, texts, strict=True):
                try:
                    parsed.append(parse_number(text, self._mark))
                    if abs(parsed[-1] or 0) > _MAX_VALUE:
                        raise ValueError(f"{shown(text)} is too large")
                except ValueError as error:
                    raise InputError(self._table.at(number, f"column {title}: {error}")) from None
            values = np.array(parsed, dtype=float)
        if (is_code := np.isin(values, _NO_VALUE_CODES)).any():
            self.notes["no value"] = f"{values[is_code][0]:.0f} was taken to mean no value"
            values[is_code] = np.nan
        if column.unit:
            return values * column.unit.factor
        assert self.layout.unit is not None
        known = np.flatnonzero(~np.isnan(values)).tolist()
        units = [cells[self.layout.unit][at] for at in known]
        values[known] *= self.each([numbers[at] for at in known], units, self._unit_factor)
        return values

    def _unit_factor(self, cell: str) -> float:
        unit = parse_unit(tidy(cell))
        if unit is None:
            raise ValueError(f"the unit {shown(cell)} is not known")
        self.row_unit = self.row_unit or unit
        if unit.is_flow != self.row_unit.is_flow or (unit.is_flow and self.layout.holds_readings):
            raise ValueError(f"the unit {shown(cell)} mixes flows with volumes")
        return unit.factor


def _starts_like_a_time(cell: str) -> bool:
    return is_stamp(cell) or bool(re.match(r"\s*\d+[-/.:]", cell))


def _plain_numbers(cells: Sequence[str], mark: Mark) -> Floats | None:
    """The quick way, for a column of nothing but digits, signs and the decimal mark."""
    joined = "\n".join(cells)
    if _NOT_PLAIN[mark].search(joined):
        return None
    texts = joined.replace(",", ".").split("\n") if mark == "," else cells
    try:
        values = np.array([text or "nan" for text in texts], dtype=float)
    except ValueError:
        return None
    return values if len(values) == len(cells) else None
