"""Whether every node still reaches a source. The engine would only warn, and return nonsense."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from analytics.hours import Flags
from analytics.hydraulics.network import LinkKind, Network

_ONE_WAY = (LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)


class Supply:
    """The network's graph, shrunk to the links that may be shut and those that run one way.

    `is_source` marks where water enters; a tank only stores it. With `two_inlets`, the nodes must
    also stay supplied when any one more of the links is out of service.
    """

    def __init__(
        self,
        network: Network,
        joining: Flags,
        is_source: Flags,
        links: Iterable[int],
        *,
        two_inlets: bool = False,
    ) -> None:
        links = list(links)
        is_one_way = np.isin(network.link_kind, _ONE_WAY)
        is_kept = is_one_way.copy()
        is_kept[links] = True
        zone = network.zones(joining & ~is_kept)
        self._ways: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for link in np.flatnonzero(joining & is_kept).tolist():
            first, second = zone[network.ends[link]].tolist()
            self._ways[first].append((link, second))
            if not is_one_way[link]:
                self._ways[second].append((link, first))
        # Water must come from a source, and pressure from a reservoir or tank.
        self._starts = [set(zone[at].tolist()) for at in (is_source, ~network.is_junction)]
        outages = [frozenset[int](), *(frozenset([link]) for link in links if two_inlets)]
        self._when_open = {outage: self._reached(outage) for outage in outages}

    def holds(self, shut: frozenset[int]) -> bool:
        """Shutting these links cuts off nothing that the open network supplies."""
        return all(self._reached(shut | out) == zones for out, zones in self._when_open.items())

    def _reached(self, shut: frozenset[int]) -> int:
        count = 0
        for starts in self._starts:
            reached, waiting = set(starts), list(starts)
            while waiting:
                for link, zone in self._ways[waiting.pop()]:
                    if zone not in reached and link not in shut:
                        reached.add(zone)
                        waiting.append(zone)
            count += len(reached)
        return count
