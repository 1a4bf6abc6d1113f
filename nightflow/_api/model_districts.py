"""`design_districts` and `design_day_night`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.hours import Integers
from analytics.hydraulics.districts import day_night, design
from analytics.hydraulics.districts.boundary import Request
from analytics.hydraulics.districts.clustering import modularity
from analytics.hydraulics.districts.costs import Prices
from analytics.hydraulics.districts.design import Design, Plan
from analytics.hydraulics.districts.figures import district_figures
from analytics.hydraulics.study import Progress, Study
from api.reports.model.districts import day_night_page, districts_page
from core.errors import InputError
from core.tabular.cells import shown, tidy
from core.tabular.names import DISTRICT_NAMES, DistrictNames
from core.tabular.table import header_with, open_table
from nightflow._api.arguments import checked
from nightflow._api.draft_site import draft_site
from nightflow._api.models import ENGLISH, ModelResult, read_model

_NODE_NAMES = ("node", "nodo")


@checked
def design_districts(
    model: str | Path,
    count: int | None = None,
    *,
    nodes: Mapping[str, str | int] | str | Path | None = None,
    meters: int | None = None,
    keep_open: Sequence[str] = (),
    two_inlets: bool = False,
    min_pressure_m: float = 20,
    hours: float = 24,
    leak_share: float | None = None,
    exponent: float | None = None,
    water_price: float = Prices.water,
    energy_price: float = Prices.energy,
    price_factor: float = 1,
    processes: int = 1,
    progress: Progress = lambda _: None,
) -> ModelResult:
    """Divide a network into connected districts, with a meter or shut valve on each boundary link.

    Parameters
    ----------
    model : str or Path
        An EPANET .inp file, in any of its units.
    count : int, optional
        The number of districts.
    nodes : mapping, str or Path, optional
        Your own districts in place of `count`: each node's district, or a file like `nodes.csv`.
    meters : int, optional
        The number of boundary meters. Without it, the layout with the best net income is chosen.
    keep_open : sequence of str
        Links that must not be shut.
    two_inlets : bool
        Keep every district supplied when any one of the boundary pipes is out of service.
    min_pressure_m, hours, leak_share, exponent : float
        As for `audit_model`.
    water_price, energy_price, price_factor : float
        The prices of a m³ and a kWh, and a factor on the prices of meters and valves.
    processes : int
        How many processors a long search uses; the result is the same. With more than 1, call
        this function under `if __name__ == "__main__":`.
    progress : callable, optional
        Is called with the share of the work that is done.

    Returns
    -------
    ModelResult
        The tables are `nodes`, `boundary`, `districts` and `options`, which has the best layout
        for each number of meters. The model `proposed` has the valves shut. `write` also writes
        the folder `draft-site`.

    Raises
    ------
    InputError
        If an argument is not as described, the model is broken, or the request cannot be met.

    Notes
    -----
    Source: Giudicianni et al. (2019), on the districts of Parete. See docs/planning.md.
    """
    study = Study(read_model(model), Path(model).name, min_pressure_m, hours, leak_share, exponent)
    prices = Prices(water_price, energy_price, price_factor)
    request = Request(count, _members(nodes), keep_open, two_inlets, prices)
    found = design.design_districts(study, request, meters, processes, progress)
    tables = _tables(found, found.district, found.names)
    page = districts_page(ENGLISH, study, request, found)
    summary = _summary(found, found.district)
    return ModelResult(summary, tables, {"proposed": found.model}, page, draft_site(found))


@checked
def design_day_night(
    model: str | Path,
    count: int | None = None,
    *,
    day_count: int,
    nodes: Mapping[str, str | int] | str | Path | None = None,
    keep_open: Sequence[str] = (),
    two_inlets: bool = False,
    min_pressure_m: float = 20,
    hours: float = 24,
    leak_share: float | None = None,
    exponent: float | None = None,
    water_price: float = Prices.water,
    energy_price: float = Prices.energy,
    price_factor: float = 1,
    actuator_price: float = 0,
    processes: int = 1,
    progress: Progress = lambda _: None,
) -> ModelResult:
    """Design large districts for the day and small ones for the night, and recover energy.

    Parameters
    ----------
    model : str or Path
        An EPANET .inp file, in any of its units.
    count : int, optional
        The number of districts from 00:00 to 06:00.
    day_count : int
        The number of districts by day. Each is a union of whole night districts.
    actuator_price : float
        Fitted, for each valve that moves twice a day.
    nodes, keep_open, two_inlets, min_pressure_m, hours, leak_share, exponent
        As for `design_districts`. The hours must be whole days.
    water_price, energy_price, price_factor, processes, progress
        As for `design_districts`.

    Returns
    -------
    ModelResult
        As from `design_districts`, and the tables `turbines` and `night_options`. `nodes` also has
        each node's `day_district`. A `night_valve` in `boundary` is shut only at night.

    Raises
    ------
    InputError
        If an argument is not as described, the model is broken, or the request cannot be met.

    Notes
    -----
    Source: Giudicianni et al. (2019), on the districts of Parete. See docs/planning.md.
    """
    study = Study(read_model(model), Path(model).name, min_pressure_m, hours, leak_share, exponent)
    prices = Prices(water_price, energy_price, price_factor, actuator_price)
    request = Request(count, _members(nodes), keep_open, two_inlets, prices)
    both = day_night.design_day_night(study, request, day_count, processes, progress)
    day = both.design
    tables = _tables(day, both.night_district, both.night_names)
    tables["nodes"]["day_district"] = np.array(day.names)[day.district]
    tables["night_options"] = _options(day, both.night_plans)
    turbines = [(day.network.links[link], *figures) for link, *figures in both.turbines]
    tables["turbines"] = pd.DataFrame(turbines, columns=list(day_night.Turbine._fields))
    summary = _summary(day, both.night_district) | {
        "day_districts": day_count,
        "night_valves": day.chosen.count("night_valve"),
        "turbines": len(turbines),
        "recovered_kwh_day": day.chosen.outcome.recovered_kwh,
        "real_kwh_day": sum(one.real_kwh_day for one in both.turbines),
    }
    page = day_night_page(ENGLISH, study, request, both)
    return ModelResult(summary, tables, {"proposed": day.model}, page, draft_site(day))


def _summary(found: Design, district: Integers) -> dict[str, float]:
    return {
        "districts": int(district.max()) + 1,
        "boundary_links": len(found.chosen.devices),
        "modularity": modularity(found.network, district),
        **_figures(found, found.chosen),
        "open_resilience": found.open.resilience,
        "open_min_pressure_m": found.open.min_pressure_m,
    }


def _figures(found: Design, plan: Plan) -> dict[str, float]:
    return {
        "meters": plan.count("meter"),
        "valves": plan.count("valve"),
        "resilience": plan.outcome.resilience,
        "resilience_loss_pct": 100 * found.resilience_loss(plan),
        "min_pressure_m": plan.outcome.min_pressure_m,
        "mean_pressure_m": plan.outcome.mean_pressure_m,
        "max_pressure_m": plan.outcome.max_pressure_m,
        "saved_m3_day": found.open.leak_m3 - plan.outcome.leak_m3,
        "more_pumped_kwh_day": plan.outcome.pumps_kwh - found.open.pumps_kwh,
        **plan.money._asdict(),
    }


def _options(found: Design, plans: Sequence[Plan]) -> pd.DataFrame:
    table = pd.DataFrame([_figures(found, plan) for plan in plans])
    table["metered_links"] = [
        " ".join(found.network.links[one.link] for one in plan.devices if one.kind == "meter")
        for plan in plans
    ]
    return table


def _tables(found: Design, district: Integers, names: list[str]) -> dict[str, pd.DataFrame]:
    network, name_of = found.network, np.array(names)[district]
    boundary = [
        (network.links[one.link], one.kind, *name_of[network.ends[one.link]], one.bore_mm, one.cost)
        for one in found.chosen.devices
    ]
    columns = ["link", "device", "district", "other_district", "bore_mm", "cost"]
    return {
        "nodes": pd.DataFrame({"node": network.nodes, "district": name_of}),
        "boundary": pd.DataFrame(boundary, columns=columns),
        "districts": pd.DataFrame(district_figures(found, district, names)),
        "options": _options(found, found.plans),
    }


def _members(nodes: Mapping[str, str | int] | str | Path | None) -> dict[str, str] | None:
    if nodes is None:
        return None
    if isinstance(nodes, Mapping):
        return {node: str(district) for node, district in nodes.items()}
    finder = header_with(_NODE_NAMES, DISTRICT_NAMES)
    table = open_table(Path(nodes), finder, "the columns node and district")
    columns = table.columns({"node": _NODE_NAMES, "district": DISTRICT_NAMES})
    members: dict[str, str] = {}
    names = DistrictNames()
    for row, cells in table.rows():
        node = tidy(cells[columns["node"]])
        try:
            district = names.parse(cells[columns["district"]])
        except ValueError as error:
            raise InputError(table.at(row, error)) from None
        if members.setdefault(node, district) != district:
            raise InputError(table.at(row, f"node {shown(node)} is in two districts"))
    return members
