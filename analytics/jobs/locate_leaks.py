"""Ranking the pipes of leak alarms, and the daily search for leaks in the pressures.

For child processes only, because the engine runs here.
"""

import hashlib
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from importlib.metadata import version
from zipfile import BadZipFile

import numpy as np

from analytics.alarms.reconcile import SAME_LEAK_S, reconcile
from analytics.bursts.findings import is_from_fast_rule
from analytics.hydraulics.demands import mean_demand_m3h
from analytics.hydraulics.location import bursts
from analytics.hydraulics.location.boundaries import Boundaries
from analytics.hydraulics.location.changes import Change
from analytics.hydraulics.location.locate import Location, Locator
from analytics.hydraulics.location.new_leaks import Report, Search, has_ended, search_day
from analytics.hydraulics.location.parameters import LocationParameters
from analytics.hydraulics.location.signatures import Effects, leak_effects
from analytics.hydraulics.measurements import Measurements
from analytics.jobs.model_inputs import ModelInputs
from analytics.leaks.severity import leak_severity
from analytics.store import model as store
from analytics.store.alarms import Selection, list_alarms
from analytics.store.leak_locations import store_location
from analytics.store.planned_work import list_work
from core.alarms import NETWORK_LOSSES, Alarm, Finding, Kind
from core.leak_location import Candidate, Doubt, LeakLocation
from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import Meter, Role
from core.stored_messages import stored_message

_P = LocationParameters()
# These values are assumed.
_LARGE_CUSTOMERS, _LARGE_SHARE = 4, 0.02  # of the demand; their meters explain pressures too
_EFFECTS_KEPT_S = 7 * DAY_S  # before the customers' use is measured again
_FAST_START_S, _HOURLY_START_S = 60, HOUR_S  # how far an alarm's start may be off
_STORED_PIPES = 2000


class Locating:
    def __init__(self, inputs: ModelInputs) -> None:
        self._inputs = inputs
        self._network, self._ties, self._state = inputs.network, inputs.ties, inputs.state
        self._loggers = inputs.ties.loggers(inputs.network)

    def rank(self, alarm: Alarm) -> None:
        finding = alarm.finding
        found = self._lack(finding.district) or self._ranked(finding) or Doubt.FEW_LOGS
        store_location(self._state, alarm.id, self._stored(found))

    def search(self) -> None:
        """Raise an alarm for each leak that has become clear, unless the inflow shows it too."""
        inputs, state, now_s = self._inputs, self._state, self._inputs.now_s
        kept = store.stored_search(state, inputs.model.stored.id)
        search = Search(
            [Change(*one) for one in kept.get("changes", ())],
            kept.get("yesterday", []),
            [Report(*one) for one in kept.get("reports", ())],
        )
        watched = [name for name in sorted(self._ties.district_zones) if not self._lack(name)]
        found = []
        if watched:
            logs = self._logs(now_s - _P.search_days * DAY_S, now_s)
            heard = np.isfinite([logs.pressure_m[node] for node in self._loggers]).any(axis=0)
            if heard.sum() >= 24 * _P.learning_days:
                found = search_day(self._locator, search, logs, now_s)
        with state.transaction():
            store.store_search(state, inputs.model.stored.id, now_s, asdict(search))
            for district in watched:
                pipes = self._ties.pipes_of(self._network, district)
                own = [one for one in found if pipes[one.pipe]]
                found = [one for one in found if not pipes[one.pipe]]
                self._raise(district, own, search.changes)

    def _raise(self, district: str, found: Sequence[Location], changes: Sequence[Change]) -> None:
        state, now_s, kinds = self._state, self._inputs.now_s, [Kind.PRESSURE_LEAK]
        running = list_alarms(state, Selection(district, kinds, start_s=math.inf))
        findings = [
            replace(one.finding, cleared_s=now_s) if _has_ended(one, changes) else one.finding
            for one in running
        ]
        new = [one for one in found if not self._is_explained(district, one.started_s)]
        for one in new:
            values = {"flow": one.flow_m3h, "start": one.started_s}
            severity = leak_severity(one.flow_m3h, self._locator.effects.mean_demand_m3h)
            evidence = stored_message("pressure_leak", values)
            findings.append(Finding(district, kinds[0], severity, one.started_s, now_s, evidence))
        ids = reconcile(state, district, kinds, findings, now_s, now_s)
        for alarm_id, one in zip(ids[len(running) :], new, strict=True):
            store_location(state, alarm_id, self._stored(one))

    def _is_explained(self, district: str, started_s: float) -> bool:
        """By an alarm from the inflow that runs or began at about that time, or by planned work."""
        if list_work(self._state, district, started_s - DAY_S, started_s + DAY_S):
            return True
        losses = Selection(district, NETWORK_LOSSES, start_s=started_s)
        return any(
            alarm.is_running or abs(alarm.finding.started_s - started_s) <= SAME_LEAK_S
            for alarm in list_alarms(self._state, losses)
        )

    def _lack(self, district: str) -> Doubt | None:
        ties = self._ties
        loose = (m for m in ties.loose_meters if m.role is not Role.CUSTOMER)
        if (
            any(district in meter.districts for meter in loose)
            or not any(district in one.meter.districts for one in ties.boundary)
            or not ties.pipes_of(self._network, district).any()
        ):
            return Doubt.NOT_TIED
        if len(self._loggers) < 2 or not ties.nodes_of(district)[self._loggers].any():
            return Doubt.FEW_SENSORS
        return None

    def _ranked(self, finding: Finding) -> Location | None:
        searched = self._ties.pipes_of(self._network, finding.district)
        started_s, end_s = finding.started_s, finding.ended_s or self._inputs.now_s
        if finding.kind is Kind.BURST and (flow_m3h := finding.flow_m3h or 0) > 0:
            is_young = end_s - started_s < DAY_S
            if is_young or flow_m3h > max(self._locator.effects.size_m3h):
                if len(steps := self._steps(finding, end_s)) < 2:
                    return None
                with self._inputs.engine() as engine:
                    return bursts.rank_burst(engine, steps, flow_m3h, started_s, searched)
        since_s = started_s - DAY_S / 2
        end_s = min(end_s, since_s + _P.longest_days * DAY_S)
        logs = self._logs(since_s - _P.days_before * DAY_S, end_s)
        if not len(logs.hour_s) or logs.hour_s[-1] < started_s:
            return None
        found = replace(self._locator, searched=searched).rank(logs, since_s)
        return found if found and len(found.loggers) > 1 else None

    def _steps(self, finding: Finding, end_s: float) -> dict[int, bursts.Step]:
        start_s, steps = finding.started_s, {}
        off_s = _FAST_START_S if is_from_fast_rule(finding) else _HOURLY_START_S
        end_s = min(end_s - off_s * bool(finding.ended_s), start_s + off_s + bursts.LONGEST_STEP_S)
        first_s = start_s - (bursts.COMPARED_DAYS + 0.25) * DAY_S
        for name, node in self._ties.sensors.items():
            if node in self._loggers:
                samples = self._inputs.series.samples.values(name, first_s, end_s)
                if step := bursts.pressure_step(*samples, start_s - off_s, start_s + off_s, end_s):
                    steps[node] = step
        return steps

    def _logs(self, start_s: float, end_s: float) -> Measurements:
        """Up to the last hour that has both a pressure and a flow."""
        logs = self._inputs.measurements(start_s, end_s, self._customers(self._simulated[1]))
        pressures, flows = (
            np.isfinite(list(group.values())).any(axis=0)
            for group in (logs.pressure_m, logs.flow_m3h)
        )
        known_s = logs.hour_s[pressures & flows]
        return logs.between(known_s.min(initial=math.inf), known_s.max(initial=0) + 1)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._network, self._simulated[0])

    @cached_property
    def _simulated(self) -> tuple[Effects, list[str]]:
        """The leaks' effects and the large customers. They take long, so a file keeps them."""
        inputs, links = self._inputs, self._ties.links
        typical_s = inputs.now_s - _P.typical_days * DAY_S, inputs.now_s
        flows_m3h = inputs.measurements(*typical_s, []).flow_m3h
        setup = (
            [np.isfinite(flow).mean() > 0.5 for flow in flows_m3h.values()],
            version("nightflow"),
            inputs.model.stored,
            inputs.calibration_id,
            self._loggers,
            links,
        )
        week = len(self._ties.customers), inputs.now_s // _EFFECTS_KEPT_S
        key = hashlib.sha256(repr((setup, week)).encode()).hexdigest()
        path = inputs.site.data_dir / "leak-effects.npz"
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), np.load(path) as file:
            kept = {name: file[name] for name in file.files}
            if kept.pop("key") == key:
                large = kept.pop("large").tolist()
                boundaries = Boundaries(*(kept.pop(name) for name in Boundaries._fields))
                kept |= {"nodes": self._loggers, "links": links, "boundaries": boundaries}
                return Effects(**kept), large
        largest = sorted(inputs.use_m3h, key=lambda one: -one[2])[:_LARGE_CUSTOMERS]
        with inputs.engine() as engine:
            least_m3h = _LARGE_SHARE * mean_demand_m3h(engine)
            large = [meter.point for meter, _, use_m3h in largest if use_m3h >= least_m3h]
            logs = inputs.measurements(*typical_s, self._customers(large))
            effects = leak_effects(engine, self._loggers, links, _P, logs)
        arrays = vars(effects) | effects.boundaries._asdict()
        del arrays["boundaries"]
        with suppress(OSError):
            np.savez(part := path.with_suffix(".part.npz"), key=key, large=large, **arrays)
            part.replace(path)
        return effects, large

    def _customers(self, points: list[str]) -> list[tuple[Meter, int]]:
        return [one for one in self._ties.customers if one[0].point in points]

    def _stored(self, found: Location | Doubt) -> LeakLocation:
        model, network = self._inputs.model, self._network
        stored = LeakLocation(model.stored.id, self._inputs.now_s)
        if isinstance(found, Doubt):
            return replace(stored, doubt=found)
        names = {node: name for name, node in self._ties.sensors.items()}
        stored = replace(stored, sensors=tuple(names[node] for node in found.loggers))
        if found.faulty_logger is not None:
            return replace(stored, doubt=Doubt.FAULTY_SENSOR, detail=names[found.faulty_logger])
        if not found.can_tell:
            is_weak = found.signal < _P.told_from
            return replace(stored, doubt=Doubt.NO_CHANGE if is_weak else Doubt.FAR_APART)
        pipes = found.search_pipes()
        candidates = tuple(
            Candidate(
                network.links[pipe],
                round(float(found.share[pipe]), 5),
                round(float(network.length_m[pipe]), 1),
                model.lines[pipe],
            )
            for pipe in pipes[:_STORED_PIPES].tolist()
        )
        search_m = round(network.length_m[pipes].sum())
        return replace(
            stored, search_m=search_m, pipes=candidates, in_degrees=bool(model.stored.epsg)
        )


def _has_ended(alarm: Alarm, changes: Sequence[Change]) -> bool:
    """The pressures have come back, or a person has closed the alarm."""
    return alarm.closed_s is not None or has_ended(alarm.finding.started_s, changes)
