"""Rises that are no network leak: water crossing a boundary, and what customers' meters show."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from analytics.leaks.detector import BAND_SIGMAS
from analytics.leaks.metering import MATCHING_SHARES
from analytics.leaks.robust import median
from analytics.store.alarms import Selection, list_alarms
from core.alarms import Finding, Kind
from core.localtime import DAY_S
from core.site import Site
from core.storage.database import Database

_LONGEST_CROSSING_S = 5 * DAY_S  # after this, the neighbour's band has followed its fall
_FEWEST_HOURS = 2
_MIRROR_ERRORS = 3.0


def neighbourhood(site: Site) -> dict[str, list[str]]:
    """Each district's declared neighbours, whichever side declared them."""
    pairs = {(a, b) for a, settings in site.districts.items() for b in settings.neighbours}
    neighbours = defaultdict(list)
    for district, neighbour in sorted(pairs | {(b, a) for a, b in pairs}):
        if district != neighbour:
            neighbours[district].append(neighbour)
    return dict(neighbours)


def crossing_to(
    state: Database, district: str, neighbours: Sequence[str], start_s: float, end_s: float
) -> tuple[str, float] | None:
    """The neighbour whose inflow clearly mirrored the district's in the span, and its change."""
    if not neighbours or end_s - start_s > _LONGEST_CROSSING_S:
        return None
    own_m3h, _ = _change_m3h(state, district, start_s, end_s)
    for neighbour in neighbours:
        mirror_m3h, chance_m3h = _change_m3h(state, neighbour, start_s, end_s)
        low, high = sorted(-share * own_m3h for share in MATCHING_SHARES)
        if low <= mirror_m3h <= high and abs(mirror_m3h) > chance_m3h:
            return neighbour, mirror_m3h
    return None


def _change_m3h(
    state: Database, district: str, start_s: float, end_s: float
) -> tuple[float, float]:
    """How the departure from the expected inflow changed at `start_s`, and how far it might."""
    rows = state.connection.execute(
        "SELECT hour_s, inflow_m3 - expected_m3, high_m3 - expected_m3"
        " FROM expected JOIN balances USING (district, hour_s) WHERE district = ?"
        " AND hour_s >= ? AND hour_s < ? AND inflow_m3 IS NOT NULL AND NOT inflow_estimated",
        (district, start_s - DAY_S, end_s),
    ).fetchall()
    hour_s, departure, margin = np.array(rows, dtype=float).reshape(-1, 3).T
    after = hour_s >= start_s
    if after.sum() < _FEWEST_HOURS:
        return math.nan, math.nan
    sigma = float(median(margin[after])) / BAND_SIGMAS
    change = float(median(departure[after]) - median(departure[~after]))
    return change, sigma * max(_MIRROR_ERRORS / math.sqrt(after.sum()), 1)


def without_closings(
    state: Database, findings: Sequence[Finding], settled_s: Mapping[str, float]
) -> list[Finding]:
    """Leave out the rise that a district sees when the valve that drained it is shut again.

    Stored alarms that cleared by a district's `settled_s` stand; `findings` replace the others.
    """
    kept: list[Finding] = []
    for finding in sorted(findings, key=lambda finding: finding.raised_s):
        if finding.kind is Kind.BOUNDARY:
            neighbour, eve_s = finding.subject, finding.started_s - DAY_S
            stored = list_alarms(state, Selection(neighbour, [Kind.BOUNDARY], start_s=eve_s))
            until_s = settled_s.get(neighbour, math.inf)
            final = [a.finding for a in stored if (a.finding.cleared_s or math.inf) <= until_s]
            if any(
                (other.district, other.subject) == (neighbour, finding.district)
                and other.raised_s <= finding.started_s
                and (other.cleared_s or math.inf) >= eve_s
                for other in (*kept, *final)
            ):
                continue
        kept.append(finding)
    return kept


def customers_explain(state: Database, finding: Finding) -> bool:
    """Where too few customers are measured to judge the loss, one may still be the cause."""
    selection = Selection(finding.district, [Kind.CUSTOMER_LEAK], start_s=finding.started_s)
    flow_m3h = sum(
        alarm.finding.flow_m3h or 0
        for alarm in list_alarms(state, selection)
        if finding.started_s - DAY_S <= alarm.finding.started_s < finding.raised_s
    )
    return flow_m3h > 0 and flow_m3h >= MATCHING_SHARES[0] * (finding.flow_m3h or 0)
