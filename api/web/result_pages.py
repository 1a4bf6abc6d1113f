"""The managers' pages: savings, advice, the audit and the monthly reports."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from analytics.advice.records import SCREENING
from analytics.audit.indicators import ili_in_tenths
from analytics.energy.tables import latest_diagnosis
from analytics.jobs.audit import AUDIT_DAYS
from analytics.jobs.questions import SavingsOf
from analytics.store import daily
from analytics.store.model import stored_model
from api.charts.savings import savings_figure
from api.reports.pages.audit import BALANCE_LINES, M1_EXPLAINED
from api.reports.pages.energy import worded_diagnosis
from api.reports.words import Wording
from api.rest import reports, savings
from api.rest.context import Viewer
from api.rest.districts import data_ends, newest_day
from api.rest.shapes import DateRange, Dates, Page, Window
from api.web.render import render

router = APIRouter()

_MONTHS_OFFERED = 24
_LATEST_REPAIRS = 10


@dataclass(frozen=True)
class _ShortWindow(Window):
    limit: Annotated[int, Query(ge=1, le=1000)] = 15  # about a screen


_Paging = Annotated[_ShortWindow, Depends()]


@router.get("/savings")
def savings_page(request: Request, ctx: Viewer, dates: Dates, window: _Paging) -> Response:
    saved = ctx.answer(SavingsOf(dates.first, dates.last))
    return render(
        request,
        "savings.html",
        view=savings.get_savings(ctx, dates, window),
        chart=savings_figure(ctx.t, saved.running_net_m3),
        baselines=saved.baselines,
        repairs=savings.list_repair_savings(ctx, dates, Window(_LATEST_REPAIRS)),
        newest=newest_day(ctx),
        wording=Wording(ctx.t, ctx.site.savings.currency),
    )


@router.get("/advice")
def advice_page(
    request: Request,
    ctx: Viewer,
    window: _Paging,
    district: str | None = None,
    reduction_m: savings.Reduction = None,
) -> Response:
    wording = Wording(ctx.t, ctx.site.savings.currency)
    return render(
        request,
        "advice.html",
        page=savings.list_advice(ctx, window, district, reduction_m),
        wording=wording,
        names=data_ends(ctx),
        caveat=SCREENING,
        has_model=stored_model(ctx.state) is not None,
    )


@router.get("/audit")
def audit_page(request: Request, ctx: Viewer, dates: Dates, window: _Paging) -> Response:
    days = dates.or_latest(AUDIT_DAYS, daily.newest_day(ctx.site, ctx.state) or ctx.today)
    view = savings.get_audit(ctx, DateRange(*days), window)
    diagnosis = latest_diagnosis(ctx.site.audit.energy, view.last)
    return render(
        request,
        "audit.html",
        view=view,
        diagnosis=diagnosis and worded_diagnosis(diagnosis, Wording(ctx.t, "")),
        lines=BALANCE_LINES,
        in_tenths=ili_in_tenths,
        m1_explained=M1_EXPLAINED,
    )


@router.get("/reports")
def reports_page(
    request: Request,
    ctx: Viewer,
    page: Annotated[Page[reports.Report], Depends(reports.list_reports)],
) -> Response:
    months = [newest_day(ctx).replace(day=1)]
    while len(months) <= _MONTHS_OFFERED:
        months.append(_month_before(months[-1]))
    over = [month for month in months if month < ctx.today.replace(day=1)]
    return render(request, "reports.html", page=page, months=over, newest_month=months[0])


def _month_before(first: date) -> date:
    return (first - timedelta(days=1)).replace(day=1)
