"""`nightflow model tanks`."""

from pathlib import Path
from typing import Annotated

import typer

from nightflow.commands._models import (
    ExponentOption,
    LeakShareOption,
    ModelArgument,
    OutOption,
    write_result,
)


def run(
    model: ModelArgument,
    tanks: Annotated[
        Path | None, typer.Argument(help="The tanks by node; else every customer has a usual one.")
    ] = None,
    days: Annotated[int, typer.Option(help="To simulate; the last is reported.")] = 3,
    turbine: Annotated[
        str | None, typer.Option(metavar="VALVE", help="A valve whose head a turbine would use.")
    ] = None,
    leak_share: LeakShareOption = None,
    exponent: ExponentOption = None,
    out: OutOption = Path("tanks"),
) -> None:
    """Show what customers' own tanks do to the night flow and to a turbine's yield."""
    from nightflow._api.private_tanks import simulate_private_tanks

    result = simulate_private_tanks(
        model, tanks, days=days, turbine=turbine, leak_share=leak_share, exponent=exponent
    )
    write_result(result, out)
