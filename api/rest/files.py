"""Uploading a meter list or a data file: first a preview, then the change."""

import io
import re
from datetime import datetime
from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from api.error_words import translated_error
from api.exports import Table
from api.rest.context import Administrator, Context
from api.rest.exports import CSV_FILE, csv_download
from api.rest.forms import form_body, uploaded
from api.rest.receivers import read_kept
from api.rest.shapes import Body, Name, Page, Paging
from api.rest.staging import Content, Stage, Staged, Staging
from core.errors import InputError
from core.meters.edits import Preview
from core.meters.list_file import read_site_sheet
from core.meters.meter_list import Meter
from core.meters.rows import COLUMN_NAMES
from core.tabular.times import DateOrder
from ingest.pipeline.import_summary import ImportSummary
from ingest.pipeline.outcomes import explain
from ingest.tables.batch import ROLE_WORDS, Role
from ingest.tables.options import TableOptions

router = APIRouter(tags=["Data files"])

_MAX_FILE_BYTES = 64 * 1024 * 1024
_LISTED = 200
_LIKE_A_KEY = re.compile(r"\s*(?:0x)?(?:[0-9a-f]{2}[\s:]*){16}", re.IGNORECASE)


class Choices(Body):
    """The options are those of `nightflow import`."""

    content: Literal["meters", "data"]
    time_column: Name | None = None
    district_column: Name | None = None
    meter_column: Name | None = None
    value_column: Name | None = None
    unit: Name | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    clock: Name | None = None
    time_marks: Literal["start", "end"] = "start"
    sheet: Name | None = None
    volumes: Literal["register", "interval"] | None = None


class MeterChange(BaseModel):
    change: Literal["added", "removed", "changed"]
    meter: str = Field(description="Its id, or its supply point if it has no radio.")
    district: str
    columns: list[str]


class MeterChanges(BaseModel):
    added: int
    removed: int
    changed: int
    unchanged: int
    examples: list[MeterChange] = Field(description="Up to 200 of each kind.")


class Column(BaseModel):
    title: str
    role: Role
    meaning: str = Field(description="The role in words.")
    unit: str
    names: str = Field(description="The first few districts or sensors that it gave.")


class DataSummary(BaseModel):
    readings: int
    flows: int
    pressures: int
    duplicates: int
    refused: dict[str, int] = Field(description="Telegrams, by the reason in words.")
    first: datetime | None
    last: datetime | None
    columns: list[Column] = Field(description="How up to 200 columns of a table were understood.")


class File(BaseModel):
    id: str
    name: str
    content: Content
    stage: Stage = Field(description="While it is checking or applying, ask again.")
    progress: float
    errors: list[str]
    warnings: list[str]
    meters: MeterChanges | None
    data: DataSummary | None


@router.get("/meter-list", response_class=Response, responses={200: CSV_FILE})
def export_meter_list(ctx: Administrator) -> Response:
    """The meter list as CSV, to edit and upload again. Its keys are left out, and stay in force."""
    sheet = read_site_sheet(ctx.site)
    if sheet.errors:
        raise InputError("\n".join(sheet.errors))
    header = sheet.header or list(COLUMN_NAMES)
    key_at = sheet.columns.get("key")
    # A key may also stand in a column of the utility's own.
    rows = [
        [
            "" if at == key_at or _LIKE_A_KEY.fullmatch(cell) else cell
            for at, cell in enumerate(cells)
        ]
        for cells in sheet.cells.values()
    ]
    return csv_download(Table(header, rows), "meters")


@router.post("/files", status_code=201, openapi_extra={"requestBody": form_body(Choices)})
async def upload_file(ctx: Administrator, request: Request) -> File:
    """Check a file of up to 64 MiB and say what it would change. Nothing changes yet."""
    async with uploaded(request, _MAX_FILE_BYTES, Choices) as (file, choices):
        options = TableOptions(
            **choices.model_dump(exclude={"content", "value_column"}),
            value_columns=(choices.value_column,) if choices.value_column else (),
        )
        name = (file.filename or "upload")[-200:]
        staged = await run_in_threadpool(
            _staging(request).add, name, file.file, Content(choices.content), options
        )
    return _view(ctx, staged)


@router.post("/kept-uploads/{upload_id}/check", status_code=201)
def check_kept_upload(ctx: Administrator, request: Request, upload_id: str) -> File:
    """Check an upload that was not understood as if it were a new data file."""
    name, content = read_kept(ctx, upload_id)
    staged = _staging(request).add(name, io.BytesIO(content), Content.DATA, TableOptions())
    return _view(ctx, staged)


@router.get("/files")
def list_files(ctx: Administrator, request: Request, window: Paging) -> Page[File]:
    """The last files uploaded since the service started."""
    return window.cut(_staging(request).files(), lambda staged: _view(ctx, staged))


@router.get("/files/{file_id}")
def get_file(ctx: Administrator, request: Request, file_id: str) -> File:
    """A file's preview, or what applying it did."""
    return _view(ctx, _staging(request).get(file_id))


@router.post("/files/{file_id}/apply")
def apply_file(ctx: Administrator, request: Request, file_id: str) -> File:
    """Replace the meter list, or store the data. A list that loses too much is then held."""
    return _view(ctx, _staging(request).apply(file_id, ctx.caller.name))


def _staging(request: Request) -> Staging:
    staging: Staging = request.app.state.staging
    return staging


def _view(ctx: Context, staged: Staged) -> File:
    stage = staged.stage  # first, because the worker sets it last
    preview, summary = staged.preview, staged.summary
    warnings = summary.notes if summary else []
    if preview:
        warnings = [*map(ctx.t.say, preview.losses), *preview.warnings]
        if stage is Stage.APPLIED and (held := ctx.services.meters.held):
            warnings.insert(0, ctx.t.say(held.message))
    return File(
        id=staged.id,
        name=staged.name,
        content=staged.content,
        stage=stage,
        progress=staged.progress,
        errors=[translated_error(ctx.t, staged.named(one)) for one in staged.errors[:_LISTED]],
        warnings=[translated_error(ctx.t, staged.named(one)) for one in warnings[:_LISTED]],
        meters=_changes(preview) if preview and not preview.errors else None,
        data=_summary(ctx, summary) if summary else None,
    )


def _changes(preview: Preview) -> MeterChanges:
    kinds: dict[Literal["added", "removed", "changed"], list[tuple[Meter, tuple[str, ...]]]] = {
        "removed": [(meter, ()) for meter in preview.removed],
        "changed": preview.changed,
        "added": [(meter, ()) for meter in preview.added],
    }
    examples = [
        MeterChange(change=kind, meter=m.meter_id or m.point, district=m.district, columns=[*names])
        for kind, rows in kinds.items()
        for m, names in rows[:_LISTED]
    ]
    return MeterChanges(
        added=len(preview.added),
        removed=len(preview.removed),
        changed=len(preview.changed),
        unchanged=preview.unchanged,
        examples=examples,
    )


def _summary(ctx: Context, summary: ImportSummary) -> DataSummary:
    return DataSummary(
        readings=summary.readings,
        flows=summary.flows,
        pressures=summary.pressures,
        duplicates=summary.duplicates,
        refused={ctx.t.gettext(explain(why)): n for why, n in summary.refused.most_common()},
        first=ctx.moment(summary.first_s),
        last=ctx.moment(summary.last_s),
        columns=[
            Column(**use._asdict(), meaning=ctx.t.gettext(ROLE_WORDS[use.role]))
            for use in summary.columns[:_LISTED]
        ],
    )
