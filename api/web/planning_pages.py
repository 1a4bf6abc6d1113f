"""The page that runs the planning methods on the site's model."""

from typing import Literal

from fastapi import APIRouter, Request, Response

from analytics.store.model import newest_result, newest_run, stored_model
from api.rest.context import Viewer
from api.rest.model import run_view
from api.rest.planning import DistrictConditions
from api.web.render import render

router = APIRouter()


@router.get("/planning")
def planning_page(
    request: Request, ctx: Viewer, method: Literal["audit", "valves", "districts"] = "audit"
) -> Response:
    newest = newest_run(ctx.state, method)
    return render(
        request,
        "planning.html",
        method=method,
        has_model=stored_model(ctx.state) is not None,
        newest=newest and run_view(ctx, newest),
        done=newest_result(ctx.state, method),
        options=DistrictConditions.model_construct(**newest.options if newest else {}),
    )
