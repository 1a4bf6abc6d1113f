"""The page of the site's hydraulic model."""

from fastapi import APIRouter, Request, Response

from analytics.store.model import stored_model
from api.rest.context import Viewer
from api.rest.model import get_model
from api.web.render import render

router = APIRouter()


@router.get("/model")
def model_page(request: Request, ctx: Viewer) -> Response:
    return render(request, "model.html", model=get_model(ctx) if stored_model(ctx.state) else None)
