"""The page of the site's hydraulic model."""

from fastapi import APIRouter, Request, Response

from analytics.store.model import newest_run, stored_model
from api.rest.context import Viewer
from api.rest.model import get_model, run_view
from api.web.render import render

router = APIRouter()


@router.get("/model")
def model_page(request: Request, ctx: Viewer) -> Response:
    model = get_model(ctx) if stored_model(ctx.state) else None
    newest = newest_run(ctx.state, "calibration")
    return render(request, "model.html", model=model, calibrating=newest and run_view(ctx, newest))
