"""The page of `model calibrate`."""

import math
from collections.abc import Sequence

from analytics.hydraulics.calibration.calibrate import FAR_M, MOST_DAYS, Calibration
from api.reports.model.page import KeyFigure, Page, Section
from api.reports.model.picture import Mark, network_picture
from core.i18n import Translator

_CLOSE, _FAR = "#14639e", "#b02525"


def calibration_page(t: Translator, found: Calibration, source: str, notes: Sequence[str]) -> Page:
    is_tested = any(error.hours_left_out for error in found.errors)
    column = "rmse_left_out" if is_tested else "rmse_fitted_days"
    result = "" if is_tested else "No day could be left out to test the fit, so it may flatter. "
    days, figures = "days left out" if is_tested else "fitted hours", []
    for kind, unit in (("pressure", "m"), ("flow", "m³/h")):
        before, after = (found.typical_error(kind, c) for c in ("rmse_before", column))
        if not math.isnan(after):
            now, was = (f"{t.number(error, 2)} {unit}" for error in (after, before))
            result += f"On the {days}, a typical {kind} is off by {now}; before, by {was}. "
            figures.append(KeyFigure(f"Error of {kind}", now, f"{was} before"))
    use = f"beside a use of {t.number(found.use_m3h, 1)} m³/h"
    figures.append(KeyFigure("Leakage in the model", f"{t.number(found.leakage_m3h, 1)} m³/h", use))
    if kept := [f"{v.kind} of {v.group}" for v in found.values if v.why_kept]:
        result += f"Not fitted: {'; '.join(kept)}. "
    loggers = [error for error in found.errors if error.kind == "pressure"]
    if far := [error.sensor for error in loggers if getattr(error, column) > FAR_M]:
        result += (
            f"Still off by over {FAR_M:g} m: {', '.join(far)}. Check the elevations of these "
            "loggers, and the valves near them."
        )
    marks = [
        Mark(_FAR if e.sensor in far else _CLOSE, e.sensor, found.network.node_index[e.sensor])
        for e in loggers
    ]
    legend = [(_CLOSE, "Logger"), (_FAR, f"Logger off by over {FAR_M:g} m")]
    sections = [
        Section(
            "Values",
            "Roughness and demand are multipliers. Leakage is K, in m³/h at a pressure of 1 m, "
            f"with the exponent {found.exponent:g}.",
            header=("Value", "Start", "Result", "Standard error", "Why it was kept"),
            rows=[
                (f"{v.kind.capitalize()} of {v.group}", *(t.number(x, 3) for x in v[2:5]), v[5])
                for v in found.values
            ],
        ),
        Section("Loggers", picture=network_picture(found.network, (), marks, legend)),
        Section(
            "Errors",
            "Root mean squares of the model less the measurement, by the hour.",
            header=("Sensor", "Unit", "Before", "Fitted days", "Days left out", "Mean error"),
            rows=[(e.sensor, e.unit, *(t.number(x, 2) for x in e[3:7])) for e in found.errors],
        ),
    ]
    return Page(
        "Calibration", source, result.strip(), figures, sections, [*notes, *_limits(t, found)]
    )


def _limits(t: Translator, found: Calibration) -> list[str]:
    left_out = len(found.hour_s) - found.fitted_hours
    limits = [
        f"At most the newest {MOST_DAYS} days are used: {found.fitted_hours} hours from "
        f"{t.time(found.hour_s[0])} were fitted, and the {left_out} after them left out. The "
        f"first matches day {found.first_day + 1} of the model's patterns.",
        "Measured levels, pumps and customers drove the model, so they are not tested. The written "
        "model keeps its own controls and starting levels, and gives metered customers their "
        "mean day.",
        "Elevations, bores, shut valves, valve settings and pump curves were not fitted. An error "
        "in them can pass for roughness. Leaks were spread evenly, not located.",
        "Where customers are not metered, leakage is told from use by the model's night pattern. "
        "Compare it with the night flow.",
    ]
    if found.hour_factors is not None:
        limits.append(
            f"The model's daily pattern was off by {t.percent(found.hour_factors.std())}, and was "
            "corrected from the flows. The leakage is therefore less certain than its standard "
            "error says. Give the leak share if you know it."
        )
    return limits
