"""Load each district's results, and work out what lower losses and repairs have saved."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta

from analytics.jobs.pressures import measured_district
from analytics.joined import unions
from analytics.leaks.results import Repair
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
from core.alarms import Finding
from core.localtime import day_start_s, local_date, span_s
from core.messages import N_, Message
from core.site import Site
from core.storage.database import Database

_MARGIN = timedelta(days=LONG_OUTAGE_DAYS)


def baseline_of(site: Site, district: str) -> tuple[date, date] | None:
    return site.district(district).baseline or site.savings.baseline


def period_savings(
    site: Site, state: Database, first: date | None = None, last: date | None = None
) -> list[DistrictSavings]:
    """One row per district. Only days after the baseline count; without dates, all of them."""
    joined = unions(site.districts)  # they have no nights; their members have the savings
    names = [name for name in district_names(state) if name not in joined]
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
    settings = measured_district(site, state, name, start, end)
    savings = district_savings(
        name,
        before,
        DailyResults(measured_nights(state, name, *around), days, wrong),
        (start, end),
        weeks_from=first,
        night_day_factor=district_night_day_factor(site.savings, settings),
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
    start_s, end_s = span_s(first, last, site.zone)
    by_district: dict[str, dict[Repair, Finding | None]] = defaultdict(dict)
    for repair in repairs(state, end_s=end_s):
        alarm = get_alarm(state, repair.alarm_id).finding if repair.alarm_id else None
        by_district[repair.district][repair] = alarm
    credits = []
    for name, made in by_district.items():
        until_s = end_s
        if measured := measured_span(state, [name]):
            until_s = min(end_s, day_start_s(measured[1] + timedelta(days=1), site.zone))
        settings = measured_district(site, state, name, first, last)
        factor = district_night_day_factor(site.savings, settings)
        credits += district_credits(
            made, first, until_s, night_day_factor=factor, settings=site.savings, zone=site.zone
        )
    current = (one for one in credits if max(one.repaired_s, one.credited_until_s or 0) >= start_s)
    return sorted(current, key=lambda credit: (credit.repaired_s, credit.district))
