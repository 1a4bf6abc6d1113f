"""Background leakage as emitters: a customer's node loses K × w × pressure^N1.

w is half the length of the node's pipes, scaled to sum to 1 (Cabrera et al. 2010).
"""

import numpy as np

from analytics.hours import Flags, Floats
from analytics.hydraulics.demands import customers
from analytics.hydraulics.engine import Engine, Link, Node, Option
from analytics.hydraulics.network import Network
from core.errors import InputError

DEFAULT_EXPONENT = 1.1  # N1, as in the audits of Teruel and Sagunto (2017)
_MOST_RUNS = 15
_EXACT, _NEAR_ENOUGH = 1e-4, 5e-3  # of the target; a pump's controls can make the leakage jump


def leak_weights(network: Network, is_customer: Flags) -> Floats:
    pipes = network.is_pipe
    metres = np.bincount(
        network.ends[pipes].ravel(), network.length_m[pipes].repeat(2), len(network.nodes)
    )
    weights = metres * is_customer if metres[is_customer].any() else is_customer.astype(float)
    return weights / max(float(weights.sum()), 1e-9)


def set_emitters(engine: Engine, coefficients: Floats) -> None:
    """A value for each node, in m³/h at a pressure of 1 m."""
    for node in np.flatnonzero(engine.network.is_junction).tolist():
        engine.set_node(node, Node.EMITTER, coefficients[node])


def remove_leaks(engine: Engine) -> None:
    """Both the emitters and EPANET 2.3's leaks along pipes."""
    set_emitters(engine, np.zeros(len(engine.network.nodes)))
    for what in (Link.LEAK_AREA, Link.LEAK_EXPANSION):
        for pipe in np.flatnonzero(engine.link_values(what)).tolist():
            engine.set_link(pipe, what, 0)


def set_exponent(engine: Engine, exponent: float) -> None:
    engine.call("setoption", Option.EMITTER_EXPONENT, float(exponent))
    engine.call("setoption", Option.EMITTER_BACKFLOW, 0.0)


def fit_emitters(engine: Engine, share: float, exponent: float, hours: float) -> float:
    """Replace the model's leaks by emitters that lose `share` times the use in `hours`.

    Returns K, in m³/h at a pressure of 1 m.
    """
    network = engine.network
    remove_leaks(engine)
    set_exponent(engine, exponent)
    if not share:
        return 0.0
    weights = leak_weights(network, customers(engine))
    results = engine.simulate(hours)
    unit_leak = results.total((results.pressure_m(network).clip(0) ** exponent) @ weights)
    target = share * results.total(results.use_m3h(network)).sum()
    if not (target > 0 and unit_leak > 0):
        raise InputError(f"{engine.name}: no customer has both a demand and a pressure")
    tried: list[tuple[float, float]] = []
    coefficient = float(target / unit_leak)
    for _ in range(_MOST_RUNS):
        set_emitters(engine, coefficient * weights)
        try:
            results = engine.simulate(hours)
        except InputError as error:
            raise InputError(
                f"with leaks of {share:g} times the use, {error} A tank may have run empty."
            ) from None
        lost, used = (results.total(x).sum() for x in (results.leak_m3h, results.use_m3h(network)))
        reached = float(lost / (share * used))
        if abs(reached - 1) < _EXACT:
            return coefficient
        tried.append((abs(reached - 1), coefficient))
        coefficient /= max(reached, 0.1)
    miss, coefficient = min(tried)
    if miss > _NEAR_ENOUGH:
        raise InputError(
            f"{engine.name} cannot lose {share:g} times its use: its pressure falls too far. "
            "Give a smaller leak share."
        )
    set_emitters(engine, coefficient * weights)
    return coefficient
