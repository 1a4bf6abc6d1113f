"""`audit_model`."""

from pathlib import Path

import pandas as pd

from analytics.hydraulics.energy import audit_energy
from analytics.hydraulics.study import Progress, Study
from api.reports.model.energy import audit_page
from nightflow._api.arguments import checked
from nightflow._api.models import ENGLISH, ModelResult, read_model


@checked
def audit_model(
    model: str | Path,
    *,
    min_pressure_m: float = 20,
    hours: float = 24,
    leak_share: float | None = None,
    exponent: float | None = None,
    pump_efficiency: float | None = None,
    progress: Progress = lambda _: None,
) -> ModelResult:
    """Find where a network's energy comes from and goes, and its resilience.

    Parameters
    ----------
    model : str or Path
        An EPANET .inp file, in any of its units.
    min_pressure_m : float
        The pressure that every customer needs, in m.
    hours : float
        The hours to simulate. 0 is one steady solve, held for an hour.
    leak_share, exponent : float, optional
        Replace the model's leaks by emitters that lose `leak_share` times the use, and grow as
        pressure to the power `exponent` (1.1 if not given).
    pump_efficiency : float, optional
        Of every pump, such as 0.75. Without it, each pump has the model's own.
    progress : callable, optional
        Is called with the share of the work that is done.

    Returns
    -------
    ModelResult
        `summary` has `natural_kwh` and `pumps_kwh`, which come in, and `delivered_kwh`,
        `leaks_kwh`, `friction_kwh`, `valves_kwh`, `pump_losses_kwh` and `tanks_kwh`. It also has
        the lowest `resilience`, `min_pressure_m` and more. The table `items` has each source,
        tank, pump and valve, and `pressures` each customer's node.

    Raises
    ------
    InputError
        If an argument is not as described, or the model is broken or has no solution.

    Notes
    -----
    Source: Cabrera et al. (2010), Energy audit of water networks; Todini (2000), Looped water
    distribution networks design using a resilience index. See docs/planning.md.
    """
    study = Study(read_model(model), Path(model).name, min_pressure_m, hours, leak_share, exponent)
    audit = audit_energy(study, pump_efficiency, progress)
    now = audit.performance
    summary = now.figures() | audit.indicators()
    summary["customers_below"] = now.customers_below(min_pressure_m)
    pressures = pd.DataFrame(
        {
            "node": audit.network.nodes,
            "lowest_m": now.lowest_m,
            "mean_m": now.mean_m,
            "highest_m": now.highest_m,
        }
    )
    tables = {
        "items": pd.DataFrame(now.items),
        "pressures": pressures[now.is_customer].reset_index(drop=True),
    }
    return ModelResult(summary, tables, {}, audit_page(ENGLISH, study, audit))
