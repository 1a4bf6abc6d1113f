"""Load each district's results, and give the site's advice as the data stood on a day."""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

from analytics.advice.inlet import inlet_advice
from analytics.advice.leakage import leakage_advice
from analytics.advice.monitoring import monitoring_advice
from analytics.advice.night_trend import recent_trend
from analytics.advice.records import AUDITED_DAYS, Advice, Facts, rank
from analytics.advice.valves import valve_advice
from analytics.audit.period import site_audit
from analytics.jobs.audit import audited_areas
from analytics.jobs.pressures import measured_district
from analytics.jobs.savings import period_savings
from analytics.leaks.trends import YEAR_DAYS
from analytics.savings.exclusions import is_miscounted
from analytics.savings.period import DistrictSavings
from analytics.store.alarms import Selection, list_alarms
from analytics.store.daily import inlet_flows, measured_nights
from analytics.store.exclusions import miscounts
from analytics.store.latest import district_names
from analytics.store.leaks import repairs
from analytics.store.model import newest_result
from core.alarms import NETWORK_LEAKS, Finding
from core.errors import InputError
from core.localtime import DAY_S, span_s
from core.settings.savings import DistrictAudit
from core.site import Site
from core.storage.database import Database

_YEAR = timedelta(days=YEAR_DAYS - 1)
_AFTER_REPAIR_S = 2 * DAY_S  # the median of the last three nights still shows the leak


def advise(
    site: Site,
    state: Database,
    day: date,
    *,
    district: str | None = None,
    reduction_m: float | None = None,
    planned_by: date | None = None,
) -> list[Advice]:
    """Recommended work comes first, ordered by what it gains.

    `reduction_m` tries that fall in pressure instead of each district's target. A plan of valves
    counts if it was calculated by the day `planned_by`; by default, the newest does.
    """
    names = [name for name in district_names(state) if district in (None, name)]
    by_district = districts_advice(site, state, names, day, reduction_m)
    advice = [one for own in by_district.values() for one in own]
    if district is None:
        year = savings_year(site, day)
        past_year = period_savings(site, state, *year) if year else []
        advice += site_advice(site, state, past_year, planned_by)
    return sorted(advice, key=rank)


def savings_year(site: Site, day: date) -> tuple[date, date] | None:
    """The period whose savings `site_advice` needs, if any."""
    costs = site.advice.monitoring
    return (day - _YEAR, day) if costs and not costs.benefits else None


def site_advice(
    site: Site,
    state: Database,
    past_year: Sequence[DistrictSavings],
    planned_by: date | None = None,
) -> list[Advice]:
    """That which is for no single district."""
    advice, currency = [], site.savings.currency
    before_s = span_s(planned_by, planned_by, site.zone)[1] if planned_by else math.inf
    if (run := newest_result(state, "valves", before_s)) and run.result and run.finished_s:
        advice += valve_advice(run.result, run.options, run.finished_s, currency)
    if costs := site.advice.monitoring:
        advice += monitoring_advice(costs, past_year, site.advice.discount_rate, currency)
    return advice


def has_inlet_advice(settings: DistrictAudit) -> bool:
    return bool(settings.spare_head_m or settings.inlet_q3_m3h)


def districts_advice(
    site: Site, state: Database, names: Sequence[str], day: date, reduction_m: float | None
) -> dict[str, list[Advice]]:
    ilis: dict[str, float | None] = {}
    if sized := [name for name in names if site.district(name).connections]:
        first = day - timedelta(days=AUDITED_DAYS - 1)
        with suppress(InputError):  # the audit tells of a faulty file of bills
            areas = audited_areas(site, state, first, day, sized)
            ilis = {one.district: one.ili for one in site_audit(areas, first, day, {}).districts}
    return {
        one: _district_advice(site, state, one, day, reduction_m, ilis.get(one)) for one in names
    }


def _district_advice(
    site: Site, state: Database, name: str, day: date, reduction_m: float | None, ili: float | None
) -> list[Advice]:
    wrong = miscounts(state, name, site.zone)
    found = recent_trend(name, day, measured_nights(state, name, day - _YEAR, day), wrong)
    if found is None:
        return []
    settings = measured_district(site, state, name, None, day)
    connections = site.district(name).connections
    facts = Facts(name, day, settings, site.savings, site.advice, *found, connections, ili)
    start_s, end_s = span_s(day - _YEAR, day, site.zone)
    advice = leakage_advice(
        facts,
        _open_leaks(state, name, end_s),
        reduction_m,
        meters_disagree=is_miscounted(day, wrong),
        just_repaired=bool(repairs(state, name, end_s - _AFTER_REPAIR_S, end_s)),
    )
    if has_inlet_advice(settings):
        advice += inlet_advice(facts, *inlet_flows(state, name, (start_s, end_s)))
    return advice


def _open_leaks(state: Database, district: str, time_s: float) -> list[Finding]:
    selection = Selection(district=district, kinds=NETWORK_LEAKS, start_s=time_s, end_s=time_s)
    return [
        alarm.finding
        for alarm in list_alarms(state, selection)
        if alarm.finding.flow_m3h
        and alarm.finding.is_network_loss
        and all(done_s is None or done_s >= time_s for done_s in (alarm.closed_s, alarm.repaired_s))
    ]
