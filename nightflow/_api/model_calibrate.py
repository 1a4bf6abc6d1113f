"""`calibrate_model`."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import pandas as pd
from pydantic import PositiveFloat

from analytics.hydraulics.calibration.calibrate import calibrate
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.study import Progress
from api.reports.model.calibration import calibration_page
from core.i18n import Translator
from ingest.tables.options import TableOptions
from nightflow._api.arguments import checked, named_zone
from nightflow._api.model_logs import read_logs
from nightflow._api.models import ModelResult, read_model


@checked
def calibrate_model(
    model: str | Path,
    table: str | Path,
    timezone: str | tzinfo,
    *,
    leak_share: float | None = None,
    exponent: float | None = None,
    bores_mm: Sequence[PositiveFloat] = (125,),
    progress: Progress = lambda _: None,
) -> ModelResult:
    """Fit a model's demands, leaks and roughness to measured pressures and flows.

    Parameters
    ----------
    model : str or Path
        An EPANET .inp file, in any of its units.
    table : str or Path
        Measurements, in columns named by the model's nodes and links with their units, such as
        `n12 (m)` and `p7 (L/s)`. The newest 14 days are used, and their last quarter is left out.
    timezone : str or ZoneInfo
        Of the table and of the model's clock, such as "Europe/Rome".
    leak_share : float, optional
        Leakage ÷ the model's use, if it is known. It is then not fitted.
    exponent : float, optional
        Leakage grows as pressure to this power. Without it, that of the model's emitters, or 1.1.
    bores_mm : list of float
        The bores that divide the pipes into groups, each with one multiplier of roughness.
    progress : callable, optional
        Is called with the share of the work that is done.

    Returns
    -------
    ModelResult
        The model `calibrated`. The table `errors` has each sensor's error in m or m³/h, before
        and after. The table `values` has what was fitted, or why a value was kept.

    Raises
    ------
    InputError
        If an argument is not as described, the model is broken, or the table has no pressure or
        flow of the model.

    Notes
    -----
    Source: emitters as in Cabrera et al. (2010), fitted by bounded least squares. See
    docs/locating.md.
    """
    return calibrate_files(
        Path(model), Path(table), timezone, None, leak_share, exponent, bores_mm, progress
    )


def calibrate_files(
    model: Path,
    table: Path,
    timezone: str | tzinfo,
    options: TableOptions | None,
    leak_share: float | None,
    exponent: float | None,
    bores_mm: Sequence[float],
    progress: Progress = lambda _: None,
) -> ModelResult:
    zone, content = named_zone(timezone), read_model(model)
    with Engine(content, model.name) as engine:
        logs, notes = read_logs(table, engine.network, zone, options)
    found = calibrate(content, logs, zone, model.name, leak_share, exponent, bores_mm, progress)
    summary = {"use_m3h": found.use_m3h, "leakage_m3h": found.leakage_m3h}
    for kind, unit in (("pressure", "m"), ("flow", "m3h")):
        for column in ("rmse_before", "rmse_fitted_days", "rmse_left_out"):
            summary[f"{kind}_{column}_{unit}"] = found.typical_error(kind, column)
    tables = {"errors": pd.DataFrame(found.errors), "values": pd.DataFrame(found.values)}
    page = calibration_page(Translator("en", zone), found, f"{model.name} · {table.name}", notes)
    return ModelResult(summary, tables, {"calibrated": found.model}, page)
