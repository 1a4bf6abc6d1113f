"""What was saved, the water audit, and what to do next."""

from datetime import date, datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from analytics.advice import records
from analytics.advice.investment import Appraisal
from analytics.audit import period as audit
from analytics.audit.water_balance import Source, Volumes
from analytics.jobs.advice import advise, savings_year, site_advice
from analytics.jobs.questions import REPAIR_DAYS, AdviceOn, AuditOf, RepairsOf, SavingsOf
from analytics.jobs.savings import baseline_of
from analytics.savings import period
from analytics.savings.avoided import Method
from analytics.savings.repairs import Standing
from api.reports.words import worded_advice
from api.rest.context import Context, Viewer
from api.rest.districts import data_end, newest_day
from api.rest.shapes import Dates, Page, Paging

router = APIRouter(tags=["Savings and advice"])

_AUDIT_DAYS = 30  # programs rely on it; the console and the command take a year

Reduction = Annotated[
    float | None,
    Query(gt=0, le=200, description="A fall in pressure to try, in place of the target."),
]


class DistrictSavings(BaseModel):
    district: str
    savings: period.Savings
    method: Method | None
    baseline_from: date | None
    baseline_to: date | None
    baseline_m3h: float | None
    period_m3h: float | None
    days: int | None
    measured_days: int | None
    reason: str | None = Field(description="Why there is no figure.")


class SiteSavings(BaseModel):
    currency: str
    total: period.Savings
    districts: Page[DistrictSavings]


class RepairSavings(BaseModel):
    district: str
    repaired_at: datetime
    standing: Standing
    recovered_m3h: float | None
    period_m3: float | None = Field(description="Saved within the period.")
    saved_m3: float | None = Field(description="From the repair to the end of the period.")
    money: float | None


class Audit(BaseModel):
    district: str = Field(description="Empty for the site.")
    days: int = Field(description="Whole days measured; the volumes are of these only.")
    source: Source | None = Field(description="Of the customers' use.")
    volumes: Volumes
    efficiency: float | None
    grade: str | None
    loss_m3_per_km_day: float | None
    loss_litres_per_connection_day: float | None
    m1a: float | None
    m1b: float | None
    m1b_band: str | None
    uarl_m3: float | None
    ili: float | None
    ili_band: str | None
    ili_is_rough: bool | None = Field(description="Outside the limits of the UARL formula.")
    leak_energy_kwh: float | None
    pumping_kwh: float | None
    leak_cost: float | None
    notes: list[str]


class SiteAudit(BaseModel):
    first: date
    last: date
    site: Audit
    balance: Volumes = Field(description="Of the districts whose use is known, so it adds up.")
    balanced_districts: int
    districts: Page[Audit]


class Advice(BaseModel):
    measure: records.Measure
    district: str = Field(description="Empty for the monitoring, and for the model's valves.")
    recommended: bool
    title: str
    findings: list[str]
    assumptions: list[str]
    water_m3_per_year: float | None
    energy_kwh_per_year: float | None
    money_per_year: float | None
    appraisal: Appraisal | None


@router.get("/savings")
def get_savings(ctx: Viewer, dates: Dates, window: Paging) -> SiteSavings:
    """The net saving, the avoided loss and their worth; by default, all since the baseline."""
    saved = ctx.answer(SavingsOf(dates.first, dates.last))
    return SiteSavings(
        currency=ctx.site.savings.currency,
        total=saved.total,
        districts=window.cut(saved.ranked, lambda row: _savings(ctx, row)),
    )


@router.get("/savings/repairs")
def list_repair_savings(ctx: Viewer, dates: Dates, window: Paging) -> Page[RepairSavings]:
    """What each repair has saved, newest first; by default for those that earned in a year."""
    credits = ctx.answer(RepairsOf(*dates.or_latest(REPAIR_DAYS, newest_day(ctx))))
    return window.cut(credits, lambda credit: RepairSavings(**ctx.dated(credit)))


@router.get("/audit")
def get_audit(ctx: Viewer, dates: Dates, window: Paging) -> SiteAudit:
    """The IWA water balance and its indicators; by default for the last 30 days."""
    first, last = dates.or_latest(_AUDIT_DAYS, min(newest_day(ctx), ctx.today - timedelta(days=1)))
    result = ctx.answer(AuditOf(first, last))
    return SiteAudit(
        first=first,
        last=last,
        site=_audit(ctx, result.site),
        balance=_volumes(result.balanced),
        balanced_districts=sum(row.billed_m3 is not None for row in result.districts),
        districts=window.cut(result.districts, lambda row: _audit(ctx, row)),
    )


@router.get("/advice")
def list_advice(
    ctx: Viewer,
    window: Paging,
    district: str | None = None,
    reduction_m: Reduction = None,
) -> Page[Advice]:
    """Screening estimates of what to do next, the most rewarding first."""
    day = newest_day(ctx)
    if district is None:
        year = savings_year(ctx.site, day)
        past_year = ctx.answer(SavingsOf(*year)).ranked if year else []
        advice = site_advice(ctx.site, ctx.state, past_year)
        advice = sorted(ctx.answer(AdviceOn(day, reduction_m)) + advice, key=records.rank)
    else:
        data_end(ctx, district)
        advice = advise(ctx.site, ctx.state, day, district=district, reduction_m=reduction_m)
    return window.cut(advice, lambda one: Advice(**worded_advice(one, ctx.t)))


def _savings(ctx: Context, row: period.DistrictSavings) -> DistrictSavings:
    reason = ctx.t.say(row.reason) if row.reason else None
    first, last = baseline_of(ctx.site, row.district) or (None, None)
    return DistrictSavings(
        district=row.district,
        savings=period.total_savings([row]),
        method=row.method,
        baseline_from=first,
        baseline_to=last,
        baseline_m3h=row.baseline_m3h,
        period_m3h=row.period_m3h,
        days=row.days,
        measured_days=row.measured_days,
        reason=reason,
    )


def _volumes(row: audit.Audit) -> Volumes:
    return Volumes(**{name: getattr(row, name) for name in Volumes.__slots__})


def _audit(ctx: Context, row: audit.Audit) -> Audit:
    worded = {
        "grade": row.grade and ctx.t.gettext(row.grade),
        "notes": [ctx.t.say(note) for note in row.notes],
    }
    return Audit(**ctx.dated(row) | worded, volumes=_volumes(row))
