"""The pages on which mistakes are corrected."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response

from analytics.joined import unions
from analytics.store.latest import district_names
from api.rest import corrections
from api.rest.context import Context, Viewer
from api.rest.shapes import Page
from api.web.render import render
from core.storage.renames import renames

router = APIRouter(prefix="/corrections")


@router.get("")
def imports_page(
    request: Request,
    ctx: Viewer,
    page: Annotated[Page[corrections.Import], Depends(corrections.list_imports)],
) -> Response:
    return _render(request, ctx, "imports.html", page=page)


@router.get("/invalid")
def invalid_spans_page(
    request: Request,
    ctx: Viewer,
    page: Annotated[Page[corrections.InvalidSpan], Depends(corrections.list_invalid_spans)],
) -> Response:
    return _render(request, ctx, "invalid_spans.html", page=page)


@router.get("/names")
def names_page(request: Request, ctx: Viewer) -> Response:
    return _render(request, ctx, "district_names.html", renames=renames(ctx.state)[::-1])


def _render(request: Request, ctx: Context, template: str, **values: object) -> Response:
    joined = unions(ctx.site.districts)
    names = [name for name in district_names(ctx.state) if name not in joined]
    held = corrections.get_meter_list_status(ctx).held
    return render(request, template, names=names, held=held, **values)
