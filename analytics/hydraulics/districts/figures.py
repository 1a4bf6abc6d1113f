"""The size and pressure of each district."""

from typing import NamedTuple

import numpy as np

from analytics.hours import Integers
from analytics.hydraulics.districts.design import Design


class DistrictFigures(NamedTuple):
    district: str
    nodes: int
    customers: int  # junctions with a demand
    mains_km: float
    use_m3_day: float
    min_pressure_m: float  # of its customers; NaN if it has none
    mean_pressure_m: float


def district_figures(design: Design, district: Integers, names: list[str]) -> list[DistrictFigures]:
    """Half of a pipe on a boundary counts for each side."""
    network, results = design.network, design.results
    length_km = np.bincount(district[network.ends].ravel(), network.length_m.repeat(2)) / 2000
    use_m3h = np.average(results.use_m3h(network), axis=0, weights=results.duration_s)
    pressure_m = results.pressure_m(network)
    mean_m = np.average(pressure_m, axis=0, weights=results.duration_s)
    figures = []
    for number, name in enumerate(names):
        inside = district == number
        served = inside & design.is_customer
        figures.append(
            DistrictFigures(
                name,
                int(inside.sum()),
                int(served.sum()),
                float(length_km[number]),
                24 * float(use_m3h[inside].sum()),
                float(pressure_m[:, served].min()) if served.any() else np.nan,
                float(mean_m[served].mean()) if served.any() else np.nan,
            )
        )
    return figures
