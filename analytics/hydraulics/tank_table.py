"""Which nodes have private tanks, and what those are like."""

from pathlib import Path

import numpy as np

from analytics.hydraulics.demands import customers, hourly_demands_m3h
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.private_tanks import Tanks
from core.errors import InputError
from core.tabular.cells import shown
from core.tabular.records import Record, read_records

EVERY_CUSTOMER = "*"
# Assumed: a household's tank on its roof. Each column has its default, least and most.
_COLUMNS = {
    "area_m2": (1, 0.01, 1e4),
    "inlet_m": (10, -50, 500),
    "valve_cm2": (1, 0.001, 1e4),
    "cv": (0.6, 0.01, 1),
    "open_m": (0.8, 0, 50),
    "shut_m": (1, 0.01, 50),
    "floor_fed": (0, 0, 1),
    "use_m3_day": (0.5, 0.001, 1e5),
    "count": (0, 0.001, 1e6),  # if empty, the node's use over that of one tank
}


def read_tanks(engine: Engine, path: Path | None) -> Tanks:
    """Without a table, every customer has the assumed tanks."""
    records = [Record("", {"node": EVERY_CUSTOMER}, {})]
    if path:
        ranges = {name: (least, most) for name, (_, least, most) in _COLUMNS.items()}
        records = read_records(path, ["node"], ["node"], ranges)
    daily_m3 = hourly_demands_m3h(engine, 24).sum(axis=0)
    has_use = customers(engine) & (daily_m3 > 0)
    defaults = {name: default for name, (default, _, _) in _COLUMNS.items()}
    named: dict[str, dict[str, float]] = {}
    for record in records:
        name, values = record.texts["node"], defaults | dict(record.numbers)
        node = engine.network.node_index.get(name)
        if name != EVERY_CUSTOMER and (node is None or not has_use[node]):
            raise record.error(f"{shown(name)} is not a junction with a demand in {engine.name}")
        if name in named:
            raise record.error(f"{shown(name)} has an earlier row")
        if values["open_m"] >= values["shut_m"]:
            raise record.error("open_m must be below shut_m")
        named[name] = values
    rows = {
        node: row
        for node in np.flatnonzero(has_use).tolist()
        if (row := named.get(engine.network.nodes[node], named.get(EVERY_CUSTOMER)))
    }
    if not rows:
        raise InputError(f"{engine.name}: no junction uses water in the first day")
    nodes = np.array(list(rows))
    of = {name: np.array([row[name] for row in rows.values()], dtype=float) for name in _COLUMNS}
    count = np.where(of["count"] > 0, of["count"], daily_m3[nodes] / of["use_m3_day"])
    area_m2, valve_m2 = count * of["area_m2"], count * of["cv"] * of["valve_cm2"] / 1e4
    levels_m = (of["inlet_m"], of["open_m"], of["shut_m"])
    return Tanks(nodes, area_m2, valve_m2, *levels_m, of["floor_fed"] > 0)
