"""Districts on the map, each in the look of its state, and the other shapes of uploaded files."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

import orjson

from analytics.leaks.results import Status
from analytics.store import leaks as detection
from analytics.store.alarms import (
    ACTIVE_STATES,
    Selection,
    hidden_leaks,
    list_alarms,
    proved_meter_error,
)
from analytics.store.latest import trend_values
from api.maps.layers import Feature, Geometry, Layer, Symbol, Tone, feature
from api.maps.meters import placed_meters
from api.rest.context import Context
from api.rest.districts import data_ends
from api.rest.freshness import stale_ends
from api.words import word
from core.alarms import CUSTOMER_KINDS, Finding, Kind, State
from core.geo.district_names import DistrictMatcher
from core.messages import N_
from core.storage.map_files import map_files, map_shapes
from core.storage.renames import former_names

_LONGEST_LABEL = 24
_URGENT = (Kind.NO_SUPPLY, Kind.BURST, Kind.LEAK)  # the worst first
# Customers' alarms are many, and say little about the district.
_KINDS = [kind for kind in Kind if kind not in (*CUSTOMER_KINDS, Kind.CUSTOMER_METER_FAULT)]
_LEGEND: dict[Tone, str] = {
    "bad": N_("Leak or no supply"),
    "warn": N_("Another alarm"),
    "muted": N_("Not watched now"),
    "good": N_("No alarm"),
}


class Area(NamedTuple):
    district: str
    geometry: Geometry
    estimated: bool = False  # from its meters
    plain: bool = False


class _DistrictState(NamedTuple):
    tone: Tone
    reasons: list[str]  # translated, the worst first


def district_matcher(ctx: Context) -> DistrictMatcher:
    names = data_ends(ctx)
    return DistrictMatcher(names, former_names(ctx.state, names))


def site_shapes(ctx: Context) -> tuple[list[Area], list[Layer]]:
    """The districts' areas, and a layer for the rest of each file.

    A district that several files have is taken from the newest.
    """
    matcher, placed = district_matcher(ctx), placed_meters(ctx)
    areas: dict[str, Area] = {}
    rest: dict[int, list[Feature]] = defaultdict(list)
    for file_id, name, text in map_shapes(ctx.state):
        geometry = orjson.Fragment(text)
        if name and (district := matcher.district(name)):
            areas[district] = Area(district, geometry)
        elif name:
            unknown = ctx.t.gettext("Not a district of this site")
            rest[file_id].append(feature(geometry, "info", title=name, legend=unknown))
        else:
            symbol: Symbol | None = "dot" if '"MultiPoint"' in text[:30] else None
            rest[file_id].append(feature(geometry, "muted", symbol=symbol, width=1))
    if not (placed.plain and (areas or rest)):
        for district, ring in placed.outlines.items():
            areas.setdefault(district, Area(district, ring, True, placed.plain))
    files = [Layer(f"file-{one.id}", one.name, rest[one.id]) for one in map_files(ctx.state)]
    return list(areas.values()), files


def district_layer(ctx: Context, areas: Sequence[Area]) -> Layer:
    t, features = ctx.t, []
    states = _states(ctx) if areas else {}
    leakages_m3h = trend_values(ctx.state, "leakage")
    ranked = [area for area in areas if area.district in states]
    ranked.sort(key=lambda area: list(_LEGEND).index(states[area.district].tone))
    for name, geometry, estimated, _ in ranked:
        tone, reasons = states[name]
        details = list(reasons) or [t.gettext(_LEGEND["good"])]
        if name in leakages_m3h:
            leakage = t.flow(leakages_m3h[name])
            details.append(f"{t.gettext('Night leakage')}: {leakage}")
        if estimated:
            details.append(t.gettext("The outline is estimated from the district's meters."))
        features.append(
            feature(
                geometry,
                tone,
                title=name,
                href=f"/districts/{quote(name, safe='')}",
                details=details,
                label=" · ".join([_short(name), *reasons[:1]]),
                legend=t.gettext(_LEGEND[tone]),
            )
        )
    plain = any(area.plain for area in areas)
    return Layer("districts", t.gettext("Districts"), features, focus=True, plain=plain)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"


def _states(ctx: Context) -> dict[str, _DistrictState]:
    t, ends, watches = ctx.t, data_ends(ctx), detection.watches(ctx.state)
    stale = stale_ends(ctx, ends)
    in_alarm = Selection(kinds=_KINDS, states=(*ACTIVE_STATES, State.SHELVED), now_s=ctx.now_s)
    findings = defaultdict(list)
    # A leak runs on, though its alarm is shelved or closed.
    for alarm in (*list_alarms(ctx.state, in_alarm), *hidden_leaks(ctx.state, None, ctx.now_s)):
        findings[alarm.finding.district].append(alarm.finding)
    states = {}
    for name, end_s in ends.items():
        own = sorted(findings[name], key=_urgency)
        reasons = list(dict.fromkeys(t.gettext(word(finding.kind)) for finding in own))
        if end_s is None:
            reasons.append(t.gettext("No data"))
        elif name in stale:
            reasons.append(t.gettext("Stale data"))
        elif name not in watches or watches[name].status is Status.LEARNING:
            reasons.append(t.gettext("Still learning"))
        tone: Tone = "muted" if reasons else "good"
        if own:
            tone = "bad" if _urgency(own[0]) < len(_URGENT) else "warn"
        states[name] = _DistrictState(tone, reasons)
    return states


def _urgency(finding: Finding) -> int:
    is_no_loss = proved_meter_error(finding) or finding.like_demand
    return (
        len(_URGENT) if is_no_loss or finding.kind not in _URGENT else _URGENT.index(finding.kind)
    )
