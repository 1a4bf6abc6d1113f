"""The columns of a table, each with a sample of its cells and the role that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from core.errors import InputError
from core.tabular.cells import is_blank, plain_name, shown, tidy
from core.tabular.numbers import is_number
from core.tabular.table import HEAD_ROWS, Table
from core.tabular.units import pressure_unit_m
from ingest.tables.batch import Role
from ingest.tables.quantities import Quantity, as_sensor, name_and_unit, number_and_unit, quantity

_SAMPLE_ROWS, _SAMPLE_CELLS = 2000, 60_000
_TESTED_CELLS = 120  # distinct ones; enough for the quarter hours of a day


@dataclass(eq=False)
class Column:
    index: int
    title: str
    name: str  # the title without its unit
    unit: str
    sample: list[str]  # a cell for each of the first rows
    role: Role | None = None

    @cached_property
    def quantity(self) -> Quantity:
        return quantity(self.name, self.unit)

    @cached_property
    def has_unit(self) -> bool:
        return self.name != " ".join(self.title.split())

    @cached_property
    def distinct(self) -> list[str]:
        filled = (tidy(cell) for cell in dict.fromkeys(self.sample) if not is_blank(cell))
        return list(islice(filled, _TESTED_CELLS))

    @cached_property
    def holds_numbers(self) -> bool:
        """A historian writes a few words among them."""
        numbers = [cell for cell in self.distinct if is_number(cell)]
        has_fractions = not all(map(str.isdecimal, numbers))
        return bool(numbers) and (has_fractions or 2 * len(numbers) >= len(self.distinct))

    @cached_property
    def whole_numbers(self) -> set[int]:
        """Empty unless it holds nothing else, but for a word in the row of totals."""
        digits = [cell for cell in self.distinct if cell.isdecimal() and len(cell) < 20]
        others = [cell for cell in self.distinct if not cell.isdecimal()]
        return set() if len(others) > 1 or any(map(is_number, others)) else set(map(int, digits))


def _column(index: int, title: str, sample: list[str], sensors: set[str]) -> Column:
    """A pressure's unit may stand in its cells: beside that of the title, or in place of it."""
    name, unit = name_and_unit(title)
    if not unit and not any(map(is_number, sample)):
        units = (number_and_unit(cell)[1] for cell in dict.fromkeys(sample))
        written = next(filter(None, units), "")
        if written and quantity(*as_sensor(name, written, sensors)).role is Role.PRESSURE:
            unit = written
    if pressure_unit_m(unit):
        sample = [number_and_unit(cell)[0] for cell in sample]
    return Column(index, title, *as_sensor(name, unit, sensors), sample)


class Columns:
    """Hands out each column at most once."""

    def __init__(self, table: Table, sensors: Sequence[str] = ()) -> None:
        self.table = table
        count = max(min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(table.header)), HEAD_ROWS)
        rows = [cells for _, cells in islice(table.rows(), count)]
        if not rows:
            raise InputError(f"{table.name}: there are no rows below the header")
        listed = {name.casefold() for name in sensors}
        self.all = [
            _column(at, title, [cells[at] for cells in rows], listed)
            for at, title in enumerate(table.header)
        ]

    @property
    def free(self) -> list[Column]:
        return [column for column in self.all if column.role is None]

    def named(self, name: str) -> list[Column]:
        exact = [one for one in self.free if plain_name(one.title) == name]
        return exact or [one for one in self.free if plain_name(one.name) == name]

    def chosen(self, title: str | None, role: Role) -> Column | None:
        """The column that the user named."""
        if title is None:
            return None
        if column := self.first_named([plain_name(title)], role):
            return column
        titles = ", ".join(map(shown, self.table.header[:20]))
        raise self.error(f"no column is named {title!r}; there are {titles}")

    def first_named(self, names: Sequence[str], role: Role) -> Column | None:
        for name in names:
            if found := self.named(name):
                if len(found) > 1:
                    raise self.error(f"two columns are named {shown(found[0].title)}")
                found[0].role = role
                return found[0]
        return None

    def error(self, cause: str) -> InputError:
        return InputError(self.table.at(self.table.header_row, cause))
