"""Running a model with other valves and settings, and judging whether every customer is served."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from analytics.hours import Flags, Floats
from analytics.hydraulics.demands import customers
from analytics.hydraulics.energy import Performance, performance_of
from analytics.hydraulics.engine import Engine, Link, Node, Option, Time
from analytics.hydraulics.inp_writer import model_text
from analytics.hydraulics.network import LinkKind, Network, NodeKind, Results
from analytics.hydraulics.study import Study, check_range
from core.errors import InputError
from core.localtime import DAY_S, HOUR_S

NIGHT_S = (1 * HOUR_S, 6 * HOUR_S)  # on the model's clock, as in Sagunto (2017)

# Our choices.
MARGIN_M = 0.1  # above the required pressure, so that other versions of EPANET agree
_UNCHANGED_M = 0.05  # the fall allowed where the pressure is too low already
TANK_FALL_SHARE = 0.1  # of a tank's range, below its former lowest level
_TANK_HOURS, _LONGEST_CHECK_HOURS = 72, 168  # a tank that no longer refills shows within days

_LONGEST_NAME = 31  # bytes
_AT_CLOCK_TIME, _ACTIVE = 3, 2  # the engine's codes for this control and this status


class Valve(NamedTuple):
    """A reducing valve of the model, or a new one at the downstream end of a pipe."""

    link: str
    setting_m: float
    night_setting_m: float | None = None


@dataclass(frozen=True)
class Scenario:
    valves: tuple[Valve, ...] = ()
    closed: tuple[str, ...] = ()  # pipes

    def having(self, valves: Iterable[Valve]) -> "Scenario":
        by_link = {valve.link: valve for valve in (*self.valves, *valves)}
        return replace(self, valves=tuple(by_link.values()))


@dataclass(frozen=True)
class Outcome:
    """Arrays follow `network`, in which the model's own junctions and links keep their numbers."""

    scenario: Scenario
    network: Network
    results: Results
    performance: Performance
    valve_of: dict[str, int]  # each of the scenario's valves, by its `link`
    spare_m: Floats  # the pressure or level above the least that is allowed
    night_spare_m: Floats

    @property
    def is_safe(self) -> bool:
        return bool(self.spare_m.min() >= 0)


class Scenarios:
    """Runs scenarios on a study's model, whose leaks keep their coefficients.

    Savings count over the study's hours. Pressures and levels are also checked over `check_hours`,
    as the first day need not be the busiest.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        with study.open() as engine:
            # Scenarios start from the written model, so what is judged is what the user gets.
            self._content = model_text(engine).encode()
        with Engine(self._content, study.name) as engine:
            self.network = engine.network
            self.exponent: float = engine.call("getoption", Option.EMITTER_EXPONENT)
            self.settings_m = engine.link_values(Link.INITIAL_SETTING)
            self.is_controlled = engine.link_values(Link.IN_CONTROL) > 0
            self.is_active = engine.link_values(Link.INITIAL_STATUS) == _ACTIVE
            self._start_clock_s: int = engine.call("gettimeparam", Time.START_CLOCK)
            results = engine.simulate(study.hours)
            self._runs_forwards = results.total(results.flow_m3h) >= 0
            self._floors_m = self._floors(engine, results.pressure_m(self.network).min(axis=0))
            self.check_hours, self._later_floors_m = study.hours, self._floors_m
            has_tanks = (self.network.node_kind == NodeKind.TANK).any()
            hours = min(
                max(engine.duration_s / HOUR_S, _TANK_HOURS * has_tanks), _LONGEST_CHECK_HOURS
            )
            if 0 < study.hours < hours:
                with suppress(InputError):  # the unchanged model does not last that long
                    self._later_floors_m = self._floors(engine, _lowest_m(engine, hours))
                    self.check_hours = hours
        self.before = self.run(Scenario())

    def run(self, scenario: Scenario) -> Outcome:
        """Raises `InputError` if the scenario does not fit the model, or has no solution."""
        with self._changed(scenario) as (engine, valve_of):
            network, results = engine.network, engine.simulate(self.study.hours)
            performance = performance_of(engine, results, self.study.min_pressure_m)
            own = [network.node_index[name] for name in self.network.nodes]
            floors_m, later_floors_m = np.full((2, len(network.nodes)), -np.inf)
            floors_m[own], later_floors_m[own] = self._floors_m, self._later_floors_m
            spare_m = performance.lowest_m - floors_m
            if spare_m.min() >= 0 and self.check_hours > self.study.hours:
                spare_m = np.minimum(spare_m, _lowest_m(engine, self.check_hours) - later_floors_m)
        nights_m = results.pressure_m(network)[self.is_night(results.time_s)]
        night_spare_m = nights_m.min(axis=0) - floors_m if len(nights_m) else spare_m
        return Outcome(scenario, network, results, performance, valve_of, spare_m, night_spare_m)

    def text(self, scenario: Scenario) -> str:
        with self._changed(scenario) as (engine, _):
            return model_text(engine)

    def is_night(self, time_s: Floats) -> Flags:
        clock_s = (time_s + self._start_clock_s) % DAY_S
        return (NIGHT_S[0] <= clock_s) & (clock_s < NIGHT_S[1])

    def _floors(self, engine: Engine, lowest_m: Floats) -> Floats:
        """A junction without customers needs only a positive pressure."""
        required_m = self.study.min_pressure_m * customers(engine)
        kept_m = lowest_m - _UNCHANGED_M
        floors_m = np.where(
            lowest_m < required_m, kept_m, kept_m.clip(required_m, required_m + MARGIN_M)
        )
        range_m = engine.node_values(Node.MAX_LEVEL) - engine.node_values(Node.MIN_LEVEL)
        return np.where(self.network.is_junction, floors_m, kept_m - TANK_FALL_SHARE * range_m)

    @contextmanager
    def _changed(self, scenario: Scenario) -> Iterator[tuple[Engine, dict[str, int]]]:
        with Engine(self._content, self.study.name) as engine:
            if scenario.closed:
                self._close(engine, scenario.closed)
            valve_of = {valve.link: self._set(engine, valve) for valve in scenario.valves}
            if any(number >= len(self.network.links) for number in valve_of.values()):
                engine.network = engine.read_network()
            yield engine, valve_of

    def number(self, name: str, kinds: tuple[LinkKind, ...], otherwise: str) -> int:
        if (link := self.network.link_index.get(name)) is None:
            raise InputError(f"{self.study.name} has no link {name!r}")
        if self.network.link_kind[link] not in kinds:
            raise InputError(f"link {name}: {otherwise}")
        if self.is_controlled[link]:
            raise InputError(f"link {name}: the model's controls or rules would undo the change")
        return link

    def _close(self, engine: Engine, names: tuple[str, ...]) -> None:
        network = self.network
        may_open = network.is_open | self.is_controlled
        for name in names:
            pipe = self.number(name, (LinkKind.PIPE,), "only a plain pipe can be closed")
            engine.set_link(pipe, Link.INITIAL_STATUS, 0)
            may_open[pipe] = False
        zones = network.zones(may_open)
        if (cut_off := customers(engine) & ~np.isin(zones, zones[~network.is_junction])).any():
            raise InputError(
                f"closing {', '.join(names)} cuts off customers from every source, such as "
                f"junction {network.nodes[cut_off.argmax()]}"
            )

    def _set(self, engine: Engine, valve: Valve) -> int:
        kinds = LinkKind.PRV, LinkKind.PIPE, LinkKind.CHECK_VALVE_PIPE
        link = self.number(valve.link, kinds, "only a reducing valve or a pipe can take a setting")
        day_m, night_m = valve.setting_m, valve.night_setting_m
        for setting_m in (day_m, night_m):
            check_range(f"link {valve.link}: the setting in m", setting_m, 0, 1000)
        if self.network.is_pipe[link]:
            link = self._insert(engine, link)
        if night_m is not None:
            for setting_m, clock_s in zip((night_m, day_m), NIGHT_S, strict=True):
                engine.call("addcontrol", _AT_CLOCK_TIME, link + 1, setting_m, 0, float(clock_s))
        first_m = night_m if night_m is not None and self.is_night(np.zeros(1))[0] else day_m
        engine.set_link(link, Link.INITIAL_SETTING, first_m)
        return link

    def _insert(self, engine: Engine, pipe: int) -> int:
        """The pipe ends at a new junction, from which the valve leads to the pipe's old end."""
        network, name = self.network, self.network.links[pipe]
        way = 1 if self._runs_forwards[pipe] else -1
        start, end = network.ends[pipe][::way].tolist()
        if not network.is_junction[end]:
            raise InputError(f"link {name}: a reducing valve cannot end at a tank or reservoir")
        label = next(
            label
            for label in chain([f"PRV-{name}"], (f"PRV-{pipe}-{n}" for n in count(1)))
            if len(label.encode()) <= _LONGEST_NAME
            and label not in network.link_index
            and label not in network.node_index
        )
        node = engine.call("addnode", label, NodeKind.JUNCTION)
        engine.set_node(node - 1, Node.ELEVATION, network.elevation_m[end])
        if not np.isnan(network.xy[end, 0]):
            engine.call("setcoord", node, *network.xy[end].tolist())
        ends = engine.call("getnodeindex", network.nodes[start]), node
        engine.call("setlinknodes", pipe + 1, *ends[::way])
        link: int = engine.call("addlink", label, LinkKind.PRV, label, network.nodes[end]) - 1
        engine.set_link(link, Link.DIAMETER, network.diameter_mm[pipe])
        return link


def _lowest_m(engine: Engine, hours: float) -> Floats:
    head_m = np.full(len(engine.network.nodes), np.inf)
    for _ in engine.steps(hours):
        np.minimum(head_m, engine.node_values(Node.HEAD), out=head_m)
    return np.asarray(head_m - engine.network.elevation_m)
