"""Hourly measurements, tied to a model's nodes and links."""

from dataclasses import dataclass

import numpy as np

from analytics.hours import Floats


@dataclass(frozen=True)
class Measurements:
    """Means of consecutive hours, by the number of a node or link. NaN is unknown."""

    hour_s: Floats
    pressure_m: dict[int, Floats]  # at a tank or reservoir, the water level above its elevation
    flow_m3h: dict[int, Floats]  # in the direction of the model's link
    demand_m3h: dict[int, Floats]  # of metered customers

    def between(self, start_s: float, end_s: float) -> "Measurements":
        hours = slice(*np.searchsorted(self.hour_s, (start_s, end_s)))
        groups = self.pressure_m, self.flow_m3h, self.demand_m3h
        return Measurements(
            self.hour_s[hours], *({key: one[hours] for key, one in g.items()} for g in groups)
        )
