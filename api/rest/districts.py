"""Districts: their ranking, hourly balances, nights and repairs."""

import sqlite3
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import chain
from statistics import fmean, median
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from analytics.jobs.questions import LeakageOn
from analytics.joined import unions
from analytics.leaks import results
from analytics.leaks.results import RepairStatus, Rise, Watch
from analytics.savings.tariffs import product, water_cost_per_m3
from analytics.store import balances, latest
from analytics.store import leaks as detection
from analytics.store.alarms import (
    ACTIVE_STATES,
    Selection,
    count_alarms,
    districts_in_event,
    hidden_leaks,
)
from analytics.store.exclusions import is_miscounting
from analytics.store.repair_records import all_repairs
from api.rest.context import Context, Viewer
from api.rest.freshness import stale_ends
from api.rest.record_shapes import Record, record_of
from api.rest.shapes import DateRange, Dates, Item, Page, Paging, Window, known
from core import stored_messages
from core.alarms import NETWORK_LOSSES, Kind, State
from core.errors import NotFoundError
from core.localtime import local_date, span_s
from core.messages import N_
from core.meters.meter_list import MeterList, once_per_list
from core.tabular.names import natural_sort_key

router = APIRouter(tags=["Districts"])

_RECENT_NIGHTS = 30
_QUALITY_NIGHTS = 7
# Assumed: the usable nights, and the share of customers measured, that each grade needs.
_GOOD_NIGHTS, _GOOD_COVERAGE, _FAIR_NIGHTS = 6, 0.8, 4
_URGENT = (Kind.NO_SUPPLY, Kind.BURST)
_EVENTS = (*_URGENT, *NETWORK_LOSSES)  # the worst first

Order = Literal["leakage", "recoverable", "rise", "name"]


class Quality(BaseModel):
    """Based on the last seven nights that the district's data reaches."""

    grade: Literal["good", "fair", "poor", "doubtful", "stale", "none"] = Field(
        description="Doubtful while the district's meters do not agree."
    )
    usable_nights: int
    coverage: float | None = Field(description="Mean share of customers measured at night.")


class District(BaseModel):
    name: str
    data_until: datetime | None
    night: date | None = Field(description="The last usable night.")
    mnf_m3h: float | None = Field(description="Median of the last three usable nights.")
    night_use_m3h: float | None
    leakage_m3h: float | None
    uncertainty_m3h: float | None = Field(description="Of the last night's leakage; 95%.")
    night_use_method: str | None
    cost_per_day: float | None
    recoverable_m3h: float | None = Field(description="Above the best week of the past year.")
    rise: Rise | None = Field(description="Of night leakage, else of night flow; m³/h in 30 days.")
    mnf_rise: Rise | None
    night_use_rise: Rise | None
    week_change_m3h: float | None = Field(description="Last three nights against a week before.")
    recent_mnf_m3h: list[float | None] = Field(description="The last 30 nights, oldest first.")
    quality: Quality
    watch: Watch | None
    active_alarms: int
    open_event: Kind | None = Field(description="The worst loss of supply or leak now in alarm.")
    hidden_leaks: list[int] = Field(
        description="Closed or shelved alarms whose flow is still high."
    )


class Feed(BaseModel):
    source: str
    target: str


class Hour(BaseModel):
    hour: datetime
    inflow_m3: float | None
    consumption_m3: float | None
    loss_m3: float | None
    uncertainty_m3: float | None
    coverage: float | None
    inflow_estimated: bool
    expected_m3: float | None
    low_m3: float | None
    high_m3: float | None


class Night(BaseModel):
    date: date
    mnf_m3h: float | None
    baseline_m3h: float | None
    night_use_m3h: float | None
    night_use_method: str | None
    leakage_m3h: float | None
    uncertainty_m3h: float | None
    coverage: float | None
    reason: str | None = Field(description="Why the night is unusable.")


class Repair(BaseModel):
    district: str
    alarm_id: int | None
    repaired_at: datetime
    reported: bool = Field(description="By a crew; otherwise seen in the night flow alone.")
    status: RepairStatus
    before_m3h: float | None
    after_m3h: float | None
    recovered_m3h: float | None
    record: Record


@router.get("/districts")
def list_districts(
    ctx: Viewer,
    window: Paging,
    order: Order = "leakage",
    search: Annotated[str, Query(max_length=200, description="Part of a name.")] = "",
) -> Page[District]:
    """Districts, the worst first. A loss of supply or a burst comes before any figure."""
    wanted = search.strip().casefold()
    ends = {name: end_s for name, end_s in data_ends(ctx).items() if wanted in name.casefold()}
    return ranking(ctx, ends, window, order)


def ranking(
    ctx: Context, ends: dict[str, float | None], window: Window, order: Order = "leakage"
) -> Page[District]:
    values = {} if order == "name" else latest.trend_values(ctx.state, order)
    joined = unions(ctx.site.districts)  # they have no nights
    names = [name for name in ends if name not in joined]
    names.sort(key=lambda name: (name not in values, -values.get(name, 0)))
    if order != "name":
        urgent = set(chain(*_open_events(ctx, _URGENT).values()))
        names.sort(key=lambda name: name not in urgent)
    newest = newest_day(ctx)
    return window.cut(names, lambda name: _district(ctx, name, ends[name], newest))


@router.get("/districts/{district:name}")
def get_district(ctx: Viewer, district: str) -> District:
    """One district as it stands now."""
    return _district(ctx, district, data_end(ctx, district), newest_day(ctx))


@router.get("/feeds")
def list_feeds(ctx: Viewer, window: Paging) -> Page[Feed]:
    """Which district feeds which."""
    return window.cut(feeds_of(ctx.services.meters()), lambda p: Feed(source=p[0], target=p[1]))


@router.get("/balances")
def list_balances(ctx: Viewer, district: str, dates: Dates, window: Paging) -> Page[Hour]:
    """A district's hourly balances with the expected band; by default the last 7 days."""
    span = span_s(*district_days(ctx, district, dates, 7), ctx.t.zone)
    hours = balances.balances(ctx.state, district, *span)
    shown = hours[window.slice].merge(detection.expected(ctx.state, district, *span), how="left")
    rows = map(known, shown.to_dict("records"))
    return window.page([Hour(hour=ctx.moment(row["hour_s"]), **row) for row in rows], len(hours))


@router.get("/nights")
def list_nights(ctx: Viewer, district: str, dates: Dates, window: Paging) -> Page[Night]:
    """A district's night flows; by default the last 30 nights."""
    days = district_days(ctx, district, dates, _RECENT_NIGHTS)
    return window.cut(read_nights(ctx, district, *days), lambda night: night)


def read_nights(ctx: Context, district: str, first: date, last: date) -> list[Night]:
    baselines = detection.night_baselines(ctx.state, district, first, last)
    nights = []
    for row in map(known, balances.nights(ctx.state, district, first, last).to_dict("records")):
        row["reason"] = row["reason"] and ctx.t.say(stored_messages.from_json(row["reason"]))
        nights.append(Night(baseline_m3h=baselines.get(date.fromisoformat(row["date"])), **row))
    return nights


@router.get("/repairs")
def list_repairs(ctx: Viewer, window: Paging, district: str | None = None) -> Page[Repair]:
    """Repairs and whether the following nights confirmed them, newest first."""
    repairs = all_repairs(ctx.state, district)[::-1]
    page = window.cut(repairs, lambda repair: repair_view(ctx, repair))
    return of_district(ctx, district, page)


def repair_view(ctx: Context, repair: results.Repair) -> Repair:
    return Repair(**ctx.dated(repair), record=record_of(ctx, repair.alarm_id))


@once_per_list
def feeds_of(meters: MeterList) -> tuple[tuple[str, str], ...]:
    """Found once for each meter list, since a city's is long."""
    return tuple(meters.feeds())


def data_ends(ctx: Context) -> dict[str, float | None]:
    """Every district, by name, with the end of its last hour; None before its first result."""
    ends = dict.fromkeys(ctx.services.meters().districts) | latest.data_ends(ctx.state)
    return {name: ends[name] for name in sorted(ends, key=natural_sort_key)}


def data_end(ctx: Context, district: str) -> float | None:
    ends = latest.data_ends(ctx.state, district)
    if not ends and district not in ctx.services.meters().districts:
        raise NotFoundError(N_("There is no such district."))
    return ends.get(district)


def of_district(ctx: Context, district: str | None, page: Page[Item]) -> Page[Item]:
    """Raises for an unknown district, which would otherwise look like one with no results."""
    if district and not page.total:
        data_end(ctx, district)
    return page


def newest_day(ctx: Context) -> date:
    """The day that the site's results reach; today if there are none."""
    return _last_day(ctx, latest.site_data_end(ctx.state))


def district_days(ctx: Context, district: str, dates: DateRange, days: int) -> tuple[date, date]:
    return dates.or_latest(days, _last_day(ctx, data_end(ctx, district)))


def _last_day(ctx: Context, end_s: float | None) -> date:
    return ctx.today if end_s is None else local_date(end_s - 1, ctx.t.zone)


def _district(ctx: Context, name: str, end_s: float | None, newest: date) -> District:
    trend = detection.trend(ctx.state, name)
    last = _last_day(ctx, end_s)
    by_date = latest.nights_after(ctx.state, name, last - timedelta(days=_RECENT_NIGHTS + 1))
    last = max(last - timedelta(days=1), *by_date, date.min)  # tonight may still be under way
    recent = [by_date.get(last - timedelta(days=n)) for n in reversed(range(_RECENT_NIGHTS))]
    flows_m3h = [row["mnf_m3h"] if row else None for row in recent]
    night = by_date.get(trend.date) if trend else None
    leakage_m3h = trend.leakage_m3h if trend else None
    daily_m3 = LeakageOn(newest).of(ctx.site, ctx.state, name).daily_m3
    active = Selection(district=name, states=ACTIVE_STATES, now_s=ctx.now_s)
    events = _open_events(ctx, _EVENTS, name)
    in_doubt = is_miscounting(ctx.state, name, ctx.t.zone)
    return District(
        name=name,
        data_until=ctx.moment(end_s),
        night=trend.date if trend else None,
        mnf_m3h=trend.mnf_m3h if trend else None,
        night_use_m3h=trend.night_use_m3h if trend else None,
        leakage_m3h=leakage_m3h,
        uncertainty_m3h=night["uncertainty_m3h"] if night else None,
        night_use_method=night["night_use_method"] if night else None,
        cost_per_day=product(daily_m3, water_cost_per_m3(ctx.site.savings, last)),
        recoverable_m3h=trend.recoverable_m3h if trend and not in_doubt else None,
        rise=(trend.leakage_rise or trend.mnf_rise) if trend else None,
        mnf_rise=trend.mnf_rise if trend else None,
        night_use_rise=trend.night_use_rise if trend else None,
        week_change_m3h=_week_change(flows_m3h),
        recent_mnf_m3h=flows_m3h,
        quality=_quality(ctx, name, end_s, recent[-_QUALITY_NIGHTS:], in_doubt),
        watch=detection.watches(ctx.state, name).get(name),
        active_alarms=count_alarms(ctx.state, active),
        open_event=min(events, key=_EVENTS.index, default=None),
        hidden_leaks=[alarm.id for alarm in hidden_leaks(ctx.state, name, ctx.now_s)],
    )


def _open_events(
    ctx: Context, kinds: Sequence[Kind], district: str | None = None
) -> dict[Kind, list[str]]:
    states = (*ACTIVE_STATES, State.SHELVED)
    return districts_in_event(ctx.state, Selection(district, kinds, states=states, now_s=ctx.now_s))


def _week_change(nightly_m3h: list[float | None]) -> float | None:
    """Compares each of the last three nights with the same weekday a week before."""
    pairs = zip(nightly_m3h[-3:], nightly_m3h[-10:-7], strict=True)
    changes = [now - before for now, before in pairs if now is not None and before is not None]
    return median(changes) if changes else None


def _quality(
    ctx: Context, name: str, end_s: float | None, nights: list[sqlite3.Row | None], in_doubt: bool
) -> Quality:
    usable = [row for row in nights if row and row["mnf_m3h"] is not None]
    shares = [row["coverage"] for row in usable if row["coverage"] is not None]
    coverage = fmean(shares) if shares else None
    quality = Quality(grade="poor", usable_nights=len(usable), coverage=coverage)
    if end_s is None:
        quality.grade = "none"
    elif stale_ends(ctx, {name: end_s}):
        quality.grade = "stale"
    elif in_doubt:
        quality.grade = "doubtful"
    elif len(usable) >= _GOOD_NIGHTS and (coverage is None or coverage >= _GOOD_COVERAGE):
        quality.grade = "good"
    elif len(usable) >= _FAIR_NIGHTS:
        quality.grade = "fair"
    return quality
