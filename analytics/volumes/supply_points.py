"""A district's meter list as tracks: one for each stay of a supply point, across meter swaps."""

import hashlib
import json
import marshal
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import chain
from operator import itemgetter
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from analytics.hours import Floats, Integers
from core.localtime import DAY_S
from core.meters.meter_list import MeterList, Role

# Readings this far outside a stay still close its first and last hour.
MARGIN_S = DAY_S

_SIGNS = {Role.INLET: 1, Role.OUTLET: -1, Role.CUSTOMER: 0}


class Stay(NamedTuple):
    """What a district's balance needs of one row of the meter list."""

    installed_s: float
    meter_id: str
    point: str
    sign: int  # 1 brings water in, -1 takes it out, 0 is a customer
    manufacturer: str
    own: bool  # False for the inlet of a district that this one feeds
    register_m3: float | None
    max_flow_m3h: float | None
    opening_m3: float | None
    removed_s: float
    closing_m3: float | None
    moves: bool  # the meter also serves another district at another time


class Registers(NamedTuple):
    """Readings, ordered by track and time."""

    track: Integers
    stay: Integers
    time_s: Floats
    volume_m3: Floats
    step_m3: Floats  # the resolution, or 0
    maker: Floats  # a code, or 0
    flags: Floats  # MeterFlag bits

    def select(self, chosen: np.ndarray) -> "Registers":
        return Registers._make(column[chosen] for column in self)


class Tracks:
    """Made anew for every run, so what an ordinary run does not need is left until asked for."""

    def __init__(self, stays: Sequence[Stay]) -> None:
        self.stays, firsts = _in_tracks(stays)
        self.first_stay = np.array(firsts, dtype=int)
        lengths = np.diff(self.first_stay, append=len(stays))
        self.last_stay = self.first_stay + lengths - 1
        self._track_of = np.repeat(np.arange(len(firsts)), lengths)

        columns = list(zip(*self.stays, strict=True)) or [()] * len(Stay._fields)
        column = dict(zip(Stay._fields, columns, strict=True))
        # Version 2 gives equal bytes for equal values.
        self.digest = hashlib.sha256(marshal.dumps(columns, 2)).hexdigest()
        installed_s, removed_s = np.array(column["installed_s"]), np.array(column["removed_s"])
        self.start_s, self.end_s = installed_s[self.first_stay], removed_s[self.last_stay]
        self.sign = np.array(column["sign"], dtype=int)[self.first_stay]
        self.customer = self.sign == 0
        self.own_gate = np.array(column["own"], dtype=bool)[self.first_stay] & ~self.customer
        self.max_flow_m3h = _numbers(column["max_flow_m3h"])

        self._makers = column["manufacturer"]
        self._ids = column["meter_id"]
        self.meter_ids = set(self._ids) - {""}

        ends_s = np.stack((installed_s, removed_s))
        ends_m3 = np.stack((_numbers(column["opening_m3"]), _numbers(column["closing_m3"])))
        stated = np.isfinite(ends_s) & ~np.isnan(ends_m3)
        self._stated = np.zeros((stated.sum(), len(Registers._fields) - 1))
        self._stated.T[:3] = stated.nonzero()[1], ends_s[stated], ends_m3[stated]
        self._heard_in = ends_s
        self._heard_in[0, self.first_stay] -= MARGIN_S * ~stated[0, self.first_stay]
        self._heard_in[1, self.last_stay] += MARGIN_S * ~stated[1, self.last_stay]

    @classmethod
    def of_district(cls, meters: MeterList, district: str) -> Self:
        def moves(meter_id: str, home: str) -> bool:
            return bool(meter_id) and any(row.district != home for row in meters.find(meter_id))

        stays = [
            Stay(
                float(m.installed_s),
                m.meter_id,
                m.point,
                _SIGNS[m.role] if m.district == district else -1,
                m.manufacturer,
                m.district == district,
                m.register_m3,
                m.max_flow_m3h,
                m.opening_m3,
                float(m.removed_s),
                m.closing_m3,
                (m.installed_s > -math.inf or m.removed_s < math.inf)
                and moves(m.meter_id, m.district),
            )
            for m in meters.of_district(district)
        ]
        return cls(stays)

    @cached_property
    def keys(self) -> Floats:
        """They tell a track again after the list has changed."""
        return np.array([_code(*self.stays[stay][:4]) for stay in self.first_stay])

    @property
    def text(self) -> str:
        return json.dumps(self.stays)

    def device(self, stay: int) -> float:
        return _code(self.stays[stay].meter_id, self.stays[stay].manufacturer)

    def point(self, track: int) -> str:
        point: str = self.stays[self.first_stay[track]].point
        return point

    def __len__(self) -> int:
        return len(self.first_stay)

    @property
    def lasting_customers(self) -> int:
        return int(np.count_nonzero(self.customer & np.isinf(self.end_s)))

    def layout_changes(self) -> list[float]:
        """Times at which the district itself changes, and its inflow with it."""
        times = {*self.start_s[~self.customer].tolist(), *self.end_s[~self.customer].tolist()}
        for stay in self.stays:
            if stay.moves:
                times |= {stay.installed_s, stay.removed_s}
        return sorted(filter(math.isfinite, times))

    def differs_from_s(self, text: str) -> float:
        """The first time whose readings an earlier list, given as its `text`, took otherwise."""
        versions: dict[tuple[object, ...], list[Stay]] = defaultdict(list)
        old, new = Counter(map(Stay._make, json.loads(text))), Counter(self.stays)
        for stay in (old - new) + (new - old):
            versions[stay[: Stay._fields.index("removed_s")]].append(stay)
        times = [
            min(stay.removed_s for stay in stays) if len(stays) == 2 else stays[0].installed_s
            for stays in versions.values()
        ]
        return min(times, default=math.inf) - MARGIN_S

    def assign(self, frame: pd.DataFrame, start_s: float, end_s: float) -> Registers:
        """Give the store's readings of a span, and those that the list states, to their tracks."""
        ids, makers = (np.asarray(frame[name].array) for name in ("meter_id", "manufacturer"))
        changes = (ids[1:] != ids[:-1]) | (makers[1:] != makers[:-1])
        firsts = np.flatnonzero(np.append(len(ids) > 0, changes))
        runs: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for run, (meter_id, maker) in enumerate(zip(ids[firsts], makers[firsts], strict=True)):
            runs[meter_id].append((run, maker))
        matches = [
            (run, index, 0 if listed else _maker_code(maker))
            for index, (meter_id, listed) in enumerate(zip(self._ids, self._makers, strict=True))
            for run, maker in runs.get(meter_id, ())
            if listed == maker or not listed or not maker
        ]
        matched, stay, code = np.fromiter(chain.from_iterable(matches), int).reshape(-1, 3).T
        counts = np.diff(firsts, append=len(ids))[matched]
        rows = np.arange(counts.sum()) + np.repeat(
            firsts[matched] - counts.cumsum() + counts, counts
        )
        time_s, volume_m3, step_m3, flags = (
            frame[name].to_numpy()[rows]
            for name in ("time_s", "volume_m3", "resolution_m3", "flags")
        )
        step_m3[np.isnan(step_m3)] = 0
        stay, code = stay.repeat(counts), code.repeat(counts)
        columns = np.stack((stay, time_s, volume_m3, step_m3, code, flags))
        if len(self._stated):
            due = (self._stated[:, 1] >= start_s) & (self._stated[:, 1] < end_s)
            columns = np.hstack((columns, self._stated[due].T))
        stays = columns[0].astype(int)
        registers = Registers(self._track_of[stays], stays, *columns[1:])
        return self._in_order(registers) if len(stays) else registers

    def _in_order(self, registers: Registers) -> Registers:
        """Keep readings within their stays, one for each moment."""
        _, stay, time_s, volume_m3, *_ = registers
        kept = (time_s >= self._heard_in[0, stay]) & (time_s <= self._heard_in[1, stay])
        kept &= np.isfinite(volume_m3)
        onward = np.diff(stay)
        if kept.all() and ((onward > 0) | ((onward == 0) & (np.diff(time_s) > 0))).all():
            return registers
        order = np.lexsort((volume_m3, time_s, stay))
        order = order[kept[order]]
        repeats = (np.diff(stay[order]) == 0) & (np.diff(time_s[order]) == 0)
        return registers.select(order[~np.append(repeats, False)[: len(order)]])


def _in_tracks(stays: Sequence[Stay]) -> tuple[list[Stay], list[int]]:
    """The stays in the order of their tracks, and where each track begins."""
    ordered = sorted(stays, key=itemgetter(0, 1, 2, 3))
    lasting = [s for s in ordered if s.installed_s == -math.inf and s.removed_s == math.inf]
    if len(lasting) == len(ordered):
        return lasting, list(range(len(lasting)))
    tracks: list[list[Stay]] = []
    at_point: dict[tuple[str, int], list[list[Stay]]] = defaultdict(list)
    for stay in (s for s in ordered if s.installed_s > -math.inf or s.removed_s < math.inf):
        before = at_point[stay.point, stay.sign] if stay.point else []
        track = next((t for t in before if 0 <= stay.installed_s - t[-1].removed_s <= DAY_S), None)
        if track is None:
            before.append(track := [])
            tracks.append(track)
        track.append(stay)
    firsts = list(range(len(lasting)))
    for track in tracks:
        firsts.append(len(lasting))
        lasting += track
    return lasting, firsts


def _numbers(values: tuple[float | None, ...]) -> Floats:
    if values.count(None) == len(values):
        return np.full(len(values), np.nan)
    return np.array(values, dtype=float)


def _code(*parts: object) -> float:
    """A stable number for a name, small enough for a float to hold exactly."""
    return float(int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=6).digest()))


@cache
def _maker_code(maker: str) -> int:
    return int(_code(maker)) if maker else 0
