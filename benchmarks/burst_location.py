"""How well a burst is located from its first samples: `python -m benchmarks.burst_location`.

Each burst is simulated on a copy of the model whose diameters, roughness and demands are each off
by up to 10%. The loggers have 5 cm of noise, and the burst's size is known to within 20%.
"""

import numpy as np

from analytics.hydraulics.demands import hourly_demands_m3h, remove_demand_patterns, set_demands
from analytics.hydraulics.engine import Engine, Link, Node
from analytics.hydraulics.location.bursts import Step, rank_burst
from benchmarks.simulated_loggers import grid_town

_BURSTS, _SIDE, _LOGGERS, _NOISE_M = 60, 10, 6, 0.05


def _trial(random: np.random.Generator) -> tuple[bool, bool, bool, float]:
    model = grid_town(_SIDE, random)
    with Engine(model) as engine:
        network, day = engine.network, hourly_demands_m3h(engine, 24)
        loggers = random.choice(np.flatnonzero(network.is_junction), _LOGGERS, replace=False)
        pipe = random.choice(np.flatnonzero(network.is_junction[network.ends].all(axis=1)))
        flow_m3h = day.sum(axis=1).mean() * np.exp(random.uniform(np.log(0.2), np.log(2)))
        for link, (wider, rougher) in enumerate(random.uniform(0.9, 1.1, (len(network.links), 2))):
            engine.set_link(link, Link.DIAMETER, network.diameter_mm[link] * wider)
            engine.set_link(link, Link.ROUGHNESS, network.roughness[link] * rougher)
        demand_m3h = day[random.integers(24)] * random.uniform(0.9, 1.1, len(network.nodes))
        remove_demand_patterns(engine)
        heads_m = []
        for extra_m3h in (0, flow_m3h / 2):
            demand_m3h[network.ends[pipe]] += extra_m3h
            set_demands(engine, demand_m3h)
            engine.solve()
            heads_m.append(engine.node_values(Node.HEAD)[loggers])
    changes_m = random.normal(heads_m[1] - heads_m[0], _NOISE_M)
    steps = {int(n): Step(one, _NOISE_M) for n, one in zip(loggers, changes_m, strict=True)}
    with Engine(model) as engine:
        found = rank_burst(engine, steps, flow_m3h * random.uniform(0.8, 1.2), 0, network.is_pipe)
    pipes, is_near = found.search_pipes(), network.metres_from(pipe)[found.pipe] <= 300
    share = network.length_m[pipes].sum() / network.length_m.sum()
    return found.can_tell, is_near, pipe in pipes, share


def main() -> None:
    random = np.random.default_rng(1)
    trials = np.array([_trial(random) for _ in range(_BURSTS)])
    for name, chosen in (("All", trials), ("With a search area", trials[trials[:, 0] > 0])):
        _, near, inside, searched = chosen.mean(axis=0)
        print(
            f"{name}: {len(chosen)} bursts; likeliest pipe within 300 m {near:.0%}; "
            f"inside the search area {inside:.0%}, which is {searched:.0%} of the mains"
        )


if __name__ == "__main__":
    main()
