"""Running a model through the hours of a log, and reading it where the sensors are."""

from zoneinfo import ZoneInfo

import numpy as np

from analytics.hours import Flags, Floats, Integers
from analytics.hydraulics.demands import (
    hourly_demands_m3h,
    hourly_factors,
    remove_demand_patterns,
    set_demands,
)
from analytics.hydraulics.engine import Engine, Link, Node, Time
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.network import LinkKind, NodeKind
from core.localtime import HOUR_S, utc_offset_s

# Our choices.
_RUNNING_SHARE = 0.05  # of a pump's highest flow
_PUMP_COVERAGE = 0.7  # of the hours; with less, the model's controls switch the pump
_CLEARLY_BETTER = 0.9  # of the misfit, for the logs to start on another day of the patterns


class Replay:
    """Measured levels, pumps and customers drive the model. Pressures and flows are compared.

    It changes the engine's patterns, demands and controls for good.
    """

    def __init__(self, engine: Engine, logs: Measurements, zone: ZoneInfo) -> None:
        self._engine, network = engine, engine.network
        pressures, flows, self.metered = (
            {key: values for key, values in group.items() if not np.isnan(values).all()}
            for group in (logs.pressure_m, logs.flow_m3h, logs.demand_m3h)
        )
        self.nodes = [node for node in pressures if network.is_junction[node]]
        self.links = list(flows)
        self.levels_m = {node: v for node, v in pressures.items() if not network.is_junction[node]}
        columns = [*(pressures[node] for node in self.nodes), *flows.values()]
        self.measured = np.array(columns, dtype=float).reshape(-1, len(logs.hour_s)).T
        self.is_flow = np.arange(len(columns)) >= len(self.nodes)

        local_h = np.array([(s + utc_offset_s(s, zone)) // HOUR_S for s in logs.hour_s], dtype=int)
        self.clock_h: Integers = local_h % 24
        # The model runs from its own start to the first hour of the logs.
        self._lead_h = (
            int(local_h[0] - engine.call("gettimeparam", Time.START_CLOCK) // HOUR_S) % 24
        )
        model_h = local_h - local_h[0] + self._lead_h
        demands_m3h = hourly_demands_m3h(engine, int(model_h.max()) + 1 + 6 * 24)
        self.first_day = self._first_day(demands_m3h.clip(0).sum(axis=1), model_h)
        self.demand_m3h = demands_m3h[model_h + 24 * self.first_day]
        for node, values in self.metered.items():
            usual = self.daily(values)[self.clock_h]
            self.demand_m3h[:, node] = np.where(np.isnan(values), usual, values)

        self._start_levels_m = engine.node_values(Node.TANK_LEVEL)
        self._level_limits_m = (
            engine.node_values(Node.MIN_LEVEL),
            engine.node_values(Node.MAX_LEVEL),
        )
        self._running = {
            link: self._drive_pump(link, values)
            for link, values in flows.items()
            if network.link_kind[link] == LinkKind.PUMP
            and (~np.isnan(values)).mean() >= _PUMP_COVERAGE
        }
        self._step_by_hours(self._lead_h + len(local_h) + 1)

    def daily(self, values: Floats) -> Floats:
        """The mean of a log at each hour of the clock."""
        known = ~np.isnan(values)
        counts = np.bincount(self.clock_h[known], minlength=24)
        sums = np.bincount(self.clock_h[known], values[known], 24)
        return np.asarray(np.where(counts, sums / counts.clip(1), values[known].mean()))

    def run(self, demand_m3h: Floats) -> Floats:
        """The mean at each sensor, and lastly the leakage, for each row of `demand_m3h`."""
        engine, hours = self._engine, len(demand_m3h)
        for node in self.levels_m:
            if engine.network.node_kind[node] == NodeKind.TANK:
                self._set_level(node, self._start_levels_m[node])
        set_demands(engine, demand_m3h[-self._lead_h % min(24, hours)])
        times_s, rows = [], []
        for time_s in engine.steps(self._lead_h + hours):
            hour = time_s // HOUR_S - self._lead_h
            if time_s % HOUR_S == 0 and hour < hours:
                set_demands(engine, demand_m3h[hour if hour >= 0 else hour % min(24, hours)])
                self._drive(max(hour, 0))
                engine.solve(resume=True)
            pressure_m = engine.node_values(Node.HEAD) - engine.network.elevation_m
            flow_m3h = engine.link_values(Link.FLOW)[self.links]
            leak_m3h = engine.node_values(Node.EMITTER_FLOW).sum()
            times_s.append(time_s)
            rows.append(np.concatenate((pressure_m[self.nodes], flow_m3h, [leak_m3h])))
        means = np.zeros((self._lead_h + hours, len(rows[0])))
        parts = np.array(rows[:-1]) * np.diff(times_s)[:, None] / HOUR_S
        np.add.at(means, np.array(times_s[:-1]) // HOUR_S, parts)
        return means[self._lead_h :]

    def _first_day(self, total_m3h: Floats, model_h: Integers) -> int:
        """The day of the model's week at which its demand follows the logs best.

        Changes from hour to hour are compared, as a pump shifts a flow for many hours at a time.
        """
        misfit = np.zeros(7)
        for values in self.measured.T[self.is_flow if self.links else ~self.is_flow]:
            known = ~np.isnan(values)
            changes = np.diff(values[known])
            for day in range(7):
                demand = np.diff(total_m3h[model_h[known] + 24 * day])
                slope = changes @ demand / (demand @ demand + 1e-9)
                misfit[day] += np.abs(changes - slope * demand).sum()
        return int(misfit.argmin()) if misfit.min() < _CLEARLY_BETTER * misfit[0] else 0

    def _drive_pump(self, pump: int, flow_m3h: Floats) -> Flags:
        """An hour in which the pump started or stopped has no single state, and is left out."""
        is_known = ~np.isnan(flow_m3h)
        is_running = flow_m3h > _RUNNING_SHARE * max(float(np.nanmax(flow_m3h)), 1)
        stood = np.pad(is_known & ~is_running, 1)
        switched = is_running & (stood[:-2] | stood[2:])
        self.measured[~is_known | switched] = np.nan
        if self.levels_m:  # from the hour's mean level, a whole hour's pumping could fill the tank
            is_running &= ~switched
        self._engine.delete_controls([pump])
        return is_running[np.maximum.accumulate(np.arange(len(flow_m3h)) * is_known)]

    def _step_by_hours(self, hours: int) -> None:
        engine = self._engine
        for pattern in range(1, engine.call("getcount", 3) + 1):
            engine.call(
                "setpattern", pattern, hourly_factors(engine, pattern, hours).tolist(), hours
            )
        remove_demand_patterns(engine)
        engine.call("settimeparam", Time.PATTERN_START, 0)
        for step in (Time.PATTERN_STEP, Time.REPORT_STEP, Time.HYDRAULIC_STEP):
            engine.call("settimeparam", step, HOUR_S)
        for node in self.levels_m:
            if engine.network.node_kind[node] == NodeKind.RESERVOIR:
                engine.set_node(node, Node.PATTERN, 0)

    def _drive(self, hour: int) -> None:
        for node, level_m in self.levels_m.items():
            if not np.isnan(level_m[hour]):
                self._set_level(node, level_m[hour])
        for pump, is_running in self._running.items():
            if bool(self._engine.call("getlinkvalue", pump + 1, Link.STATUS)) != is_running[hour]:
                self._engine.set_link(pump, Link.STATUS, is_running[hour])

    def _set_level(self, node: int, level_m: float) -> None:
        network, (least_m, most_m) = self._engine.network, self._level_limits_m
        if network.node_kind[node] == NodeKind.RESERVOIR:
            level_m += network.elevation_m[node]
        else:
            level_m = min(max(level_m, least_m[node] + 1e-6), most_m[node] - 1e-6)
        self._engine.set_node(node, Node.TANK_LEVEL, level_m)
