"""Planned work, which neither raises an alarm nor enters the baseline."""

from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel

from analytics.store import planned_work
from api.rest.context import Context, Operator, Viewer
from api.rest.districts import data_end, of_district
from api.rest.shapes import Body, Moment, Name, Note, Page, Paging
from core.alarms import WorkReason

router = APIRouter(tags=["Planned work"])


class NewWork(Body):
    district: Name
    start: Moment
    end: Moment
    reason: WorkReason
    note: Note = ""


class Work(BaseModel):
    id: int
    district: str
    start: datetime
    end: datetime
    reason: WorkReason
    note: str
    marked_by: str
    marked_at: datetime


@router.get("/planned-work")
def list_work(ctx: Viewer, window: Paging, district: str | None = None) -> Page[Work]:
    """Planned work, the latest first."""
    page = window.cut(planned_work.list_work(ctx.state, district), lambda work: _view(ctx, work))
    return of_district(ctx, district, page)


@router.post("/planned-work", status_code=201)
def mark_work(ctx: Operator, body: NewWork) -> Work:
    """Mark a span, past or future. Alarms that it explains are withdrawn."""
    data_end(ctx, body.district)
    span = ctx.seconds(body.start), ctx.seconds(body.end)
    work = planned_work.mark_work(
        ctx.state, body.district, *span, body.reason, ctx.caller.name, ctx.now_s, body.note
    )
    ctx.services.request_compute()
    return _view(ctx, work)


@router.delete("/planned-work/{work_id}", status_code=204)
def cancel_work(ctx: Operator, work_id: int) -> None:
    """Cancel a mark, so that its hours can raise alarms again."""
    planned_work.cancel_work(ctx.state, work_id, ctx.caller.name, ctx.now_s)
    ctx.services.request_compute()


def _view(ctx: Context, work: planned_work.PlannedWork) -> Work:
    return Work(**ctx.dated(work), start=ctx.moment(work.start_s), end=ctx.moment(work.end_s))
