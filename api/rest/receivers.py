"""Receivers: their state, what was refused, and the files that they upload."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Header, HTTPException, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from api.access.middleware import allow_body
from api.access.roles import Right, Role
from api.access.tokens import list_tokens
from api.rest.context import Administrator, Context, Uploader, Viewer
from api.rest.shapes import BINARY, Page, Paging, download, file_answer
from core.errors import InputError, NotFoundError
from core.localtime import DAY_S
from core.messages import N_
from core.settings.receivers import HttpReceiver, ReceiverSettings
from ingest.formats.uploads import MAX_UPLOAD_BYTES, OversizeUploadError, accept_upload
from ingest.pipeline import quarantine, reception_status, refused_meters
from ingest.pipeline.outcomes import explain

router = APIRouter(tags=["Meters and receivers"])

_REFUSAL_DAYS = 7
_MAX_FILES = 20
_UPLOAD_BODY = {
    "required": True,
    "content": {
        "application/octet-stream": {"schema": BINARY},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": BINARY}}},
    },
}


class Receiver(BaseModel):
    name: str
    type: str | None = Field(description="Null for one that is not in the settings.")
    state: Literal["receiving", "silent", "faulty", "waiting"]
    heard_at: datetime | None
    problem: str | None
    problem_since: datetime | None


class Refusal(BaseModel):
    reason: str
    explanation: str
    receiver: str
    count: int
    last_at: datetime


class KeptUpload(BaseModel):
    id: str
    receiver: str
    name: str
    size: int = Field(description="In bytes.")
    problem: str
    arrived_at: datetime
    withheld_at: str | None = Field(
        description="For administrators: where a file lies that is not served, as it may hold keys."
    )


class Receipt(BaseModel):
    problem: str | None = Field(description="Why the file was only kept; null if it was read.")


@router.get("/receivers")
def list_receivers(ctx: Viewer, window: Paging) -> Page[Receiver]:
    """Receivers that are in the settings or have delivered anything."""
    statuses = reception_status.receivers(ctx.state)
    heard = {status.receiver: status for status in statuses if status.heard_s or status.problem}
    known = {receiver.name: receiver for receiver in ctx.site.receivers}
    for token in list_tokens(ctx.state):
        if token.role is Role.GATEWAY:
            known.setdefault(token.name, HttpReceiver.model_construct(name=token.name, type="http"))
    # One behind a `nightflow gateway` is named "broker/stick", and shares the broker's settings.
    return window.cut(
        sorted(known.keys() | heard.keys()),
        lambda name: _receiver(ctx, name, known.get(name.partition("/")[0]), heard),
    )


@router.get("/refusals")
def list_refusals(ctx: Viewer, window: Paging) -> Page[Refusal]:
    """Telegrams of the last 7 days that gave no reading, by reason and receiver."""
    return window.cut(
        reception_status.refusals(ctx.state, ctx.now_s - _REFUSAL_DAYS * DAY_S),
        lambda refusal: Refusal(
            **refusal._asdict(),
            explanation=ctx.t.gettext(explain(refusal.reason)),
            last_at=ctx.moment(refusal.last_s),
        ),
    )


@router.post("/replays", status_code=204)
def replay_journal(ctx: Administrator, request: Request) -> None:
    """Decode all stored telegrams again, in the background. A new meter or key needs no call."""
    refused_meters.ask_for_replay(ctx.state, ctx.now_s)
    request.app.state.staging.recover()


@router.post("/uploads", openapi_extra={"requestBody": _UPLOAD_BODY})
async def upload(
    ctx: Uploader, request: Request, filename: Annotated[str, Header(max_length=255)] = "upload"
) -> Receipt:
    """Take a fixed network's file of up to 16 MiB, and answer once it is on disk.

    The token may also be the password of Basic authentication. A file that is not understood
    is kept, and still answered with 200. After 503, send the file again later.
    """
    allow_body(request, MAX_UPLOAD_BYTES)
    if request.headers.get("Content-Type", "").lower().startswith("multipart/form-data"):
        async with request.form(max_files=_MAX_FILES) as form:
            parts = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
            files = [(part.filename or filename, await part.read()) for part in parts]
    else:
        files = [(filename, await request.body())]
    if not any(content for _, content in files):
        raise InputError(N_("The request holds no file."))
    problems = [await run_in_threadpool(_accept, ctx, *file) for file in files]
    return Receipt(problem="; ".join(filter(None, problems)) or None)


@router.get("/kept-uploads")
def list_kept_uploads(ctx: Viewer, window: Paging) -> Page[KeptUpload]:
    """Uploads that were not understood, newest first."""
    uploads, total = quarantine.quarantined_uploads(ctx.state, window.offset, window.limit)
    items = [
        KeptUpload(
            **one._asdict(),
            id=one.digest,
            arrived_at=ctx.moment(one.arrived_s),
            withheld_at=_withheld_at(ctx, one) if ctx.caller.may(Right.ADMINISTER) else None,
        )
        for one in uploads
    ]
    return window.page(items, total)


@router.get(
    "/kept-uploads/{upload_id}",
    response_class=Response,
    responses=file_answer("application/octet-stream"),
)
def download_kept_upload(ctx: Administrator, upload_id: str) -> Response:
    """The file as it came, unless it may hold keys."""
    if place := _withheld_at(ctx, _kept(ctx, upload_id)):
        text = N_("This file may hold meters' keys, so it is not served. It lies at {path}.")
        raise HTTPException(403, ctx.t.gettext(text, path=place))
    name, content = read_kept(ctx, upload_id)
    return download(content, "application/octet-stream", name)


@router.delete("/kept-uploads/{upload_id}", status_code=204)
def delete_kept_upload(ctx: Administrator, upload_id: str) -> None:
    """Delete the file for good."""
    quarantine.upload_path(ctx.site.data_dir, _kept(ctx, upload_id)).unlink()
    quarantine.forget_deleted(ctx.state, ctx.site.data_dir)


def read_kept(ctx: Context, upload_id: str) -> tuple[str, bytes]:
    upload = _kept(ctx, upload_id)
    return upload.name, quarantine.upload_path(ctx.site.data_dir, upload).read_bytes()


def _withheld_at(ctx: Context, upload: quarantine.QuarantinedUpload) -> str | None:
    path = quarantine.upload_path(ctx.site.data_dir, upload)
    return str(path) if path.is_file() and quarantine.is_secret(path) else None


def _kept(ctx: Context, upload_id: str) -> quarantine.QuarantinedUpload:
    for upload in quarantine.quarantined_uploads(ctx.state, limit=-1)[0]:
        if (
            upload.digest == upload_id
            and quarantine.upload_path(ctx.site.data_dir, upload).is_file()
        ):
            return upload
    raise NotFoundError(N_("There is no such file."))


def _accept(ctx: Context, name: str, content: bytes) -> str | None:
    receiver = ctx.caller.name
    own = [r for r in ctx.site.receivers if isinstance(r, HttpReceiver) and r.name == receiver]
    zone = (own[0].timezone if own else None) or ctx.t.zone
    trusted = bool(own) and own[0].trust_plaintext
    try:
        writer = ctx.services.intake.writer
        return accept_upload(writer, receiver, name, content, zone, trust_plaintext=trusted)
    except OversizeUploadError as error:
        raise HTTPException(413, str(error)) from None


def _receiver(
    ctx: Context,
    name: str,
    settings: ReceiverSettings | None,
    heard: dict[str, reception_status.ReceiverStatus],
) -> Receiver:
    status = heard.get(name) or reception_status.ReceiverStatus(name, None, None, None)
    through = (one.heard_s for key, one in heard.items() if name in (key, key.partition("/")[0]))
    heard_s = max(filter(None, through), default=None)
    receiver = Receiver(
        name=name,
        type=settings.type if settings else None,
        state="receiving",
        heard_at=ctx.moment(heard_s),
        problem=status.problem,
        problem_since=ctx.moment(status.problem_s) if status.problem else None,
    )
    if status.problem:
        receiver.state = "faulty"
    elif heard_s is None:
        receiver.state = "waiting"
    elif ctx.now_s - heard_s > (60 * settings.silent_after_minutes if settings else DAY_S):
        receiver.state = "silent"
    return receiver
