"""What commissioning still lacks."""

import io
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain, islice
from typing import Annotated

from fastapi import APIRouter, BackgroundTasks, Depends, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from api.commissioning.checks import WORDING, Check
from api.commissioning.findings import (
    Failures,
    Finding,
    KeptSurvey,
    Survey,
    district_names,
    findings,
)
from api.rest.context import Context, Viewer
from api.rest.exports import CSV_FILE
from api.rest.shapes import Page, Paging
from core.meters.meter_list import Role
from core.tabular.write import write_rows
from ingest.pipeline.outcomes import explain
from ingest.pipeline.reception_status import MeterStatus

router = APIRouter(tags=["Meters and receivers"])

_FIRST_GAPS = 5
_ROWS_PER_CHUNK = 2000
_OF_THE_LIST = ("district", "role", "point", "serial", "address", "latitude", "longitude", "x", "y")


class Gap(BaseModel):
    """A meter, a district or a receiver that fails a check. With none named, the whole site."""

    check: Check
    district: str | None = None
    meter_id: str | None = None
    manufacturer: str | None = None
    role: Role | None = None
    point: str | None = None
    serial: str | None = None
    address: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    x: float | None = None
    y: float | None = None
    heard_at: datetime | None = None
    receiver: str | None = None
    rssi_dbm: float | None = None
    detail: str | None = None


class CheckResult(BaseModel):
    check: Check
    title: str
    advice: str
    page: str | None = Field(description="The page of the console on which to mend it.")
    blocks: bool = Field(description="Whether a leak could go unnoticed while it fails.")
    count: int = Field(description="0 if the check is passed.")
    first: list[Gap] = Field(description="Up to 5. Inlets and outlets come first.")


class Commissioning(BaseModel):
    surveyed_at: datetime = Field(description="A long meter list is not surveyed for each request.")
    meters: int = Field(description="In service, with a radio.")
    meters_read: int
    districts: int
    districts_balanced: int
    checks: list[CheckResult]


def _survey(ctx: Viewer, request: Request, afterwards: BackgroundTasks) -> Survey:
    kept: KeptSurvey = request.app.state.meter_survey
    afterwards.add_task(kept.renew_if_due, ctx)
    return kept.latest(ctx)


Surveyed = Annotated[Survey, Depends(_survey)]


@router.get("/commissioning")
def get_commissioning(ctx: Viewer, survey: Surveyed) -> Commissioning:
    """Every check, with how many fail it and what to do."""
    found, districts = findings(ctx, survey.meters), len(district_names(ctx))
    return Commissioning(
        surveyed_at=ctx.moment(survey.time_s),
        meters=survey.meters.in_service,
        meters_read=survey.meters.read,
        districts=districts,
        districts_balanced=districts - len(found[Check.CANNOT_BALANCE]),
        checks=[
            CheckResult(
                check=check,
                title=ctx.t.gettext(WORDING[check].title),
                advice=ctx.t.gettext(WORDING[check].advice),
                page=WORDING[check].page or None,
                blocks=WORDING[check].blocks,
                count=len(rows),
                first=[_gap(ctx, check, row) for row in rows[:_FIRST_GAPS]],
            )
            for check, rows in found.items()
        ],
    )


@router.get("/commissioning/gaps")
def list_gaps(
    ctx: Viewer,
    survey: Surveyed,
    window: Paging,
    check: Check | None = None,
    district: str | None = None,
) -> Page[Gap]:
    """All that fails one check, or any."""
    chosen = _chosen(ctx, survey, check, district)
    gaps: list[Gap] = []
    total = 0
    for one, rows in chosen.items():
        part = rows[max(window.offset - total, 0) :][: window.limit - len(gaps)]
        gaps += [_gap(ctx, one, row) for row in part]
        total += len(rows)
    return window.page(gaps, total)


@router.get("/commissioning/gaps.csv", response_class=Response, responses={200: CSV_FILE})
def export_gaps(
    ctx: Viewer, survey: Surveyed, check: Check | None = None, district: str | None = None
) -> Response:
    """The same as CSV, to take into the field. It holds no keys and no readings."""
    chosen = _chosen(ctx, survey, check, district)
    words = {one: [*map(ctx.t.gettext, WORDING[one][:2])] for one in chosen}
    rows = (
        [*_gap(ctx, one, row).model_dump(mode="json").values(), *words[one]]
        for one, failures in chosen.items()
        for row in failures
    )
    headers = {"Content-Disposition": f'attachment; filename="{check or "commissioning"}.csv"'}
    lines = chain([[*Gap.model_fields, "problem", "advice"]], rows)
    return StreamingResponse(_csv_chunks(lines), media_type="text/csv", headers=headers)


def _csv_chunks(rows: Iterator[Sequence[object]]) -> Iterator[str]:
    yield "\ufeff"  # tells a spreadsheet the encoding
    while chunk := list(islice(rows, _ROWS_PER_CHUNK)):
        write_rows(text := io.StringIO(), chunk)
        yield text.getvalue()


def _chosen(
    ctx: Context, survey: Survey, check: Check | None, district: str | None
) -> dict[Check, Failures]:
    def narrowed(rows: Failures) -> Failures:
        if district is None:
            return rows
        if isinstance(rows, list):
            return [row for row in rows if row.district == district]
        return rows.of_district(district)

    return {
        one: narrowed(rows)
        for one, rows in findings(ctx, survey.meters).items()
        if check in (None, one)
    }


def _gap(ctx: Context, check: Check, row: Finding | MeterStatus) -> Gap:
    if isinstance(row, Finding):
        return Gap(check=check, **{name: text for name, text in row._asdict().items() if text})
    meter, status = row.meter, row.status
    listed = {name: getattr(meter, name) for name in _OF_THE_LIST} if meter else {}
    return Gap(
        check=check,
        meter_id=row.meter_id,
        manufacturer=row.manufacturer or None,
        heard_at=ctx.moment(row.heard_s),
        receiver=row.receiver,
        rssi_dbm=row.rssi_dbm,
        detail=ctx.t.gettext(explain(status)) if status and check is Check.UNREADABLE else None,
        **{name: value for name, value in listed.items() if value != ""},
    )
