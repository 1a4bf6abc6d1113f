"""Rises that are not network leaks: water crossing a boundary, or leaks at customers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from analytics.hours import Floats, known_median
from analytics.leaks.district import DistrictLeaks
from analytics.leaks.finding_parameters import BoundaryFlowParameters
from analytics.leaks.findings import as_boundary
from analytics.leaks.parameters import BAND_SIGMAS
from analytics.leaks.results import Basis
from core.alarms import Finding, Kind
from core.localtime import DAY_S


def both_ways(declared: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Each district's neighbours, whichever side declared them."""
    pairs = {(a, b) for a, names in declared.items() for b in names if a != b}
    neighbours: dict[str, list[str]] = {}
    for district, neighbour in sorted(pairs | {(b, a) for a, b in pairs}):
        neighbours.setdefault(district, []).append(neighbour)
    return neighbours


class Residuals(NamedTuple):
    """A district's measured hours that have an expected inflow."""

    hour_s: Floats
    residual_m3: Floats  # measured less expected
    margin_m3: Floats  # half the width of the expected band


@dataclass(frozen=True)
class Boundaries:
    neighbours: Mapping[str, Sequence[str]]
    residuals: Callable[[str, float, float], Residuals]  # of a district, from a start to an end
    parameters: BoundaryFlowParameters

    def crossing(self, district: str, start_s: float, end_s: float) -> tuple[str, float] | None:
        """The neighbour whose inflow changed by the opposite amount, and that change in m³/h."""
        p, neighbours = self.parameters, self.neighbours.get(district)
        if not neighbours or end_s - start_s > p.longest_days * DAY_S:
            return None
        own_m3h, _ = self._change_m3h(district, start_s, end_s)
        low, high = sorted(-share * own_m3h for share in (p.least_fall_share, p.most_fall_share))
        for neighbour in neighbours:
            change_m3h, chance_m3h = self._change_m3h(neighbour, start_s, end_s)
            if low <= change_m3h <= high and abs(change_m3h) > chance_m3h:
                return neighbour, change_m3h
        return None

    def _change_m3h(self, district: str, start_s: float, end_s: float) -> tuple[float, float]:
        """How the residual changed from the day before `start_s`, and what chance could explain."""
        hour_s, residual, margin = self.residuals(district, start_s - DAY_S, end_s)
        after = hour_s >= start_s
        if after.sum() < self.parameters.fewest_h:
            return math.nan, math.nan
        sigma = float(known_median(margin[after])) / BAND_SIGMAS
        change = float(known_median(residual[after]) - known_median(residual[~after]))
        return change, sigma * max(self.parameters.significant_errors / math.sqrt(after.sum()), 1)


def network_findings(
    results: Sequence[DistrictLeaks], boundaries: Boundaries, known: Sequence[Finding]
) -> list[Finding]:
    """The districts' findings, corrected for flow across boundaries and for customers' leaks.

    `known` holds the customers' leaks and the boundary flows that were found before.
    """
    findings = []
    for basis, rise, own in (report for result in results for report in result.reports):
        if crossing := boundaries.crossing(rise.district, rise.started_s, rise.raised_s):
            findings.append(as_boundary(rise, crossing[0], abs(crossing[1])))
        elif basis is Basis.LOSS or not _customers_explain(rise, known, boundaries.parameters):
            findings += own
    for rise in (finding for result in results for finding in result.night_rises):
        if not _customers_explain(rise, known, boundaries.parameters):
            findings.append(rise)
    final_until_s = {result.district: result.final_until_s for result in results}
    final = [
        one
        for one in known
        if one.kind is Kind.BOUNDARY
        and (one.cleared_s or math.inf) <= final_until_s.get(one.district, math.inf)
    ]
    kept: list[Finding] = []
    for finding in sorted(findings, key=lambda finding: finding.raised_s):
        if finding.kind is not Kind.BOUNDARY or not _is_valve_closing(finding, [*kept, *final]):
            kept.append(finding)
    return kept


def _is_valve_closing(rise: Finding, earlier: Sequence[Finding]) -> bool:
    """A district's inflow also rises when an open valve that was feeding it is shut again."""
    return any(
        (other.district, other.subject) == (rise.subject, rise.district)
        and other.raised_s <= rise.started_s
        and (other.cleared_s or math.inf) >= rise.started_s - DAY_S
        for other in earlier
    )


def _customers_explain(rise: Finding, known: Sequence[Finding], p: BoundaryFlowParameters) -> bool:
    """A rise in the inflow includes leaks behind customers' meters. A rise in the loss does not."""
    flow_m3h = sum(
        one.flow_m3h or 0
        for one in known
        if (one.kind, one.district) == (Kind.CUSTOMER_LEAK, rise.district)
        and rise.started_s - DAY_S <= one.started_s < rise.raised_s
        and (one.cleared_s or math.inf) >= rise.started_s
    )
    return flow_m3h > 0 and flow_m3h >= p.customers_share * (rise.flow_m3h or 0)
