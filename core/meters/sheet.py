"""Reads the table of a meter list, and finds all that is wrong with it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import islice
from operator import attrgetter
from pathlib import Path
from zoneinfo import ZoneInfo

from core.errors import InputError
from core.garbage import collection_paused
from core.messages import N_
from core.meters.checks import Fault, conflicts, missing_inlets, rows_that_share
from core.meters.meter_list import Meter
from core.meters.positions import PositionReader
from core.meters.rows import COLUMN_NAMES, NUMBER_COLUMNS, RowParser
from core.tabular.cells import plain_name, shown
from core.tabular.numbers import MarkSurvey
from core.tabular.table import Row, Table, is_total, open_table
from core.tabular.times import HALF_CONVERTED, OrderSurvey

MAX_METER_ROWS = 2_000_000

_REQUIRED = ("meter_id", "district", "role")


@dataclass
class MeterSheet:
    """A meter list as it stands in its file, with all that is wrong with it."""

    meters: dict[int, Meter] = field(default_factory=dict)  # by row
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    cells: dict[int, list[str]] = field(default_factory=dict)  # by row
    table: Table | None = None

    def rows(self) -> Iterable[Row]:
        """The cells, which are read again from the file if they were not kept."""
        return self.cells.items() if self.cells or not self.table else _meter_rows(self.table)


def read_sheet(
    path: Path, zone: ZoneInfo, name: str = "", *, with_cells: bool = True
) -> MeterSheet:
    """Return a faulty file's errors in the sheet. Messages show `name` in place of the path."""
    try:
        table = _open(path, name)
        with collection_paused():
            return _parse(table, zone, with_cells=with_cells)
    except InputError as error:
        return MeterSheet(errors=[str(error)])


def known_sheet(path: Path, meters: Iterable[Meter]) -> MeterSheet:
    """Without cells, of a good list whose meters are known from an earlier reading."""
    table = _open(path, "")
    by_row = dict(zip((number for number, _ in _meter_rows(table)), meters, strict=False))
    return MeterSheet(by_row, header=table.header, columns=table.columns(COLUMN_NAMES), table=table)


def _open(path: Path, name: str) -> Table:
    return open_table(path, _find_header, N_("the columns meter_id, district and role"), name=name)


def _meter_rows(table: Table) -> Iterator[Row]:
    return (row for row in table.rows() if not is_total(row[1]))


def is_list_header(cells: list[str]) -> bool:
    return _required_names(cells) == len(_REQUIRED)


def _required_names(cells: list[str]) -> int:
    names = set(map(plain_name, cells))
    return sum(not names.isdisjoint(COLUMN_NAMES[column]) for column in _REQUIRED)


def _find_header(head: list[list[str]]) -> int | None:
    """Two of the required names suffice, so that the third can be reported as missing."""
    return next((at for at, cells in enumerate(head) if _required_names(cells) >= 2), None)


def _parse(table: Table, zone: ZoneInfo, *, with_cells: bool) -> MeterSheet:
    columns = table.columns(COLUMN_NAMES)
    if missing := [column for column in _REQUIRED if column not in columns]:
        raise InputError(
            table.at(table.header_row, N_("the column {name} is missing").format(name=missing[0]))
        )
    rows = list(islice(_meter_rows(table), MAX_METER_ROWS + 1))
    if len(rows) > MAX_METER_ROWS:
        raise InputError(f"{table.name}: the list has more than {MAX_METER_ROWS:,} rows")
    parser, faults = _row_parser(table, columns, rows, zone)
    meters, positions = {}, PositionReader(table.header, rows)
    kept = dict(rows) if with_cells else {}
    for number, cells in _taken_from(rows):
        if complaint := table.overflow(cells):
            faults.append((number, complaint))
            continue
        meter, causes = parser.parse(cells, positions.read(number, cells))
        faults += [(number, cause) for cause in causes]
        if meter:
            meters[number] = meter
    _name_points(meters)
    faults += conflicts(meters)
    warnings = [*_misspelt_columns(table, columns), *([] if faults else missing_inlets(meters))]
    warnings += positions.warnings()
    if table.other_sheets:
        faults.append((table.header_row, "several worksheets hold meters; put them all in one"))
    return MeterSheet(
        meters,
        [table.at(*fault) for fault in sorted(set(faults))],
        [table.at(*warning) for warning in warnings],
        table.header,
        columns,
        kept,
        table,
    )


def _taken_from(rows: list[Row]) -> Iterator[Row]:
    """Each row's memory is free for its meter."""
    rows.reverse()
    while rows:
        yield rows.pop()


def _row_parser(
    table: Table, columns: dict[str, int], rows: list[Row], zone: ZoneInfo
) -> tuple[RowParser, list[Fault]]:
    def filled(*names: str) -> Iterator[tuple[int, str]]:
        places = [columns[name] for name in names if name in columns]
        return ((number, cells[at]) for number, cells in rows for at in places if cells[at])

    dates, marks, faults = OrderSurvey(), MarkSurvey(), []
    dates.see({cell for _, cell in filled("installed", "removed")})
    if dates.is_half_converted:
        faults.append((table.header_row, f"{HALF_CONVERTED}; write all dates as YYYY-MM-DD"))
    marks.see(filled(*NUMBER_COLUMNS))
    # Registers have three decimals, so with tabs between the cells that is the likely reading.
    if not marks.is_settled(table.source.delimiter) and table.source.delimiter != "\t":
        faults.append(marks.doubt("write one number with four decimals, or none with separators"))
    return RowParser(columns, zone, dates.order(), marks.likely), faults


def _name_points(meters: dict[int, Meter]) -> None:
    """If a point is named after a meter id, spell it like the id and add the maker if needed."""
    ids = {meter.meter_id for meter in meters.values()}
    makers = {
        meter_id: {meters[row].manufacturer for row in rows}
        for meter_id, rows in rows_that_share(meters, attrgetter("meter_id")).items()
    }
    for row, meter in meters.items():
        if meter.point == meter.meter_id:
            if len(makers.get(meter.point, ())) > 1 and "" not in makers[meter.point]:
                meters[row] = replace(meter, point=f"{meter.manufacturer}-{meter.point}")
        elif meter.point.isdigit() and meter.point.zfill(8) in ids:
            meters[row] = replace(meter, point=meter.point.zfill(8))


def _misspelt_columns(table: Table, columns: dict[str, int]) -> list[Fault]:
    absent = {plain_name(column): column for column in COLUMN_NAMES if column not in columns}
    return [
        (table.header_row, f"the column {shown(title)} is not used; is it {absent[close[0]]}?")
        for at, title in enumerate(table.header)
        if at not in columns.values()
        and (close := get_close_matches(plain_name(title), absent, n=1, cutoff=0.75))
    ]
