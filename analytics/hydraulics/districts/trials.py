"""Simulating a layout, and judging it against the open network."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytics.advice import turbines
from analytics.audit.indicators import hydraulic_kwh
from analytics.hours import Flags, Floats
from analytics.hydraulics.demands import customers
from analytics.hydraulics.districts.layouts import Layout, add_devices, applied, is_night
from analytics.hydraulics.engine import Engine, Link, Node
from analytics.hydraulics.network import LinkKind, NodeKind, Results
from analytics.hydraulics.resilience import lowest_resilience, todini_index
from analytics.hydraulics.study import Study
from core.errors import InputError
from core.localtime import DAY_S, HOUR_S

MOST_RESILIENCE_LOST = 0.3  # Giudicianni et al. (2019)
TANK_TOLERANCE = 0.05  # of a tank's depth; a pump that switches a little later moves its level
TURBINE_EFFICIENCY = turbines.PUMP_EFFICIENCY  # the paper states none
_PUMP_EFFICIENCY = 0.75  # assumed, as in Cabrera et al. (2010)
_EMPTY_M = 0.01  # above a tank's lowest level
_LEAST_USE = 0.999  # of the open network's, for models whose demand depends on pressure


class Outcome(NamedTuple):
    """Pressures are the customers'. Volumes and energies are for a day."""

    is_allowed: bool = False
    resilience: float = 0  # the lowest
    min_pressure_m: float = -math.inf
    mean_pressure_m: float = math.nan
    max_pressure_m: float = math.nan
    leak_m3: float = 0
    night_leak_m3: float = 0
    pumps_kwh: float = 0
    recovered_kwh: float = 0
    night_recovered_kwh: float = 0
    peak_kw: tuple[float, ...] = ()  # of each recovery device


class Trials:
    """An open model, with a place for a recovery device on each pipe in `devices`."""

    def __init__(self, engine: Engine, study: Study, devices: Sequence[int] = ()) -> None:
        self.engine, self.study, self.devices = engine, study, tuple(devices)
        self.valves = add_devices(engine, devices)
        self.network = network = engine.network
        self.is_customer = customers(engine)
        self.open_results = results = engine.simulate(study.hours)
        pressure_m = results.pressure_m(network)
        self._check_pressure(pressure_m)

        # No junction may come under suction, and no tank may run empty, unless it does so now.
        self._tanks = np.flatnonzero(network.node_kind == NodeKind.TANK)
        empty_m, full_m = (
            engine.node_values(level)[self._tanks] for level in (Node.MIN_LEVEL, Node.MAX_LEVEL)
        )
        floor_m = np.zeros(len(network.nodes))
        floor_m[self._tanks] = empty_m + _EMPTY_M
        self._floor_m = np.where(pressure_m.min(axis=0) > floor_m, floor_m, -math.inf)
        self._floor_m[network.node_kind == NodeKind.RESERVOIR] = -math.inf
        self._floor_m[self.is_customer] = study.min_pressure_m
        tolerance_m = TANK_TOLERANCE * (full_m - empty_m)
        self._refilled_m = pressure_m[[0, -1]].min(axis=0)[self._tanks] - tolerance_m
        self._least_use_m3 = _LEAST_USE * results.total(results.use_m3h(network)).sum()
        resilience = np.nan_to_num(lowest_resilience(network, results, study.min_pressure_m))
        self._least_resilience = resilience - MOST_RESILIENCE_LOST * abs(resilience)
        self.open = self._outcome(results)

    def results(self, layout: Layout) -> Results:
        with applied(self.engine, self.valves, layout):
            return self.engine.simulate(self.study.hours)

    def simulate(self, layout: Layout) -> Outcome:
        try:
            results = self.results(layout)
        except InputError:  # the engine finds no solution
            return Outcome()
        network, outcome = self.network, self._outcome(results)
        levels_m = (results.head_m[-1] - network.elevation_m)[self._tanks]
        is_supplied = results.total(results.use_m3h(network)).sum() >= self._least_use_m3
        is_refilled = (levels_m >= self._refilled_m).all()
        return outcome._replace(is_allowed=bool(outcome.is_allowed and is_supplied and is_refilled))

    def hardest_times_s(self, layout: Layout, *, at_night: bool) -> list[float]:
        """When the resilience is lowest, and when a customer's pressure is."""
        try:
            results = self.results(layout)
        except InputError:
            results = self.open_results
        steps = is_night(self.engine, results.time_s) | (not at_night)
        resilience = todini_index(self.network, results, self.study.min_pressure_m)
        pressure_m = results.pressure_m(self.network)[:, self.is_customer].min(axis=1)
        lowest = (
            np.nan_to_num(one[steps], nan=np.inf).argmin() for one in (resilience, pressure_m)
        )
        return sorted({float(results.time_s[steps][step]) for step in lowest})

    def estimate(
        self, base: Layout, times_s: Sequence[float], choices: Sequence[frozenset[int]]
    ) -> list[Outcome]:
        """Each choice of further shut links at those times only, with the tanks as in `base`."""
        states: list[list[tuple[Floats, ...] | None]] = []
        try:
            with applied(self.engine, self.valves, base):
                for time_s in self.engine.steps(self.study.hours):
                    if time_s >= times_s[len(states)]:
                        states.append(self._solve_each([*choices, frozenset()])[:-1])
                    if len(states) == len(times_s):
                        break
        except InputError:
            pass  # the times that were reached will do
        outcomes = [Outcome()] * len(choices)
        clock_s = np.array(times_s[: len(states)])
        for choice, rows in enumerate(zip(*states, strict=True)):
            if None not in rows:
                values = map(np.array, zip(*rows, strict=True))
                outcomes[choice] = self._outcome(Results(clock_s, np.ones(len(rows)), *values))
        return outcomes

    def device_duty(self, results: Results) -> tuple[Floats, Floats]:
        """Each device's flow and head by step. It works only in its main direction of flow."""
        flow_m3h = results.flow_m3h[:, self.valves]
        first, second = self.network.ends[self.valves].T
        head_m = np.abs(results.head_m[:, first] - results.head_m[:, second])
        return (flow_m3h * np.sign(results.total(flow_m3h))).clip(0), head_m

    def _solve_each(self, choices: Sequence[frozenset[int]]) -> list[tuple[Floats, ...] | None]:
        states: list[tuple[Floats, ...] | None] = []
        shut = frozenset[int]()
        for choice in choices:
            for link in shut ^ choice:
                self.engine.set_link(link, Link.STATUS, link in shut)
            shut = choice
            try:
                self.engine.solve(resume=True)
                states.append(self.engine.state())
            except InputError:
                states.append(None)
        return states

    def _outcome(self, results: Results) -> Outcome:
        network = self.network
        pressure_m = results.pressure_m(network)
        at_customers_m = pressure_m[:, self.is_customer]
        resilience = np.nan_to_num(lowest_resilience(network, results, self.study.min_pressure_m))
        hours = results.duration_s / results.duration_s.sum() * DAY_S / HOUR_S
        night: Flags = is_night(self.engine, results.time_s)
        pumps = network.link_kind == LinkKind.PUMP
        lift_m = np.diff(results.head_m[:, network.ends[pumps]])[..., 0]
        pumps_kw = hydraulic_kwh(1, 1) * (results.flow_m3h[:, pumps] * lift_m).clip(0).sum(axis=1)
        device_kw = (
            TURBINE_EFFICIENCY * hydraulic_kwh(1, 1) * np.multiply(*self.device_duty(results))
        )
        leak_m3, recovered_kwh = hours * results.leak_m3h.sum(axis=1), hours * device_kw.sum(axis=1)
        return Outcome(
            is_allowed=bool(
                (pressure_m >= self._floor_m).all() and resilience >= self._least_resilience
            ),
            resilience=float(resilience),
            min_pressure_m=float(at_customers_m.min()),
            mean_pressure_m=float(np.average(at_customers_m.mean(axis=1), weights=hours)),
            max_pressure_m=float(at_customers_m.max()),
            leak_m3=float(leak_m3.sum()),
            night_leak_m3=float(leak_m3[night].sum()),
            pumps_kwh=float(hours @ pumps_kw / _PUMP_EFFICIENCY),
            recovered_kwh=float(recovered_kwh.sum()),
            night_recovered_kwh=float(recovered_kwh[night].sum()),
            peak_kw=tuple(device_kw.max(axis=0).tolist()),
        )

    def _check_pressure(self, pressure_m: Floats) -> None:
        at_customers_m = np.where(self.is_customer, pressure_m, math.inf)
        step, node = np.unravel_index(at_customers_m.round(6).argmin(), pressure_m.shape)
        if (lowest_m := at_customers_m[step, node]) < self.study.min_pressure_m:
            hour, minute = divmod(int(self.open_results.time_s[step]) // 60, 60)
            raise InputError(
                f"{self.study.name} lacks the required pressure of {self.study.min_pressure_m:g} m "
                f"before any valve is shut: node {self.network.nodes[node]} has "
                f"{math.floor(lowest_m * 100) / 100:.2f} m at {hour}:{minute:02}. "
                "Require less, or correct the model."
            )
