"""Which column of a table holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from core.errors import InputError
from core.tabular.cells import is_blank, plain_name, shown, tidy
from core.tabular.identifiers import ID_NAMES, MAKER_NAMES
from core.tabular.names import DISTRICT_NAMES
from core.tabular.numbers import is_number
from core.tabular.table import HEAD_ROWS, Table
from core.tabular.times import is_clock, is_stamp
from core.tabular.units import Unit, parse_unit, split_heading
from ingest.tables.header import TIME_NAME, is_written_time
from ingest.tables.options import TableOptions

_CLOCK_NAME = re.compile(r"(read(ing)?|local)?(time|hour|ora|uhrzeit|zeit|hora).*")
_NOT_INFLOW = re.compile(r"billed|fattur|consum|loss|leak|perdit|mnf|night|nottur|^min|^max")
_FLOW_NAMES = (
    *("flow", "inflow", "netflow", "netinflow", "flowrate", "portata", "q", "value", "valore"),
    *("volume", "volumi"),
)
_ONLY_REGISTER_NAMES = ("reading", "meterreading", "register", "lettura")
_REGISTER_NAMES = (
    *_ONLY_REGISTER_NAMES,
    *("volume", "total", "totalvolume", "totale", "index", "value", "valore"),
)
_VALIDITY_NAMES = ("validity", "validitycode", "flowvaliditycode", "valid", "validita", "quality")
_UNIT_NAMES = ("unit", "units", "uom", "unita", "unitadimisura")
_OTHER_QUANTITY = re.compile(r"m?bar|[km]?pa|psi|m|mh2o|mca|mm|°?[cf]|%|v|kwh?|dbm?", re.IGNORECASE)


@dataclass(frozen=True)
class ValueColumn:
    index: int
    name: str  # the district, in a wide table
    unit: Unit | None  # None where each row has its own


@dataclass(frozen=True)
class Layout:
    table: Table
    time: int
    clock: int | None  # the time of day, where it has a column of its own
    values: tuple[ValueColumn, ...]
    subject: int | None = None  # the meter or district, in a long table
    holds_readings: bool = False
    maker: int | None = None
    validity: int | None = None
    unit: int | None = None
    resolution: int | None = None
    flags: int | None = None
    notes: tuple[str, ...] = ()


def find_layout(table: Table, options: TableOptions) -> Layout:
    table = _with_unit_row(table)
    columns = _Columns(table, options)
    time, clock = columns.times()
    meter = columns.take(options.meter_column, ())
    district = None if meter is not None else columns.take(options.district_column, ())
    if meter is None and district is None:
        meter, district = columns.subjects()
    validity, unit = columns.take(None, _VALIDITY_NAMES), columns.take(None, _UNIT_NAMES)
    maker, resolution, flags = (
        None if meter is None else columns.take(None, names)
        for names in (MAKER_NAMES, ["resolutionm3"], ["flags"])
    )
    subject = district if meter is None else meter
    if subject is None:
        values = columns.districts(unit is not None)
    else:
        values = (columns.value(meter is not None, unit is not None),)
    if table.other_sheets:
        others = ", ".join(table.other_sheets)
        columns.notes.append(f"only one worksheet was read; give --sheet for each of {others}")
    return Layout(
        table, time, clock, values, subject, meter is not None, maker, validity, unit,
        resolution, flags, tuple(columns.notes),
    )  # fmt: skip


def _with_unit_row(table: Table) -> Table:
    """Loggers often put the units in a second row of the header."""
    for number, cells in islice(table.rows(), 1):
        units = [tidy(cell).strip("()[]") for cell in cells]
        if any(map(parse_unit, units)) and not any(is_number(c) or is_stamp(c) for c in cells):
            header = [
                f"{name} ({unit})" if unit else name
                for name, unit in zip(table.header, units, strict=False)
            ]
            return replace(table, header=header, header_row=number)
    return table


class _Columns:
    """Hands out each column at most once."""

    def __init__(self, table: Table, options: TableOptions) -> None:
        self.notes: list[str] = []
        self._table = table
        self._options = options
        self._headings = [split_heading(cell) for cell in table.header]
        self._free = list(range(len(table.header)))
        self._sample = [cells for _, cells in islice(table.rows(), HEAD_ROWS)]
        if not self._sample:
            raise InputError(f"{table.name}: there are no rows below the header")
        self._unit = None if options.unit is None else parse_unit(options.unit)
        if options.unit is not None and self._unit is None:
            raise InputError(f"--unit {options.unit}: use a unit such as L/s, m3/h, m3 or L")

    def take(self, chosen: str | None, names: Sequence[str]) -> int | None:
        """The column that the user chose, or else the first with a usual name."""
        for name in names if chosen is None else [plain_name(chosen)]:
            if found := self._named(name):
                if len(found) > 1:
                    raise self._error(f"two columns are named {shown(self._title(found[0]))}")
                self._free.remove(found[0])
                return found[0]
        if chosen is not None:
            titles = ", ".join(map(shown, self._table.header[:20]))
            raise self._error(f"no column is named {chosen!r}; there are {titles}")
        return None

    def times(self) -> tuple[int, int | None]:
        time = self.take(self._options.time_column, ())
        if time is None:
            bare = [i for i in self._free if self._headings[i].unit is None]
            named = [i for i in bare if TIME_NAME.fullmatch(plain_name(self._title(i)))]
            found = [i for i in named if any(map(is_stamp, self._cells(i)))] or [
                i for i in bare if any(map(is_written_time, self._cells(i)))
            ]
            if not found:
                raise self._error("no column holds times; name it with --time-column")
            # Of a date and a full time, the fuller; of two full times, the first.
            time = max(found, key=lambda i: any(":" in cell for cell in self._cells(i)))
            self._free = [i for i in self._free if i not in found]
            if len(found) > 1:
                self.notes.append(f"times are from {shown(self._title(time))} (--time-column)")
        if not any(":" in cell and " 00:00" not in cell for cell in self._cells(time)):
            for index in self._free:
                cells = self._cells(index)
                named_so = _CLOCK_NAME.fullmatch(plain_name(self._title(index)))
                is_free = cells and self._headings[index].unit is None
                if is_free and is_clock(cells[0]) and (named_so or ":" in cells[0]):
                    self._free.remove(index)
                    return time, index
        return time, None

    def subjects(self) -> tuple[int | None, int | None]:
        """The column of meters or that of districts. What is measured decides between them."""
        units = [self._unit, *(heading.unit for heading in self._headings)]
        has_volume = any(unit and not unit.is_flow for unit in units)
        has_flow = any(unit and unit.is_flow for unit in units)
        if has_volume or not has_flow:
            named = any(map(self._named, DISTRICT_NAMES)) or not any(
                map(self._named, _REGISTER_NAMES)
            )
            meter = self.take(None, [name for name in ID_NAMES if name != "id" or not named])
            if meter is not None:
                return meter, None
        names = [name for name in DISTRICT_NAMES if self._is_label(name)]
        return None, self.take(None, names)

    def value(self, of_register: bool, units_in_rows: bool) -> ValueColumn:
        """The one column of numbers in a long table."""
        if len(self._options.value_columns) > 1:
            raise self._error("a table with a row per meter or district has one --value-column")
        index = self.take(next(iter(self._options.value_columns), None), ())
        if index is None:
            fitting = [
                i for i in self._free if (u := self._headings[i].unit) and u.is_flow != of_register
            ]
            if of_register or len(fitting) != 1:
                index = self.take(None, _REGISTER_NAMES if of_register else _FLOW_NAMES)
            if index is None:
                candidates = fitting or [i for i in self._free if self._holds_numbers(i)]
                # An unknown name over a meter's numbers may as well be its consumption.
                name = self._headings[candidates[0]].name if candidates else ""
                if len(candidates) != 1 or (of_register and name):
                    what = "the meters' registers" if of_register else "the flows"
                    raise self._error(f"name the column that holds {what} with --value-column")
                if _NOT_INFLOW.search(plain_name(name)):
                    raise self._error(
                        f"{shown(self._title(candidates[0]))} does not sound like the districts'"
                        " inflow; if it is, name it with --value-column"
                    )
                index = candidates[0]
        column = self._value_column(index, units_in_rows)
        if of_register and column.unit and column.unit.is_flow:
            raise self._error(
                f"{shown(self._title(index))} holds flows, but a meter's readings are volumes; "
                "for flows, name the column of districts with --district-column"
            )
        return column

    def districts(self, units_in_rows: bool) -> tuple[ValueColumn, ...]:
        """The columns of a wide table."""
        chosen = [self.take(name, ()) for name in self._options.value_columns]
        indexes = [i for i in chosen if i is not None] or list(filter(self._is_flow, self._free))
        if not chosen and (
            unused := [i for i in self._free if i not in indexes and self._title(i)]
        ):
            titles = ", ".join(shown(self._title(i)) for i in unused[:10])
            self.notes.append(f"columns without flows were left out: {titles}")
        if not indexes:
            raise self._error("no column holds flows; a header such as 'North (L/s)' marks one")
        for index in indexes:
            if plain_name(self._headings[index].name) in _ONLY_REGISTER_NAMES:
                raise self._error(
                    f"{shown(self._title(index))} holds readings; "
                    "name the column of meter ids with --meter-column"
                )
        columns = tuple(self._value_column(index, units_in_rows) for index in indexes)
        seen = set()
        for column in columns:
            if column.name.casefold() in seen:
                raise self._error(f"two columns are for the district {shown(column.name)}")
            seen.add(column.name.casefold())
        return columns

    def _is_flow(self, index: int) -> bool:
        _, unit, remark = self._headings[index]
        if unit or not self._title(index) or _OTHER_QUANTITY.fullmatch(remark):
            return unit is not None
        return self._holds_numbers(index) or (self._unit is not None and not self._cells(index))

    def _value_column(self, index: int, units_in_rows: bool) -> ValueColumn:
        title = self._title(index)
        name, unit, remark = self._headings[index]
        if unit and self._unit and unit != self._unit:
            raise self._error(f"the unit of {shown(title)} contradicts --unit")
        unit = unit or self._unit
        if unit is None and not units_in_rows:
            fault = f"the unit {shown(remark)} is not known" if remark else "it has no unit"
            raise self._error(
                f"column {shown(title)}: {fault}; give --unit, such as L/s, m3/h, m3 or L, or "
                "choose the columns with --value-column, --district-column or --meter-column"
            )
        return ValueColumn(index, " ".join(name.split()) or title, unit)

    def _is_label(self, name: str) -> bool:
        """In a wide table a district may itself be called "Zone"; then it has a unit."""
        return not any(self._headings[i].unit for i in self._named(name))

    def _named(self, name: str) -> list[int]:
        exact = [i for i in self._free if plain_name(self._title(i)) == name]
        return exact or [i for i in self._free if plain_name(self._headings[i].name) == name]

    def _holds_numbers(self, index: int) -> bool:
        return any(map(is_number, self._cells(index)))

    def _title(self, index: int) -> str:
        return self._table.header[index]

    def _cells(self, index: int) -> list[str]:
        return [cells[index] for cells in self._sample if not is_blank(cells[index])]

    def _error(self, cause: str) -> InputError:
        return InputError(self._table.at(self._table.header_row, cause))
