"""An outline around scattered points."""

import numpy as np
from numpy.typing import NDArray

# A point is a stray, such as an address found in the wrong town, if it is this many times farther
# from the middle than three quarters of the points are. Assumed.
_STRAY_RATIO = 5
_COMPASS = np.exp(2j * np.pi * np.arange(12) / 12)


def outline(points: NDArray[np.float64], margin: tuple[float, float]) -> NDArray[np.float64]:
    """The closed convex ring that keeps `margin`, in x and in y, around all but stray points."""
    from scipy.spatial import ConvexHull

    middle = np.median(points, axis=0)
    places = (points - middle) / margin
    distances = np.hypot(places[:, 0], places[:, 1])
    usual = np.quantile(distances, 0.75, method="lower")
    places = places[distances <= _STRAY_RATIO * max(usual, 20)]  # a street away is never astray
    around = (places[:, None, :] + np.column_stack([_COMPASS.real, _COMPASS.imag])).reshape(-1, 2)
    corners = ConvexHull(around).vertices
    ring: NDArray[np.float64] = around[[*corners, corners[0]]] * margin + middle
    return ring
