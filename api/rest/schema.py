"""The OpenAPI document, and the errors that every route shares."""

from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel

from api.rest.context import Viewer

router = APIRouter()

DESCRIPTION = (
    "Send a token as `Authorization: Bearer TOKEN`. Volumes are in m³ and flows in m³/h; times "
    "are ISO 8601 with an offset, and dates are the site's. Null is unknown, never zero. Lists "
    "come in pages, chosen with `limit` and `offset`. Sentences follow `lang=en` or `lang=it`. "
    "An unknown query parameter is named in the header `Nightflow-Ignored-Parameters`."
)


class Problem(BaseModel):
    detail: str


PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": Problem, "description": description}
    for status, description in {
        400: "The body cannot be read.",
        401: "No valid token or login.",
        403: "The role does not allow it, or the CSRF token is wrong.",
        404: "No such thing.",
        413: "The body is too large.",
        422: "A value is wrong, or the action is not possible now.",
        429: "Too many wrong passwords.",
        503: "A store is down or full. Try again later.",
    }.items()
}


@router.get("/openapi.json", include_in_schema=False)
def get_schema(_: Viewer, request: Request) -> dict[str, Any]:
    document: dict[str, Any] = request.app.openapi()
    return document
