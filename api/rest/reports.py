"""The archive of monthly reports."""

import threading
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Path, Response
from pydantic import BaseModel, Field

from api.reports import archive
from api.rest.context import Operator, Viewer
from api.rest.shapes import Body, Page, Paging, download, file_answer
from core.i18n import Language

router = APIRouter(tags=["Reports"])

_MONTH = r"^[0-9]{4}-(0[1-9]|1[0-2])$"
_MAKING = threading.Lock()  # one report at a time, so that pages keep their share of the processor

Month = Annotated[str, Path(pattern=_MONTH, description="YYYY-MM")]
Format = Literal["pdf", "xlsx", "html"]

_FILE = file_answer(*archive.MEDIA_TYPES.values())


class Report(BaseModel):
    month: str
    revision: int
    language: Language
    issued_at: datetime
    mailed_at: datetime | None
    avoided_m3: float | None
    money: float | None
    net_m3: float | None
    net_money: float | None = Field(description="Null for a report of the first release.")


class Order(Body):
    month: str = Field(pattern=_MONTH, description="YYYY-MM; it must be over.")
    language: Language | None = Field(None, description="By default, the site's.")


@router.get("/reports")
def list_reports(ctx: Viewer, window: Paging) -> Page[Report]:
    """Issued reports, the latest first."""
    return window.cut(archive.list_issues(ctx.state), lambda issue: Report(**ctx.dated(issue)))


@router.post("/reports")
def issue_report(ctx: Operator, body: Order) -> Report:
    """Issue a month's report. If its figures have not changed, the last issue stands."""
    language = body.language or ctx.site.language
    with _MAKING:
        issue = archive.issue(ctx.site, ctx.state, body.month, language, ctx.now_s)
    return Report(**ctx.dated(issue))


@router.get(
    "/reports/{month}/{revision}/{language}/{file_format}", response_class=Response, responses=_FILE
)
def download_report(
    ctx: Viewer, month: Month, revision: int, language: Language, file_format: Format
) -> Response:
    """An issued report, exactly as it was issued."""
    content = archive.fetch(ctx.state, month, revision, language, file_format)
    name = archive.file_name(month, language, f"rev{revision}" * (revision > 1), file_format)
    return download(content, archive.MEDIA_TYPES[file_format], name)


@router.get("/reports/{month}/draft/{file_format}", response_class=Response, responses=_FILE)
def download_draft(ctx: Operator, month: Month, file_format: Format) -> Response:
    """The report as it would be now, also of the running month. It is marked, and not kept."""
    language = ctx.t.language
    with _MAKING:
        content = archive.draft(ctx.site, ctx.state, month, language, ctx.now_s)[file_format]
    name = archive.file_name(month, language, "draft", file_format)
    return download(content, archive.MEDIA_TYPES[file_format], name)
