"""The one set of figures behind the PDF, the workbook and the web page.

Everything is as it stood at the month's end, so that time passing alone changes nothing.
"""

import calendar
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import fmean

from analytics.advice.records import Advice
from analytics.audit.period import SiteAudit
from analytics.energy.diagnosis import Diagnosis
from analytics.energy.tables import latest_diagnosis
from analytics.jobs.advice import advise
from analytics.jobs.audit import audit_period
from analytics.jobs.pressures import measured_district
from analytics.jobs.savings import baseline_of, period_savings, repair_credits
from analytics.savings.avoided import MIN_BASELINE_DAYS
from analytics.savings.daily import Night
from analytics.savings.exclusions import Miscount
from analytics.savings.period import DistrictSavings, Savings, total_savings
from analytics.savings.pressure import district_n1, district_night_day_factor
from analytics.savings.repairs import Credit, Standing
from analytics.savings.tariffs import tariff_spans
from analytics.store.alarms import Selection, list_alarms, proved_meter_error
from analytics.store.balances import layout_changes
from analytics.store.daily import coverage, measured_nights
from analytics.store.exclusions import miscounts
from api.reports.comparison import Comparison, MonthResults, compare
from core.alarms import NETWORK_LEAKS, NETWORK_LOSSES, Finding, Kind
from core.errors import InputError
from core.localtime import day_start_s, local_date, span_s
from core.settings.savings import AuditSettings, Tariff
from core.site import Site
from core.storage.database import Database
from core.tabular.names import natural_sort_key

_CHART_DAYS = 80  # before the month; then back to the first of that month


@dataclass(frozen=True, slots=True)
class AlarmLine:
    kind: Kind
    started_s: float
    raised_s: float
    cleared_s: float | None  # None if still open at the month's end
    flow_m3h: float | None
    like_demand: bool


@dataclass(frozen=True, slots=True)
class Coverage:
    hours: float  # the share of the month's hours with a measured inflow
    nights: int  # usable
    customers: float | None  # the mean share of customers whose use rests on real readings


@dataclass(frozen=True, slots=True)
class Inputs:
    baseline: tuple[date, date] | None
    night_day_factor: float
    n1: float
    mains_km: float | None
    connections: int | None
    service_pipes_km: float
    pressure_m: float | None


@dataclass(frozen=True, slots=True)
class DistrictFigures:
    name: str
    month: DistrictSavings
    year: DistrictSavings
    mnf_m3h: float | None  # the mean of the month's nights
    baseline_mnf_m3h: float | None
    nights: Mapping[date, Night]  # for the chart
    baseline_nights: Mapping[date, Night]
    alarms: tuple[AlarmLine, ...]  # active at some time in the month
    leak_alarms_s: tuple[float, ...]  # for the chart
    miscounts: tuple[Miscount, ...]  # in the month
    redrawn: bool  # meters came, went or moved since the baseline began
    leaky_baseline: bool  # a leak came and went within it
    coverage: Coverage
    inputs: Inputs


@dataclass(frozen=True, slots=True)
class Figures:
    site_name: str
    timezone: str
    currency: str
    first: date
    last: date
    until: date  # the last day that is over; before `last` only in a draft
    month: Savings
    year: Savings  # from 1 January
    districts: tuple[DistrictFigures, ...]
    audit: SiteAudit
    credits: tuple[Credit, ...]
    advice: tuple[Advice, ...]
    tariffs: tuple[tuple[date, Tariff], ...]  # in force during the year
    audit_shares: AuditSettings
    night_hours: tuple[int, int]
    repair_credit_days: int
    comparison: Comparison
    diagnosis: Diagnosis | None


def month_days(month: str) -> tuple[date, date]:
    """The first and last day of a month written YYYY-MM."""
    if not (found := re.fullmatch(r"((?:19[7-9]|2[01][0-9])[0-9])-(0[1-9]|1[0-2])", month)):
        raise InputError(f"{month!r} is not a month; write it like 2020-10")
    year, number = int(found[1]), int(found[2])
    return date(year, number, 1), date(year, number, calendar.monthrange(year, number)[1])


def month_figures(site: Site, state: Database, month: str, now_s: float) -> Figures:
    first, last = month_days(month)
    today = local_date(now_s, site.zone)
    until = max(first, min(last, today - timedelta(days=1)))
    new_year = first.replace(month=1)
    results = _results(site, state, first, last, until)
    monthly = sorted(results.savings, key=lambda row: natural_sort_key(row.district))
    yearly = {row.district: row for row in period_savings(site, state, new_year, last)}
    audit, before = results.audit, first - timedelta(days=1)
    return Figures(
        site_name=site.name,
        timezone=site.timezone,
        currency=site.savings.currency,
        first=first,
        last=last,
        until=until,
        month=total_savings(monthly),
        year=total_savings(list(yearly.values())),
        districts=tuple(
            _district(site, state, row, yearly[row.district], audit, last) for row in monthly
        ),
        audit=audit,
        credits=tuple(repair_credits(site, state, first, last)),
        advice=tuple(advise(site, state, max(first, min(last, today)), planned_by=last)),
        tariffs=tuple(tariff_spans(site.savings, new_year, last)),
        audit_shares=site.audit.model_copy(update={"billed": None, "energy": None}),
        night_hours=(site.night.start_hour, site.night.end_hour),
        repair_credit_days=site.savings.repair_credit_days,
        comparison=compare(_results(site, state, before.replace(day=1), before, before), results),
        diagnosis=latest_diagnosis(site.audit.energy, last),
    )


def _results(site: Site, state: Database, first: date, last: date, until: date) -> MonthResults:
    start_s, end_s = span_s(first, last, site.zone)
    leaks = _leaks(state, Selection(kinds=NETWORK_LOSSES, start_s=start_s, end_s=end_s))
    unproven = (Standing.PENDING, Standing.NOT_CONFIRMED)
    credits = repair_credits(site, state, first, last)
    return MonthResults(
        savings=period_savings(site, state, first, last),
        audit=audit_period(site, state, first, until),
        leak_alarms=sum(leak.raised_s >= start_s and leak.is_network_loss for leak in leaks),
        repairs=sum(c.repaired_s >= start_s and c.standing not in unproven for c in credits),
    )


def _district(
    site: Site,
    state: Database,
    month: DistrictSavings,
    year: DistrictSavings,
    audit: SiteAudit,
    last: date,
) -> DistrictFigures:
    name, settings = month.district, site.district(month.district)
    first = audit.first
    charted_from = (first - timedelta(days=_CHART_DAYS)).replace(day=1)
    nights = measured_nights(state, name, charted_from, last)
    flows_m3h = [night.mnf_m3h for day, night in nights.items() if day >= first]
    baseline = baseline_of(site, name)
    before = measured_nights(state, name, *baseline) if baseline and baseline[1] <= last else {}
    start_s, end_s = span_s(first, last, site.zone)
    elapsed_s = span_s(first, audit.last, site.zone)
    hours, customers = coverage(state, name, audit.union_of.get(name, name), elapsed_s)
    charted = Selection(
        name, NETWORK_LEAKS, start_s=day_start_s(charted_from, site.zone), end_s=end_s
    )
    since_s = day_start_s(baseline[0], site.zone) if baseline else end_s
    enough = len(before) >= MIN_BASELINE_DAYS
    measured = measured_district(site, state, name, first, last)
    return DistrictFigures(
        name=name,
        month=month,
        year=year,
        mnf_m3h=fmean(flows_m3h) if flows_m3h else None,
        baseline_mnf_m3h=fmean(night.mnf_m3h for night in before.values()) if enough else None,
        nights=nights,
        baseline_nights=before,
        alarms=_alarms(state, name, start_s, end_s),
        leak_alarms_s=tuple(one.raised_s for one in _leaks(state, charted)),
        miscounts=tuple(miscounts(state, name, site.zone, first, last)),
        redrawn=any(since_s < time_s < end_s for time_s in layout_changes(state, name)),
        leaky_baseline=baseline is not None and _passing_leak(site, state, name, baseline),
        coverage=Coverage(hours, len(flows_m3h), customers),
        inputs=Inputs(
            baseline=baseline,
            night_day_factor=district_night_day_factor(site.savings, measured),
            n1=district_n1(site.savings, measured),
            mains_km=settings.mains_km,
            connections=settings.connections,
            service_pipes_km=settings.service_pipes_km,
            pressure_m=measured.mean_pressure_m,
        ),
    )


def _passing_leak(site: Site, state: Database, district: str, days: tuple[date, date]) -> bool:
    start_s, end_s = span_s(*days, site.zone)
    return any(
        one.started_s >= start_s and one.cleared_s is not None and one.cleared_s < end_s
        for one in _leaks(state, Selection(district, NETWORK_LEAKS, start_s=start_s, end_s=end_s))
    )


def _leaks(state: Database, selection: Selection) -> list[Finding]:
    return [
        one.finding for one in list_alarms(state, selection) if not proved_meter_error(one.finding)
    ]


def _alarms(state: Database, district: str, start_s: int, end_s: int) -> tuple[AlarmLine, ...]:
    lines = []
    for alarm in list_alarms(state, Selection(district=district, start_s=start_s, end_s=end_s)):
        found = alarm.finding
        ended_s = min(s for s in (found.cleared_s, alarm.closed_s, end_s) if s is not None)
        if ended_s >= start_s and not proved_meter_error(found):
            cleared_s = ended_s if ended_s < end_s else None
            lines.append(
                AlarmLine(
                    found.kind,
                    found.started_s,
                    found.raised_s,
                    cleared_s,
                    found.flow_m3h,
                    found.like_demand,
                )
            )
    return tuple(reversed(lines))
