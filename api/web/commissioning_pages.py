"""The page that shows what commissioning still lacks."""

from fastapi import APIRouter, Request, Response

from api.commissioning.checks import Check
from api.commissioning.findings import district_names
from api.rest.commissioning import Surveyed, get_commissioning, list_gaps
from api.rest.context import Viewer
from api.rest.shapes import Paging
from api.web.render import render

router = APIRouter()


@router.get("/commissioning")
def commissioning_page(
    request: Request,
    ctx: Viewer,
    survey: Surveyed,
    window: Paging,
    check: Check | None = None,
    district: str | None = None,
) -> Response:
    """With a check or a district, all of its rows; else the first rows of each check."""
    is_narrowed = check is not None or district is not None
    return render(
        request,
        "commissioning.html",
        view=get_commissioning(ctx, survey),
        gaps=list_gaps(ctx, survey, window, check, district) if is_narrowed else None,
        names=district_names(ctx),
    )
