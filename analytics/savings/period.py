"""Each district's savings over a period, from the stored nights and balances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from analytics.joined import unions
from analytics.savings.avoided import LONG_OUTAGE_DAYS, Estimate, Method, estimate
from analytics.savings.daily import district_names, measured_days, measured_nights
from analytics.savings.exclusions import Miscount, is_miscounted, miscounts
from analytics.savings.pressure import district_night_day_factor
from analytics.savings.tariffs import Worth, add_worth, sum_of_all, worth_of_days
from core.messages import N_, Message
from core.site import Site
from core.storage.database import Database

_MARGIN = timedelta(days=LONG_OUTAGE_DAYS)
_BALANCE_PREFERRED = 0.8  # its measured days, as a share of the night flow's

_Days = tuple[date, date]


@dataclass(frozen=True, slots=True, kw_only=True)
class Savings:
    """None is unknown."""

    avoided_m3: float | None = None  # weeks above the baseline count as zero
    net_m3: float | None = None  # weeks above the baseline count against
    uncertainty_m3: float | None = None
    energy_kwh: float | None = None
    money: float | None = None
    co2_t: float | None = None
    toe: float | None = None
    certificates: float | None = None
    net_money: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class DistrictSavings(Savings):
    district: str
    method: Method | None = None  # the one behind the figures
    baseline_m3h: float | None = None
    period_m3h: float | None = None
    days: int | None = None  # credited
    measured_days: int | None = None
    estimates: tuple[Estimate, ...] = ()  # by every method that the data allows
    reason: Message | None = None  # why there is no figure

    @property
    def chosen(self) -> Estimate | None:
        return next((one for one in self.estimates if one.method is self.method), None)


def baseline_of(site: Site, district: str) -> tuple[date, date] | None:
    return site.district(district).baseline or site.savings.baseline


def period_savings(
    site: Site, state: Database, first: date | None = None, last: date | None = None
) -> list[DistrictSavings]:
    """One row per district. Without dates, everything after the baseline."""
    joined = unions(site.districts)  # they have no nights; their members have the savings
    names = [name for name in district_names(state) if name not in joined]
    return [district_savings(site, state, name, first, last) for name in names]


def district_savings(
    site: Site, state: Database, district: str, first: date | None, last: date | None
) -> DistrictSavings:
    """Only days after the baseline earn credit."""
    if (baseline := baseline_of(site, district)) is None:
        return _unknown(district, N_("No baseline is set."))
    if baseline[1] >= (last or date.max):
        return _unknown(district, N_("The baseline period had not ended yet."))
    start = max(first or date.min, baseline[1] + timedelta(days=1))
    end = min(last or date.max, date.max - _MARGIN)
    around = (start - _MARGIN, end + _MARGIN)
    flows = _night_flows(site, state, district, around)
    if not (inside := [day for day in flows if start <= day <= end]):
        if measured_nights(state, district, start, end):
            return _unknown(district, N_("Its meters did not agree: see its alarms."))
        return _unknown(district, N_("No night of the period was measured."))
    first = first or inside[0]
    counted = (max(first, start), end)
    before = list(_night_flows(site, state, district, baseline).values())
    factor = district_night_day_factor(site, district)
    by_night = estimate(Method.NIGHT_FLOW, before, flows, first, counted, factor)
    if by_night is None:
        return _unknown(district, N_("Too few nights of the baseline period were measured."))
    by_balance = None
    if before := list(_losses(site, state, district, baseline).values()):
        losses = _losses(site, state, district, around)
        by_balance = estimate(Method.WATER_BALANCE, before, losses, first, counted, 24.0)
    if by_balance is None:
        return _priced(site, district, by_night, (by_night,))
    preferred = (
        site.savings.method == "auto"
        and by_balance.measured_days >= _BALANCE_PREFERRED * by_night.measured_days
        and by_balance.baseline_days >= _BALANCE_PREFERRED * by_night.baseline_days
    )
    return _priced(site, district, by_balance if preferred else by_night, (by_night, by_balance))


def total_savings(rows: Sequence[Savings]) -> Savings:
    """The sum over the districts that have a figure. Their errors are taken as independent."""
    known = [row for row in rows if row.avoided_m3 is not None]
    if not known:
        return Savings()
    worth = add_worth(Worth(r.energy_kwh, r.money, r.co2_t, r.toe, r.certificates) for r in known)
    return Savings(
        avoided_m3=sum_of_all(row.avoided_m3 for row in known),
        net_m3=sum_of_all(row.net_m3 for row in known),
        uncertainty_m3=math.hypot(*(row.uncertainty_m3 or 0.0 for row in known)),
        net_money=sum_of_all(row.net_money for row in known),
        **{name: getattr(worth, name) for name in Worth.__slots__},
    )


def _night_flows(site: Site, state: Database, name: str, span: _Days) -> dict[date, float]:
    flows = {key: night.mnf_m3h for key, night in measured_nights(state, name, *span).items()}
    return _without(flows, [one for one in miscounts(state, name, site.zone) if one.of_inflow])


def _losses(site: Site, state: Database, name: str, span: _Days) -> dict[date, float]:
    days = measured_days(site, state, name, *span)
    losses = {key: day.loss_m3h for key, day in days.items() if day.loss_m3h is not None}
    return _without(losses, miscounts(state, name, site.zone))


def _without(flows: dict[date, float], spells: list[Miscount]) -> dict[date, float]:
    """A slow meter or an open valve neither saves water nor loses it."""
    return {day: m3h for day, m3h in flows.items() if not is_miscounted(day, spells)}


def _unknown(district: str, reason: str) -> DistrictSavings:
    return DistrictSavings(district=district, reason=Message(reason))


def _priced(
    site: Site, district: str, chosen: Estimate, estimates: tuple[Estimate, ...]
) -> DistrictSavings:
    net_m3 = {
        week.first + timedelta(offset): week.net_m3 / week.days
        for week in chosen.weeks
        for offset in range(week.days)
    }
    worth = worth_of_days(site.savings, {day: max(m3, 0.0) for day, m3 in net_m3.items()})
    return DistrictSavings(
        district=district,
        avoided_m3=chosen.avoided_m3,
        net_m3=chosen.net_m3,
        uncertainty_m3=chosen.uncertainty_m3,
        net_money=worth_of_days(site.savings, net_m3).money,
        method=chosen.method,
        baseline_m3h=chosen.baseline_m3h,
        period_m3h=chosen.flow_m3h,
        days=chosen.days,
        measured_days=chosen.measured_days,
        estimates=estimates,
        **{name: getattr(worth, name) for name in Worth.__slots__},
    )
