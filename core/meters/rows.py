"""One row of the meter list: its columns, and the meter that it describes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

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

T = TypeVar("T")


@dataclass
class RowParser:
    """Holds what the rows of one list share."""

    zone: ZoneInfo
    order: DateOrder | None = None
    mark: Mark = "."
    districts: DistrictNames = field(default_factory=DistrictNames)

    def parse(
        self, cells: Mapping[str, str], position: Mapping[str, Any]
    ) -> tuple[Meter | None, list[str]]:
        """The meter, as far as it is known where it belongs, and every fault of the row."""
        faults: list[str] = []
        filled = {
            column: cell
            for column, cell in cells.items()
            if cell and (cell.isalnum() or tidy(cell))
        }

        def read(column: str, parse: Callable[[str], T], default: T) -> T:
            if column not in filled:
                return default
            try:
                return parse(filled[column])
            except ValueError as error:
                faults.append(str(error) if column in ("meter_id", "key") else f"{column}: {error}")
                return default

        meter_id = read("meter_id", lambda cell: "" if is_blank(cell) else parse_meter_id(cell), "")
        id_is_faulty = bool(faults)
        district, role = read("district", self.districts.parse, ""), read("role", _role, None)
        faults += [f"the {name} is missing" for name in ("district", "role") if name not in filled]
        count = len(faults)
        installed_s = read("installed", lambda cell: self._time_s(cell, -math.inf), -math.inf)
        removed_s = read("removed", lambda cell: self._time_s(cell, math.inf), math.inf)
        is_placed = district and role and not id_is_faulty and len(faults) == count
        meter = Meter(
            meter_id=meter_id,
            district=district,
            role=role or Role.CUSTOMER,
            point=read("point", _name, "") or meter_id,
            manufacturer=read("manufacturer", parse_maker, ""),
            key=read("key", parse_key, None),
            from_district=read("from_district", self._district, ""),
            installed_s=installed_s,
            removed_s=removed_s,
            serial=read("serial", _name, ""),
            address=read("address", _text, ""),
            register_m3=read("register_m3", self._size, None),
            max_flow_m3h=read("max_flow_m3h", self._size, None),
            opening_m3=read("opening_m3", self._amount, None),
            closing_m3=read("closing_m3", self._amount, None),
            factor=read("factor", self._factor, 1.0),
            two_way=read("two_way", _yes, False),
            **position,
        )
        if role and not id_is_faulty:
            faults += _contradictions(meter)
        subject = f"meter {shown(meter_id)}: " if meter_id and faults else ""
        return meter if is_placed and meter.point else None, [subject + fault for fault in faults]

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
    raise ValueError(f"{shown(cell)} is not one of {', '.join(Role)}")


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


def _contradictions(meter: Meter) -> list[str]:
    rules = {
        "the meter id is missing; only a customer without radio has none, and then needs a point": (
            not meter.meter_id and (meter.role != Role.CUSTOMER or not meter.point)
        ),
        "only an inlet can have a from_district": meter.from_district and meter.role != Role.INLET,
        "from_district is the inlet's own district": (
            meter.from_district and meter.from_district == meter.district
        ),
        "removed is not after installed": meter.removed_s <= meter.installed_s,
        "opening_m3 or closing_m3 is beyond register_m3": (
            max(meter.opening_m3 or 0, meter.closing_m3 or 0) > (meter.register_m3 or math.inf)
        ),
    }
    return [fault for fault, is_broken in rules.items() if is_broken]
