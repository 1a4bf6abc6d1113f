"""Load each district's results and bills, and audit them."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import TypeVar

from analytics.audit.period import AuditedArea, SiteAudit, audited_area, site_audit
from analytics.audit.water_balance import balance_from_nights, balance_from_use
from analytics.jobs.pressures import measured_district
from analytics.joined import unions
from analytics.savings.exclusions import Miscount, is_miscounted
from analytics.savings.pressure import district_night_day_factor
from analytics.savings.tariffs import sum_of_all
from analytics.store.daily import measured_days, measured_nights
from analytics.store.exclusions import miscounts
from analytics.store.latest import district_names
from core.billed_file import Billed, read_billed
from core.errors import InputError
from core.site import Site
from core.storage.database import Database
from core.storage.renames import former_names

AUDIT_DAYS = 365  # by default, because the IWA balance and its indicators are yearly

T = TypeVar("T")


def audit_period(site: Site, state: Database, first: date, last: date) -> SiteAudit:
    return site_audit(audited_areas(site, state, first, last), first, last, union_of(site))


def union_of(site: Site) -> dict[str, str]:
    return {one: union for union, members in unions(site.districts).items() for one in members}


def audited_areas(
    site: Site, state: Database, first: date, last: date, names: Iterable[str] | None = None
) -> dict[str, AuditedArea]:
    """Districts that are joined for part of the day are audited as one, under the union's name."""
    joined, union = unions(site.districts), union_of(site)
    audited_as = {name: union.get(name, name) for name in district_names(state)}
    former = former_names(state, audited_as).items()  # old bills keep a district's old name
    billed = _billed(
        site, audited_as | {old: audited_as[new] for old, new in former if new in audited_as}
    )
    areas = {}
    for area in sorted(billed.keys() & (names or billed)):
        members = {
            name: measured_district(site, state, name, first, last)
            for name in joined.get(area, (area,))
        }
        wrong = [one for name in {area, *members} for one in miscounts(state, name, site.zone)]
        all_days = measured_days(site, state, area, first, last)
        days = _while_meters_agreed(all_days, wrong)
        measured = balance_from_use(days, billed[area], site.audit)
        if measured is None:
            of_members = (measured_nights(state, name, first, last) for name in members)
            nights = (_while_meters_agreed(one, wrong).values() for one in of_members)
            factors = (district_night_day_factor(site.savings, one) for one in members.values())
            measured = balance_from_nights(days, zip(nights, factors, strict=True))
        left_out = len(all_days) - len(days)
        connections = sum_of_all(site.district(name).connections for name in members)
        areas[area] = audited_area(
            measured, [*members.values()], connections, left_out, site.savings
        )
    return areas


def _while_meters_agreed(by_day: Mapping[date, T], wrong: list[Miscount]) -> dict[date, T]:
    return {day: one for day, one in by_day.items() if not is_miscounted(day, wrong)}


def _billed(site: Site, audited_as: Mapping[str, str]) -> dict[str, list[Billed]]:
    billed: dict[str, list[Billed]] = {name: [] for name in audited_as.values()}
    for bill in read_billed(site.audit.billed) if site.audit.billed and billed else ():
        if bill.district not in audited_as:
            raise InputError(f"{site.audit.billed}: there is no district {bill.district!r}")
        billed[audited_as[bill.district]].append(bill)
    return billed
