"""Correcting mistakes: imports, invalid data, districts' names and held meter lists."""

from datetime import datetime

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from analytics.jobs.invalid_data import mark_data_invalid
from analytics.jobs.rename import rename_district
from analytics.jobs.undo_import import request_undo
from api.rest.context import Administrator, Context, Operator, Viewer
from api.rest.shapes import Body, Moment, Name, Note, Page, Paging
from core.meters.edits import confirm_held, discard_held
from core.storage import import_log, invalid_spans

router = APIRouter(tags=["Corrections"])


class Import(BaseModel):
    id: int
    name: str
    imported_by: str
    imported_at: datetime
    status: import_log.Status
    rows: int | None
    first: datetime | None = Field(description="Of the data that can still be taken back.")
    last: datetime | None
    undone_by: str | None
    undone_at: datetime | None


class NewSpan(Body):
    """Name either a district or a meter."""

    district: Name | None = None
    meter_id: Name | None = None
    start: Moment
    end: Moment
    reason: Note


class InvalidSpan(BaseModel):
    id: int
    district: str | None
    meter_id: str | None
    start: datetime
    end: datetime
    reason: str
    marked_by: str
    marked_at: datetime
    restored_by: str | None
    restored_at: datetime | None


class NewName(Body):
    district: Name
    name: Name


class HeldList(BaseModel):
    reason: str
    districts: list[str] = Field(description="Those that it would lose.")
    renames: dict[str, str] = Field(description="Lost districts that seem to have a new name.")
    meters: int = Field(description="How many it would lose.")


class MeterListStatus(BaseModel):
    held: HeldList | None


@router.get("/imports")
def list_imports(ctx: Viewer, window: Paging) -> Page[Import]:
    """Every import, the newest first."""
    return window.cut(ctx.services.intake.journal.imports.all(), lambda one: _import(ctx, one))


@router.post("/imports/{import_id}/undo", status_code=202)
def undo_import(ctx: Administrator, import_id: int) -> Import:
    """Take an import back, and restore what it replaced. Its status is `undone` once that ends."""
    log, series = ctx.services.intake.journal.imports, ctx.services.series
    one = request_undo(log, series, import_id, ctx.caller.name, ctx.now_s)
    ctx.services.request_compute()
    return _import(ctx, one)


@router.get("/invalid-spans")
def list_invalid_spans(ctx: Viewer, window: Paging) -> Page[InvalidSpan]:
    """Every span that was marked invalid, the newest first. Restored ones are included."""
    spans = invalid_spans.invalid_spans(ctx.state, with_restored=True)
    return window.cut(spans, lambda one: _span(ctx, one))


@router.post("/invalid-spans", status_code=201)
def mark_invalid(ctx: Operator, body: NewSpan) -> InvalidSpan:
    """Keep a span of one meter's or district's data out of the results."""
    stores = ctx.site, ctx.state, ctx.services.series, ctx.services.meters()
    span = ctx.seconds(body.start), ctx.seconds(body.end)
    one = mark_data_invalid(
        *stores, body.district, body.meter_id, span, body.reason, ctx.caller.name, ctx.now_s
    )
    ctx.services.request_compute()
    return _span(ctx, one)


@router.delete("/invalid-spans/{span_id}", status_code=204)
def restore_span(ctx: Operator, span_id: int) -> None:
    """Use a span's data again."""
    invalid_spans.restore_span(ctx.state, span_id, ctx.caller.name, ctx.now_s)
    ctx.services.request_compute()


@router.post("/district-renames", status_code=204)
def rename(ctx: Administrator, body: NewName) -> None:
    """Rename a district in the results, alarms, flows, meter list and site file."""
    stores = ctx.site, ctx.state, ctx.services.series
    rename_district(*stores, body.district, body.name, ctx.caller.name, ctx.now_s)
    ctx.services.meters.reload()
    ctx.services.request_compute()


@router.get("/meter-list/status")
def get_meter_list_status(ctx: Viewer) -> MeterListStatus:
    """Whether an edit of the meter list waits for someone to confirm it."""
    if (held := ctx.services.meters.held) is None:
        return MeterListStatus(held=None)
    reason = ctx.t.say(held.message)
    return MeterListStatus(
        held=HeldList(
            reason=reason, districts=held.districts, renames=held.renames, meters=held.meters
        )
    )


@router.post("/meter-list/confirm", status_code=204)
def confirm_meter_list(ctx: Administrator, request: Request) -> None:
    """Use the held meter list, although it loses a district or most meters."""
    confirm_held(ctx.site)
    ctx.services.meters.reload()
    ctx.services.request_compute()
    request.app.state.staging.recover()  # it may also add meters


@router.post("/meter-list/discard", status_code=204)
def discard_meter_list(ctx: Administrator) -> None:
    """Write the meter list that is in use back to its file."""
    discard_held(ctx.site)
    ctx.services.settings.record_files(ctx.caller.name)
    ctx.services.meters.reload()


def _import(ctx: Context, one: import_log.Import) -> Import:
    return Import(
        **one._asdict(),
        imported_at=ctx.moment(one.imported_s),
        first=ctx.moment(one.first_s),
        last=ctx.moment(one.last_s),
        undone_at=ctx.moment(one.undone_s),
    )


def _span(ctx: Context, one: invalid_spans.InvalidSpan) -> InvalidSpan:
    return InvalidSpan(
        **one._asdict(),
        start=ctx.moment(one.start_s),
        end=ctx.moment(one.end_s),
        marked_at=ctx.moment(one.marked_s),
        restored_at=ctx.moment(one.restored_s),
    )
