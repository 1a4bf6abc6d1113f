"""Load each district's results, and work out what lower losses and repairs have saved."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta

from analytics.jobs.pressures import measured_district
from analytics.joined import unions
from analytics.leaks.results import RepairStatus
from analytics.savings.avoided import LONG_OUTAGE_DAYS
from analytics.savings.period import (
    DailyResults,
    DistrictSavings,
    district_savings,
    unknown_savings,
)
from analytics.savings.pressure import district_night_day_factor
from analytics.savings.repairs import Credit, district_credits
from analytics.store.alarms import get_alarm
from analytics.store.balances import layout_changes
from analytics.store.corrections import listed_before
from analytics.store.daily import measured_days, measured_nights, measured_span
from analytics.store.exclusions import miscounts
from analytics.store.latest import district_names
from analytics.store.leaks import repairs
from analytics.volumes.supply_points import SupplyPoints
from core.localtime import day_start_s, local_date, span_s
from core.messages import N_, Message
from core.site import Site
from core.storage.database import Database

_MARGIN = timedelta(days=LONG_OUTAGE_DAYS)


def baseline_of(site: Site, district: str) -> tuple[date, date] | None:
    return site.district(district).baseline or site.savings.baseline


def night_day_factor(
    site: Site, state: Database, district: str, first: date | None, last: date
) -> float:
    """From the pressure measured on these days, if any was. No `first` means lately."""
    settings = measured_district(site, state, district, first, last)
    return district_night_day_factor(site.savings, settings)


def period_savings(
    site: Site,
    state: Database,
    first: date | None = None,
    last: date | None = None,
    names: Iterable[str] | None = None,
) -> list[DistrictSavings]:
    """One row per district. Only days after the baseline count; without dates, all of them."""
    joined = unions(site.districts)  # they have no nights; their members have the savings
    names = [one for one in names or district_names(state) if one not in joined]
    return [_savings(site, state, name, first, last or date.max) for name in names]


def _savings(
    site: Site, state: Database, name: str, first: date | None, last: date
) -> DistrictSavings:
    if (baseline := baseline_of(site, name)) is None:
        return unknown_savings(name, N_("No baseline is set."))
    if baseline[1] >= last:
        return unknown_savings(name, N_("The baseline period had not ended yet."))
    start = max(first or date.min, baseline[1] + timedelta(days=1))
    end = min(last, date.max - _MARGIN)
    nights = measured_nights(state, name, *baseline)
    reason = None
    if (changed := _redrawn(site, state, name, min(nights, default=date.max))) and changed <= end:
        text = N_("The district's boundary changed on {day:date}. Set a baseline after that day.")
        reason = Message(text, {"day": day_start_s(changed, site.zone)})
        if changed <= start:
            return DistrictSavings(district=name, reason=reason)
        end = changed - timedelta(days=1)
    around = (start - _MARGIN, end if reason else end + _MARGIN)
    wrong = miscounts(state, name, site.zone)
    before = DailyResults(nights, measured_days(site, state, name, *baseline), wrong)
    # The period's hours are slow to read, and of no use without a baseline of losses.
    days = measured_days(site, state, name, *around) if before.losses_m3h() else {}
    savings = district_savings(
        name,
        before,
        DailyResults(measured_nights(state, name, *around), days, wrong),
        (start, end),
        weeks_from=first,
        night_day_factor=night_day_factor(site, state, name, start, end),
        settings=site.savings,
    )
    return replace(savings, reason=reason) if reason else savings


def _redrawn(site: Site, state: Database, name: str, after: date) -> date | None:
    """The first day after this one on which the district became another area than it was."""
    if not any(local_date(time_s, site.zone) > after for time_s in layout_changes(state, name)):
        return None
    points = SupplyPoints(listed_before(state, name))
    days = (local_date(time_s, site.zone) for time_s in points.boundary_changes())
    return next((day for day in days if day > after), None)


def repair_credits(site: Site, state: Database, first: date, last: date) -> list[Credit]:
    """The repairs made in the period or still earning credit in it, oldest first."""
    names = {repair.district for repair in repairs(state)}
    credits = (one for name in names for one in repair_credits_of(site, state, name, first, last))
    return sorted(credits, key=lambda credit: (credit.repaired_s, credit.district))


def repair_credits_of(
    site: Site, state: Database, district: str, first: date, last: date
) -> list[Credit]:
    start_s, end_s = span_s(first, last, site.zone)
    made = {
        repair: get_alarm(state, repair.alarm_id).finding if repair.alarm_id else None
        for repair in repairs(state, district, end_s=end_s)
        if repair.status is not RepairStatus.UNCHECKED
    }
    if not made:
        return []
    if measured := measured_span(state, [district]):
        end_s = min(end_s, day_start_s(measured[1] + timedelta(days=1), site.zone))
    factor = night_day_factor(site, state, district, first, last)
    credits = district_credits(
        made, first, end_s, night_day_factor=factor, settings=site.savings, zone=site.zone
    )
    return [one for one in credits if max(one.repaired_s, one.credited_until_s or 0) >= start_s]
