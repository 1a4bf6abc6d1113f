"""The map of the site."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from api.access.middleware import MAX_BODY_BYTES
from api.maps.districts import district_matcher
from api.maps.layers import Layer, Map, json_response, map_response
from api.maps.meters import meters_in_view, placed_meters
from api.maps.overview import overview_map
from api.rest.context import Administrator, Context, Viewer
from api.rest.forms import form_body, uploaded
from api.rest.shapes import Body, Name, Page, Paging
from core.errors import InputError
from core.geo.district_names import clean_name, name_property
from core.geo.geojson import MAX_GEOJSON_BYTES, Shape, read_geojson
from core.storage.map_files import MapFile as StoredFile
from core.storage.map_files import map_files, polygon_names, remove_map_file, save_map_file
from core.tabular.names import natural_sort_key

router = APIRouter(tags=["Map"])

Known = Annotated[
    str, Query(max_length=1000, description="Versions of layers to send empty, with commas.")
]
_Edge = Annotated[float, Query(ge=-1e15, le=1e15, allow_inf_nan=False)]


class Choices(Body):
    epsg: int | None = Field(None, gt=0, description="By default the file's own, or else 4326.")
    name_property: Name | None = Field(None, description="By default the one that fits best.")


class MapFile(BaseModel):
    id: int
    name: str
    name_property: str | None = Field(description="The property that named the polygons.")
    positions: int
    uploaded_by: str
    uploaded_at: datetime
    districts: list[str]
    unmatched: list[str] = Field(description="Names of polygons that are no district's.")


@router.get("/map", response_model=Map)
def get_map(ctx: Viewer, known: Known = "") -> Response:
    """The overview's map, as layers of GeoJSON features. It has none without coordinates."""
    return map_response(overview_map(ctx), known.split(","))


@router.get("/map/meters", response_model=Layer)
def get_map_meters(
    ctx: Viewer,
    west: _Edge = -180,
    south: _Edge = -90,
    east: _Edge = 180,
    north: _Edge = 90,
    columns: Annotated[int, Query(ge=1, le=40, description="Of the grid, roughly.")] = 16,
) -> Response:
    """Customers' meters in a view. With over 400 places in it, a point counts those of a cell."""
    layer = meters_in_view(placed_meters(ctx), ctx.t, (west, south, east, north), columns)
    return json_response(layer)


@router.get("/map/files")
def list_map_files(ctx: Administrator, window: Paging) -> Page[MapFile]:
    """The uploaded GeoJSON files, the oldest first."""
    return window.cut(map_files(ctx.state), lambda file: _view(ctx, file))


@router.post("/map/files", status_code=201, openapi_extra={"requestBody": form_body(Choices)})
async def upload_map_file(ctx: Administrator, request: Request) -> MapFile:
    """Add GeoJSON of up to 16 MiB to the map. It replaces a file of the same name."""
    async with uploaded(request, MAX_GEOJSON_BYTES + MAX_BODY_BYTES, Choices) as (file, choices):
        name = clean_name(file.filename or "") or "map.geojson"
        return await run_in_threadpool(_add, ctx, name, await file.read(), choices)


@router.delete("/map/files/{file_id}", status_code=204)
def delete_map_file(ctx: Administrator, file_id: int) -> None:
    """Take a file's shapes off the map."""
    remove_map_file(ctx.state, file_id)


def _add(ctx: Context, name: str, content: bytes, choices: Choices) -> MapFile:
    matcher = district_matcher(ctx)
    try:
        shapes = read_geojson(content, choices.epsg)
        polygons = [shape for shape in shapes if shape.kind == "Polygon"]
        naming = name_property(polygons, matcher, choices.name_property)

        def district(shape: Shape) -> str | None:
            given = shape.properties.get(naming, "") if naming and shape.kind == "Polygon" else ""
            return matcher.district(given) or clean_name(given) or None

        named = [(district(shape), shape) for shape in shapes]
        shown = naming and clean_name(naming)
        file_id = save_map_file(ctx.state, name, shown, named, ctx.caller.name, ctx.now_s)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return next(_view(ctx, file) for file in map_files(ctx.state) if file.id == file_id)


def _view(ctx: Context, file: StoredFile) -> MapFile:
    matcher = district_matcher(ctx)
    names = sorted(polygon_names(ctx.state, file.id), key=natural_sort_key)
    return MapFile(
        **ctx.dated(file),
        districts=list(filter(None, map(matcher.district, names))),
        unmatched=[name for name in names if not matcher.district(name)],
    )
