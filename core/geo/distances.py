"""Distances within a town, over which the earth is nearly flat."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_DEGREE_M = 111_195  # of a great circle, on the earth's mean radius


def local_metres(points: ArrayLike, origin: ArrayLike) -> NDArray[np.float64]:
    """Metres east and north of `origin`. All are given as longitude and latitude."""
    start = np.asarray(origin, dtype=float)
    degrees = (np.asarray(points, dtype=float) - start + 180) % 360 - 180
    metres: NDArray[np.float64] = degrees * _DEGREE_M * np.array([np.cos(np.radians(start[1])), 1])
    return metres


def metres_to_line(point: ArrayLike, line: ArrayLike) -> float:
    """To the nearest place on a line of two points or more."""
    corners = local_metres(line, point)
    starts, steps = corners[:-1], np.diff(corners, axis=0)
    along = np.clip(-(starts * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-12), 0, 1)
    return float(np.linalg.norm(starts + along[:, None] * steps, axis=1).min())
