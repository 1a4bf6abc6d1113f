"""One row of the meter list: its columns, and the meter that it describes."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any
from zoneinfo import ZoneInfo

from core.messages import N_
from core.meters.meter_list import Meter, Role
from core.tabular.cells import is_blank, shown, tidy
from core.tabular.identifiers import (
    ID_NAMES,
    KEY_NAMES,
    MAKER_NAMES,
    parse_key,
    parse_maker,
    parse_meter_id,
)
from core.tabular.names import DISTRICT_NAMES, DistrictNames
from core.tabular.numbers import Mark, parse_number
from core.tabular.times import AmbiguousDateError, DateOrder, parse_stamp, zone_offsets_s

COLUMN_NAMES: dict[str, tuple[str, ...]] = {
    "meter_id": ID_NAMES,
    "manufacturer": MAKER_NAMES,
    "key": KEY_NAMES,
    "district": DISTRICT_NAMES,
    "role": ("role", "ruolo"),
    "from_district": ("fromdistrict", "dadistretto"),
    "point": ("point", "supplypoint", "punto", "utenza"),
    "installed": ("installed", "installato"),
    "removed": ("removed", "rimosso"),
    "serial": ("serial", "serialnumber", "serialno", "matricola"),
    "address": ("address", "indirizzo"),
    "register_m3": ("registerm3",),
    "max_flow_m3h": ("maxflowm3h",),
    "opening_m3": ("openingm3",),
    "closing_m3": ("closingm3",),
    "factor": ("factor", "fattore"),
    "two_way": ("twoway", "bidirezionale"),
}
NUMBER_COLUMNS = ("register_m3", "max_flow_m3h", "opening_m3", "closing_m3", "factor")

_ROLES = {role.value: role for role in Role} | {
    "ingresso": Role.INLET,
    "uscita": Role.OUTLET,
    "utenza": Role.CUSTOMER,
    "utente": Role.CUSTOMER,
    "cliente": Role.CUSTOMER,
}
_YES, _NO = ("yes", "sì", "si", "true", "vero", "1"), ("no", "false", "falso", "0")
_MAX_TEXT_LENGTH = 200
_LARGEST_FACTOR = 1e6  # and its inverse is the smallest
_PLACING = frozenset(("meter_id", "district", "role", "installed", "removed"))
_FIELD_NAMES = {"installed": "installed_s", "removed": "removed_s"}


class RowParser:
    """Holds what the rows of one list share. `columns` gives each column's place in a row."""

    def __init__(
        self, columns: Mapping[str, int], zone: ZoneInfo, order: DateOrder | None, mark: Mark
    ) -> None:
        self.zone, self.order, self.mark, self.districts = zone, order, mark, DistrictNames()
        # Cells that repeat down a column are read once.
        readers: dict[str, Callable[[str], Any]] = {
            "meter_id": lambda cell: "" if is_blank(cell) else parse_meter_id(cell),
            "manufacturer": cache(parse_maker),
            "key": parse_key,
            "district": cache(self.districts.parse),
            "role": cache(_role),
            "from_district": self._district,
            "point": _name,
            "installed": cache(partial(self._time_s, unknown=-math.inf)),
            "removed": cache(partial(self._time_s, unknown=math.inf)),
            "serial": _name,
            "address": _text,
            "register_m3": self._size,
            "max_flow_m3h": self._size,
            "opening_m3": self._amount,
            "closing_m3": self._amount,
            "factor": self._factor,
            "two_way": cache(_yes),
        }
        self._columns = [
            (column, _FIELD_NAMES.get(column, column), at, readers[column])
            for column, at in columns.items()
        ]

    def parse(
        self, cells: list[str], position: Mapping[str, Any]
    ) -> tuple[Meter | None, list[str]]:
        """The meter, as far as it is known where it belongs, and every fault of the row."""
        values: dict[str, Any] = {"meter_id": "", "district": "", "role": None, **position}
        faults: dict[str, str] = {}  # by column
        for column, name, at, read in self._columns:
            if (cell := cells[at]) and (cell.isalnum() or tidy(cell)):
                try:
                    values[name] = read(cell)
                except ValueError as error:
                    is_named = column in ("meter_id", "key")
                    faults[column] = str(error) if is_named else f"{column}: {error}"
        for column in ("district", "role"):
            if not values[column]:
                faults.setdefault(column, N_("the {column} is missing").format(column=column))
        values["role"] = values["role"] or Role.CUSTOMER
        values["point"] = values.get("point") or values["meter_id"]
        meter, causes = Meter(**values), list(faults.values())
        if "role" not in faults and "meter_id" not in faults:
            causes += _contradictions(meter)
        if causes and meter.meter_id:
            place = N_("meter {id}").format(id=shown(meter.meter_id))
            causes = [f"{place}: {cause}" for cause in causes]
        return meter if meter.point and _PLACING.isdisjoint(faults) else None, causes

    def _district(self, cell: str) -> str:
        return "" if tidy(cell) in ("-", "–") else self.districts.parse(cell)

    def _time_s(self, cell: str, unknown: float) -> float:
        if is_blank(cell):
            return unknown
        try:
            wall_s, offset_s = parse_stamp(cell, self.order)
        except AmbiguousDateError as error:
            raise ValueError(f"{error}; write it as YYYY-MM-DD") from None
        return wall_s - (zone_offsets_s(wall_s, self.zone)[0] if offset_s is None else offset_s)

    def _amount(self, cell: str) -> float | None:
        number = parse_number(cell, self.mark)
        if number is not None and number < 0:
            raise ValueError(f"{shown(cell)} is negative")
        return number

    def _size(self, cell: str) -> float | None:
        if (number := self._amount(cell)) == 0:
            raise ValueError("it cannot be zero; leave it empty if it is not known")
        return number

    def _factor(self, cell: str) -> float:
        if (number := parse_number(cell, self.mark)) is None:
            return 1.0
        if not 1 / _LARGEST_FACTOR <= abs(number) <= _LARGEST_FACTOR:
            raise ValueError(
                f"{shown(cell)} is zero, too small or too large; usual are -1 and 0.001"
            )
        return number


def _role(cell: str) -> Role:
    if role := _ROLES.get(tidy(cell).lower()):
        return role
    raise ValueError(N_("{cell} is not one of inlet, outlet, customer").format(cell=shown(cell)))


def _yes(cell: str) -> bool:
    if (word := tidy(cell).lower()) in _YES or word in _NO or is_blank(cell):
        return word in _YES
    raise ValueError(f"{shown(cell)} is neither yes nor no")


def _text(cell: str) -> str:
    text = " ".join(tidy(cell).split())
    if len(text) > _MAX_TEXT_LENGTH:
        raise ValueError(f"it is longer than {_MAX_TEXT_LENGTH} characters")
    return text


def _name(cell: str) -> str:
    return "" if is_blank(cell) else _text(cell)


def _contradictions(meter: Meter) -> Iterator[str]:
    if not meter.meter_id and (meter.role != Role.CUSTOMER or not meter.point):
        yield (
            N_(
                "the meter id is missing; only a customer without radio has none, "
                "and then needs a point"
            )
        )
    if meter.from_district and meter.role != Role.INLET:
        yield N_("only an inlet can have a from_district")
    if meter.from_district and meter.from_district == meter.district:
        yield N_("from_district is the inlet's own district")
    if meter.removed_s <= meter.installed_s:
        yield N_("removed is not after installed")
    if meter.register_m3 and max(meter.opening_m3 or 0, meter.closing_m3 or 0) > meter.register_m3:
        yield "opening_m3 or closing_m3 is beyond register_m3"
