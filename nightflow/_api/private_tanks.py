"""`simulate_private_tanks`."""

from pathlib import Path

import numpy as np
import pandas as pd

from analytics.advice.turbines import YEAR_HOURS, Yield, best_pump, pump_yield
from analytics.hydraulics.network import LinkKind
from analytics.hydraulics.private_tanks import Day, TankEffect, simulate_tanks
from analytics.hydraulics.study import Study, check_range
from analytics.hydraulics.tank_table import read_tanks
from api.reports.model.private_tanks import tanks_page
from core.errors import InputError
from nightflow._api.arguments import checked
from nightflow._api.models import ModelResult, read_model

_NIGHT = slice(0, 6)  # hours of the clock
_LEAST_HEAD_M = 0.5


@checked
def simulate_private_tanks(
    model: str | Path,
    tanks: str | Path | None = None,
    *,
    days: int = 3,
    turbine: str | None = None,
    leak_share: float | None = None,
    exponent: float | None = None,
) -> ModelResult:
    """Find what customers' tanks with float valves do to the night flow and to a turbine.

    Parameters
    ----------
    model : str or Path
        The .inp file. Its demands are the use at the taps.
    tanks : str or Path, optional
        A table with a `node` (or * for every customer) and, for one of its tanks, `area_m2`,
        `inlet_m`, `valve_cm2`, `cv`, `open_m`, `shut_m`, `floor_fed`, and `count` or `use_m3_day`.
        Without it, every customer has a household's tank.
    days : int
        To simulate, from 2 to 14. The tanks start full, and the last day is reported.
    turbine : str, optional
        A valve whose head loss a pump run as a turbine would use.
    leak_share, exponent : float, optional
        Replace the model's leaks by emitters that lose this share of the use.

    Returns
    -------
    ModelResult
        The tables `flows` (by hour), `tanks` (by node) and `levels`.

    Raises
    ------
    InputError
        If the table is faulty, the model has no solution, or the valve has no head to spare.

    Source: De Marchis et al. (2016), Energies 9, 877, with a float valve that closes linearly.
    """
    check_range("the number of days", days, 2, 14)
    study = Study(read_model(model), str(model), leak_share=leak_share, exponent=exponent)
    with study.open() as engine:
        network = engine.network
        link = network.link_index.get(turbine or "")
        if turbine is not None and (link is None or network.link_kind[link] <= LinkKind.PUMP):
            raise InputError(f"{model} has no valve {turbine!r}; a turbine takes a valve's place")
        fitted = read_tanks(engine, Path(tanks) if tanks else None)
        effect = simulate_tanks(engine, fitted, days, link or 0)
    before, after = (day.hourly(day.outflow_m3h) for day in (effect.without, effect.with_tanks))
    names = [network.nodes[node] for node in fitted.node]
    levels = pd.DataFrame(effect.level_m, columns=names)
    levels.insert(0, "clock_s", effect.with_tanks.clock_s, allow_duplicates=True)
    by_node = {
        "node": names,
        "area_m2": fitted.area_m2,
        "min_level_m": effect.level_m.min(axis=0),
        "max_level_m": effect.level_m.max(axis=0),
        "inflow_m3_day": effect.inflow_m3,
        "use_m3_day": effect.use_m3,
        "unmet_m3_day": effect.unmet_m3,
    }
    tables = {
        "flows": pd.DataFrame(
            {"hour": range(24), "flow_m3h": before, "flow_with_tanks_m3h": after}
        ),
        "tanks": pd.DataFrame(by_node),
        "levels": levels,
    }
    summary = {
        "night_flow_m3h": float(before[_NIGHT].min()),
        "night_flow_with_tanks_m3h": float(after[_NIGHT].min()),
        "peak_flow_m3h": float(before.max()),
        "peak_flow_with_tanks_m3h": float(after.max()),
        "unmet_m3_day": float(effect.unmet_m3.sum()),
        "stored_m3_day": float((effect.inflow_m3 - effect.use_m3 + effect.unmet_m3).sum()),
    }
    if turbine is not None:
        summary |= _turbine_figures(effect, turbine)
    page = tanks_page(network, tables, summary, Path(model).name, tanks is None)
    return ModelResult(summary, tables, {}, page)


def _turbine_figures(effect: TankEffect, valve: str) -> dict[str, float]:
    direction = np.sign(effect.without.link_flow_m3h.sum())

    def size(day: Day) -> Yield:
        flows_m3h = (direction * day.link_flow_m3h).clip(0)
        head_m = flows_m3h @ (direction * day.link_drop_m) / max(flows_m3h.sum(), 1e-9)
        if head_m < _LEAST_HEAD_M:
            raise InputError(f"valve {valve} takes off {head_m:.1f} m: too little for a turbine")
        return best_pump(flows_m3h, float(head_m))

    def daily_kwh(day: Day, pump: Yield) -> float:
        states = direction * np.column_stack((day.link_flow_m3h, day.link_drop_m))
        yields = (pump_yield(one[:1], one[1], pump.flow_m3h, pump.head_m) for one in states.clip(0))
        return float(np.mean([one.yearly_kwh for one in yields])) * 24 / YEAR_HOURS

    planned = size(effect.without)
    real_kwh = daily_kwh(effect.with_tanks, planned)
    return {
        "turbine_flow_m3h": planned.flow_m3h,
        "turbine_head_m": planned.head_m,
        "turbine_kwh_day": daily_kwh(effect.without, planned),
        "turbine_with_tanks_kwh_day": real_kwh,
        "turbine_resized_kwh_day": max(
            daily_kwh(effect.with_tanks, size(effect.with_tanks)), real_kwh
        ),
    }
