"""A district's supply points, each with the meters that were installed there in turn."""

import hashlib
import json
import marshal
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from analytics.hours import Floats, Integers, run_starts
from core.localtime import DAY_S
from core.meters.meter_list import MeterList, Role
from core.registers import Registers

# Readings this far outside an installation still close its first and last hour. Assumed.
MARGIN_S = DAY_S
_LONGEST_SWAP_S = DAY_S  # without a meter, before a point starts afresh. Assumed.
_MANY_MOVED = 0.05  # this share of the customers, moved at one time, is a new boundary. Assumed.
_ALWAYS = (-math.inf, math.inf)

SIGNS = {Role.INLET: 1, Role.OUTLET: -1, Role.CUSTOMER: 0}


class Installation(NamedTuple):
    """One meter at one supply point: a row of the meter list. The fields' order is stored."""

    installed_s: float
    meter_id: str
    point: str
    sign: int  # 1 brings water in, -1 takes it out, 0 is a customer
    manufacturer: str = ""
    own: bool = True  # False for the inlet of a district that this one feeds
    register_m3: float | None = None
    max_flow_m3h: float | None = None
    opening_m3: float | None = None
    removed_s: float = math.inf
    closing_m3: float | None = None
    moves: bool = False  # the meter also serves another district at another time
    factor: float = 1.0
    two_way: bool = False


class Readings(NamedTuple):
    """Readings, ordered by point and time."""

    point: Integers
    installation: Integers
    time_s: Floats
    volume_m3: Floats
    resolution_m3: Floats  # 0 if unknown
    maker: Floats  # a code, or 0
    flags: Floats  # MeterFlag bits

    def select(self, chosen: np.ndarray) -> "Readings":
        return Readings._make(column[chosen] for column in self)


class Installations:
    """They are kept as columns, which for a million meters saves much time and memory."""

    def __init__(self, columns: Sequence[Iterable[Any]]) -> None:
        self.columns = list(map(tuple, columns)) or [()] * len(Installation._fields)

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, index: int) -> Installation:
        return Installation._make([column[index] for column in self.columns])

    def __iter__(self) -> Iterator[Installation]:
        return map(Installation._make, zip(*self.columns, strict=True))

    def take(self, order: list[int]) -> "Installations":
        if order == list(range(len(self))):
            return self
        return Installations([map(column.__getitem__, order) for column in self.columns])


class SupplyPoints:
    """Arrays with a value for each supply point. Elsewhere, `point` is an index into them."""

    def __init__(self, installations: Sequence[Installation] | Installations) -> None:
        if not isinstance(installations, Installations):
            installations = Installations(list(zip(*installations, strict=True)))
        order, firsts = _by_point(installations)
        self.installations = installations.take(order)
        self.first_installation = np.array(firsts, dtype=int)
        lengths = np.append(self.first_installation[1:], len(order)) - self.first_installation
        self.last_installation = self.first_installation + lengths - 1
        self._point_of = np.repeat(np.arange(len(firsts)), lengths)

        columns = self.installations.columns
        column = dict(zip(Installation._fields, columns, strict=True))
        self._factor = _numbers(column["factor"])
        self._has_factors = bool((self._factor != 1).any())
        # A list that uses neither of the last two columns keeps the digest it had without them.
        digested = columns if self._has_factors or any(column["two_way"]) else columns[:-2]
        # Version 2 gives equal bytes for equal values.
        self.digest = hashlib.sha256(marshal.dumps(digested, 2)).hexdigest()
        installed_s, removed_s = _numbers(column["installed_s"]), _numbers(column["removed_s"])
        self.start_s, self.end_s = (
            installed_s[self.first_installation],
            removed_s[self.last_installation],
        )
        self.sign = np.array(column["sign"], dtype=int)[self.first_installation]
        self.customer = self.sign == 0
        self.own_boundary = (
            np.array(column["own"], dtype=bool)[self.first_installation] & ~self.customer
        )
        self.max_flow_m3h = _numbers(column["max_flow_m3h"])

        self._makers = column["manufacturer"]
        self._ids = column["meter_id"]

        ends_s = np.array((installed_s, removed_s))
        ends_m3 = np.array((_numbers(column["opening_m3"]), _numbers(column["closing_m3"])))
        stated = np.isfinite(ends_s) & ~np.isnan(ends_m3)
        self._stated = np.zeros((stated.sum(), len(Readings._fields) - 1))
        self._stated.T[:3] = stated.nonzero()[1], ends_s[stated], ends_m3[stated]
        self._heard_in = ends_s
        self._heard_in[0, self.first_installation] -= MARGIN_S * ~stated[0, self.first_installation]
        self._heard_in[1, self.last_installation] += MARGIN_S * ~stated[1, self.last_installation]

    @staticmethod
    def of_district(meters: MeterList, district: str) -> "SupplyPoints":
        return ListedPoints(meters, district).points

    @cached_property
    def meter_ids(self) -> set[str]:
        return set(self._ids) - {""}

    @cached_property
    def boundary(self) -> "SupplyPoints":
        """The inlets and outlets alone."""
        chosen = np.flatnonzero(~self.customer[self._point_of])
        return SupplyPoints(self.installations.take(chosen.tolist()))

    @cached_property
    def keys(self) -> Floats:
        """Stable ids that match supply points to saved state after the meter list is edited."""
        return np.array(
            [
                _code(*self.installations[installation][:4])
                for installation in self.first_installation
            ]
        )

    @property
    def text(self) -> str:
        return json.dumps(list(self.installations))

    def device(self, installation: int) -> float:
        """Readings with different codes are never subtracted from each other."""
        row = self.installations[installation]
        return _code(row.meter_id, row.manufacturer, *[row.factor] * (row.factor != 1))

    def name(self, point: int) -> str:
        return self.installations[int(self.first_installation[point])].point

    def __len__(self) -> int:
        return len(self.first_installation)

    @property
    def lasting_customers(self) -> int:
        return int(np.count_nonzero(self.customer & np.isinf(self.end_s)))

    @property
    def own_boundary_meters(self) -> list[Installation]:
        """The latest at each of its own inlets and outlets."""
        return [self.installations[one] for one in self.last_installation[self.own_boundary]]

    def layout_changes(self) -> list[float]:
        """Times at which the district itself changes, and its inflow with it."""
        times = {*self.start_s[~self.customer].tolist(), *self.end_s[~self.customer].tolist()}
        for installation in self.installations:
            if installation.moves:
                times |= {installation.installed_s, installation.removed_s}
        return sorted(filter(math.isfinite, times))

    def boundary_changes(self) -> list[float]:
        """The layout changes that make it another area. A few customers who move do not."""
        times = {*self.start_s[~self.customer].tolist(), *self.end_s[~self.customer].tolist()}
        moved = (one for one in self.installations if one.moves)
        moves = Counter(time_s for one in moved for time_s in (one.installed_s, one.removed_s))
        many = _MANY_MOVED * self.customer.sum()
        times |= {time_s for time_s, count in moves.items() if count >= many}
        return sorted(filter(math.isfinite, times))

    def differs_from_s(self, text: str) -> float:
        """The first time at which this list and an earlier one, given as its `text`, differ."""
        versions: dict[tuple[object, ...], list[Installation]] = defaultdict(list)
        old = Counter(Installation(*row) for row in json.loads(text))
        new, lasting = Counter(iter(self.installations)), Installation._fields.index("removed_s")
        for installation in (old - new) + (new - old):
            versions[*installation[:lasting], installation.factor, installation.two_way].append(
                installation
            )
        times = [
            min(installation.removed_s for installation in installations)
            if len(installations) == 2
            else installations[0].installed_s
            for installations in versions.values()
        ]
        return min(times, default=math.inf) - MARGIN_S

    def assign(self, found: Registers, start_s: float, end_s: float) -> Readings:
        """Give a span's readings, and the list's opening and closing ones, to their points."""
        firsts = np.flatnonzero(run_starts(found.meter))
        matched, installation, code = self._match(found, found.meter[firsts].tolist())
        counts = (np.append(firsts[1:], len(found.meter)) - firsts)[matched]
        rows = _ranges(firsts[matched], counts)
        _, _, time_s, volume_m3, resolution_m3, flags = found.select(rows)
        resolution_m3[np.isnan(resolution_m3)] = 0
        installation, code = installation.repeat(counts), code.repeat(counts)
        columns = np.array((installation, time_s, volume_m3, resolution_m3, code, flags))
        if len(self._stated):
            due = (self._stated[:, 1] >= start_s) & (self._stated[:, 1] < end_s)
            columns = np.hstack((columns, self._stated[due].T))
        installations = columns[0].astype(int)
        if self._has_factors:
            factor = self._factor[installations]
            columns[2:4] *= factor, np.abs(factor)
        registers = Readings(self._point_of[installations], installations, *columns[1:])
        return self._in_order(registers) if len(installations) else registers

    def _match(self, found: Registers, heard: list[int]) -> tuple[Integers, Integers, Integers]:
        """The pairs of a place in `heard` and an installation, and the maker if none is listed."""
        ids, makers = zip(*map(found.meters.__getitem__, heard), strict=True) if heard else ((), ())
        # An id that is heard from several makers has several places, side by side.
        firsts = dict(zip(ids[::-1], range(len(ids) - 1, -1, -1), strict=True))
        ends = dict(zip(ids, range(1, len(ids) + 1), strict=True))
        first, end = (_integers(map(one.get, self._ids, repeat(0))) for one in (firsts, ends))
        place, installation = _ranges(first, end - first), np.arange(len(end)).repeat(end - first)
        maker, listed = _maker_codes(makers)[place], _maker_codes(self._makers)[installation]
        fits = (listed == maker) | (listed == 0) | (maker == 0)
        return place[fits], installation[fits], (maker * (listed == 0))[fits]

    def _in_order(self, registers: Readings) -> Readings:
        """Keep readings within their installations, one for each moment."""
        _, installation, time_s, volume_m3, *_ = registers
        kept = (time_s >= self._heard_in[0, installation]) & (
            time_s <= self._heard_in[1, installation]
        )
        kept &= np.isfinite(volume_m3)
        onward = np.diff(installation)
        if kept.all() and ((onward > 0) | ((onward == 0) & (np.diff(time_s) > 0))).all():
            return registers
        order = np.lexsort((volume_m3, time_s, installation))
        order = order[kept[order]]
        repeats = (np.diff(installation[order]) == 0) & (np.diff(time_s[order]) == 0)
        return registers.select(order[~np.append(repeats, False)[: len(order)]])


class ListedPoints:
    """A district's rows of the meter list. The process that needs its supply points builds them."""

    def __init__(self, meters: MeterList, district: str) -> None:
        self._district, self._moved = district, meters.moved
        self._columns = meters.columns_of(district)

    def meter_ids(self) -> set[str]:
        return set(self._columns(["meter_id"])[0]) - {""}

    @cached_property
    def points(self) -> SupplyPoints:
        names = [name for name in Installation._fields if name not in ("sign", "own", "moves")]
        *listed, homes, roles = self._columns([*names, "district", "role"])
        column = dict(zip(names, listed, strict=True))
        for name in ("installed_s", "removed_s", "factor"):
            column[name] = list(map(float, column[name]))
        column["own"] = [home == self._district for home in homes]
        column["sign"] = [
            SIGNS[role] if own else -1 for role, own in zip(roles, column["own"], strict=True)
        ]
        dates = zip(column["installed_s"], column["removed_s"], strict=True)
        column["moves"] = [
            meter_id in self._moved and span != _ALWAYS
            for meter_id, span in zip(column["meter_id"], dates, strict=True)
        ]
        return SupplyPoints(Installations([column[name] for name in Installation._fields]))


def _by_point(installations: Installations) -> tuple[list[int], list[int]]:
    """The installations' places in the order of their points, and where each point begins."""
    column = dict(zip(Installation._fields, installations.columns, strict=True))
    keys = list(zip(*installations.columns[:4], strict=True))
    ordered = sorted(range(len(keys)), key=keys.__getitem__)
    undated = column["installed_s"].count(-math.inf), column["removed_s"].count(math.inf)
    if min(undated) == len(keys):
        return ordered, list(range(len(keys)))
    spans = list(zip(column["installed_s"], column["removed_s"], strict=True))
    order = [one for one in ordered if spans[one] == _ALWAYS]
    firsts = list(range(len(order)))
    points: list[list[int]] = []
    at_point: dict[tuple[str, int], list[list[int]]] = defaultdict(list)
    for one in (one for one in ordered if spans[one] != _ALWAYS):
        installed_s, _, name, sign = keys[one]
        before = at_point[name, sign] if name else []
        point = next(
            (t for t in before if 0 <= installed_s - spans[t[-1]][1] <= _LONGEST_SWAP_S), None
        )
        if point is None:
            before.append(point := [])
            points.append(point)
        point.append(one)
    for point in points:
        firsts.append(len(order))
        order += point
    return order, firsts


def _ranges(firsts: Integers, counts: Integers) -> Integers:
    """Runs of consecutive numbers, end to end."""
    numbers: Integers = np.arange(counts.sum()) + (firsts - counts.cumsum() + counts).repeat(counts)
    return numbers


def _integers(values: Iterable[int]) -> Integers:
    return np.fromiter(values, np.int64)


def _numbers(values: tuple[float | None, ...]) -> Floats:
    """None becomes NaN. Most columns of a list have one value throughout."""
    if values and values.count(values[0]) == len(values):
        return np.array(values[:1], dtype=float).repeat(len(values))
    return np.array(values, dtype=float)


def _code(*parts: object) -> float:
    """A stable number for a name, small enough for a float to hold exactly."""
    return float(int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=6).digest()))


def _maker_codes(makers: tuple[str, ...]) -> Integers:
    if makers and makers.count(makers[0]) == len(makers):
        return np.full(len(makers), _maker_code(makers[0]))
    return _integers(map(_maker_code, makers))


@cache
def _maker_code(maker: str) -> int:
    return int(_code(maker)) if maker else 0
