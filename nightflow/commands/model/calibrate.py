"""`nightflow model calibrate`."""

from typing import Annotated

import typer

from ingest.tables.options import TableOptions
from nightflow.commands._models import (
    ExponentOption,
    LeakShareOption,
    LogsArgument,
    ModelArgument,
    OutOption,
    ZoneOption,
    write_result,
)
from nightflow.commands._tables import with_table_options


@with_table_options
def run(
    model: ModelArgument,
    table: LogsArgument,
    timezone: ZoneOption,
    out: OutOption,
    leak_share: LeakShareOption = None,
    exponent: ExponentOption = None,
    bore: Annotated[
        list[float] | None,
        typer.Option(
            metavar="MM",
            min=0,
            help="Divides the pipes into groups of roughness; 125 if not given.",
        ),
    ] = None,
    *,
    options: TableOptions,
) -> None:
    """Fit the model's demands, leaks and roughness to measured pressures and flows."""
    from nightflow._api.model_calibrate import calibrate_files

    result = calibrate_files(model, table, timezone, options, leak_share, exponent, bore or (125,))
    write_result(result, out)
