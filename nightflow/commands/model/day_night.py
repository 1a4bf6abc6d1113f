"""`nightflow model day-night`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from nightflow.commands._models import ModelArgument, OutOption, write_result
from nightflow.commands._progress import progress_bar
from nightflow.commands.model._districts import with_district_options


@with_district_options
def run(
    model: ModelArgument,
    day_count: Annotated[int, Option(metavar="N", help="The number of districts by day.")],
    count: Annotated[
        int | None, Option(metavar="N", help="The number from 00:00 to 06:00.")
    ] = None,
    actuator_price: Annotated[
        float, Option(metavar="PRICE", help="For each valve that moves twice a day.")
    ] = 0,
    out: OutOption = Path("day-night"),
    *,
    options: dict[str, Any],
) -> None:
    """Design large districts for the day and small ones for the night, with turbines."""
    from nightflow._api.model_districts import design_day_night

    with progress_bar("Searching") as show:
        result = design_day_night(
            model,
            count,
            day_count=day_count,
            actuator_price=actuator_price,
            progress=lambda done: show(done, 1),
            **options,
        )
    write_result(result, out)
