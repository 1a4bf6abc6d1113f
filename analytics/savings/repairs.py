"""The water that each repair has saved, with no cubic metre counted twice."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from itertools import pairwise
from zoneinfo import ZoneInfo

from analytics.leaks.results import Repair, RepairStatus
from analytics.savings.avoided import days_between
from analytics.savings.tariffs import worth_of_days
from core.alarms import Finding
from core.localtime import DAY_S, local_date, span_s
from core.settings.savings import SavingsSettings


class Standing(StrEnum):
    PENDING = "pending"
    NOT_CONFIRMED = "not_confirmed"
    HOLDING = "holding"
    RETURNED = "returned"
    EXPIRED = "expired"  # it held for all of `repair_credit_days`


@dataclass(frozen=True, slots=True)
class Claim:
    """The range of night flow that a repair removed, and the time for which the repair held."""

    start_s: float
    end_s: float
    low_m3h: float
    high_m3h: float


@dataclass(frozen=True, slots=True)
class Credit:
    """A repair as it stood at the end of a period. Unconfirmed ones have no volumes."""

    district: str
    repaired_s: float
    reported: bool  # by a crew
    standing: Standing
    started_s: float | None = None  # None if the leak raised no alarm
    raised_s: float | None = None
    recovered_m3h: float | None = None
    credited_until_s: float | None = None
    period_m3: float | None = None
    saved_m3: float | None = None  # from the repair to the end of the period
    money: float | None = None


def share_out(claims: Sequence[Claim]) -> list[list[tuple[float, float, float]]]:
    """For each claim, spans of (start_s, end_s, m³/h). Where ranges overlap, the newest counts.

    If the night flow rises and is repaired again, the same range is removed twice. The flow alone
    cannot show that it was another leak, so the range is credited once.
    """
    shares: list[list[tuple[float, float, float]]] = [[] for _ in claims]
    times = sorted({time_s for claim in claims for time_s in (claim.start_s, claim.end_s)})
    for start_s, end_s in pairwise(times):
        active = [i for i, claim in enumerate(claims) if claim.start_s <= start_s < claim.end_s]
        edges = sorted({edge for i in active for edge in (claims[i].low_m3h, claims[i].high_m3h)})
        for low, high in pairwise(edges):
            if holders := [i for i in active if claims[i].low_m3h <= low < claims[i].high_m3h]:
                newest = max(holders, key=lambda i: claims[i].start_s)
                shares[newest].append((start_s, end_s, high - low))
    return shares


def district_credits(
    repairs: Mapping[Repair, Finding | None],
    first: date,
    end_s: float,
    *,
    night_day_factor: float,
    settings: SavingsSettings,
    zone: ZoneInfo,
) -> list[Credit]:
    """What one district's repairs, each given with its alarm, had saved by `end_s`."""
    claims = {repair: claim for repair in repairs if (claim := _claim(settings, repair, end_s))}
    shares = dict(zip(claims, share_out(list(claims.values())), strict=True))
    credits = []
    for repair, alarm in repairs.items():
        standing = _standing(settings, repair, end_s)
        credit = Credit(repair.district, repair.repaired_s, repair.reported, standing)
        if alarm is not None:
            credit = replace(credit, started_s=alarm.started_s, raised_s=alarm.raised_s)
        if repair in claims:
            daily_m3 = _daily_m3(shares[repair], night_day_factor, zone)
            credit = replace(
                credit,
                recovered_m3h=repair.recovered_m3h,
                credited_until_s=claims[repair].end_s,
                period_m3=sum((m3 for day, m3 in daily_m3.items() if day >= first), 0.0),
                saved_m3=sum(daily_m3.values(), 0.0),
                money=worth_of_days(settings, daily_m3 or {first: 0.0}).money,
            )
        credits.append(credit)
    return credits


def _expiry_s(settings: SavingsSettings, repair: Repair) -> float:
    return repair.repaired_s + settings.repair_credit_days * DAY_S


def _claim(settings: SavingsSettings, repair: Repair, end_s: float) -> Claim | None:
    confirmed = repair.status in (RepairStatus.CONFIRMED, RepairStatus.RETURNED)
    if not confirmed or repair.before_m3h is None or not repair.recovered_m3h:
        return None
    until_s = max(
        min(end_s, _expiry_s(settings, repair), repair.returned_s or end_s), repair.repaired_s
    )
    low_m3h = repair.before_m3h - repair.recovered_m3h
    return Claim(repair.repaired_s, until_s, low_m3h, repair.before_m3h)


def _standing(settings: SavingsSettings, repair: Repair, end_s: float) -> Standing:
    if repair.status in (RepairStatus.PENDING, RepairStatus.NOT_CONFIRMED):
        return Standing(repair.status.value)
    expiry_s = _expiry_s(settings, repair)
    if repair.returned_s is not None and repair.returned_s < min(end_s, expiry_s):
        return Standing.RETURNED
    return Standing.EXPIRED if expiry_s < end_s else Standing.HOLDING


def _daily_m3(
    spans: list[tuple[float, float, float]], night_day_factor: float, zone: ZoneInfo
) -> dict[date, float]:
    daily_m3: dict[date, float] = defaultdict(float)
    for start_s, end_s, flow_m3h in spans:
        for day in days_between(local_date(start_s, zone), local_date(end_s, zone)):
            day_start, day_end = span_s(day, day, zone)
            if (seconds := min(end_s, day_end) - max(start_s, day_start)) > 0:
                daily_m3[day] += flow_m3h * night_day_factor * seconds / (day_end - day_start)
    return daily_m3
