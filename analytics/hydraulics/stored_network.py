"""A checked model's nodes and links as bytes, so that they can be read without the engine."""

import io
import json

import numpy as np

from analytics.hours import Floats
from analytics.hydraulics.network import Network

# These names are stored.
_ARRAYS = (
    *("node_kind", "elevation_m", "xy", "link_kind", "ends"),
    *("length_m", "diameter_mm", "roughness", "is_open"),
)
_CHECKED_HOURS = 24


def checked_network(content: bytes, name: str) -> bytes:
    """Solve a day of the model. Run it isolated, because it uses the engine."""
    from analytics.hydraulics.demands import customers
    from analytics.hydraulics.engine import Engine, Link, Node

    with Engine(content, name) as engine:
        network, flow_m3h = engine.network, np.zeros(len(engine.network.links))
        head_m = np.where(customers(engine), np.inf, np.nan)
        for steps, _ in enumerate(engine.steps(_CHECKED_HOURS), 1):
            flow_m3h += (engine.link_values(Link.FLOW) - flow_m3h) / steps
            head_m = np.minimum(head_m, engine.node_values(Node.HEAD))
    file = io.BytesIO()
    np.savez_compressed(
        file,
        names=np.frombuffer(json.dumps([network.nodes, network.links]).encode(), np.uint8),
        vertices=np.concatenate(network.vertices),
        vertex_counts=[len(one) for one in network.vertices],
        flow_m3h=flow_m3h,
        lowest_m=head_m - network.elevation_m,
        **{array: getattr(network, array) for array in _ARRAYS},
    )
    return file.getvalue()


def read_network(stored: bytes) -> tuple[Network, Floats, Floats]:
    """The network, each link's usual flow, and each customer's lowest pressure (else NaN)."""
    with np.load(io.BytesIO(stored)) as arrays:
        nodes, links = json.loads(arrays["names"].tobytes())
        network = Network(
            nodes=tuple(nodes),
            links=tuple(links),
            vertices=tuple(np.split(arrays["vertices"], arrays["vertex_counts"].cumsum()[:-1])),
            **{array: arrays[array] for array in _ARRAYS},
        )
        return network, arrays["flow_m3h"], arrays["lowest_m"]
