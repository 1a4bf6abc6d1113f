"""Work in the field: calls by the public, crews' reports, repair records and photos."""

import hashlib
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from analytics.alarms import jobs
from analytics.store import alarms, photos
from api.access.middleware import allow_body
from api.access.roles import Right
from api.photos import MAX_PHOTO_BYTES, stored_pictures
from api.rest.actions import Assignment, assign
from api.rest.alarms import AlarmDetail, get_alarm
from api.rest.context import Context, Crew, Operator, Viewer
from api.rest.districts import data_end
from api.rest.record_shapes import NewRecord, Position
from api.rest.shapes import BINARY, Moment, Name, Note, file_answer
from core.alarms import Action, Job, Severity
from core.errors import InputError
from core.messages import N_

router = APIRouter(tags=["Alarms"])

_PICTURES = {name: {"schema": BINARY} for name in ("image/jpeg", "image/png", "image/webp")}


class PublicReport(Position):
    district: Name | None = Field(None, description="Leave it out if it is not known.")
    severity: Severity = Severity.MEDIUM
    note: Note = Field("", description="What the caller saw.")
    assignee: Name | None = Field(None, description="A user from /assignees.")


class FieldNote(NewRecord):
    note: Note = ""
    key: str | None = Field(
        None, min_length=1, max_length=64, description="A key that was sent before has no effect."
    )
    made_at: Moment | None = Field(None, description="For a report that waited for a signal.")
    sent_at: Moment | None = Field(
        None, description="By the same clock as made_at. It corrects a clock that is wrong."
    )


class Progress(FieldNote):
    job: Literal[Job.ACCEPTED, Job.FOUND, Job.NOT_FOUND, Job.REPAIRED]
    repaired_at: Moment | None = Field(None, description="For a repair reported afterwards.")


@router.post("/alarms", status_code=201)
def record_public_report(ctx: Operator, body: PublicReport) -> AlarmDetail:
    """Start a job from a call by the public. It needs a place or a position."""
    if not (body.place or "").strip() and body.latitude is None:
        raise InputError(N_("Say where the leak is."))
    if body.district:
        data_end(ctx, body.district)
    district, actor = body.district or "", ctx.caller.name
    with ctx.state.transaction():
        alarm_id = jobs.record_public_report(
            ctx.state, district, body.severity, body.record(), actor, ctx.now_s, body.note
        )
        if body.assignee:
            assign(ctx, alarm_id, Assignment(assignee=body.assignee))
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/report")
def report(ctx: Crew, alarm_id: int, body: Progress) -> AlarmDetail:
    """Report progress. A crew reports on its own jobs, an operator on any."""
    repaired_s = ctx.seconds(body.repaired_at) if body.repaired_at else None
    _receive(ctx, alarm_id, body, body.job, repaired_s)
    if body.job is Job.REPAIRED:
        ctx.services.request_compute()
    return get_alarm(ctx, alarm_id)


@router.post("/alarms/{alarm_id}/notes")
def add_note(ctx: Crew, alarm_id: int, body: FieldNote) -> AlarmDetail:
    """Add a note. A crew writes on its own jobs, an operator on any."""
    _receive(ctx, alarm_id, body, None, None)
    return get_alarm(ctx, alarm_id)


@router.put("/alarms/{alarm_id}/record")
def replace_record(ctx: Crew, alarm_id: int, body: NewRecord) -> AlarmDetail:
    """Replace the repair record, also of a closed alarm. A field that is left out is emptied."""
    _require_job(ctx, alarm_id, or_earlier=False)
    jobs.change_record(ctx.state, alarm_id, body.record(), ctx.caller.name, ctx.now_s)
    return get_alarm(ctx, alarm_id)


@router.post(
    "/alarms/{alarm_id}/photos",
    openapi_extra={"requestBody": {"required": True, "content": _PICTURES}},
)
async def add_photo(ctx: Crew, alarm_id: int, request: Request) -> AlarmDetail:
    """Add a photo: the body is a JPEG, PNG or WebP file of up to 10 MiB. A repeat has no effect."""
    await run_in_threadpool(_require_job, ctx, alarm_id, or_earlier=True)
    allow_body(request, MAX_PHOTO_BYTES)
    return await run_in_threadpool(_store_photo, ctx, alarm_id, await request.body())


@router.get(
    "/alarms/{alarm_id}/photos/{photo_id}",
    response_class=Response,
    responses=file_answer("image/jpeg"),
)
def get_photo(
    ctx: Viewer,
    alarm_id: int,
    photo_id: int,
    thumbnail: Annotated[bool, Query(description="At most 320 pixels a side.")] = False,
) -> Response:
    """A photo, always as JPEG."""
    photo = photos.get_photo(ctx.state, alarm_id, photo_id)
    headers = {"Content-Disposition": f'inline; filename="alarm-{alarm_id}-photo-{photo_id}.jpg"'}
    content = photos.photo_jpeg(ctx.state, photo, thumbnail=thumbnail)
    return Response(content, headers=headers, media_type="image/jpeg")


@router.delete("/alarms/{alarm_id}/photos/{photo_id}", status_code=204)
def remove_photo(ctx: Crew, alarm_id: int, photo_id: int) -> None:
    """Remove a photo. A crew removes its own, an operator any."""
    photo = photos.get_photo(ctx.state, alarm_id, photo_id)
    if photo.added_by != ctx.caller.name:
        ctx.require(Right.OPERATE)
    with ctx.state.transaction():
        photos.remove_photo(ctx.state, photo)
        alarms.record(ctx.state, alarm_id, Action.PHOTO_REMOVED, ctx.now_s, actor=ctx.caller.name)


def _store_photo(ctx: Context, alarm_id: int, content: bytes) -> AlarmDetail:
    digest, (image, thumbnail) = hashlib.sha256(content).digest(), stored_pictures(content)
    photos.add_photo(ctx.state, alarm_id, digest, image, thumbnail, ctx.caller.name, ctx.now_s)
    return get_alarm(ctx, alarm_id)


def _receive(
    ctx: Context, alarm_id: int, body: FieldNote, job: Job | None, repaired_s: float | None
) -> None:
    made_s = ctx.seconds(body.made_at) if body.made_at else None
    if made_s and body.sent_at:
        made_s += ctx.now_s - ctx.seconds(body.sent_at)
    field_report = jobs.FieldReport(job, body.note, body.record(), repaired_s, made_s, body.key)
    with ctx.state.transaction():
        has_job = _require_job(ctx, alarm_id, or_earlier=body.key is not None)
        jobs.receive(ctx.state, alarm_id, field_report, ctx.caller.name, ctx.now_s, has_job=has_job)


def _require_job(ctx: Context, alarm_id: int, *, or_earlier: bool) -> bool:
    """Whether the caller may act on the job now. `or_earlier` also admits a crew that had it."""
    name = ctx.caller.name
    if alarms.get_alarm(ctx.state, alarm_id).assignee == name or ctx.caller.may(Right.OPERATE):
        return True
    if or_earlier and alarms.last_assignment(ctx.state, alarm_id, to=name):
        return False
    raise HTTPException(403, N_("This job is not assigned to you."))
