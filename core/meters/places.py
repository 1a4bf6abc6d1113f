"""The meters' positions as arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from core.geo.coordinates import to_longitude_latitude
from core.meters.meter_list import Meter


def meter_places(
    meters: Sequence[Meter], epsg: int | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Longitudes and latitudes, as given or from x and y in `epsg`; and x and y. NaN is unknown."""
    given = np.array([(m.longitude, m.latitude, m.x, m.y) for m in meters], dtype=float)
    degrees, grid = np.hsplit(given.reshape(-1, 4), 2)
    if epsg and (lacking := np.isnan(degrees[:, 0]) & ~np.isnan(grid[:, 0])).any():
        x, y = grid[lacking].T
        degrees[lacking] = np.column_stack(to_longitude_latitude(x, y, epsg))
    return degrees, grid
