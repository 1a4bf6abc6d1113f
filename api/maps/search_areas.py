"""The pipes that crews should search, as layers of a map."""

from analytics.store.alarms import OPEN_STATES, Selection, list_alarms
from analytics.store.leak_locations import get_location
from analytics.store.repair_records import get_record
from api.maps.layers import Layer, Map, feature, point
from api.maps.model import pipe_layers
from api.rest.context import Context
from core.alarms import LOCATED_KINDS, Job

_FIRST_SHARE = 0.5  # of the chance, in the pipes that are searched first


def search_layers(ctx: Context) -> list[Layer]:
    """Of every leak that is not yet repaired."""
    alarms = list_alarms(ctx.state, Selection(None, LOCATED_KINDS, None, OPEN_STATES, ctx.now_s))
    own = (_search_area(ctx, one.id, focus=False) for one in alarms if one.job is not Job.REPAIRED)
    return [layer for layers in own for layer in layers]


def search_map(ctx: Context, alarm_id: int, *, nearby_only: bool = False) -> Map:
    found = get_location(ctx.state, alarm_id)
    near = [pipe.pipe for pipe in found.pipes] if found and nearby_only else None
    layers = [*pipe_layers(ctx, near), *_search_area(ctx, alarm_id, focus=True)]
    record = get_record(ctx.state, alarm_id)
    is_real = not any(layer.plain for layer in layers)
    if is_real and record.longitude is not None and record.latitude is not None:
        mark = feature(point(record.longitude, record.latitude), "good", symbol="cross")
        layers.append(Layer("recorded", ctx.t.gettext("Recorded position"), [mark], focus=True))
    return Map(layers)


def _search_area(ctx: Context, alarm_id: int, *, focus: bool) -> list[Layer]:
    if (found := get_location(ctx.state, alarm_id)) is None:
        return []
    t, features, held = ctx.t, [], 0.0
    first, then = t.gettext("Search first"), t.gettext("Search next")
    for pipe, share, length_m, line in found.pipes:
        is_first, held = held < _FIRST_SHARE, held + share
        if line:
            chance = t.gettext("{chance} of the chance", chance=t.percent(share, 1))
            drawn = feature(
                {"type": "LineString", "coordinates": line},
                "bad" if is_first else "warn",
                title=t.gettext("Pipe {name}", name=pipe),
                details=[f"{t.number(length_m)} m, {chance}"],
                href="" if focus else f"/alarms/{alarm_id}",
                legend=first if is_first else then,
                width=6 if is_first else 4,
            )
            features.append(drawn)
    if found.start:
        start = t.gettext("Likeliest place")
        href = ctx.site.map.navigation_url(*found.start) if focus else f"/alarms/{alarm_id}"
        mark = feature(
            point(*found.start), "bad", title=start, href=href, legend=start, symbol="star"
        )
        features.append(mark)
    return [Layer(f"search-{alarm_id}", first, features, focus, plain=not found.in_degrees)]
