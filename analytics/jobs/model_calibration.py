"""Calibrating the site's model on the site's own pressures, flows and customers' readings.

For child processes only, because the engine runs here.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from analytics.hours import Grid
from analytics.hydraulics.calibration.calibrate import FAR_M, MOST_DAYS, SensorError, calibrate
from analytics.hydraulics.calibration.groups import ROUGHNESS, Group
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.stored_network import checked_network
from analytics.hydraulics.study import Progress
from analytics.jobs.model_inputs import ModelInputs
from analytics.store.alarms import Selection, list_alarms
from analytics.store.latest import data_ends
from analytics.store.model_proposals import with_proposed
from core.alarms import LOCATED_KINDS, Kind
from core.errors import InputError
from core.localtime import DAY_S, HOUR_S
from core.messages import N_

_FEWEST_DAYS = 2  # one to fit, and one to leave out
_TOO_FEW = N_("Calibration needs two days of pressures or flows that are tied to the model.")


def calibration(
    inputs: ModelInputs, options: Mapping[str, Any], progress: Progress
) -> dict[str, Any]:
    """It always starts from the uploaded model, so that errors do not add up."""
    site, state, name = inputs.site, inputs.state, inputs.model.stored.name
    logs = _newest_logs(inputs)
    start_s, end_s = float(logs.hour_s[0]), float(logs.hour_s[-1]) + HOUR_S
    then = ModelInputs(site, state, inputs.series, inputs.meters, end_s, end_s - start_s)
    found = calibrate(
        inputs.uploaded,
        replace(logs, demand_m3h=then.hourly_demands_m3h()),
        site.zone,
        name,
        options["leak_share"],
        options["exponent"],
        progress=progress,
        mean_use_m3h=then.demand_m3h,
    )
    leaks = list_alarms(state, Selection(kinds=LOCATED_KINDS, start_s=start_s))
    leaking = {one.finding.district for one in leaks if one.finding.started_s < end_s}
    result = {
        "is_better": found.is_better,
        "start_s": start_s,
        "left_out_s": start_s + found.fitted_hours * HOUR_S,
        "end_s": end_s,
        "typical": {
            kind: {c: found.typical_error(kind, c) for c in ("rmse_before", "rmse_left_out")}
            for kind in ("pressure", "flow")
        },
        "use_m3h": found.use_m3h,
        "leakage_m3h": found.leakage_m3h,
        "exponent": found.exponent,
        "pattern_error": None if found.hour_factors is None else found.hour_factors.std(),
        "metered_districts": _districts(then, np.flatnonzero(then.demand_m3h > 0)),
        "leaking_districts": sorted(leaking & inputs.ties.district_zones.keys()),
        "values": [
            value._asdict() | _members(inputs, group)
            for value, group in zip(found.values, found.groups, strict=True)
        ],
        "errors": [_named(inputs, error) for error in found.errors],
    }
    if not found.is_better:
        return result
    checked_network(found.model.encode(), name)  # it must also run under its own controls
    return with_proposed(result, found.model)


def _newest_logs(inputs: ModelInputs) -> Measurements:
    """Up to the newest pressure, or else flow, without the hours of faulty sensors."""
    ties, newest = inputs.ties, inputs.series.samples.newest()
    ends_s = [newest[name].time_s + HOUR_S for name in ties.sensors.keys() & newest.keys()]
    ends = data_ends(inputs.state)
    ends_s = ends_s or [ends.get(one.meter.district) or 0 for one in ties.boundary]
    end_s = Grid(inputs.site.zone).floor(min(max(ends_s, default=0), inputs.now_s))
    logs = inputs.measurements(end_s - MOST_DAYS * DAY_S, end_s)
    faults = Selection(kinds=[Kind.SENSOR_FAULT], start_s=end_s - MOST_DAYS * DAY_S)
    for fault in (alarm.finding for alarm in list_alarms(inputs.state, faults)):
        if (node := ties.sensors.get(fault.subject)) is not None:
            during = (logs.hour_s >= fault.started_s) & (
                logs.hour_s < (fault.cleared_s or math.inf)
            )
            logs.pressure_m[node] = np.where(during, np.nan, logs.pressure_m[node])
    # Loggers may have stood for only some of the days. Those are then the days to use.
    loggers = [logs.pressure_m[node] for node in ties.loggers(inputs.network)]
    for columns in filter(None, (loggers, list(logs.flow_m3h.values()))):
        known_s = logs.hour_s[np.isfinite(columns).any(axis=0)]
        if len(known_s) and known_s[-1] + HOUR_S - known_s[0] >= _FEWEST_DAYS * DAY_S:
            return logs.between(known_s[0], known_s[-1] + HOUR_S)
    raise InputError(_TOO_FEW)


def _members(inputs: ModelInputs, group: Group) -> dict[str, Any]:
    if group.kind != ROUGHNESS:
        return {"districts": _districts(inputs, group.members)}
    bore_mm = inputs.network.diameter_mm[group.members]
    return {"bores_mm": [bore_mm.min(), bore_mm.max()]}


def _districts(inputs: ModelInputs, nodes: np.ndarray) -> list[str]:
    zones = set(inputs.ties.zones[nodes].tolist())
    return sorted(name for name, own in inputs.ties.district_zones.items() if own & zones)


def _named(inputs: ModelInputs, error: SensorError) -> dict[str, Any]:
    """`sensor` is the model's node or link, and `names` are the site's sensors or meters there."""
    network, ties = inputs.network, inputs.ties
    if error.kind == "pressure":
        names = [name for name, node in ties.sensors.items() if network.nodes[node] == error.sensor]
    else:
        names = [m.point for m, link, _ in ties.boundary if network.links[link] == error.sensor]
    is_far = error.kind == "pressure" and error.rmse_left_out > FAR_M
    return error._asdict() | {"names": sorted(set(names)), "is_far": is_far}
