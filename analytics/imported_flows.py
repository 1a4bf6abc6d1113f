"""Which imported flows make a district's inflow, and their sum."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from analytics.hours import Floats
from core.records import Change
from core.settings.detection import DistrictDetection

Signs = tuple[tuple[str, int], ...]  # the names of flows, with 1 for an inlet and -1 for an outlet


class FlowSources:
    """A flow is the inflow of the district of its name, unless it is a named inlet or outlet."""

    def __init__(self, districts: Mapping[str, DistrictDetection]) -> None:
        self.summed: dict[str, Signs] = {
            name: signs for name, one in districts.items() if (signs := one.flow_signs(name))
        }
        self.named = {flow for signs in self.summed.values() for flow, _ in signs}

    def of(self, district: str) -> Signs:
        return self.summed.get(district, () if district in self.named else ((district, 1),))

    def districts(self, flows: Collection[str]) -> set[str]:
        """Those that have any of these flows."""
        summed = {name for name in self.summed if any(n in flows for n, _ in self.summed[name])}
        return summed | (set(flows) - self.named - self.summed.keys())

    def with_sums(self, changes: Iterable[Change]) -> list[Change]:
        """A change in a flow is also one in the districts that it enters or leaves."""
        found = {one.district: one for one in changes}
        sums = {}
        for district, signs in self.summed.items():
            if own := [found[name] for name in (district, *dict(signs)) if name in found]:
                span = min(one.first_s for one in own), max(one.last_s for one in own)
                sums[district] = Change(district, *span)
        return list((found | sums).values())


def net_flow(parts: Sequence[Floats]) -> Floats:
    """The sum of signed flows, while all are known. Each has starts, durations and flows, by time.

    The longest interval at each time bounds the sum's. Finer steps would show a pump's start in
    the inlets before its own mean shows it, like a burst.
    """
    if len(parts) == 1:
        return parts[0]
    if not parts or not all(part.shape[1] for part in parts):
        return np.empty((3, 0))
    edges_s = np.unique(np.concatenate([np.append(s, s + length) for s, length, _ in parts]))
    places = np.array([np.searchsorted(part[0], edges_s[:-1], "right") - 1 for part in parts])
    start_s, duration_s, flow_m3h = np.stack(
        [part[:, at] for part, at in zip(parts, places, strict=True)], axis=1
    )
    known = np.flatnonzero(((places >= 0) & (start_s + duration_s > edges_s[:-1])).all(axis=0))
    slowest = duration_s[:, known].argmax(axis=0)
    goes_on = np.diff(known, prepend=-2) == 1
    for same in (slowest, places[slowest, known]):
        goes_on &= np.diff(same, prepend=-1) == 0
    firsts, step_s = np.flatnonzero(~goes_on), np.diff(edges_s)[known]
    length_s = np.add.reduceat(step_s, firsts)
    total = np.add.reduceat(step_s * flow_m3h.sum(axis=0)[known], firsts)
    return np.array([edges_s[known][firsts], length_s, np.round(total / length_s, 9)])
