"""The optional columns of the meter list that say where a meter is.

No balance depends on them. So a faulty cell gives a warning, not an error, and a list that is
written again keeps these cells as they were typed.
"""

from typing import Any

from core.messages import N_
from core.meters.checks import Fault
from core.tabular.cells import is_blank, plain_name, shown, tidy
from core.tabular.numbers import Mark, MarkSurvey, parse_number
from core.tabular.table import Row

_COLUMN_NAMES = {
    "latitude": ("latitude", "lat", "latitudine"),
    "longitude": ("longitude", "lon", "lng", "long", "longitudine"),
    "x": ("x", "easting", "est"),
    "y": ("y", "northing", "nord"),
    "elevation_m": ("elevationm", "elevation", "quotam", "quota"),
    "node": ("node", "nodo"),
}
_LARGEST = {"latitude": 90, "longitude": 180, "x": 1e9, "y": 1e9, "elevation_m": 9000}
_PAIRS = (("latitude", "longitude"), ("x", "y"))
_MOST_WARNINGS = 10


class PositionReader:
    def __init__(self, header: list[str], rows: list[Row]) -> None:
        plain = [plain_name(title) for title in header]
        self.columns = {
            column: plain.index(found)
            for column, names in _COLUMN_NAMES.items()
            if (found := next((name for name in names if name in plain), None))
        }
        marks = MarkSurvey()
        places = [at for column, at in self.columns.items() if column not in (*_PAIRS[0], "node")]
        marks.see((number, cells[at]) for at in places for number, cells in rows)
        self._mark: Mark = marks.likely
        self._faults: list[Fault] = []

    def read(self, row: int, cells: list[str]) -> dict[str, Any]:
        """The row's values, by the names of `Meter`'s fields."""
        values: dict[str, Any] = {}
        count = len(self._faults)
        for column, at in self.columns.items():
            try:
                if cells[at] and (value := self._value(column, cells[at])) is not None:
                    values[column] = value
            except ValueError as error:
                unused = N_("{column} is not used").format(column=column)
                self._faults.append((row, f"{unused}: {error}"))
        for pair in _PAIRS:
            first, second = map(values.get, pair)
            is_half = (first is None) != (second is None)
            if is_half and len(self._faults) == count:
                cause = N_("{one} and {other} are used only together")
                self._faults.append((row, cause.format(one=pair[0], other=pair[1])))
            # Billing systems write 0, 0 for a position that they do not know.
            if is_half or first == second == 0:
                for column in pair:
                    values.pop(column, None)
        return values

    def warnings(self) -> list[Fault]:
        first, rest = self._faults[:_MOST_WARNINGS], self._faults[_MOST_WARNINGS:]
        if rest:
            first.append((rest[0][0], f"from here on, {len(rest):,} more positions are not used"))
        return first

    def _value(self, column: str, cell: str) -> str | float | None:
        if column == "node":
            return None if is_blank(cell) else tidy(cell)
        mark = self._mark
        if column in _PAIRS[0]:  # degrees have no thousands, so either mark is the decimal one
            cell, mark = cell.replace(",", "."), "."
        try:
            number = float(cell) if mark == "." else parse_number(cell, mark)  # float is faster
        except ValueError:
            number = parse_number(cell, mark)
        if number is not None and not abs(number) <= _LARGEST[column]:
            cause = N_("{cell} is not within ±{limit}")
            raise ValueError(cause.format(cell=shown(cell), limit=f"{_LARGEST[column]:,.0f}"))
        return number
