"""Simulates a town's consumption and leaks, and the register that each meter then shows.

Each hour's volumes are whole litres and flow evenly through the hour, so the true balance is known
exactly. Only a burst begins and ends at its own moment.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import Meter, Role
from simulators.encoder import Format, Transmitter

Litres = NDArray[np.int64]

ZONE = ZoneInfo("Europe/Rome")
MEAN_USE_LH = 12.0  # the Osimo pilot billed 5.52 L/s to 1,650 customers
_MEAN_DRAW_L = 9.0
# Use by local hour, relative to the mean.
WEEKDAY_USE = (0.45, 0.25, 0.14, 0.10, 0.13, 0.30, 0.85, 1.55, 1.65, 1.55, 1.50, 1.40,
               1.40, 1.40, 1.20, 1.00, 1.00, 1.10, 1.30, 1.45, 1.40, 1.20, 0.95, 0.73)  # fmt: skip
_WEEKEND_USE = (0.55, 0.35, 0.18, 0.11, 0.12, 0.20, 0.45, 0.95, 1.50, 1.80, 1.85, 1.70,
                1.60, 1.50, 1.25, 1.00, 0.95, 1.05, 1.25, 1.35, 1.30, 1.15, 1.00, 0.84)  # fmt: skip
_CUSTOMER_FORMATS = (Format.MODE_5,) * 14 + (Format.PRIOS,) * 4 + (Format.MODE_7, Format.REAL_DATA)


@dataclass(frozen=True)
class District:
    name: str
    customers: int
    background_m3h: float  # the seepage that is always there
    fed_by: str = ""


PILOT = (
    District("M", 100, 0.30),
    District("M1", 110, 0.55, "M"),
    District("M2", 650, 1.90, "M"),
    District("M3", 140, 0.22, "M"),
    District("M4", 400, 1.00, "M"),
    District("M5", 250, 1.20, "M"),
)


@dataclass(frozen=True)
class Leak:
    """A leak without `growth_s` is a burst. With `customer`, it is behind that customer's meter."""

    district: str
    flow_m3h: float
    start_s: float = -math.inf
    repaired_s: float = math.inf
    growth_s: float = 0
    customer: int | None = None  # counted within the district

    def litres(self, hours_s: NDArray[np.int64]) -> Litres:
        begin = np.clip(self.start_s, hours_s, hours_s + HOUR_S)
        end = np.clip(self.repaired_s, hours_s, hours_s + HOUR_S)
        age_s = (begin + end) / 2 - self.start_s
        grown = np.clip(age_s / self.growth_s, 0, 1) if self.growth_s else 1
        volume_l: Litres = np.rint(1000 * self.flow_m3h * grown * (end - begin) / HOUR_S).astype(
            int
        )
        return volume_l


@dataclass(frozen=True)
class _Day:
    """Litres per hour, for 24 hours."""

    metered: Litres  # a column per meter
    consumption: Litres  # a column per district
    loss: Litres

    @cached_property
    def before(self) -> Litres:
        """What each meter has counted before each hour, and in the last row by the day's end."""
        return np.vstack([0 * self.metered[0], self.metered.cumsum(axis=0)])


class Town:
    """The same seed gives the same town and demand, whatever its leaks.

    `meters`, `transmitters` and the registers share one order: inlets first, then customers.
    A district comes after the one that feeds it.
    """

    def __init__(
        self,
        start_s: int,
        districts: Sequence[District] = PILOT,
        leaks: Sequence[Leak] = (),
        seed: int = 1,
    ) -> None:
        self.start_s = start_s - start_s % HOUR_S
        self.districts = tuple(districts)
        self.leaks = tuple(leaks)
        self.seed = seed
        self._index = {district.name: n for n, district in enumerate(districts)}
        self._first_customer = np.cumsum([0, *(district.customers for district in districts)])
        random = np.random.default_rng([seed, 0])
        self.meters, self.transmitters = _install_meters(self.districts, random)
        self._use_lh = MEAN_USE_LH * random.gamma(4, 1 / 4, self._first_customer[-1])
        self._day_starts_l = [random.integers(1_000, 900_000, len(self.meters))]
        self._day = lru_cache(maxsize=2)(self._make_day)

    def __reduce__(self) -> tuple[type["Town"], tuple[object, ...]]:
        """Another process makes the same town again; ciphers and caches cannot be sent."""
        return Town, (self.start_s, self.districts, self.leaks, self.seed)

    def registers_l(self, time_s: float) -> Litres:
        """What every meter shows at this time."""
        day, hour, share = self._place(time_s)
        while len(self._day_starts_l) <= day:
            passed = self._day(len(self._day_starts_l) - 1).before[-1]
            self._day_starts_l.append(self._day_starts_l[-1] + passed)
        today = self._day(day)
        running: Litres = today.before[hour] + (today.metered[hour] * share).astype(int)
        for leak, inlets, hour_s in self._bursts_in_hour(time_s):
            ran_s = np.clip(time_s, leak.start_s, leak.repaired_s) - max(leak.start_s, hour_s)
            evenly_l = leak.litres(np.array([hour_s]))[0] * share
            running[inlets] += round(1000 * leak.flow_m3h * ran_s / HOUR_S - evenly_l)
        return self._day_starts_l[day] + running

    def flows_lh(self, time_s: float) -> Litres:
        day, hour, _ = self._place(time_s)
        flows: Litres = self._day(day).metered[hour].copy()
        for leak, inlets, hour_s in self._bursts_in_hour(time_s):
            flow_lh = 1000 * leak.flow_m3h * (leak.start_s <= time_s < leak.repaired_s)
            flows[inlets] += round(flow_lh - leak.litres(np.array([hour_s]))[0])
        return flows

    def truth(self, end_s: float) -> pd.DataFrame:
        """inflow_m3 (net), consumption_m3 and loss_m3 by district and hour_s, up to `end_s`."""
        hours_s = np.arange(self.start_s, end_s - HOUR_S + 1, HOUR_S, dtype=int)
        days = (self._day(day) for day in range(len(hours_s) // 24 + 1))
        litres = np.concatenate([(day.consumption, day.loss) for day in days], axis=1)
        consumption, loss = (part[: len(hours_s)].T.ravel() / 1000 for part in litres)
        index = pd.MultiIndex.from_product(
            [list(self._index), list(hours_s)], names=["district", "hour_s"]
        )
        columns = {"inflow_m3": consumption + loss, "consumption_m3": consumption, "loss_m3": loss}
        return pd.DataFrame(columns, index)

    def _bursts_in_hour(self, time_s: float) -> Iterator[tuple[Leak, list[int], int]]:
        """Those that begin or end within this hour, with the inlets that they draw through."""
        hour_s = int(time_s - (time_s - self.start_s) % HOUR_S)
        for leak in self.leaks:
            changes = (hour_s < one < hour_s + HOUR_S for one in (leak.start_s, leak.repaired_s))
            if any(changes) and not leak.growth_s and leak.customer is None:
                inlets = [self._index[leak.district]]
                while feeder := self.districts[inlets[-1]].fed_by:
                    inlets.append(self._index[feeder])
                yield leak, inlets, hour_s

    def _place(self, time_s: float) -> tuple[int, int, float]:
        if time_s < self.start_s:
            raise ValueError("the town does not exist yet at that time")
        hours, rest_s = divmod(time_s - self.start_s, HOUR_S)
        return int(hours // 24), int(hours % 24), rest_s / HOUR_S

    def _make_day(self, day: int) -> _Day:
        hours_s = self.start_s + day * DAY_S + HOUR_S * np.arange(24)
        random = np.random.default_rng([self.seed, 1, day])
        pattern = np.array([_pattern(hour_s) for hour_s in hours_s.tolist()]) * random.normal(
            1, 0.025
        )
        draws = random.poisson(np.outer(pattern, self._use_lh) / _MEAN_DRAW_L)
        homes = np.rint(random.gamma(2 * draws, _MEAN_DRAW_L / 2)).astype(int)
        background_lh = [1000 * district.background_m3h for district in self.districts]
        loss = np.rint(background_lh * random.normal(1, 0.01, (24, 1))).astype(int)
        for leak in self.leaks:
            n = self._index[leak.district]
            if leak.customer is None:
                loss[:, n] += leak.litres(hours_s)
            else:
                homes[:, self._first_customer[n] + leak.customer] += leak.litres(hours_s)
        parts = np.split(homes, self._first_customer[1:-1], axis=1)
        consumption = np.column_stack([part.sum(axis=1) for part in parts])
        inlets = consumption + loss
        for n, district in reversed(list(enumerate(self.districts))):
            if district.fed_by:
                inlets[:, self._index[district.fed_by]] += inlets[:, n]
        return _Day(np.hstack([inlets, homes]), consumption, loss)


def pilot(share: float = 1) -> tuple[District, ...]:
    """The pilot's six districts, with this share of its customers and background leakage."""
    return tuple(
        District(d.name, max(round(d.customers * share), 1), d.background_m3h * share, d.fed_by)
        for d in PILOT
    )


def _pattern(hour_s: int) -> float:
    moment = datetime.fromtimestamp(hour_s, ZONE)
    return (_WEEKEND_USE if moment.weekday() >= 5 else WEEKDAY_USE)[moment.hour]


def _install_meters(
    districts: Sequence[District], random: np.random.Generator
) -> tuple[list[Meter], list[Transmitter]]:
    homes = [district for district in districts for _ in range(district.customers)]
    places = [(60_000_001 + n, d, Role.INLET, Format.MODE_7) for n, d in enumerate(districts)] + [
        (70_000_001 + n, d, Role.CUSTOMER, _CUSTOMER_FORMATS[n % len(_CUSTOMER_FORMATS)])
        for n, d in enumerate(homes)
    ]
    meters, transmitters = [], []
    for number, district, role, form in places:
        key = random.bytes(16) if form in (Format.MODE_5, Format.MODE_7) else b""
        transmitter = Transmitter(str(number), form, key)
        transmitters.append(transmitter)
        meters.append(
            Meter(
                meter_id=str(number),
                district=district.name,
                role=role,
                point=str(number),
                manufacturer=transmitter.manufacturer,
                key=key or None,
                from_district=district.fed_by if role is Role.INLET else "",
                address=f"Street {number % 10_000 // 40 + 1}, no. {number % 40 + 1}"
                if role is Role.CUSTOMER
                else "",
            )
        )
    return meters, transmitters
