"""`simulate_surge`."""

from pathlib import Path

import numpy as np
import pandas as pd

from analytics.advice.turbines import PUMP_EFFICIENCY, power_ratio
from analytics.audit.indicators import hydraulic_kwh
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.study import check_range, solve_precisely
from analytics.hydraulics.surge import characteristics
from analytics.hydraulics.surge.characteristics import Law, Surge
from analytics.hydraulics.surge.curves import fit_turbine
from analytics.hydraulics.surge.system import NO_FLOW_M3S, System, steady_system
from api.reports.model.surge import surge_page
from core.errors import InputError
from nightflow._api.arguments import checked
from nightflow._api.models import ModelResult, read_model


@checked
def simulate_surge(
    model: str | Path,
    close: str | None = None,
    *,
    seconds: float = 0,
    wave_speed_m_s: float = 1000,
    duration_s: float = 60,
    law: Law = "flow",
    hour: float = 0,
    time_step_s: float | None = None,
    turbine: str | None = None,
    turbine_flow_m3h: float | None = None,
    turbine_head_m: float | None = None,
    turbine_efficiency: float = PUMP_EFFICIENCY,
) -> ModelResult:
    """Simulate the pressure surge when a link of an EPANET model closes.

    Parameters
    ----------
    model : str or Path
        The .inp file.
    close : str, optional
        The valve, pump or pipe that closes from time 0. A pipe closes at its downstream end.
    seconds : float
        The time that the closure takes; 0 is at once.
    wave_speed_m_s, duration_s : float
        The wave speed in all pipes, and the time to simulate.
    law : "flow" or "opening"
        What falls evenly to nothing: the link's flow, or the valve's open area.
    hour : float
        The hour of the model's simulation whose steady state the surge starts from.
    time_step_s : float, optional
        Chosen to fit the pipes, if not given.
    turbine : str, optional
        A valve to replace by a pump run as a turbine.
    turbine_flow_m3h, turbine_head_m, turbine_efficiency : float
        That turbine's best point.

    Returns
    -------
    ModelResult
        The tables `heads`, `extremes`, `closure` and `turbine`. Heads after the summary's
        `vapour_at_s` are not valid; it is NaN if pressure stays above vapour.

    Raises
    ------
    InputError
        If the model has no solution or no such link, or the run is too large.

    Source: Wylie and Streeter (1993), Fluid Transients in Systems; De Marchis et al. (2016).
    """
    check_range("the closing time in seconds", seconds, 0, np.inf)
    check_range("the wave speed in m/s", wave_speed_m_s, 10, 2000)
    check_range("the duration in seconds", duration_s, 0.001, 86_400)
    check_range("the hour", hour, 0, 744)
    check_range("the time step in seconds", time_step_s, 1e-6, duration_s)
    check_range("the turbine's flow in m³/h", turbine_flow_m3h, 0.1, 1e5)
    check_range("the turbine's head in m", turbine_head_m, 0.1, 2000)
    check_range("the turbine's efficiency", turbine_efficiency, 0.1, 1)
    if len({value is None for value in (turbine, turbine_flow_m3h, turbine_head_m)}) > 1:
        raise InputError("a turbine needs its valve, and the flow and head of its best point")
    with Engine(read_model(model), str(model)) as engine:
        solve_precisely(engine)
        if turbine is not None and turbine_flow_m3h and turbine_head_m:
            fit_turbine(engine, turbine, turbine_flow_m3h, turbine_head_m)
        system = steady_system(engine, hour, close)
    machine = None if turbine is None else system.of_link.get(system.network.link_index[turbine])
    if turbine is not None and machine is None:
        raise InputError(f"{model}: no water passes the turbine at {turbine}")
    watched = [element for element in (system.closing, machine) if element is not None]
    surge = characteristics.simulate_surge(
        system, wave_speed_m_s, duration_s, seconds, law, time_step_s, watched
    )
    tables, summary = _tables(system, surge)
    if machine is not None and turbine_flow_m3h and turbine_head_m:
        table = _device_table(system, surge, machine)
        best_kw = turbine_efficiency * hydraulic_kwh(turbine_flow_m3h, turbine_head_m)
        table["power_kw"] = best_kw * power_ratio(table["flow_m3h"].to_numpy() / turbine_flow_m3h)
        tables["turbine"] = table
    event = _event(system, close, seconds, law)
    page = surge_page(system, surge, tables, summary, close, event, Path(model).name)
    return ModelResult(summary, tables, {}, page)


def _event(system: System, close: str | None, seconds: float, law: Law) -> str:
    if close is None:
        return "No link closes."
    if system.closing is None or abs(system.elements[system.closing].flow_m3s) < NO_FLOW_M3S:
        return f"Link {close} carries no flow at this hour."
    if not seconds:
        return f"Link {close} closes at once."
    return f"The {law} of link {close} falls evenly to nothing in {seconds:g} s."


def _tables(system: System, surge: Surge) -> tuple[dict[str, pd.DataFrame], dict[str, float]]:
    network = system.network
    heads = pd.DataFrame(surge.head_m[:, : len(network.nodes)], columns=list(network.nodes))
    heads.insert(0, "time_s", surge.time_s, allow_duplicates=True)
    names = {node: network.nodes[node] for node in np.flatnonzero(network.is_junction).tolist()}
    tables = {"heads": heads}
    if system.closing is not None:
        tables["closure"] = _device_table(system, surge, system.closing)
        valve = system.elements[system.closing]
        if (face := max(valve.first, valve.second)) >= len(network.nodes):
            names[face] = "the closing valve"
    if not (points := list(names)):
        raise InputError("the model has no junction and nothing closes, so there is no pressure")
    elevation_m = np.array([system.points[point].elevation_m for point in points])
    steady, low, high = (
        head_m[points] - elevation_m
        for head_m in (surge.head_m[0], surge.lowest_m, surge.highest_m)
    )
    columns = {"steady_pressure_m": steady, "min_pressure_m": low, "max_pressure_m": high}
    tables["extremes"] = pd.DataFrame({"node": list(names.values()), **columns})
    summary = {
        "max_pressure_m": float(high.max()),
        "min_pressure_m": float(low.min()),
        "max_rise_m": float((high - steady).max()),
        "max_fall_m": float((steady - low).max()),
        "vapour_at_s": surge.vapour.time_s if surge.vapour else np.nan,
        "time_step_s": surge.step_s,
    }
    return tables, summary


def _device_table(system: System, surge: Surge, element: int) -> pd.DataFrame:
    device = system.elements[element]
    direction = -1 if device.flow_m3s < 0 else 1
    upstream, downstream = (device.first, device.second)[::direction]
    return pd.DataFrame(
        {
            "time_s": surge.time_s,
            "flow_m3h": direction * surge.device_flow_m3h[element],
            "upstream_m": surge.head_m[:, upstream],
            "downstream_m": surge.head_m[:, downstream],
        }
    )
