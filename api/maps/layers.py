"""What a map is made of: layers of GeoJSON features, which static/map.js draws."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import orjson
from fastapi import Response

Tone = Literal["bad", "warn", "good", "info", "loss", "muted"]  # colours of the console's theme
Symbol = Literal["dot", "circle", "square", "triangle", "diamond", "cross", "star"]
Geometry = dict[str, Any] | orjson.Fragment  # a point, line or polygon, or several of one kind
Feature = dict[str, Any]


@dataclass(frozen=True)
class Layer:
    name: str  # unique within its map
    label: str  # in the legend, translated
    features: Sequence[Feature]
    focus: bool = False  # the map opens on the layers that have it; else on all
    plain: bool = False  # x and y of an unknown system, not longitude and latitude
    version: str = ""  # set by `map_response`


@dataclass(frozen=True)
class Map:
    """Areas are drawn first, then lines, then points; each in the order of the layers."""

    layers: Sequence[Layer] = field(default_factory=list)
    detail: str | None = None  # a route that gives one more layer for the part in view
    plain: bool = False  # like that layer

    def json(self) -> str:
        return _dumps(_in_one_system(self)).decode()


def point(x: float, y: float) -> Geometry:
    return {"type": "Point", "coordinates": [x, y]}


def feature(
    geometry: Geometry,
    tone: Tone = "info",
    *,
    title: str = "",
    details: Sequence[str] = (),
    href: str = "",
    label: str = "",
    legend: str = "",
    symbol: Symbol | None = None,
    width: float | None = None,
    count: int | None = None,
) -> Feature:
    """`label` is written on the map. A click shows `title`, linked to `href`, and `details`.

    `legend` replaces the layer's label for features that look alike. `symbol` is for a point, and
    `width`, in pixels, for a line. A point with a `count` stands for so many, and a click zooms in.
    An area with a `symbol` is drawn only as that mark, in its middle.
    Lines with no title are drawn together, which is much faster for thousands of them.
    """
    properties = {"tone": tone, "title": title, "details": details, "href": href, "label": label}
    more = {"legend": legend, "symbol": symbol, "width": width, "count": count}
    given = {name: value for name, value in (properties | more).items() if value}
    return {"type": "Feature", "geometry": geometry, "properties": given}


def map_response(drawn: Map, known: Collection[str] = ()) -> Response:
    """A layer whose version is `known` to the browser is sent without its features."""
    drawn, layers = _in_one_system(drawn), []
    for layer in drawn.layers:
        version = hashlib.sha256(_dumps(layer)).hexdigest()[:12]
        features = () if version in known else layer.features
        layers.append(replace(layer, features=features, version=version))
    return json_response(replace(drawn, layers=layers))


def json_response(value: Map | Layer) -> Response:
    return Response(_dumps(value), media_type="application/json")


def _in_one_system(drawn: Map) -> Map:
    """Plain coordinates cannot be laid over real ones, so they are used only without any."""
    layers = [layer for layer in drawn.layers if layer.features]
    if all(layer.plain for layer in layers) and (drawn.plain or not drawn.detail):
        return replace(drawn, layers=layers, plain=drawn.plain or bool(layers))
    real = replace(drawn, layers=[layer for layer in layers if not layer.plain], plain=False)
    return replace(real, detail=None) if drawn.plain else real


def _dumps(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
