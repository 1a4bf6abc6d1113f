"""`nightflow model districts`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from nightflow.commands._models import (
    ExponentOption,
    HoursOption,
    LeakShareOption,
    MinPressureOption,
    ModelArgument,
    OutOption,
    write_result,
)
from nightflow.commands._progress import progress_bar
from nightflow.commands.model._districts import (
    PROCESSES,
    EnergyPriceOption,
    KeepOpenOption,
    NodesOption,
    PriceFactorOption,
    TwoInletsOption,
    WaterPriceOption,
)


def run(
    model: ModelArgument,
    count: Annotated[int | None, Option(metavar="N", help="The number of districts.")] = None,
    meters: Annotated[
        int | None,
        Option(
            metavar="N", help="The number of boundary meters. Without it, the best for net income."
        ),
    ] = None,
    nodes: NodesOption = None,
    keep_open: KeepOpenOption = None,
    two_inlets: TwoInletsOption = False,
    min_pressure: MinPressureOption = 20,
    hours: HoursOption = 24,
    leak_share: LeakShareOption = None,
    exponent: ExponentOption = None,
    water_price: WaterPriceOption = 0.3,
    energy_price: EnergyPriceOption = 0.22,
    price_factor: PriceFactorOption = 1,
    out: OutOption = Path("districts"),
) -> None:
    """Divide the network into districts, and place their meters and shut valves."""
    from nightflow._api.model_districts import design_districts

    with progress_bar("Searching") as show:
        result = design_districts(
            model,
            count,
            meters=meters,
            nodes=nodes,
            keep_open=keep_open or (),
            two_inlets=two_inlets,
            min_pressure_m=min_pressure,
            hours=hours,
            leak_share=leak_share,
            exponent=exponent,
            water_price=water_price,
            energy_price=energy_price,
            price_factor=price_factor,
            processes=PROCESSES,
            progress=lambda done: show(done, 1),
        )
    write_result(result, out)
