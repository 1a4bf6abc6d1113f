"""The overview's map: the layers of every part of the product that has something to show."""

from collections.abc import Callable, Sequence

from api.maps.layers import Layer, Map
from api.rest.context import Context

SOURCES: tuple[Callable[[Context], Sequence[Layer]], ...] = ()


def overview_map(ctx: Context) -> Map:
    return Map([layer for source in SOURCES for layer in source(ctx)])
