"""The water that each repair has saved, with no cubic metre counted twice."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import StrEnum
from itertools import pairwise

from analytics.leaks.results import Repair, RepairStatus
from analytics.savings.avoided import days_between
from analytics.savings.daily import measured_span
from analytics.savings.pressure import district_night_day_factor
from analytics.savings.tariffs import worth_of_days
from analytics.store.alarms import get_alarm
from analytics.store.leaks import repairs
from core.localtime import DAY_S, day_start_s, local_date, span_s
from core.site import Site
from core.storage.database import Database


class Standing(StrEnum):
    PENDING = "pending"
    NOT_CONFIRMED = "not_confirmed"
    HOLDING = "holding"
    RETURNED = "returned"
    EXPIRED = "expired"  # it held until the horizon


@dataclass(frozen=True, slots=True)
class Claim:
    """A repair claims the band of night flow that it removed, for as long as it holds."""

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
    """For each claim, spans of (start_s, end_s, m³/h). Where bands overlap, the newest wins.

    If the night flow rises and is repaired again, the same band is removed twice. The flow alone
    cannot show that it was another leak, so the band is credited once.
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


def repair_credits(site: Site, state: Database, first: date, last: date) -> list[Credit]:
    """The repairs made in the period or still earning credit in it, oldest first."""
    start_s, end_s = span_s(first, last, site.zone)
    by_district = defaultdict(list)
    for repair in repairs(state, end_s=end_s):
        by_district[repair.district].append(repair)
    credits = [
        credit
        for district, made in by_district.items()
        for credit in _district_credits(site, state, district, made, first, end_s)
        if max(credit.repaired_s, credit.credited_until_s or 0) >= start_s
    ]
    return sorted(credits, key=lambda credit: (credit.repaired_s, credit.district))


def _district_credits(
    site: Site, state: Database, district: str, made: list[Repair], first: date, end_s: float
) -> list[Credit]:
    if measured := measured_span(state, district):
        end_s = min(end_s, day_start_s(measured[1] + timedelta(days=1), site.zone))
    claims = {repair: claim for repair in made if (claim := _claim(site, repair, end_s))}
    shares = dict(zip(claims, share_out(list(claims.values())), strict=True))
    factor = district_night_day_factor(site, district)
    credits = []
    for repair in made:
        credit = Credit(
            district, repair.repaired_s, repair.reported, _standing(site, repair, end_s)
        )
        if repair.alarm_id is not None:
            finding = get_alarm(state, repair.alarm_id).finding
            credit = replace(credit, started_s=finding.started_s, raised_s=finding.raised_s)
        if repair in claims:
            daily_m3 = _daily_m3(site, shares[repair], factor)
            credit = replace(
                credit,
                recovered_m3h=repair.recovered_m3h,
                credited_until_s=claims[repair].end_s,
                period_m3=sum((m3 for day, m3 in daily_m3.items() if day >= first), 0.0),
                saved_m3=sum(daily_m3.values(), 0.0),
                money=worth_of_days(site.savings, daily_m3 or {first: 0.0}).money,
            )
        credits.append(credit)
    return credits


def _horizon_s(site: Site, repair: Repair) -> float:
    return repair.repaired_s + site.savings.repair_credit_days * DAY_S


def _claim(site: Site, repair: Repair, end_s: float) -> Claim | None:
    confirmed = repair.status in (RepairStatus.CONFIRMED, RepairStatus.RETURNED)
    if not confirmed or repair.before_m3h is None or not repair.recovered_m3h:
        return None
    until_s = max(
        min(end_s, _horizon_s(site, repair), repair.returned_s or end_s), repair.repaired_s
    )
    low_m3h = repair.before_m3h - repair.recovered_m3h
    return Claim(repair.repaired_s, until_s, low_m3h, repair.before_m3h)


def _standing(site: Site, repair: Repair, end_s: float) -> Standing:
    if repair.status in (RepairStatus.PENDING, RepairStatus.NOT_CONFIRMED):
        return Standing(repair.status.value)
    horizon_s = _horizon_s(site, repair)
    if repair.returned_s is not None and repair.returned_s < min(end_s, horizon_s):
        return Standing.RETURNED
    return Standing.EXPIRED if horizon_s < end_s else Standing.HOLDING


def _daily_m3(
    site: Site, spans: list[tuple[float, float, float]], night_day_factor: float
) -> dict[date, float]:
    daily_m3: dict[date, float] = defaultdict(float)
    for start_s, end_s, flow_m3h in spans:
        for day in days_between(local_date(start_s, site.zone), local_date(end_s, site.zone)):
            day_start, day_end = span_s(day, day, site.zone)
            if (seconds := min(end_s, day_end) - max(start_s, day_start)) > 0:
                daily_m3[day] += flow_m3h * night_day_factor * seconds / (day_end - day_start)
    return daily_m3
