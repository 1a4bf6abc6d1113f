"""Reads GeoJSON (RFC 7946), also in another coordinate system, as GIS programs write it."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from core.errors import InputError
from core.geo.coordinates import WGS84, to_longitude_latitude

MAX_GEOJSON_BYTES = 16 * 1024 * 1024
MAX_NESTING = 20  # polygons in a collection of features need 10 levels at most
MAX_POSITIONS = 300_000  # a browser draws them all, at every move of the map

ShapeKind = Literal["Point", "LineString", "Polygon"]
Line = list[list[float]]

_FEWEST_POSITIONS: dict[ShapeKind, int] = {"Point": 1, "LineString": 2, "Polygon": 3}
_DECIMALS = 6  # of a degree: about 0.1 m


@dataclass
class Shape:
    """One point, line or polygon. A feature that has several gives a shape for each."""

    feature: int  # counted from 1
    kind: ShapeKind
    lines: list[Line]  # a polygon's rings, a line, or a line of one position
    properties: dict[str, str]  # only texts and numbers


def read_geojson(content: bytes, epsg: int | None = None) -> list[Shape]:
    """Shapes in longitude and latitude. `epsg` overrides what the file says of itself."""
    document = _parsed(content)
    features = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(features, list):
        raise InputError("the collection has no list of features")
    shapes: list[Shape] = []
    for number, feature in enumerate(features, 1):
        try:
            geometry = feature["geometry"] if feature["type"] == "Feature" else feature
            properties = _texts(feature.get("properties") or {})
            shapes += (Shape(number, *part, properties) for part in _parts(geometry))
        except (KeyError, TypeError, AttributeError, ValueError, OverflowError):
            raise InputError(f"feature {number} is not a valid point, line or polygon") from None
    if not shapes:
        raise InputError("the file has no points, lines or polygons")
    _to_degrees(shapes, epsg or _declared_epsg(document))
    return shapes


def count_positions(shapes: list[Shape]) -> int:
    return sum(len(line) for shape in shapes for line in shape.lines)


def _parsed(content: bytes) -> dict[str, Any]:
    if len(content) > MAX_GEOJSON_BYTES:
        raise InputError(f"the file is larger than {MAX_GEOJSON_BYTES >> 20} MiB")
    too_deep = InputError(f"the file is nested more than {MAX_NESTING} levels deep")
    try:
        try:
            document = json.loads(content)
        except UnicodeDecodeError:  # a converted shapefile often keeps its encoding
            document = json.loads(content.decode("cp1252", "replace"))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        place = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"the file is not JSON{place}; export it as GeoJSON") from None
    if not isinstance(document, dict) or "type" not in document:
        raise InputError("the file is JSON, but not GeoJSON")
    level: list[Any] = [document]
    for _ in range(MAX_NESTING):
        inner = (one.values() if isinstance(one, dict) else one for one in level)
        level = [one for items in inner for one in items if isinstance(one, dict | list)]
    if level:
        raise too_deep
    return document


def _texts(properties: dict[str, Any]) -> dict[str, str]:
    """A GIS may store the name 12 as 12.0."""
    return {
        name: str(value).removesuffix(".0") if isinstance(value, float) else str(value)
        for name, value in properties.items()
        if isinstance(value, str | int | float)
    }


def _parts(geometry: dict[str, Any] | None) -> Iterator[tuple[ShapeKind, list[Line]]]:
    if geometry is None:
        return
    if geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
        return
    kind, given = geometry["type"].removeprefix("Multi"), geometry["coordinates"]
    fewest = _FEWEST_POSITIONS[kind]
    for part in filter(None, [given] if kind == geometry["type"] else given):
        nested = {"Point": [[part]], "LineString": [part], "Polygon": part}[kind]
        lines = [[[x + 0.0, y + 0.0] for x, y, *_ in line] for line in nested]
        if any(len(line) < fewest for line in lines):
            raise ValueError
        if kind == "Polygon":
            lines = [ring if ring[0] == ring[-1] else [*ring, ring[0]] for ring in lines]
        yield kind, lines


def _declared_epsg(document: dict[str, Any]) -> int:
    """The `crs` member of GeoJSON from before RFC 7946, which QGIS still writes."""
    found = re.search(r"EPSG\b[^}]*?\b(\d{4,6})\b", json.dumps(document.get("crs"))[:500], re.I)
    return int(found[1]) if found else WGS84


def _to_degrees(shapes: list[Shape], epsg: int) -> None:
    if (count := count_positions(shapes)) > MAX_POSITIONS:
        raise InputError(
            f"the file has {count:,} positions, and the limit is {MAX_POSITIONS:,}; "
            "simplify its shapes in your GIS"
        )
    x_all, y_all = np.array([at for shape in shapes for line in shape.lines for at in line]).T
    degrees = np.column_stack(to_longitude_latitude(x_all, y_all, epsg))
    start = 0
    for shape in shapes:
        for number, line in enumerate(shape.lines):
            own = degrees[start : (start := start + len(line))]
            if np.isnan(own).any():
                x, y = line[int(np.isnan(own[:, 0]).argmax())]
                system = "a longitude and latitude" if epsg == WGS84 else f"a place in EPSG:{epsg}"
                raise InputError(
                    f"feature {shape.feature}: {x:.10g}, {y:.10g} is not {system}; "
                    "give the EPSG code of the file's coordinates"
                )
            shape.lines[number] = own.round(_DECIMALS).tolist()
