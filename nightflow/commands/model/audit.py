"""`nightflow model audit`."""

from pathlib import Path
from typing import Annotated

import typer

from nightflow.commands._models import (
    ExponentOption,
    HoursOption,
    LeakShareOption,
    MinPressureOption,
    ModelArgument,
    OutOption,
    write_result,
)


def run(
    model: ModelArgument,
    min_pressure: MinPressureOption = 20,
    hours: HoursOption = 24,
    leak_share: LeakShareOption = None,
    exponent: ExponentOption = None,
    pump_efficiency: Annotated[
        float | None,
        typer.Option(metavar="E", help="Of every pump, such as 0.75. Without it, the model's own."),
    ] = None,
    out: OutOption = Path("audit"),
) -> None:
    """Show where the network's energy goes, and its resilience."""
    from nightflow._api.model_audit import audit_model

    result = audit_model(
        model,
        min_pressure_m=min_pressure,
        hours=hours,
        leak_share=leak_share,
        exponent=exponent,
        pump_efficiency=pump_efficiency,
    )
    write_result(result, out)
