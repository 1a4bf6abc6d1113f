"""The hydraulic model's layers of a map."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from analytics.store.model import stored_model
from api.maps.layers import Layer, feature
from api.rest.context import Context

if TYPE_CHECKING:
    from analytics.jobs.site_model import SiteModel

_NEARBY_LINKS = 500  # enough to find one's way, and quick to send to a phone


def site_model(ctx: Context) -> "SiteModel | None":
    if (stored := stored_model(ctx.state)) is None:
        return None
    from analytics.jobs.site_model import load_model

    return load_model(ctx.state, stored)


def pipe_layers(ctx: Context, near: Sequence[str] | None = None) -> list[Layer]:
    """With `near`, only the mains around the first of these pipes."""
    if (model := site_model(ctx)) is None:
        return []
    lines, network = model.lines, model.network
    if near and (pipe := network.link_index.get(near[0])) is not None:
        starts = network.xy[network.ends[:, 0]]
        nearest = np.argsort(np.linalg.norm(starts - starts[pipe], axis=1))[:_NEARBY_LINKS]
        lines = [lines[link] for link in nearest]
    if not (drawn := list(filter(None, lines))):
        return []
    mains = feature({"type": "MultiLineString", "coordinates": drawn}, "muted")
    return [Layer("pipes", ctx.t.gettext("Mains"), [mains], plain=not model.stored.epsg)]
