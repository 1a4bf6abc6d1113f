"""The map of the site."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from api.maps.layers import Map, map_response
from api.maps.overview import overview_map
from api.rest.context import Viewer

router = APIRouter(tags=["Map"])

Known = Annotated[
    str, Query(max_length=1000, description="Versions of layers to send empty, with commas.")
]


@router.get("/map", response_model=Map)
def get_map(ctx: Viewer, known: Known = "") -> Response:
    """The overview's map, as layers of GeoJSON features. It has none without coordinates."""
    return map_response(overview_map(ctx), known.split(","))
