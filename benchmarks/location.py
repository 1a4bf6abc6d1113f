"""How well and how fast leaks are located in simulated years, beside the textbook method.

    python -m benchmarks.location [NET.inp] [--side 20] [--loggers 20] [--days 365] [--noisy]

Without a model, a town of `--side` by `--side` junctions is made; `--tanks` gives it a pump, a
valve and two tanks. Loggers stand at random junctions. The flows of all pumps, of the pipes at
reservoirs and tanks, and of customers with over 4% of the demand are measured.
"""

import argparse
import resource
import time
from pathlib import Path

import numpy as np

from analytics.hours import Floats
from analytics.hydraulics.demands import hourly_demands_m3h
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.location.locate import Locator
from analytics.hydraulics.location.new_leaks import new_leaks
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.network import LinkKind, Network, NodeKind
from benchmarks import simulated_loggers as simulated
from benchmarks.simulated_loggers import Leak, Sensors
from core.localtime import DAY_S, HOUR_S

_NEAR_M = 300
_LARGE_SHARE = 0.04


def _sensors(
    network: Network, use_m3h: Floats, loggers: int, random: np.random.Generator
) -> Sensors:
    junctions = random.permutation(np.flatnonzero(network.is_junction))[:loggers]
    tanks = np.flatnonzero(network.node_kind == NodeKind.TANK)
    metered = (~network.is_junction[network.ends]).any(axis=1) | (
        network.link_kind == LinkKind.PUMP
    )
    large = np.flatnonzero(use_m3h > _LARGE_SHARE * use_m3h.sum()).tolist()
    return Sensors([*junctions.tolist(), *tanks.tolist()], np.flatnonzero(metered).tolist(), large)


def _textbook_pipe(locator: Locator, logs: Measurements, since_s: float) -> int:
    """The last three days against the week before the leak, by the angle to each signature."""
    effects, network = locator.effects, locator.network
    pressures = np.array([logs.pressure_m[node] for node in effects.nodes]).T
    signs = {
        link: np.diff(effects.boundaries.closed[effects.boundaries.zones[network.ends[link]]] * 1.0)
        for link in logs.flow_m3h
    }
    inflow = np.sum([signs[link] * flow for link, flow in logs.flow_m3h.items()], axis=0)
    others = [flow for link, flow in logs.flow_m3h.items() if not network.is_pipe[link]]
    others += [level for node, level in logs.pressure_m.items() if not network.is_junction[node]]
    causes = np.column_stack([np.ones(len(inflow)), inflow, inflow**2, *others])
    week = (logs.hour_s < since_s) & (logs.hour_s >= since_s - 7 * DAY_S)
    left = pressures - causes @ np.linalg.lstsq(causes[week], pressures[week])[0]
    whiten = np.linalg.inv(np.linalg.cholesky(np.cov(left[week].T) + 4e-6 * np.eye(left.shape[1])))
    signatures = (
        effects.signatures(network, effects.boundaries.closed)[1, :, 0, : left.shape[1]] @ whiten.T
    )
    along = signatures @ whiten @ left[-72:].mean(axis=0)
    return int((along / (np.linalg.norm(signatures, axis=1) + 1e-12) * network.is_pipe).argmax())


def _told(locator: Locator, logs: Measurements, leaks: list[Leak]) -> None:
    rows = []
    for leak in leaks:
        since_s = leak.start_h // 24 * DAY_S
        seen = logs.between(0, HOUR_S * min(leak.peak_h + 168, leak.end_h))
        started = time.process_time()
        if (location := locator.rank(seen, since_s)) is None:
            continue
        seconds = time.process_time() - started
        near = locator.network.metres_from(leak.pipe) <= _NEAR_M
        textbook = near[_textbook_pipe(locator, seen, since_s)]
        inside = leak.pipe in location.search_pipes()
        area = locator.prior[location.search_pipes()].sum() / locator.prior.sum()
        rows.append((near[location.pipe], textbook, inside, location.can_tell, seconds, area))
    table = np.array(rows, dtype=float)
    ours, theirs, held, told, seconds, _ = table.mean(axis=0)
    print(f"{len(rows)} leaks within {_NEAR_M} m: Nightflow {ours:.0%}, textbook {theirs:.0%}")
    print(f"  in the pipes that hold 80%: {held:.0%}; a ranking takes {seconds:.1f} s")
    print(f"  those pipes are a median of {np.median(table[:, 5]):.1%} of the mains")
    print(
        f"  could tell for {told:.0%}; of those, {table[table[:, 3] > 0, 0].mean():.0%} were near"
    )


def _blind(locator: Locator, logs: Measurements, leaks: list[Leak]) -> None:
    found: set[Leak] = set()
    started, false, held = time.process_time(), 0, []
    for raised_s, location in new_leaks(locator, logs):
        metres = locator.network.metres_from(location.centre)
        running = [leak for leak in leaks if leak.start_h <= raised_s / HOUR_S <= leak.end_h]
        near = [leak for leak in running if metres[leak.pipe] <= _NEAR_M]
        found.update(sorted(set(near) - found, key=lambda leak: metres[leak.pipe])[:1])
        false += not near
        held.append(any(leak.pipe in location.search_pipes() for leak in running))
    seconds = time.process_time() - started
    print(f"blind: {len(found)} of {len(leaks)} found, {false} false, in {seconds:.0f} s")
    print(f"  of {len(held)} reports, {sum(held)} had a running leak in their search area")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, nargs="?")
    for name, default in (("side", 20), ("loggers", 20), ("days", 365), ("seed", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--noisy", action="store_true", help="2 cm of noise and monthly drift")
    parser.add_argument("--tanks", action="store_true")
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    town = simulated.tank_town if options.tanks else simulated.grid_town
    model = options.model.read_bytes() if options.model else town(options.side, random)
    with Engine(model) as engine:
        network, use_m3h = engine.network, hourly_demands_m3h(engine, 24).mean(axis=0).clip(0)
        leaks = simulated.random_leaks(network, options.days, use_m3h.sum(), random)
        sensors = _sensors(network, use_m3h, options.loggers, random)
        logs = simulated.simulate(model, sensors, leaks, options.days, random)
        started = time.process_time()
        locator = Locator.of(engine, logs)
    print(f"{len(network.nodes):,} nodes; signatures take {time.process_time() - started:.0f} s")
    if options.noisy:
        logs = simulated.with_logger_errors(logs, random)
    _told(locator, logs, leaks)
    _blind(locator, logs, leaks)
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
