"""The meters that each district's balance needs, as a meter list can hold them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Integers
from analytics.hydraulics.network import Network, Results

_LEAST_REVERSE_M3H = 0.01


class BalanceMeter(NamedTuple):
    place: str
    district: int
    is_inlet: bool  # or an outlet
    from_district: int | None
    is_two_way: bool


def balance_meters(
    network: Network, district: Integers, results: Results, is_inflow: Flags, shut: Sequence[int]
) -> Iterator[BalanceMeter]:
    """Reservoirs and tanks count as outside every district, so their links are metered too.

    A meter list allows no cycle of districts. A meter that would close one counts the other way.
    """
    side = np.where(network.is_junction, district, -1)
    is_metered = np.diff(side[network.ends]).ravel() != 0
    is_metered[list(shut)] = False
    volume_m3 = results.total(results.flow_m3h)
    feeds = np.eye(district.max() + 1, dtype=bool)  # directly or through other districts
    for link in sorted(np.flatnonzero(is_metered), key=lambda link: -abs(volume_m3[link])):
        sign = -1 if volume_m3[link] < 0 else 1
        giver, taker = side[network.ends[link, ::sign]].tolist()
        if min(giver, taker) >= 0:
            if feeds[taker, giver]:
                giver, taker, sign = taker, giver, -sign
            feeds |= np.outer(feeds[:, giver], feeds[taker])
        start, end = (network.nodes[node] for node in network.ends[link, ::sign])
        yield BalanceMeter(
            place=f"link {network.links[link]}, from node {start} to node {end}",
            district=giver if taker < 0 else taker,
            is_inlet=taker >= 0,
            from_district=giver if min(giver, taker) >= 0 else None,
            is_two_way=bool((sign * results.flow_m3h[:, link]).min() < -_LEAST_REVERSE_M3H),
        )
    for node in np.flatnonzero(is_inflow).tolist():
        place = f"the inflow at node {network.nodes[node]}"
        yield BalanceMeter(place, int(district[node]), True, None, False)
