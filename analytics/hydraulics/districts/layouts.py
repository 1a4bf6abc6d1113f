"""A layout of shut valves and recovery devices, and how it is put into a model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats
from analytics.hydraulics.engine import Engine, Link, Node, Time
from analytics.hydraulics.network import LinkKind, NodeKind
from core.localtime import DAY_S, HOUR_S

DAY_STARTS_S = 6 * HOUR_S  # and it ends at midnight (Giudicianni et al. 2019)
_AT_CLOCK_TIME, _CONTROLS = 3, 5  # the engine's codes


class Layout(NamedTuple):
    shut: frozenset[int] = frozenset()
    shut_at_night: frozenset[int] = frozenset()
    day_km: tuple[int, ...] = ()  # each recovery device's loss coefficient: h = Km v² ÷ 2g
    night_km: tuple[int, ...] = ()

    def shutting(self, links: frozenset[int], *, at_night: bool) -> "Layout":
        if at_night:
            return self._replace(shut_at_night=self.shut_at_night | links)
        return self._replace(shut=self.shut | links)


def is_night(engine: Engine, time_s: Floats) -> Flags:
    clock_s: int = engine.call("gettimeparam", Time.START_CLOCK)
    return (time_s + clock_s) % DAY_S < DAY_STARTS_S


def add_devices(engine: Engine, pipes: Sequence[int]) -> list[int]:
    """Put a throttle valve in line with each pipe, as a control cannot change a pipe's own loss.

    Returns the new links. The old links keep their numbers, but reservoirs and tanks do not.
    """
    old, valves = engine.network, []
    taken = {*old.nodes, *old.links}
    names = (name for number in count(1) if (name := f"turbine-{number}") not in taken)
    for pipe, name in zip(pipes, names, strict=False):
        ends = [old.nodes[node] for node in old.ends[pipe]]
        side = int(old.is_junction[old.ends[pipe, 1]])
        beside = old.ends[pipe, side]
        node = engine.call("addnode", name, NodeKind.JUNCTION)
        engine.set_node(node - 1, Node.ELEVATION, old.elevation_m[beside])
        if not np.isnan(old.xy[beside]).any():
            engine.call("setcoord", node, *old.xy[beside].tolist())
        valve_ends = (name, ends[1]) if side else (ends[0], name)
        ends[side] = name
        engine.call("setlinknodes", pipe + 1, *(engine.call("getnodeindex", end) for end in ends))
        valves.append(engine.call("addlink", name, LinkKind.TCV, *valve_ends) - 1)
        engine.set_link(valves[-1], Link.DIAMETER, old.diameter_mm[pipe])
        engine.set_link(valves[-1], Link.INITIAL_SETTING, 0)
    if pipes:
        engine.network = engine.read_network()
    return valves


@contextmanager
def applied(engine: Engine, valves: Sequence[int], layout: Layout) -> Iterator[None]:
    """The model has the layout within the block. `valves` are from `add_devices`."""
    changes = [(link, Link.INITIAL_STATUS, 0, 0) for link in sorted(layout.shut)]
    changes += [(link, Link.INITIAL_STATUS, 1, 0) for link in sorted(layout.shut_at_night)]
    changes += [
        (valve, Link.INITIAL_SETTING, day, night)
        for valve, day, night in zip(valves, layout.day_km, layout.night_km, strict=False)
    ]
    starts_at_night = is_night(engine, np.zeros(1))[0]
    own_controls = engine.call("getcount", _CONTROLS)
    for link, what, day, night in changes:
        engine.set_link(link, what, night if starts_at_night else day)
        if day != night:
            for value, clock_s in ((night, 0), (day, DAY_STARTS_S)):
                engine.call("addcontrol", _AT_CLOCK_TIME, link + 1, float(value), 0, float(clock_s))
    try:
        yield
    finally:
        for control in range(engine.call("getcount", _CONTROLS), own_controls, -1):
            engine.call("deletecontrol", control)
        for link, what, _, _ in changes:
            engine.set_link(link, what, what == Link.INITIAL_STATUS)
