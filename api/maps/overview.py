"""The overview's map: the layers of every part of the product that has something to show."""

from collections.abc import Callable, Sequence

from api.maps.districts import district_layer, site_shapes
from api.maps.jobs import job_layers, repair_layer
from api.maps.layers import Layer, Map
from api.maps.meters import inlet_layers, placed_meters
from api.maps.model import pipe_layers
from api.maps.search_areas import search_layers
from api.maps.sensors import sensor_layers
from api.rest.context import Context

SOURCES: tuple[Callable[[Context], Sequence[Layer]], ...] = (
    pipe_layers,
    inlet_layers,
    sensor_layers,
    search_layers,
)


def overview_map(ctx: Context) -> Map:
    areas, files = site_shapes(ctx)
    others = [layer for source in SOURCES for layer in source(ctx)]
    base = [layer for layer in (district_layer(ctx, areas), *files, *others) if layer.features]
    work = [repair_layer(ctx), *job_layers(ctx, areas)]
    # The districts decide whether this is a plan in plain coordinates, and else the first layer.
    # Positions from phones say nothing on a plan, or on a blank sheet.
    if base[0].plain if base else not ctx.site.map.tiles:
        base, work = ([layer for layer in some if layer.plain] for some in (base, work))
    placed = placed_meters(ctx)
    if not len(placed.customers):
        return Map([*base, *work])
    return Map([*base, *work], "/api/v1/map/meters", placed.plain)
