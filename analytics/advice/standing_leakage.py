"""Leakage that was always there. It raises no alarm, and shows no rise above the best week."""

from typing import NamedTuple

from analytics.advice.records import Facts
from analytics.audit.indicators import ILI_LIMITS, uarl_applies, uarl_litres_per_day

# The top of band A. An ILI of 1 is the technical limit, which would overstate a survey's gain.
GOAL_ILI = ILI_LIMITS[0]


class StandingLeakage(NamedTuple):
    ili: float
    excess_m3h: float  # of the night flow, above that at GOAL_ILI
    is_rough: bool  # outside the limits of the UARL formula


def standing_leakage(facts: Facts) -> StandingLeakage | None:
    """From the best week, which holds no burst. None in band A, or without the district's size.

    Night use can pass for leakage, so the audit's ILI counts instead where it is lower.
    """
    km, pressure_m, trend = facts.settings.mains_km, facts.settings.mean_pressure_m, facts.trend
    if not (km and facts.connections and pressure_m and trend.leakage_m3h and trend.lowest_m3h):
        return None
    litres = uarl_litres_per_day(km, facts.connections, facts.settings.service_pipes_km, pressure_m)
    unavoidable_m3h = litres / 1000 / facts.night_day_factor
    ili = min(trend.lowest_m3h, trend.leakage_m3h) / unavoidable_m3h
    if facts.audited_ili is not None:
        ili = min(ili, facts.audited_ili)
    if ili <= GOAL_ILI:
        return None
    is_rough = not uarl_applies(km, facts.connections, pressure_m)
    return StandingLeakage(ili, (ili - GOAL_ILI) * unavoidable_m3h, is_rough)
