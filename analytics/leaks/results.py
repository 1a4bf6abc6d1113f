"""The records that leak detection gives: status, repairs and trends."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from core.alarms import NETWORK_LEAKS, Kind

# The kinds of alarm that leak detection raises.
KINDS = (*NETWORK_LEAKS, Kind.RISING_NIGHT_FLOW, Kind.BOUNDARY, Kind.UNDER_READING)


class Status(StrEnum):
    LEARNING = "learning"  # too few days to raise an alarm
    PROVISIONAL = "provisional"  # alarms are raised, but on a short history
    WATCHED = "watched"  # enough history for full confidence


class Basis(StrEnum):
    INFLOW = "inflow"
    LOSS = "loss"  # inflow less the customers' measured use


class RepairStatus(StrEnum):
    PENDING = "pending"
    CONFIRMED = "confirmed"
    NOT_CONFIRMED = "not_confirmed"
    RETURNED = "returned"
    UNCHECKED = "unchecked"  # reported, but its kind or a change of pressure hides it at night


@dataclass(frozen=True, slots=True)
class Watch:
    """The status of leak detection in a district."""

    district: str
    status: Status
    basis: Basis
    days_learned: int
    judged_s: float | None  # end of the last hour that could have raised an alarm
    smallest_leak_m3h: float | None  # a steady leak of this size would now raise an alarm in days


@dataclass(frozen=True, slots=True)
class Repair:
    id: int
    district: str
    alarm_id: int | None
    repaired_s: float
    reported: bool  # by a crew; otherwise seen in the night flow alone
    status: RepairStatus
    before_m3h: float | None = None
    after_m3h: float | None = None
    recovered_m3h: float | None = None
    confirmed_s: float | None = None
    returned_s: float | None = None


@dataclass(frozen=True, slots=True)
class Rise:
    """A rate of rise in m³/h per 30 days, with its 95% interval."""

    rate: float
    low: float
    high: float

    @property
    def direction(self) -> int:
        """1 rising, -1 falling, 0 when the interval includes no change."""
        return (self.low > 0) - (self.high < 0)


@dataclass(frozen=True, slots=True)
class Trend:
    """A district's present night flow (the median of the last nights) and its rate of rise."""

    district: str
    date: date  # of the last usable night
    nights: int  # usable nights behind the rises
    mnf_m3h: float | None
    night_use_m3h: float | None
    leakage_m3h: float | None
    mnf_rise: Rise | None
    night_use_rise: Rise | None
    leakage_rise: Rise | None
    lowest_m3h: float | None  # the best week of the past year
    recoverable_m3h: float | None  # the present flow less that of the best week
