"""One district's IWA water balance over a period, from the best source of customers' use."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from statistics import fmean

from analytics.savings.avoided import days_between
from analytics.savings.daily import Day, Night
from analytics.savings.tariffs import product
from core.billed_file import Billed
from core.settings.savings import AuditSettings

_MIN_DAYS_SHARE = 0.5  # assumed: a source of use must cover this share of the days with an inflow


class Source(StrEnum):
    BILLED = "billed"
    METERS = "meters"
    NIGHT_FLOW = "night_flow"  # use is unknown, so real losses come from night leakage
    ROUGH_NIGHT_FLOW = "rough_night_flow"  # and the night use is a rule of thumb


@dataclass(frozen=True, slots=True, kw_only=True)
class Volumes:
    """None is unknown."""

    input_m3: float | None = None  # net of exports
    billed_m3: float | None = None
    non_revenue_m3: float | None = None
    unbilled_m3: float | None = None
    losses_m3: float | None = None
    unauthorised_m3: float | None = None
    meter_error_m3: float | None = None
    apparent_m3: float | None = None
    real_m3: float | None = None


@dataclass(frozen=True, slots=True)
class Measured:
    days: tuple[date, ...]  # the volumes are of these days only
    source: Source | None
    volumes: Volumes


def iwa_balance(input_m3: float, billed_m3: float, shares: AuditSettings) -> Volumes:
    """Top down. A part whose share is not set stays unknown, and so within the real losses."""
    unbilled_m3 = product(input_m3, shares.unbilled_share)
    unauthorised_m3 = product(billed_m3, shares.unauthorised_share)
    meter_error_m3 = product(billed_m3, shares.meter_error_share)
    apparent = [m3 for m3 in (unauthorised_m3, meter_error_m3) if m3 is not None]
    losses_m3 = input_m3 - billed_m3 - (unbilled_m3 or 0.0)
    return Volumes(
        input_m3=input_m3,
        billed_m3=billed_m3,
        non_revenue_m3=input_m3 - billed_m3,
        unbilled_m3=unbilled_m3,
        losses_m3=losses_m3,
        unauthorised_m3=unauthorised_m3,
        meter_error_m3=meter_error_m3,
        apparent_m3=sum(apparent) if apparent else None,
        real_m3=losses_m3 - sum(apparent),
    )


def balance_from_use(
    days: Mapping[date, Day], billed: Iterable[Billed], shares: AuditSettings
) -> Measured | None:
    """From bills, or else from customers' meters. None if neither covers enough of the days.

    Nothing is extrapolated: a day without a known inflow and use is left out of every volume.
    """
    if not days:
        return Measured((), None, Volumes())
    metered = {
        key: (day.inflow_m3h - day.loss_m3h) * day.hours
        for key, day in days.items()
        if day.loss_m3h is not None
    }
    for source, use_m3 in ((Source.BILLED, _spread(billed, days)), (Source.METERS, metered)):
        if len(use_m3) >= _MIN_DAYS_SHARE * len(days):
            volumes = iwa_balance(_input_m3(days, use_m3), sum(use_m3.values()), shares)
            return Measured(tuple(sorted(use_m3)), source, volumes)
    return None


def balance_from_nights(
    days: Mapping[date, Day], members: Iterable[tuple[Collection[Night], float]]
) -> Measured:
    """Real losses, bottom up, from the nights and the night-day factor of each member district."""
    volumes = Volumes(input_m3=_input_m3(days, days))
    real_m3, source = 0.0, Source.NIGHT_FLOW
    for nights, night_day_factor in members:
        leakage_m3h = [night.leakage_m3h for night in nights if night.leakage_m3h is not None]
        # A night use as large as the whole night flow is wrong, so the leakage is unknown.
        if len(leakage_m3h) < _MIN_DAYS_SHARE * len(days) or fmean(leakage_m3h) <= 0:
            return Measured(tuple(days), None, volumes)
        real_m3 += fmean(leakage_m3h) * night_day_factor * len(days)
        if any(night.guessed for night in nights):
            source = Source.ROUGH_NIGHT_FLOW
    return Measured(tuple(days), source, replace(volumes, real_m3=real_m3))


def _input_m3(days: Mapping[date, Day], chosen: Iterable[date]) -> float:
    return sum(days[key].inflow_m3h * days[key].hours for key in chosen)


def _spread(billed: Iterable[Billed], days: Mapping[date, Day]) -> dict[date, float]:
    """Each bill evenly over its days; bills for the same day add up."""
    daily_m3: dict[date, float] = defaultdict(float)
    for bill in billed:
        for day in days_between(max(bill.first, min(days)), min(bill.last, max(days))):
            if day in days:
                daily_m3[day] += bill.volume_m3 / ((bill.last - bill.first).days + 1)
    return daily_m3
