"""Sums per hour that can simply be added up over days, and the balance that follows from them."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Self

import numpy as np

from analytics.balance import Hours
from analytics.hours import Flags, Floats
from core.localtime import HOUR_S

_SIGMAS_95 = 1.96  # standard deviations in half the 95% interval of a normal distribution
TINY = 1e-6  # less is rounding noise

# Tuning values, all assumed.
_PATTERN_ERROR = 0.15  # of a volume that is shared by the daily pattern
DRAW_M3 = 0.05  # one draw of water; chance draws add variance to unmeasured use
_PEER_PRIOR_M3 = 0.75  # measured use at which neighbours count as much as the usual pattern
_MOST_PEER_FACTOR = 2  # how far measured neighbours may move an estimate, up or down
_LEAST_KNOWN_SHARE, _ENOUGH_KNOWN = 0.2, 20  # of the customers; either allows an estimate
_MOST_UNMEASURED_H = 0.02  # of the boundary meters' hour, before the inflow is an estimate
# It is one too if the resolution is above this share of the hour's supply, and above this volume.
COARSEST_STEP, _FINE_RESOLUTION_M3 = 0.5, 0.02


class Sum(IntEnum):
    """The rows of `HourlySums`. Counts are in meter-hours. The order is stored: add at the end."""

    BOUNDARY = 0
    INLETS = auto()
    BOUNDARY_KNOWN = auto()
    BOUNDARY_MEASURED = auto()
    BOUNDARY_RESOLUTION_SQUARED = auto()
    SUPPLIED_M3 = auto()
    EXPORTED_M3 = auto()
    CUSTOMERS = auto()
    MEASURED = auto()
    MEASURED_M3 = auto()
    MEASURED_USUAL_M3H = auto()
    MEASURED_VARIANCE = auto()
    SPREAD = auto()  # the volume is known, but not its hour
    SPREAD_M3 = auto()
    ESTIMATED = auto()  # only the customer's usual flow is known
    ESTIMATED_USUAL_M3H = auto()
    PATTERN = auto()  # the hour's usual use, relative to the mean
    TYPICAL_M3H = auto()  # the mean use of an ordinary customer
    MISCOUNTED = auto()  # customers whose impossible volume is in the rows above


@dataclass
class HourlySums:
    start_s: int
    rows: Floats

    @classmethod
    def empty(cls, start_s: int, end_s: int) -> Self:
        return cls(start_s, np.zeros((len(Sum), (end_s - start_s) // HOUR_S)))

    @classmethod
    def total(cls, parts: Sequence["HourlySums"], start_s: int, end_s: int) -> Self:
        total = cls.empty(start_s, end_s)
        for part in parts:
            first_s, last_s = max(start_s, part.start_s), min(end_s, part.end_s)
            if first_s < last_s:
                total.during(first_s, last_s)[:] += part.during(first_s, last_s)
        return total

    @classmethod
    def from_bytes(cls, blob: bytes) -> Self:
        start_s, count = struct.unpack_from("<qq", blob)
        sums = np.frombuffer(zlib.decompress(blob[16:]), "<f8").reshape(-1, count)
        rows = np.zeros((len(Sum), count))
        rows[: len(sums)] = sums  # earlier versions stored fewer rows
        return cls(start_s, rows)

    def to_bytes(self, *, lasting: bool) -> bytes:
        """Only what is kept for long is worth compressing."""
        packed = zlib.compress(self.rows.astype("<f8").tobytes(), int(lasting))
        return struct.pack("<qq", self.start_s, self.rows.shape[1]) + packed

    @property
    def end_s(self) -> int:
        return self.start_s + HOUR_S * int(self.rows.shape[1])

    def during(self, start_s: int, end_s: int) -> Floats:
        return self.rows[:, (start_s - self.start_s) // HOUR_S : (end_s - self.start_s) // HOUR_S]

    def rounded(self) -> Floats:
        """The rows, without the noise that depends on the order of summing."""
        return np.round(self.rows, 9)

    def hours(self) -> Hours:
        """The balance, if these sums are the total of every day that adds to their hours."""
        sums = self.rounded()
        known = (sums[Sum.INLETS] > 1 - TINY) & (
            sums[Sum.BOUNDARY] - sums[Sum.BOUNDARY_KNOWN] < TINY
        )
        supplied_m3 = np.where(known, sums[Sum.SUPPLIED_M3], np.nan)
        resolution_m3 = np.where(
            known, np.sqrt(np.maximum(sums[Sum.BOUNDARY_RESOLUTION_SQUARED], 0)), np.nan
        )
        estimated = known & (
            (sums[Sum.BOUNDARY] - sums[Sum.BOUNDARY_MEASURED] > _MOST_UNMEASURED_H)
            | (resolution_m3 > np.maximum(COARSEST_STEP * np.abs(supplied_m3), _FINE_RESOLUTION_M3))
        )
        consumption_m3 = _consumption_m3(sums)
        unmeasured_m3 = np.abs(consumption_m3 - sums[Sum.MEASURED_M3])
        variance = (
            (_PATTERN_ERROR * unmeasured_m3) ** 2
            + DRAW_M3 * np.round(unmeasured_m3, 7)
            + np.maximum(sums[Sum.MEASURED_VARIANCE], 0)
            + np.where(estimated, _PATTERN_ERROR * supplied_m3, 0) ** 2
            + rounding_variance(np.where(known, resolution_m3, 0))
        )
        customers = np.where(sums[Sum.CUSTOMERS] > 0, sums[Sum.CUSTOMERS], np.nan)
        sound = sums[Sum.MISCOUNTED] < TINY
        unknown = Hours.unknown(self.start_s, self.end_s)
        return unknown._replace(
            inflow_m3=supplied_m3 - sums[Sum.EXPORTED_M3],
            consumption_m3=consumption_m3,
            coverage=np.clip(sums[Sum.MEASURED] / customers, 0, sound),
            registered=np.clip((sums[Sum.MEASURED] + sums[Sum.SPREAD]) / customers, 0, sound),
            inflow_estimated=estimated.astype(float),
            supplied_m3=supplied_m3,
            uncertainty_m3=_SIGMAS_95 * np.sqrt(variance),
            inflow_step_m3=resolution_m3,
        )


def rounding_variance(resolution_m3: Floats) -> Floats:
    """Of the difference of two readings, each with a uniform error of variance step² / 12."""
    return resolution_m3**2 / 6


def missing_use(sums: Floats) -> tuple[Floats, Floats, Flags]:
    """For each hour, what is needed to estimate the customers whose registers say nothing.

    These are the factor on a silent customer's usual flow, the use in m³ of a customer who was
    never heard, and whether enough customers are known for any estimate.
    """
    counted = sums[Sum.MEASURED] + sums[Sum.SPREAD]
    # On a hot day the silent customers use more than usual, as their measured neighbours do.
    expected_m3 = sums[Sum.MEASURED_USUAL_M3H] * sums[Sum.PATTERN]
    today = (sums[Sum.MEASURED_M3] + _PEER_PRIOR_M3) / (expected_m3 + _PEER_PRIOR_M3)
    factor = sums[Sum.PATTERN] * np.clip(today, 1 / _MOST_PEER_FACTOR, _MOST_PEER_FACTOR)
    typical_m3 = np.where(
        sums[Sum.TYPICAL_M3H] > 0,
        sums[Sum.TYPICAL_M3H] * factor,
        (sums[Sum.MEASURED_M3] + sums[Sum.SPREAD_M3]) / np.maximum(counted, TINY),
    )
    sound = sums[Sum.MISCOUNTED] < TINY
    needed = np.clip(_LEAST_KNOWN_SHARE * sums[Sum.CUSTOMERS] - TINY, TINY, _ENOUGH_KNOWN)
    return factor, typical_m3, (counted + sums[Sum.ESTIMATED] > needed) & sound


def _consumption_m3(sums: Floats) -> Floats:
    """Counted use, plus the usual use of silent customers and a typical use for the others."""
    factor, typical_m3, enough = missing_use(sums)
    counted_m3 = sums[Sum.MEASURED_M3] + sums[Sum.SPREAD_M3]
    known = sums[Sum.MEASURED] + sums[Sum.SPREAD] + sums[Sum.ESTIMATED]
    unheard = np.maximum(sums[Sum.CUSTOMERS] - known, 0)
    total_m3 = counted_m3 + sums[Sum.ESTIMATED_USUAL_M3H] * factor + unheard * typical_m3
    return np.where(enough, total_m3, np.nan)
