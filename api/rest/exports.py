"""The tables of `nightflow export`, as downloads."""

import io
from typing import Literal

from fastapi import APIRouter, Response

from api import exports
from api.rest.context import Viewer
from api.rest.shapes import Dates, download
from core.errors import InputError
from core.messages import N_
from core.tabular.write import write_csv

router = APIRouter(tags=["Downloads"], default_response_class=Response)

CSV_FILE = {"content": {"text/csv": {"schema": {"type": "string"}}}}


@router.get("/exports/{table}", responses={200: CSV_FILE})
def export(
    ctx: Viewer,
    table: Literal["balances", "nights", "alarms", "repairs", "savings", "pressures"],
    dates: Dates,
    district: str | None = None,
    sensor: str | None = None,
) -> Response:
    """A table as CSV, with the columns of `nightflow export`. Balances need a district.

    Pressures need a district or a sensor.
    """
    if district is None and (table == "balances" or (table == "pressures" and not sensor)):
        raise InputError(N_("Choose a district."))
    scope = exports.Scope(dates.first, dates.last, district)
    if table == "alarms":
        rows = exports.alarms_table(ctx.site, ctx.state, scope, ctx.now_s)
    elif table == "pressures":
        rows = exports.pressures_table(ctx.site, ctx.services.series, scope, sensor)
    else:
        rows = {
            "balances": exports.balances_table,
            "nights": exports.nights_table,
            "repairs": exports.repairs_table,
            "savings": exports.savings_table,
        }[table](ctx.site, ctx.state, scope)
    return csv_download(rows, table, sensor or district, dates.first, dates.last)


def csv_download(table: exports.Table, *name_parts: object) -> Response:
    text = io.StringIO()
    write_csv(text, *table)
    name = "_".join(str(part) for part in name_parts if part)
    # The byte order mark tells a spreadsheet the encoding.
    return download(text.getvalue().encode("utf-8-sig"), "text/csv", f"{name}.csv")
