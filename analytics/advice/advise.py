"""All the advice for a site, as the data stood at the end of a day."""

import json
from datetime import date, timedelta

import numpy as np

from analytics.advice.inlet import meter_advice, turbine_advice
from analytics.advice.leakage import (
    meter_check_advice,
    pressure_advice,
    repair_advice,
    survey_advice,
)
from analytics.advice.monitoring import monitoring_advice
from analytics.advice.records import Advice, Facts
from analytics.hours import Floats
from analytics.leaks.trends import YEAR_DAYS, night_trend
from analytics.savings.daily import district_names, measured_nights
from analytics.savings.exclusions import is_miscounted, marked_hours, miscounts, over_before
from analytics.savings.pressure import district_night_day_factor
from analytics.savings.tariffs import tariff_on
from analytics.store.alarms import Selection, list_alarms
from analytics.store.leaks import repairs
from core.alarms import NETWORK_LEAKS, Finding
from core.localtime import DAY_S, span_s
from core.site import Site
from core.storage.database import Database

_STALE_DAYS = 31
_FEWEST_DAYS = 7
_SETTLING_S = 2 * DAY_S
_CLEAR_SCATTERS = 4
_MEDIAN_STEP = 0.954  # between two normal values, in standard deviations


def advise(
    site: Site,
    state: Database,
    day: date,
    *,
    district: str | None = None,
    reduction_m: float | None = None,
) -> list[Advice]:
    """The recommended come first, the most rewarding on top.

    `reduction_m` tries that fall in pressure instead of each district's target.
    """
    names = [name for name in district_names(state) if district in (None, name)]
    advice = [one for name in names for one in _for_district(site, state, name, day, reduction_m)]
    if district is None and (monitoring := monitoring_advice(site, state, day)):
        advice.append(monitoring)
    return sorted(advice, key=_rank)


def _rank(advice: Advice) -> tuple[bool, float, float]:
    yearly = advice.appraisal.annual_net_income if advice.appraisal else advice.money_per_year
    return not advice.recommended, -(yearly or 0.0), -(advice.water_m3_per_year or 0.0)


def _for_district(
    site: Site, state: Database, district: str, day: date, reduction_m: float | None
) -> list[Advice]:
    first = day - timedelta(days=YEAR_DAYS - 1)
    nightly = np.full((3, YEAR_DAYS), np.nan)
    spells = miscounts(state, district, site.zone)
    past = over_before(day, spells)
    for key, night in measured_nights(state, district, first, day).items():
        if not is_miscounted(key, past):
            nightly[0, (key - first).days] = night.mnf_m3h
            nightly[2, (key - first).days] = night.leakage_m3h
    trend = night_trend(district, day, *nightly)
    if trend is None or (day - trend.date).days >= _STALE_DAYS:
        return []
    factor = district_night_day_factor(site, district)
    chance_m3h = _CLEAR_SCATTERS * _scatter_m3h(nightly[0])
    facts = Facts(site, district, tariff_on(site.savings, day), factor, trend, chance_m3h)
    start_s, end_s = span_s(first, day, site.zone)
    in_doubt = is_miscounted(day, spells)
    if leaks := _open_leaks(state, district, end_s):
        flow_m3h = sum(leak.flow_m3h or 0.0 for leak in leaks)
        search: Advice | None = repair_advice(facts, flow_m3h, min(f.raised_s for f in leaks))
    elif in_doubt or repairs(state, district, end_s - _SETTLING_S, end_s):
        search = None  # the last nights show the meters' error, or still the leak
    else:
        search = survey_advice(facts)
    further = meter_check_advice(facts) if in_doubt else pressure_advice(facts, reduction_m)
    advice = [one for one in (search, further) if one]
    if facts.settings.spare_head_m or facts.settings.inlet_q3_m3h:
        advice += _for_inlet(facts, *_inlet_flows(state, district, start_s, end_s))
    return advice


def _scatter_m3h(nightly_m3h: Floats) -> float:
    """A night's standard deviation, from the median step: a leak or repair does not move it."""
    steps = np.abs(np.diff(nightly_m3h[np.isfinite(nightly_m3h)]))
    return float(np.median(steps)) / _MEDIAN_STEP if steps.size else 0.0


def _for_inlet(facts: Facts, flows_m3h: Floats, nights_m3h: Floats) -> list[Advice]:
    if len(flows_m3h) < 24 * _FEWEST_DAYS or not flows_m3h.any() or not nights_m3h.size:
        return []
    advice = []
    if spare_m := facts.settings.spare_head_m:
        advice += turbine_advice(facts, flows_m3h, spare_m)
    if q3_m3h := facts.settings.inlet_q3_m3h:
        advice.append(meter_advice(facts, q3_m3h, flows_m3h, nights_m3h))
    return advice


def _open_leaks(state: Database, district: str, time_s: float) -> list[Finding]:
    selection = Selection(district=district, kinds=NETWORK_LEAKS, start_s=time_s, end_s=time_s)
    return [
        alarm.finding
        for alarm in list_alarms(state, selection)
        if alarm.finding.flow_m3h
        and all(done_s is None or done_s >= time_s for done_s in (alarm.closed_s, alarm.repaired_s))
    ]


def _inlet_flows(state: Database, district: str, start_s: int, end_s: int) -> tuple[Floats, Floats]:
    """The measured flow through the inlets, exports included: in every hour, and at night."""
    where = "WHERE district = ? AND hour_s >= ? AND hour_s < ? AND supplied_m3 IS NOT NULL"
    where += " AND hour_s NOT IN (SELECT value FROM json_each(?))"
    hourly = f"SELECT max(supplied_m3, 0) FROM balances {where} AND NOT inflow_estimated"
    nightly = f"{hourly} AND hour_s IN (SELECT mnf_hour_s FROM nights WHERE district = ?)"
    span = (district, start_s, end_s, json.dumps(marked_hours(state, [district], (start_s, end_s))))
    return (
        np.array([row[0] for row in state.rows(hourly, span)], dtype=float),
        np.array([row[0] for row in state.rows(nightly, (*span, district))], dtype=float),
    )
