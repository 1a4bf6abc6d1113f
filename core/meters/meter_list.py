"""The meter list: which meter measures what, where and when."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

_Result = TypeVar("_Result")
Columns = Callable[[Sequence[str]], list[Sequence[Any]]]  # gives the named fields of some rows


class Role(StrEnum):
    INLET = "inlet"
    OUTLET = "outlet"
    CUSTOMER = "customer"


@dataclass(frozen=True, slots=True)
class Meter:
    """One row of the list. A meter that is moved has a row for each installation."""

    meter_id: str  # upper case, with leading zeros; empty for a customer without radio
    district: str
    role: Role
    point: str  # the supply point, which outlives its meters; the meter id unless named
    manufacturer: str = ""
    key: bytes | None = field(default=None, repr=False)
    from_district: str = ""  # an inlet is also the outlet of this district
    installed_s: float = -math.inf
    removed_s: float = math.inf
    serial: str = ""  # the number on the label, which may differ from the radio's id
    address: str = ""
    register_m3: float | None = None  # where the register rolls over to zero
    max_flow_m3h: float | None = None
    opening_m3: float | None = None  # the register when installed
    closing_m3: float | None = None  # the register when removed
    # True volume for each m³ that the meter sends; negative if it is fitted backwards. The three
    # registers above are as the meter sends them, but max_flow_m3h is a true flow.
    factor: float = 1.0
    two_way: bool = False  # water may really pass backwards for a day or more
    latitude: float | None = None  # WGS 84
    longitude: float | None = None
    x: float | None = None  # in the system that the [map] section names
    y: float | None = None
    elevation_m: float | None = None
    node: str = ""  # in the hydraulic model

    @property
    def districts(self) -> tuple[str, ...]:
        """Every district whose balance this meter enters."""
        return (self.district, self.from_district) if self.from_district else (self.district,)

    def in_service(self, time_s: float) -> bool:
        return self.installed_s <= time_s < self.removed_s

    def made_by(self, manufacturer: str) -> bool:
        """Ids are unique only within a maker, but lists and tables often leave the maker out."""
        return not self.manufacturer or not manufacturer or self.manufacturer == manufacturer


def key_in(rows: Iterable[Meter]) -> bytes | None:
    """Of one meter, whose key may stand in only one of its rows."""
    return next((meter.key for meter in rows if meter.key), None)


class MeterList:
    """Meters, indexed by id and by district. Each index is made when it is first needed."""

    def __init__(self, meters: Iterable[Meter] = ()) -> None:
        self._meters: Sequence[Meter] = tuple(meters)

    def __iter__(self) -> Iterator[Meter]:
        return iter(self._meters)

    def __len__(self) -> int:
        return len(self._meters)

    @property
    def districts(self) -> list[str]:
        return sorted(self._by_district)

    def find(self, meter_id: str, manufacturer: str = "") -> list[Meter]:
        """Every row for this meter, whatever its dates."""
        first, repeated = self._by_id
        rows = repeated.get(meter_id) or ([first[meter_id]] if meter_id in first else [])
        return [meter for meter in rows if meter.made_by(manufacturer)]

    def of_district(self, district: str) -> list[Meter]:
        """Every row that enters the district's balance, the inlets of districts it feeds too."""
        return list(self._by_district.get(district, ()))

    def columns_of(self, district: str) -> Columns:
        """For the rows `of_district`. It can be sent to another process without the other rows."""
        return partial(_fields, self.of_district(district))

    @property
    def digest(self) -> str | None:
        """Lists with the same digest have the same rows. None if it would be slow to work out."""
        return None

    def at_point(self, district: str, point: str) -> Meter | None:
        """The latest meter at a supply point, which may be named by a meter's id."""
        meters = self.of_district(district) if point else []
        here = [meter for meter in meters if point in (meter.point, meter.meter_id)]
        return max(here, key=lambda meter: meter.installed_s, default=None)

    def key(self, meter_id: str, manufacturer: str = "") -> bytes | None:
        return key_in(self.find(meter_id, manufacturer))

    def feeds(self) -> list[tuple[str, str]]:
        """Pairs of (feeding district, fed district)."""
        return sorted({(m.from_district, m.district) for m in self._meters if m.from_district})

    @cached_property
    def moved(self) -> frozenset[str]:
        """The ids that have rows in several districts."""
        return frozenset(
            meter_id
            for meter_id, rows in self._by_id[1].items()
            if meter_id and len({meter.district for meter in rows}) > 1
        )

    @cached_property
    def _by_id(self) -> tuple[dict[str, Meter], dict[str, list[Meter]]]:
        """Each id's first row, and all rows of the few that have several. This saves memory."""
        first: dict[str, Meter] = {}
        repeated: dict[str, list[Meter]] = {}
        for meter in self._meters:
            if (meter_id := meter.meter_id) in first:
                repeated.setdefault(meter_id, [first[meter_id]]).append(meter)
            else:
                first[meter_id] = meter
        return first, repeated

    @cached_property
    def _by_district(self) -> dict[str, list[Meter]]:
        rows: dict[str, list[Meter]] = defaultdict(list)
        for meter in self._meters:
            for district in meter.districts:
                rows[district].append(meter)
        return rows


def _fields(rows: list[Meter], names: Sequence[str]) -> list[Sequence[Any]]:
    return [list(map(attrgetter(name), rows)) for name in names]


def once_per_list(function: Callable[[MeterList], _Result]) -> Callable[[MeterList], _Result]:
    """Keep the result as long as its list. `lru_cache` would keep a replaced list in memory."""
    results: WeakKeyDictionary[MeterList, _Result] = WeakKeyDictionary()

    def kept(meters: MeterList) -> _Result:
        if meters not in results:
            results[meters] = function(meters)
        return results[meters]

    return kept
