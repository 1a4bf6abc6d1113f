"""`nightflow model districts`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from nightflow.commands._models import ModelArgument, OutOption, write_result
from nightflow.commands._progress import progress_bar
from nightflow.commands.model._districts import with_district_options


@with_district_options
def run(
    model: ModelArgument,
    count: Annotated[int | None, Option(metavar="N", help="The number of districts.")] = None,
    meters: Annotated[
        int | None,
        Option(
            metavar="N", help="The number of boundary meters. Without it, the best for net income."
        ),
    ] = None,
    out: OutOption = Path("districts"),
    *,
    options: dict[str, Any],
) -> None:
    """Divide the network into districts, and place their meters and shut valves."""
    from nightflow._api.model_districts import design_districts

    with progress_bar("Searching") as show:
        result = design_districts(
            model, count, meters=meters, progress=lambda done: show(done, 1), **options
        )
    write_result(result, out)
