"""A table's rows as arrays of times and numbers, a bounded piece at a time."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, islice
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from core.errors import InputError
from core.tabular.calendar_names import has_two_meanings, month_words
from core.tabular.cells import is_blank, shown
from core.tabular.numbers import MARK_NAMES, Mark, MarkSurvey, parse_number
from core.tabular.table import Row
from core.tabular.times import (
    HALF_CONVERTED,
    AmbiguousDateError,
    DateOrder,
    OrderSurvey,
    Stamp,
    is_stamp,
    parse_stamp,
)
from core.tabular.units import parse_unit, pressure_unit_m
from ingest.tables.batch import Floats, Integers, Role
from ingest.tables.layout import Block, Layout, Value
from ingest.tables.options import TableOptions
from ingest.tables.quality import Quality
from ingest.tables.quantities import number_and_unit

# Why a value is unknown, if the table says: a word stands in its place, or it is marked as bad.
FAILED, BAD = 1, 2

_CHUNK_CELLS = 50_000
_FEWEST_CHUNK_ROWS = 100
_MAX_FOOTER_ROWS = 10
_NO_VALUE_CODES = (-999.0, -9999.0, -99999.0, -999999.0)  # as loggers write them
_MAX_VALUE = 1e12
_NOT_PLAIN = {".": re.compile(r"[^0-9.eE+\n-]"), ",": re.compile(r"[^0-9,eE+\n-]")}
_BARE_HUNDREDS = re.compile(r"^ *\d{3} *$", re.MULTILINE)  # as in 987 beside 1.234
_END_OF_DAY = re.compile(r"[ T]24(?:[:.]00)*$", re.MULTILINE)
# What a historian writes for a failed reading: "I/O Timeout", "[-11059] No Good Data", "****".
# A spreadsheet writes "#N/B" or "k.A.", in its own language.
_FAILURE = re.compile(r"(?![\s+<>~-]*[.,]?\d).{0,80}?[^\W\d_][./]?[^\W\d_].*|[\s*#?]+", re.DOTALL)
_POLISH_OR_CZECH = re.compile(
    r"\b(?:data|czas|godz|rok|miesi|przep.yw|[čcè]as\b|pr.tok|m.s.c)", re.I
)

T = TypeVar("T")


@dataclass(frozen=True)
class Chunk:
    """Some rows of one block."""

    block: Block
    rows: Integers
    wall_s: Floats
    offset_s: Floats  # NaN where the cell states none
    values: Floats  # a line for each of the block's values, in its own unit; NaN where unknown
    faults: NDArray[np.int8]  # for each value: 0, FAILED or BAD
    cells: list[list[str]]  # by column


class ChunkReader:
    """Settles the table's conventions once, and then reads it as often as needed."""

    def __init__(self, layout: Layout, options: TableOptions) -> None:
        self.layout = layout
        self.notes: dict[str, str] = {}  # by topic, so that a second pass repeats none
        self._table = layout.table
        self._options = options
        self._times = list(dict.fromkeys(block.time for block in layout.blocks))
        self._counts: Counter[str] = Counter()
        self._check_months()
        self._order = options.date_order or self._survey_order()
        self._mark: Mark = "," if options.decimal == "comma" else "."
        if options.decimal is None:
            self._mark = self._survey_mark()

    def __iter__(self) -> Iterator[Chunk]:
        self._counts.clear()
        for all_numbers, all_cells in self._pieces():
            time = None
            for block in self.layout.blocks:
                if block.time != time:
                    time = block.time
                    numbers, cells = self._with_times(block, all_numbers, all_cells)
                    wall_s, offset_s = self._stamps(numbers, time.texts(cells))
                if numbers:
                    values, faults = self._block_values(block, numbers, cells)
                    times = (wall_s + block.shift_s, offset_s)
                    yield Chunk(block, np.array(numbers), *times, values, faults, cells)
        for text, count in self._counts.items():
            self.notes[text] = f"{text}: {count:,}"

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
        return list(map(parsed.__getitem__, cells))

    def _pieces(self) -> Iterator[tuple[list[int], list[list[str]]]]:
        """Row numbers and columns. A list kept for each row would busy the garbage collector."""
        rows, width = self._without_footer(), len(self._table.header)
        while True:
            numbers, flat = [], []
            for number, cells in islice(rows, max(_CHUNK_CELLS // width, _FEWEST_CHUNK_ROWS)):
                numbers.append(number)
                flat += cells[:width]
            if not numbers:
                return
            yield numbers, [flat[at::width] for at in range(width)]

    def _without_footer(self) -> Iterator[Row]:
        """Totals and remarks at the end have no time. Between rows with one, that is a fault."""
        width = len(self._table.header)
        times = list(dict.fromkeys(time.columns[0] for time in self._times))
        held: list[Row] = []
        for row in self._table.rows():
            number, cells = row
            if len(cells) > width and (complaint := self._table.overflow(cells)):
                raise InputError(self._table.at(number, complaint))
            if cells[times[0]][:1].isdigit() and not held:
                yield row
                continue
            held.append(row)
            if len(held) > _MAX_FOOTER_ROWS or any(_starts_like_a_time(cells[at]) for at in times):
                yield from held
                held = []
        if held:
            self.notes["footer"] = f"rows from {held[0][0]} on have no time and were left out"

    def _with_times(
        self, block: Block, numbers: list[int], cells: list[list[str]]
    ) -> tuple[list[int], list[list[str]]]:
        """Where each series has its own times, the shorter ones end in empty cells."""
        times = cells[block.time.columns[-1]]
        if len(self._times) == 1 or not any(map(is_blank, set(times))):
            return numbers, cells
        own = zip(times, *(cells[value.column.index] for value in block.values), strict=True)
        kept = [not all(map(is_blank, row)) for row in own]
        return list(compress(numbers, kept)), [list(compress(column, kept)) for column in cells]

    def _check_months(self) -> None:
        """Another month, or the header, must show that "lip" or "lis" is not Croatian."""
        if _POLISH_OR_CZECH.search(" ".join(self._table.header)):
            return
        words = month_words(time.fixed_date for time in self._times)
        for _, cells in self._pieces():
            words |= month_words({one for t in self._times for at in t.date for one in cells[at]})
            if not words or not all(map(has_two_meanings, words)):
                return
        if words:
            raise InputError(
                f"{self._table.name}: {shown(min(words))} is one month in Polish and another in"
                " Croatian; save the dates with the months as numbers"
            )

    def _survey_order(self) -> DateOrder | None:
        survey = OrderSurvey()
        for _, cells in self._pieces():
            for time in self._times:
                survey.see(dict.fromkeys(time.texts(cells)))
            if survey.is_done:
                break
        if survey.is_half_converted:
            raise InputError(
                f"{self._table.name}: {HALF_CONVERTED}; use the original file, or "
                "give --date-order if the dates are right"
            )
        return survey.order(self.layout.time_title, by_interval=self.layout.blocks[-1].shift_s > 0)

    def _survey_mark(self) -> Mark:
        survey, has_hundreds = MarkSurvey(), False
        values = [value for block in self.layout.blocks for value in block.values]
        values = [value for value in values if not _is_pressure(value)] or values
        for numbers, cells in self._pieces():
            for value in values:
                joined = "\n".join(texts := _without_units(cells[value.column.index], value)[0])
                has_hundreds = has_hundreds or bool(_BARE_HUNDREDS.search(joined))
                if "." in joined or "," in joined:
                    survey.see(zip(numbers, texts, strict=True))
            if survey.proven:
                break
        if not survey.is_settled(self._table.source.delimiter):
            if has_hundreds or any(map(self._may_be_thousands, values)):
                doubt = survey.doubt("give --decimal point or --decimal comma")
                raise InputError(self._table.at(*doubt))
            mark = MARK_NAMES[survey.likely]
            self.notes["mark"] = f"the {mark} was taken as the decimal mark (--decimal)"
        return survey.likely

    def _may_be_thousands(self, value: Value) -> bool:
        """No district draws thousands of L/s. Of m³ it may, if the separator suggests them."""
        unit = parse_unit(value.column.unit) or parse_unit(self._options.unit or "")
        if unit is None or unit.factor < 1:
            return not _is_pressure(value)
        return unit.factor == 1 and self._table.source.delimiter in (",", ";")

    def _stamps(self, numbers: list[int], cells: Sequence[str]) -> tuple[Floats, Floats]:
        stamps = self.each(numbers, cells, self._stamp)
        expects_starts = self.layout.meter is None and self._options.time_marks == "start"
        if expects_starts and _END_OF_DAY.search("\n".join(cells)):
            self.notes["24:00"] = (
                "24:00 occurs; if times end their intervals, give --time-marks end"
            )
        walls_s, offsets_s = zip(*stamps, strict=True) if stamps else ((), ())
        return np.array(walls_s, dtype=float), np.array(offsets_s, dtype=float)

    def _stamp(self, cell: str) -> Stamp:
        try:
            return parse_stamp(cell, self._order)
        except AmbiguousDateError as error:
            raise ValueError(f"{error}; give --date-order dmy or --date-order mdy") from None

    def _block_values(
        self, block: Block, numbers: list[int], cells: list[list[str]]
    ) -> tuple[Floats, NDArray[np.int8]]:
        values = np.empty((len(block.values), len(numbers)))
        faults = np.zeros(values.shape, np.int8)
        bad_rows: dict[Quality, NDArray[np.bool_]] = {}
        for value, its_values, its_faults in zip(block.values, values, faults, strict=True):
            its_values[:], failed = self._numbers(numbers, cells[value.column.index], value)
            its_faults[failed] = FAILED
            if quality := value.quality:
                if quality not in bad_rows:
                    bad_rows[quality] = self._bad_rows(quality, cells[quality.index])
                bad = bad_rows[quality]
                if count := int(np.count_nonzero(~np.isnan(its_values[bad]))):
                    self._counts["values marked as invalid were left out"] += count
                its_values[bad], its_faults[bad] = np.nan, BAD
        return values, faults

    def _bad_rows(self, quality: Quality, cells: list[str]) -> NDArray[np.bool_]:
        """A meter's own alarms do not make its register wrong; an odd code beside a flow may."""
        is_bad = {}
        for cell in dict.fromkeys(cells):
            is_good = quality.is_good(cell)
            if is_good is None:
                is_good = self.layout.meter is not None
                fate = "kept" if is_good else "taken as invalid"
                self.notes.setdefault("code", f"values with the validity {shown(cell)} were {fate}")
            is_bad[cell] = not is_good
        return np.array(list(map(is_bad.__getitem__, cells)))

    def _numbers(
        self, numbers: Sequence[int], texts: list[str], value: Value
    ) -> tuple[Floats, list[int]]:
        """The values, and the places of those that failed."""
        texts, factors = _without_units(texts, value)
        values, failed = _plain_numbers(texts, self._mark), []
        if values is None or (np.abs(values) > _MAX_VALUE).any():
            values = np.full(len(texts), np.nan)
            for at, text in enumerate(texts):
                try:
                    if (number := parse_number(text, self._mark)) is not None:
                        if abs(number) > _MAX_VALUE:
                            raise ValueError(f"{shown(text)} is too large")
                        values[at] = number
                except ValueError as error:
                    if not _FAILURE.fullmatch(text) and not _is_pressure(value):
                        cause = f"column {shown(value.column.title)}: {error}"
                        raise InputError(self._table.at(numbers[at], cause)) from None
                    failed.append(at)
        if failed:
            topic = "cells with words in place of a number were taken as unknown"
            known = next((text for text in self._counts if text.startswith(topic)), None)
            self._counts[known or f"{topic}, such as {shown(texts[failed[0]])}"] += len(failed)
        if (is_code := np.isin(values, _NO_VALUE_CODES)).any():
            self.notes["no value"] = f"{values[is_code][0]:.0f} was taken to mean no value"
            values[is_code] = np.nan
            failed += np.flatnonzero(is_code).tolist()
        return values * factors, failed


def _without_units(cells: list[str], value: Value) -> tuple[list[str], Floats | float]:
    """Of a column of pressures, with the factors from each cell's own unit to the column's."""
    column_m = pressure_unit_m(value.column.unit)
    if column_m is None or not re.search("[a-zA-Z]", "".join(cells)):
        return cells, 1.0
    texts, units = zip(*map(number_and_unit, cells), strict=True)
    return list(texts), np.array([pressure_unit_m(unit) or column_m for unit in units]) / column_m


def _is_pressure(value: Value) -> bool:
    return value.column.quantity.role is Role.PRESSURE


def _starts_like_a_time(cell: str) -> bool:
    return is_stamp(cell) or bool(re.match(r"\s*\d+[-/.:]|\d{4}$", cell))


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
