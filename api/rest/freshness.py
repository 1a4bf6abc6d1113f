"""Whether a district's results are stale, by the rhythm in which its own data arrives."""

from collections.abc import Mapping

from analytics.jobs.boundary_flows import boundary_meters
from analytics.store import hearing
from api.rest.context import Context
from core.localtime import HOUR_S

# Results are stale this long after they are due. Hours are computed when they end, so no wait is
# shorter than one. Assumed.
_GRACE_S, _SHORTEST_WAIT_S = 2 * HOUR_S, HOUR_S


def stale_ends(ctx: Context, ends: Mapping[str, float | None]) -> dict[str, float]:
    """Of these districts and the ends of their results, the stale ones, the oldest first."""
    fixed_h = ctx.site.http.stale_after_hours
    least_s = fixed_h * HOUR_S if fixed_h else _SHORTEST_WAIT_S + _GRACE_S
    old = {name: end_s for name, end_s in ends.items() if end_s and ctx.now_s - end_s > least_s}
    if old and not fixed_h:
        waits_s = hearing.usual_waits_s(ctx.state)
        waits_s |= _receivers_waits_s(ctx, [name for name in old if name not in waits_s])
        old = {n: end_s for n, end_s in old.items() if ctx.now_s - end_s > waits_s[n] + _GRACE_S}
    return dict(sorted(old.items(), key=lambda item: item[1]))


def _receivers_waits_s(ctx: Context, districts: list[str]) -> dict[str, float]:
    """Until its rhythm is learnt, a district may wait as long as its boundary meters' receivers."""
    meters = boundary_meters(ctx.services.meters())
    ids = {name: [meter.meter_id for meter in meters.of_district(name)] for name in districts}
    heard_by = hearing.receivers_of(ctx.state, [one for own in ids.values() for one in own])
    waits_s = {one.name: 60 * one.silent_after_minutes for one in ctx.site.receivers}
    return {
        name: max((waits_s.get(heard_by.get(one, ""), 0) for one in own), default=0)
        for name, own in ids.items()
    }
