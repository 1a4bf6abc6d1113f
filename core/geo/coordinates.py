"""Turns the coordinates of a survey, a GIS or a model into longitude and latitude (WGS 84)."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.errors import InputError
from core.messages import N_

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS84 = 4326
# Utilities use a grid beyond its official area: all Italy is often in one UTM zone.
_AREA_MARGIN_DEGREES = 10


def to_longitude_latitude(
    x: ArrayLike, y: ArrayLike, epsg: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """`x` is the easting or longitude, whatever the order of the system's own axes.

    A point far outside the area that the system is made for gives NaN: its code or its numbers are
    wrong. An unknown code raises InputError.
    """
    x, y = np.array(x, dtype=float, ndmin=1), np.array(y, dtype=float, ndmin=1)
    if epsg != WGS84:
        x, y = map(np.array, _transformer(epsg).transform(x.tolist(), y.tolist()))
    with np.errstate(invalid="ignore"):
        valid = (np.abs(x) <= 180) & (np.abs(y) <= 90)
        if epsg != WGS84 and (area := coordinate_system(epsg).area_of_use):
            margin = _AREA_MARGIN_DEGREES
            width = (area.east - area.west) % 360 or 360  # an area may cross the 180th meridian
            valid &= (x - area.west + margin) % 360 <= width + 2 * margin
            valid &= (area.south - margin <= y) & (y <= area.north + margin)
    return np.where(valid, x, np.nan), np.where(valid, y, np.nan)


@lru_cache(maxsize=16)
def coordinate_system(epsg: int) -> "CRS":
    from pyproj import CRS  # here, as most commands never need it
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_epsg(epsg)
    except CRSError:
        raise InputError(
            N_("EPSG:{epsg} is not a known coordinate system").format(epsg=epsg)
        ) from None
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"EPSG:{epsg} ({system.name}) does not give positions on a map")
    return system


@lru_cache(maxsize=16)
def _transformer(epsg: int) -> "Transformer":
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(coordinate_system(epsg), WGS84, always_xy=True)
    except ProjError:
        raise InputError(f"EPSG:{epsg} cannot be turned into longitude and latitude") from None
