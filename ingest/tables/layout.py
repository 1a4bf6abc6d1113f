"""The shape of a table: which columns give the time, the labels and the values of each other.

Every shape comes down to blocks of values that share a time. A wide or long table has one block.
A table with a time for each series, or with a column for each interval or day, has many.
"""

from dataclasses import dataclass, field, replace

from core.errors import InputError
from core.tabular.cells import plain_name, shown
from core.tabular.identifiers import ID_NAMES, MAKER_NAMES
from core.tabular.names import DISTRICT_NAMES
from core.tabular.table import Table
from core.tabular.units import parse_unit
from ingest.tables.batch import Role
from ingest.tables.columns import Column, Columns
from ingest.tables.header import is_written_time, with_whole_header
from ingest.tables.labels import (
    Kind,
    Label,
    first_changes,
    may_be_label,
    named_kind,
    separates_series,
)
from ingest.tables.options import TableOptions
from ingest.tables.pairing import Group, groups, whole
from ingest.tables.quality import Quality, as_quality, frozen_marks
from ingest.tables.time_columns import TimeSource, day_intervals, find_time, has_clock
from ingest.tables.vocabulary import Word, place_words, says, says_only

_REGISTER_NAMES = (
    *("reading", "meterreading", "register", "lettura"),
    *("volume", "total", "totalvolume", "totale", "index", "value", "valore"),
)
_MOST_UNNAMED_LABELS = 8


@dataclass(frozen=True)
class Value:
    column: Column
    title: str  # columns that make one series together have the same
    name: str
    quality: Quality | None = None
    unit_column: int | None = None
    is_chosen: bool = False  # with --value-column


@dataclass(frozen=True)
class Block:
    time: TimeSource
    values: tuple[Value, ...]
    labels: tuple[Label, ...] = ()
    shift_s: int = 0  # the time of day that the header gives
    is_by_ends: bool = False  # the header numbers the intervals by their ends, unlike `shift_s`


@dataclass(frozen=True)
class Layout:
    table: Table
    columns: list[Column]
    blocks: list[Block]
    meter: int | None = None  # in a table of readings
    details: dict[str, int] = field(default_factory=dict)  # maker, resolution and flags

    @property
    def time_title(self) -> str:
        return " ".join(self.table.header[at] for at in self.blocks[0].time.columns)


def find_layout(table: Table, options: TableOptions, *, every_number: bool = False) -> Layout:
    """With `every_number`, quantities other than water and its pressure are values too."""
    if options.unit is not None and parse_unit(options.unit) is None:
        raise InputError(f"--unit {options.unit}: use a unit such as L/s, m3/h, m3 or L")
    columns = Columns(with_whole_header(table, options), options.sensors)
    time = columns.chosen(options.time_column, Role.TIME)
    meter = columns.chosen(options.meter_column, Role.METER)
    district = None if meter else columns.chosen(options.district_column, Role.LABEL)
    chosen = [one for name in options.value_columns if (one := columns.chosen(name, Role.FLOW))]
    if not meter and not district and not every_number:
        meter = _meter_column(columns, options, chosen)
    if meter:
        return _of_readings(columns, meter, _time(columns, whole(columns.all, time)), chosen)
    if "_value" in table.header:  # InfluxDB names and numbers its results
        columns.first_named(["result"], Role.OTHER)
        columns.first_named(["table"], Role.OTHER)
    blocks: list[Block] = []
    for group in groups(columns.all, time):
        inherited = blocks[0].labels if blocks else ()
        finder = _BlockFinder(columns, group, options, chosen, every_number)
        blocks += finder.blocks(district, inherited)
    for column in columns.free:
        column.role = Role.OTHER
    if not blocks:
        raise columns.error(
            "no column holds flows; a header such as 'North (L/s)' marks one, or name it with"
            " --value-column and give --unit"
        )
    return Layout(columns.table, columns.all, blocks)


def _time(columns: Columns, group: Group) -> TimeSource:
    if not group.date:
        raise columns.error("no column holds times; name it with --time-column")
    return find_time(group.columns, group.date)


class _BlockFinder:
    """Gives a role to each column of a group that has one time."""

    def __init__(
        self,
        columns: Columns,
        group: Group,
        options: TableOptions,
        chosen: list[Column],
        every_number: bool,
    ) -> None:
        self._columns = columns
        self._group, self._date = group
        self._options = options
        self._chosen = chosen
        self._every_number = every_number

    @property
    def _free(self) -> list[Column]:
        return [column for column in self._group if column.role is None]

    def blocks(self, district: Column | None, inherited: tuple[Label, ...]) -> list[Block]:
        days = [one for one in self._group if is_written_time(one.title)]
        if len(days) > 1:
            return self._by_day(days)
        time = _time(self._columns, Group(self._group, self._date))
        has_dates_only = time.clock is None and not has_clock(self._columns.all[time.date[0]])
        intervals, by_ends = day_intervals(
            self._free if has_dates_only and not self._chosen else []
        )
        for column in intervals:
            column.role = Role.FLOW
        units = _unit_columns(self._free)
        qualities = _qualities(self._free, self._group, self._columns.table)
        labels = self._labels(time, district if district in self._group else None) or inherited
        if intervals:
            first, *_, last = intervals
            title = f"{first.title} … {last.title}"
            return [
                Block(
                    time,
                    (replace(value, title=title, name=""),),
                    labels,
                    intervals[value.column],
                    by_ends,
                )
                for value in _values(list(intervals), qualities, units, self._group)
            ]
        numbers = [one for one in self._chosen if one in self._group]
        if not self._chosen:
            numbers = [one for one in self._free if self._is_value(one)]
        for column in numbers:
            column.role = Role.FLOW  # for now: its series are judged when they have been read
        values = _values(numbers, qualities, units, self._group, is_chosen=bool(self._chosen))
        texts = [one for one in self._free if one.distinct and not one.holds_numbers]
        values = tuple(_with_marks(value, texts[:_MOST_UNNAMED_LABELS]) for value in values)
        return [Block(time, values, labels)] if values else []

    def _by_day(self, days: list[Column]) -> list[Block]:
        clock = self._group[0]
        clock.role = Role.TIME
        title = f"{days[0].title} … {days[-1].title}"
        for day in days:
            day.role = Role.FLOW
        return [
            Block(TimeSource((), clock.index, fixed_date=day.title), (Value(day, title, ""),))
            for day in days
        ]

    def _labels(self, time: TimeSource, district: Column | None) -> tuple[Label, ...]:
        labels = [Label(Kind.DISTRICT, district.index)] if district else []
        for column in self._free:
            kind = named_kind(column)
            if kind is not None and self._leaves_a_value(column):
                column.role = Role.LABEL
                is_second = kind is Kind.DISTRICT and any(one.kind is kind for one in labels)
                labels.append(Label(Kind.SITE if is_second else kind, column.index))
        unnamed = sorted(filter(may_be_label, self._free), key=lambda one: one.holds_numbers)
        unnamed = [one for one in unnamed if self._leaves_a_value(one)][:_MOST_UNNAMED_LABELS]
        table = self._columns.table
        changes = first_changes(table, unnamed) if unnamed else {}
        for column in unnamed:
            if column in changes:
                is_label = separates_series(table, column, changes[column], time, labels)
            elif column.holds_numbers:
                is_label = column.index < min(time.columns)
            else:  # it may name the only district or channel
                is_label = not table.has_header or any(
                    one.holds_numbers for one in self._group if one.index > column.index
                )
            if is_label and self._leaves_a_value(column):
                column.role = Role.LABEL
                labels.append(
                    Label(Kind.NUMBER if column.holds_numbers else Kind.TEXT, column.index)
                )
        return tuple(sorted(labels))

    def _leaves_a_value(self, label: Column) -> bool:
        return not label.holds_numbers or any(
            one is not label and one.role in (None, Role.FLOW) and one.holds_numbers
            for one in self._group
        )

    def _is_value(self, column: Column) -> bool:
        role, factor = column.quantity
        if self._every_number:
            return bool(column.title) and (column.holds_numbers or column.has_unit)
        if factor is not None:
            return True
        is_id = says_only(column.name, Word.FILLER) or says_only(column.name, Word.REMARK)
        if role is Role.OTHER or not column.title or is_id:
            return False
        is_expected = self._options.unit is not None or says_only(column.name, Word.VALUE)
        return column.holds_numbers or (is_expected and not column.distinct)


def _with_marks(value: Value, texts: list[Column]) -> Value:
    """A value without a column of qualities may have one under a name that is not known."""
    for column in () if value.quality else texts:
        if quality := frozen_marks(column, value.column):
            column.role = Role.QUALITY
            return replace(value, quality=quality)
    return value


def _unit_columns(free: list[Column]) -> list[Column]:
    found = [
        one
        for one in free
        if not one.holds_numbers
        and not one.has_unit
        and (
            (says_only(one.name, Word.UNIT, Word.VALUE, Word.FLOW) and says(one.name, Word.UNIT))
            or any("/" in cell and parse_unit(cell) for cell in one.distinct[:20])
        )
    ]
    for column in found:
        column.role = Role.UNIT
    return found


def _qualities(free: list[Column], group: list[Column], table: Table) -> dict[Column, Quality]:
    places = {place_words(one.name) for one in group if not says(one.name, Word.QUALITY)}
    found = {}
    for column in free:
        if column.role is None and (quality := as_quality(column, places, table.has_header)):
            column.role = Role.QUALITY
            found[column] = quality
    return found


def _values(
    numbers: list[Column],
    qualities: dict[Column, Quality],
    units: list[Column],
    group: list[Column],
    *,
    is_chosen: bool = False,
) -> tuple[Value, ...]:
    measured = [one for one in group if one.role is not Role.QUALITY and one.holds_numbers]
    places = {place_words(one.name) for one in measured} - {frozenset()}
    values = []
    for column in numbers:
        quality, unit = (_companion(column, list(some), places) for some in (qualities, units))
        its_quality = qualities[quality] if quality else None
        its_unit = unit.index if unit and not column.has_unit else None
        values.append(Value(column, column.title, column.name, its_quality, its_unit, is_chosen))
    return tuple(values)


def _companion(
    value: Column, companions: list[Column], places: set[frozenset[str]]
) -> Column | None:
    """The column of qualities or units that is about this one: by its name, or else the next."""
    place, role = place_words(value.name), value.quantity.role
    fitting = [
        one
        for one in companions
        if (role is Role.PRESSURE or not says(one.name, Word.PRESSURE))
        and (role is Role.OTHER or not says(one.name, Word.OTHER))
        and (place_words(one.name) == place or place_words(one.name) not in places)
    ]
    named = [one for one in fitting if place and place_words(one.name) == place]
    after = [one for one in fitting if one.index > value.index]
    return next(iter(named or after or (fitting if len(companions) == 1 else [])), None)


def _meter_column(columns: Columns, options: TableOptions, chosen: list[Column]) -> Column | None:
    """A table of flows may name its meters too. What is measured decides."""
    given = parse_unit(options.unit or "")
    units = [given, *(parse_unit(column.unit) for column in columns.all)]
    is_flow = [unit.is_flow for unit in units if unit]
    if is_flow and all(is_flow):
        return None
    has_registers = any(plain_name(one.name) in _REGISTER_NAMES for one in columns.all)
    takes_id = has_registers and not any(map(columns.named, DISTRICT_NAMES))
    numbers = {one for one in columns.free if one.holds_numbers or one.has_unit} | set(chosen)
    names = [
        name
        for name in ID_NAMES
        if (name != "id" or takes_id)
        and any(not one.has_unit and numbers - {one} for one in columns.named(name))
    ]
    return columns.first_named(names, Role.METER)


def _of_readings(columns: Columns, meter: Column, time: TimeSource, chosen: list[Column]) -> Layout:
    if len(chosen) > 1:
        raise columns.error("a table with a row per meter has one --value-column")
    names = {"maker": MAKER_NAMES, "resolution": ["resolutionm3"], "flags": ["flags"]}
    details = {
        key: column.index
        for key, choices in names.items()
        if (column := columns.first_named(choices, Role.DETAIL))
    }
    units = _unit_columns(columns.free)
    qualities = _qualities(columns.free, columns.all, columns.table)
    register = chosen[0] if chosen else _register(columns)
    if register.quantity.factor and register.quantity.role is Role.FLOW:
        raise columns.error(
            f"{shown(register.title)} holds flows, but a meter's readings are volumes; "
            "for flows, name the column of districts with --district-column"
        )
    for column in columns.free:
        column.role = Role.OTHER
    register.role = Role.REGISTER
    block = Block(time, _values([register], qualities, units, columns.all))
    return Layout(columns.table, columns.all, [block], meter.index, details)


def _register(columns: Columns) -> Column:
    if named := columns.first_named(_REGISTER_NAMES, Role.REGISTER):
        return named
    numbers = [one for one in columns.free if one.holds_numbers or one.has_unit]
    found = [one for one in numbers if says(one.name, Word.REGISTER)]
    found = found or [one for one in numbers if one.quantity.role is Role.VOLUME] or numbers
    # An unknown name over a meter's numbers may as well be its consumption.
    if len(found) != 1 or (
        not says(found[0].name, Word.REGISTER) and not _can_be_checked(columns, found[0])
    ):
        raise columns.error("name the column that holds the meters' registers with --value-column")
    return found[0]


def _can_be_checked(columns: Columns, column: Column) -> bool:
    """Whether the sample has enough readings of one meter for the later check to judge them."""
    meters = next(one for one in columns.all if one.role is Role.METER).sample
    return not column.name or len(meters) - len(set(meters)) >= 24
