import json

import numpy as np
import pytest

from core.errors import InputError
from core.geo.coordinates import to_longitude_latitude
from core.geo.district_names import DistrictMatcher, name_property
from core.geo.geojson import read_geojson
from core.geo.outlines import outline
from tests.support.maps import collection, square

# By definition, UTM zone 33 has its false easting on 15° E. The meridian's arc from the equator to
# 45° is 4,984,944.378 m on WGS 84, and UTM scales it by 0.9996.
EAST, NORTH = 500_000, 0.9996 * 4_984_944.378


def test_a_grid_becomes_longitude_and_latitude():
    longitude, latitude = to_longitude_latitude([EAST, NORTH], [NORTH, EAST], 32633)
    assert (longitude[0], latitude[0]) == pytest.approx((15, 45), abs=1e-7)
    assert np.isnan(longitude[1]), "with x and y exchanged, the point is far outside the zone"


@pytest.mark.parametrize("epsg", [1, 5703, 10**30])
def test_a_code_that_gives_no_positions_is_refused(epsg):
    with pytest.raises(InputError, match=f"EPSG:{epsg}"):
        to_longitude_latitude(1, 1, epsg)


@pytest.mark.parametrize(
    ("name", "epsg"),
    [
        ("urn:ogc:def:crs:EPSG::32633", None),
        ("http://www.opengis.net/def/crs/EPSG/0/32633", None),
        ("urn:ogc:def:crs:OGC:1.3:CRS84", 32633),
    ],
)
def test_the_system_comes_from_the_user_or_the_file(name, epsg):
    content = collection(square(EAST, NORTH, 100), crs={"properties": {"name": name}})
    assert read_geojson(content, epsg)[0].lines[0][0] == [15, 45]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_what_gis_programs_write_is_read(encoding):
    open_ring = [[1, 1, 80], [2, 1, 80], [2, 2, 80]]
    parts = [{"type": "MultiPolygon", "coordinates": [[open_ring], []]}]
    feature = square(0, 0, name="Città", number=12.0, tags={"a": 1})
    feature["geometry"] = {"type": "GeometryCollection", "geometries": parts}
    features = [{"type": "Feature", "geometry": None, "properties": None}, feature]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    (shape,) = read_geojson(text.encode(encoding))
    assert shape.lines == [[[1, 1], [2, 1], [2, 2], [1, 1]]]
    assert shape.properties == {"name": "Città", "number": "12"}


REFUSED = {
    "not JSON": b"PK\x03\x04",
    "not GeoJSON": b"[1]",
    "nested more than 20": b"[" * 100_000,
    "20 levels": b'{"type": "Point", "a": ' + b"[" * 20 + b"]" * 20 + b"}",
    "no points": collection(),
    "feature 2 is not": collection(square(1, 1), {"type": "Point", "coordinates": ["1", 2]}),
    "feature 1 is not": collection({"type": "Point", "coordinates": [10**400, 2]}),
    "nan, 1 is not": collection(square(float("nan"), 1)),
    "feature 1: 500000, .* give the EPSG code": collection(square(EAST, NORTH)),
    "300,001 positions": collection({"type": "LineString", "coordinates": [[1, 1]] * 300_001}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_faulty_file_is_refused_with_its_cause(cause):
    with pytest.raises(InputError, match=cause):
        read_geojson(REFUSED[cause])


def test_the_property_that_names_districts_is_found_but_never_a_row_number():
    matcher = DistrictMatcher(["1", "2", "Hill"], {})
    shapes = read_geojson(collection(square(1, 1, fid=1, name="x"), square(2, 2, fid=2, a="HILL")))
    assert name_property(shapes, matcher) == "a"
    assert name_property(shapes, matcher, "fid") == "fid"
    with pytest.raises(InputError, match=r"they have .fid., .name., .a."):
        name_property(shapes, matcher, "DMA")


@pytest.mark.parametrize("points", [[(0, 0)], [(0, 0), (4, 0), (9, 0), (5, 0), (9000, 9000)]])
def test_an_outline_surrounds_one_point_or_a_row_and_leaves_out_a_stray(points):
    ring = outline(np.array(points, dtype=float), (2, 1))
    assert ring.min(axis=0) == pytest.approx((-2, -1))
    assert ring.max(axis=0) == pytest.approx((2 if len(points) == 1 else 11, 1))
