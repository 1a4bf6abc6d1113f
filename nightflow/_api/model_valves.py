"""`plan_valves`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from analytics.hydraulics.study import Progress, Study
from analytics.hydraulics.valves.plan import Proposal, try_scenario
from analytics.hydraulics.valves.prices import Prices
from analytics.hydraulics.valves.scenarios import Scenario, Scenarios, Valve
from analytics.hydraulics.valves.search import propose_valves
from api.reports.model.valves import valves_page
from core.errors import InputError
from nightflow._api.arguments import checked
from nightflow._api.models import ENGLISH, ModelResult, read_model


@checked
def plan_valves(
    model: str | Path,
    *,
    min_pressure_m: float = 20,
    hours: float = 24,
    leak_share: float | None = None,
    exponent: float | None = None,
    water_price: float = Prices.water_per_m3,
    energy_price: float = Prices.energy_per_kwh,
    inlets: Sequence[Sequence[str]] = (),
    settings: Mapping[str, float | tuple[float, float]] | None = None,
    close: Sequence[str] = (),
    progress: Progress = lambda _: None,
) -> ModelResult:
    """Propose reducing valves and settings that cut leakage, or try a scenario of your own.

    Parameters
    ----------
    model : str or Path
        An EPANET .inp file, in any of its units.
    min_pressure_m, hours, leak_share, exponent, progress
        As for `audit_model`.
    water_price, energy_price : float
        In EUR per m³ and per kWh.
    inlets : list of lists of str
        For each district with several inlets, the pipes that may get valves together.
    settings : dict, optional
        Your scenario: for each link, a setting in m, or a pair for day and night (01:00 to
        06:00). A pipe gets a new valve. With `settings` or `close`, nothing is searched.
    close : list of str
        The pipes that your scenario shuts.

    Returns
    -------
    ModelResult
        The table `valves` has `link`, `setting_m`, `saved_m3_day` and more, ranked by
        `annual_net_income`. `summary` compares the network before and after. The model
        `proposed` has the changes and the emitters.

    Raises
    ------
    InputError
        If an argument is not as described, the model is broken, has no leaks or lacks the
        pressure, or your scenario takes a customer below the required pressure.

    Notes
    -----
    Source: pressure scenarios after Cabrera et al. (2010, 2015), with annual net income as in
    Giudicianni et al. (2019). The search is Nightflow's own: see docs/planning.md.
    """
    study = Study(read_model(model), Path(model).name, min_pressure_m, hours, leak_share, exponent)
    prices = Prices(water_price, energy_price)
    if settings or close:
        valves = tuple(
            Valve(link, *(metres if isinstance(metres, tuple) else (metres,)))
            for link, metres in (settings or {}).items()
        )
        if both := [valve.link for valve in valves if valve.link in close]:
            raise InputError(f"link {both[0]} cannot be both set and closed")
        plan = try_scenario(Scenarios(study), Scenario(valves, tuple(dict.fromkeys(close))), prices)
        progress(1)
    else:
        plan = propose_valves(study, prices, inlets, progress)
    table = pd.DataFrame(plan.proposals, columns=list(Proposal._fields))
    summary = {n: float(table[n].sum()) for n in ("saved_m3_day", "cost", "annual_net_income")}
    for when, performance in (("before", plan.before), ("after", plan.after)):
        figures = performance.figures()
        figures["customers_below"] = performance.customers_below(min_pressure_m)
        summary |= {f"{when}_{name}": value for name, value in figures.items()}
    page = valves_page(ENGLISH, study, plan)
    return ModelResult(summary, {"valves": table}, {"proposed": plan.model}, page)
