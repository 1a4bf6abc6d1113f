"""A step test: the inflow before and after each valve is shut."""

import math
from collections.abc import Sequence

import numpy as np

from analytics.bursts.flows import Flows

LEVEL_S = 10 * 60  # assumed: the flow is taken from this long before and after a valve is shut


def step_levels(
    flows: Flows, shut_s: Sequence[float], end_s: float = math.inf
) -> list[tuple[float | None, float | None]]:
    """For each valve, the median flow before and after. None without a whole reading there.

    A reading during which a valve was shut belongs to neither side.
    """
    edges_s = [-math.inf, *shut_s, end_s]
    levels = []
    for earlier_s, time_s, later_s in zip(edges_s, edges_s[1:], edges_s[2:], strict=False):
        before = flows.select((flows.start_s >= earlier_s) & (flows.end_s <= time_s))
        after = flows.select((flows.start_s >= time_s) & (flows.end_s <= later_s))
        before_m3h = before.net_m3h[before.end_s > before.end_s.max(initial=0) - LEVEL_S]
        after_m3h = after.net_m3h[after.start_s < after.start_s.min(initial=math.inf) + LEVEL_S]
        levels.append((_median(before_m3h), _median(after_m3h)))
    return levels


def _median(flows_m3h: np.ndarray) -> float | None:
    return round(float(np.median(flows_m3h)), 4) if len(flows_m3h) else None
