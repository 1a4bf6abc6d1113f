"""A model's network as an SVG picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from analytics.hours import Floats
from analytics.hydraulics.network import Network, NodeKind

PLAIN = "#9fb0bb"
_SIZE, _MARGIN = 1000, 20
_PIVOTS = 30


class Mark(NamedTuple):
    """A dot on a node, or on the middle of a link."""

    colour: str
    label: str  # shown under the pointer
    node: int | None = None
    link: int | None = None
    radius: float = 6


def network_picture(
    network: Network,
    colours: Sequence[str] = (),
    marks: Sequence[Mark] = (),
    legend: Sequence[tuple[str, str]] = (),
) -> Markup:
    """`colours` has one for each link. `legend` pairs colours with their meanings."""
    xy, is_drawn_to_scale = _positions(network)
    low = xy.min(axis=0)
    scale = (_SIZE - 2 * _MARGIN) / max(np.ptp(xy, axis=0).max(), 1e-9)
    width, height = np.ptp(xy, axis=0) * scale + 2 * _MARGIN

    def placed(points: Floats) -> Floats:
        on_page: Floats = (0, height) + ((points - low) * scale + _MARGIN) * (1, -1)
        return on_page

    paths: dict[str, list[str]] = {PLAIN: []}
    for link, (first, second) in enumerate(network.ends):
        between = network.vertices[link] if is_drawn_to_scale else np.empty((0, 2))
        points = placed(np.vstack((xy[first], between, xy[second])))
        path = "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)
        paths.setdefault(colours[link] if len(colours) else PLAIN, []).append(path)
    line = Markup('<path d="{}" stroke="{}" stroke-width="{}" fill="none" stroke-linecap="round"/>')
    parts = [line.format("".join(d), c, 1.5 if c == PLAIN else 3.5) for c, d in paths.items()]

    sources = np.flatnonzero(network.node_kind != NodeKind.JUNCTION).tolist()
    dot = Markup(
        '<circle cx="{:.1f}" cy="{:.1f}" r="{}" fill="{}" stroke="#fff"><title>{}</title></circle>'
    )
    for mark in [*(Mark("#0e2233", network.nodes[n], n, radius=8) for n in sources), *marks]:
        at = xy[mark.node] if mark.link is None else xy[network.ends[mark.link]].mean(axis=0)
        parts.append(dot.format(*placed(at), mark.radius, mark.colour, mark.label))
    key = Markup('<span><i style="background:{}"></i>{}</span>')
    keys = [key.format(*one) for one in (*legend, ("#0e2233", "Reservoir or tank"))]
    if not is_drawn_to_scale:
        keys.append(Markup("<span>The model lacks coordinates, so this is a diagram.</span>"))
    return Markup(
        '<svg class="network" viewBox="0 0 {:.0f} {:.0f}" role="img" aria-label="The network">{}'
        '</svg><p class="legend">{}</p>'
    ).format(width, height, Markup().join(parts), Markup().join(keys))


def _positions(network: Network) -> tuple[Floats, bool]:
    """The model's coordinates, or else a layout by pivot MDS of the steps between nodes."""
    xy, count = network.xy.copy(), len(network.nodes)
    for first, second in (network.ends.T, network.ends.T[::-1]):
        # A few nodes without coordinates are drawn at a neighbour.
        lacking = np.isnan(xy[first, 0]) & ~np.isnan(network.xy[second, 0])
        xy[first[lacking]] = network.xy[second[lacking]]
    if not np.isnan(xy).any() and np.ptp(xy, axis=0).any():
        return xy, True
    graph = csr_array((np.ones(len(network.ends)), tuple(network.ends.T)), shape=(count, count))
    pivots = np.linspace(0, count - 1, _PIVOTS).astype(int)
    steps = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    squares = np.where(np.isinf(steps), steps[np.isfinite(steps)].max() + 1, steps) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    return np.linalg.svd(centred, full_matrices=False)[0][:, :2], False
