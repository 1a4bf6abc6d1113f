"""Fitting a model's demands, leaks and roughness, and testing it on days that were left out."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from analytics.hours import Flags, Floats
from analytics.hydraulics.calibration.fit import Fit, fit, root_mean_square
from analytics.hydraulics.calibration.groups import DEMAND, LEAKAGE, ROUGHNESS, Group, Groups
from analytics.hydraulics.calibration.patterns import (
    reshape_demands,
    scale_demands,
    use_measured_days,
)
from analytics.hydraulics.calibration.replay import Replay
from analytics.hydraulics.demands import set_mean_demands
from analytics.hydraulics.emitters import DEFAULT_EXPONENT, fit_emitters, set_exponent
from analytics.hydraulics.engine import Engine, Node, Option
from analytics.hydraulics.inp_writer import model_text
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.network import Network
from analytics.hydraulics.study import Progress, check_leaks, solve_precisely
from core.errors import InputError
from core.localtime import DAY_S, HOUR_S
from core.messages import N_

# Our choices.
MOST_DAYS = 14  # the newest; over longer, the leaks and the season change
_LEFT_OUT_SHARE = 0.25
_PRESSURE_ERROR_M, _FLOW_ERROR_SHARE, _LEAST_FLOW_ERROR_M3H = 0.1, 0.01, 0.1
_PATTERN_ERROR = 0.05  # RMS; a smaller correction of the daily pattern is not made
_PATTERN_GAIN = 0.8  # the most of the flows' error that may be left after a correction
_PATTERN_PRIOR, _PATTERN_NUDGE, _PATTERN_ROUNDS = 0.5, 0.05, 2
_NO_SOLUTION = 1e4  # the residual of values with which the model cannot be solved
_USUAL_RUNS = 60
_BETTER = 0.9  # the most of an error that may be left, for a calibration to count as a gain
FAR_M = 1.0  # the usual British criteria for a calibrated model (WRc 1989) ask for 0.5 to 2 m


class FittedValue(NamedTuple):
    """Roughness and demand are multipliers. Leakage is K, in m³/h at a pressure of 1 m."""

    kind: str
    group: str
    start: float
    value: float
    standard_error: float
    why_kept: str  # empty if it was fitted


class SensorError(NamedTuple):
    """Root mean squares of the model less the measurement. NaN without hours to compare."""

    sensor: str
    kind: str
    unit: str
    rmse_before: float  # on the days left out, or on all if there are none
    rmse_fitted_days: float
    rmse_left_out: float
    mean_error: float  # on the same days as `rmse_before`
    hours_left_out: int


@dataclass(frozen=True)
class Calibration:
    network: Network
    model: str  # the text of the calibrated .inp
    values: list[FittedValue]
    groups: list[Group]  # of the values
    errors: list[SensorError]
    hour_s: Floats  # the hours that were used; the fitted ones come first
    fitted_hours: int
    first_day: int  # of the model's patterns, from 0, that matches the first hour
    hour_factors: Floats | None  # by which the daily pattern was corrected
    exponent: float
    use_m3h: float
    leakage_m3h: float

    def typical_error(self, kind: str, column: str) -> float:
        """The median of the sensors of one kind; NaN if there is none."""
        values = [getattr(error, column) for error in self.errors if error.kind == kind]
        known: list[float] = [value for value in values if not math.isnan(value)]
        return statistics.median(known) if known else math.nan

    @property
    def is_better(self) -> bool:
        """On the days left out, pressures or flows gained, and neither lost more than noise."""
        pairs = [
            (self.typical_error(kind, "rmse_before"), self.typical_error(kind, "rmse_left_out"), e)
            for kind, e in (("pressure", _PRESSURE_ERROR_M), ("flow", _LEAST_FLOW_ERROR_M3H))
        ]
        has_gained = any(after < _BETTER * before for before, after, _ in pairs)
        has_lost = any(after > max(before / _BETTER, noise) for before, after, noise in pairs)
        return has_gained and not has_lost


def calibrate(
    content: bytes,
    logs: Measurements,
    zone: ZoneInfo,
    name: str = "the model",
    leak_share: float | None = None,
    exponent: float | None = None,
    bores_mm: Sequence[float] = (125,),
    progress: Progress = lambda _: None,
    mean_use_m3h: Floats | None = None,
) -> Calibration:
    """`logs` is numbered as `Engine(content).network`. Its demands replace the model's.

    A `leak_share` is taken as known. `bores_mm` divides the pipes into groups of one roughness.
    `mean_use_m3h` is each node's metered use, which is then not fitted; NaN where it is unknown.
    """
    check_leaks(leak_share, exponent)
    logs = _newest(logs)
    days = len(logs.hour_s) // 24
    fitted_hours = len(logs.hour_s) - 24 * max(round(days * _LEFT_OUT_SHARE), days > 1)
    with Engine(content, name) as engine, Engine(content, name) as written:
        solve_precisely(engine)
        is_metered = np.zeros(len(engine.network.nodes), dtype=bool)
        if mean_use_m3h is not None:
            is_metered = np.isfinite(mean_use_m3h)
            set_mean_demands(engine, mean_use_m3h)
            set_mean_demands(written, mean_use_m3h)
        if exponent is None and engine.node_values(Node.EMITTER).any():
            exponent = engine.call("getoption", Option.EMITTER_EXPONENT)
        exponent = exponent or DEFAULT_EXPONENT
        set_exponent(engine, exponent)
        if leak_share is not None:
            fit_emitters(engine, leak_share, exponent, 24)
        typical_m = engine.simulate(0).pressure_m(engine.network)[0]
        replay = Replay(engine, logs, zone)
        groups = Groups(engine, replay, bores_mm, typical_m)
        trial = _Trial(engine, replay, groups, fitted_hours, progress)
        start = np.array([group.unknown.start for group in groups.all])
        before = trial.run(start, len(logs.hour_s))
        why_kept = _not_sought(groups, replay, leak_share, is_metered)
        found = trial.fitted(start, why_kept == "")
        after = trial.run(found.values, len(logs.hour_s))

        solve_precisely(written)
        set_exponent(written, exponent)
        scale_demands(written, groups.apply(written, found.values))
        if trial.hour_factors is not None:
            reshape_demands(written, groups.is_estimated, trial.hour_factors)
        use_measured_days(written, replay)
        use_m3h = trial.demand_m3h(found.values, len(logs.hour_s)).clip(0).sum(axis=1).mean()
        progress(1)
        return Calibration(
            engine.network,
            model_text(written, as_numbered=True),
            _values(groups, found, why_kept),
            groups.all,
            _errors(engine.network, replay, before[:, :-1], after[:, :-1], fitted_hours),
            logs.hour_s,
            fitted_hours,
            replay.first_day,
            trial.hour_factors,
            exponent,
            float(use_m3h),
            float(after[:, -1].mean()),
        )


class _Trial:
    """The model with trial values, against the hours that are fitted."""

    def __init__(
        self, engine: Engine, replay: Replay, groups: Groups, hours: int, progress: Progress
    ) -> None:
        self._engine, self._replay, self._groups, self._hours = engine, replay, groups, hours
        self._progress, self._runs = progress, 0
        self._measured = replay.measured[:hours]
        if np.isnan(self._measured).all():
            raise InputError(
                "calibration needs pressures at junctions or flows in links, before the last "
                f"{_LEFT_OUT_SHARE:.0%} of the days, which are left out to test it"
            )
        flow_m3h = np.fmax(
            _FLOW_ERROR_SHARE * root_mean_square(self._measured), _LEAST_FLOW_ERROR_M3H
        )
        self._sensor_errors = np.where(replay.is_flow, flow_m3h, _PRESSURE_ERROR_M)
        self.hour_factors: Floats | None = None
        self._last: tuple[bytes, Floats] = b"", self._measured

    def demand_m3h(self, values: Floats, hours: int) -> Floats:
        """Also sets the roughness and the emitters."""
        multipliers = self._groups.apply(self._engine, values)
        demand_m3h: Floats = self._replay.demand_m3h[:hours] * multipliers
        if self.hour_factors is not None:
            factors = self.hour_factors[self._replay.clock_h[:hours], None]
            demand_m3h[:, self._groups.is_estimated] *= factors
        return demand_m3h

    def run(self, values: Floats, hours: int) -> Floats:
        self._runs += 1
        self._progress(self._runs / (self._runs + _USUAL_RUNS))
        return self._replay.run(self.demand_m3h(values, hours))

    def fitted(self, start: Floats, is_free: Flags) -> Fit:
        unknowns = [group.unknown for group in self._groups.all]
        found = fit(self._residuals, unknowns, start, is_free, self._sensor_errors)
        if not self._corrected_pattern(found.values):
            return found
        # The pattern has now taken up all that the inflow could say about demand and leakage.
        is_rough = self._groups.of_kind(ROUGHNESS)
        again = fit(self._residuals, unknowns, found.values, is_rough, self._sensor_errors)
        return Fit(again.values, np.where(is_rough, again.errors, found.errors))

    def _residuals(self, values: Floats) -> Floats:
        key = values.tobytes() + (b"" if self.hour_factors is None else self.hour_factors.tobytes())
        if key != self._last[0]:
            try:
                self._last = key, self.run(values, self._hours)[:, :-1] - self._measured
            except InputError:
                self._last = key, self._measured * 0 + _NO_SOLUTION
        return self._last[1]

    def _corrected_pattern(self, values: Floats) -> bool:
        """Take the daily pattern from the flows less leakage, if the model's is clearly wrong."""
        is_flow, clock_h = self._replay.is_flow, self._replay.clock_h[: self._hours]

        def misfit(factors: Floats) -> Floats:
            self.hour_factors = factors
            return np.nan_to_num(self._residuals(values) / self._sensor_errors)[:, is_flow]

        if not (is_flow.any() and self._groups.is_estimated.any() and self._hours >= 24):
            return False
        factors = np.ones(24)
        first = left = misfit(factors)
        for _ in range(_PATTERN_ROUNDS):
            slopes = (misfit(factors + _PATTERN_NUDGE) - left) / _PATTERN_NUDGE
            weight = np.bincount(clock_h, (slopes**2).sum(axis=1), 24) + _PATTERN_PRIOR**-2
            factors = (
                factors - np.bincount(clock_h, (slopes * left).sum(axis=1), 24) / weight
            ).clip(0)
            left = misfit(factors)
        is_better = np.linalg.norm(left) < _PATTERN_GAIN * np.linalg.norm(first)
        self.hour_factors = factors if is_better and factors.std() > _PATTERN_ERROR else None
        return self.hour_factors is not None


def _newest(logs: Measurements) -> Measurements:
    columns = [*logs.pressure_m.values(), *logs.flow_m3h.values()]
    known_s = logs.hour_s[~np.isnan(columns).all(axis=0)] if columns else np.empty(0)
    if not known_s.size:
        raise InputError("calibration needs pressures at junctions or flows in links of the model")
    end_s = known_s[-1] + HOUR_S
    return logs.between(known_s[known_s >= end_s - MOST_DAYS * DAY_S][0], end_s)


def _not_sought(
    groups: Groups, replay: Replay, leak_share: float | None, is_metered: Flags
) -> np.ndarray:
    why = np.full(len(groups.all), "", dtype=object)
    if not replay.links:
        reason = N_("No flow is measured, and pressures cannot tell more water from rougher pipes.")
        why[groups.of_kind(DEMAND) | groups.of_kind(LEAKAGE)] = reason
    if not replay.nodes:
        why[groups.of_kind(ROUGHNESS)] = N_("No pressure is measured at a junction.")
    if leak_share is not None:
        why[groups.of_kind(LEAKAGE)] = N_("The leak share was given.")
    for place in np.flatnonzero(groups.of_kind(DEMAND)):
        if is_metered[groups.all[place].members].all():
            why[place] = N_("The customers' meters give it.")
    return why


def _values(groups: Groups, found: Fit, why_kept: np.ndarray) -> list[FittedValue]:
    unclear = N_("The sensors hardly respond to it, or cannot tell it from the other values.")
    return [
        FittedValue(
            group.kind,
            group.name,
            groups.stated(group, group.unknown.start, 0)[0],
            *groups.stated(group, value, error),
            why or (unclear if np.isnan(error) else ""),
        )
        for group, value, error, why in zip(groups.all, *found, why_kept, strict=True)
    ]


def _errors(
    network: Network, replay: Replay, before: Floats, after: Floats, fitted_hours: int
) -> list[SensorError]:
    sensors = [(network.nodes[node], "pressure", "m") for node in replay.nodes]
    sensors += [(network.links[link], "flow", "m3/h") for link in replay.links]
    before, after = before - replay.measured, after - replay.measured
    judged = slice(fitted_hours if fitted_hours < len(after) else 0, None)
    counts = (~np.isnan(after[judged])).sum(axis=0)
    columns = (
        *map(root_mean_square, (before[judged], after[:fitted_hours], after[fitted_hours:])),
        np.nansum(after[judged], axis=0) / np.where(counts, counts, np.nan),
        (~np.isnan(after[fitted_hours:])).sum(axis=0),
    )
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [SensorError(*sensor, *row) for sensor, row in zip(sensors, rows, strict=True)]
