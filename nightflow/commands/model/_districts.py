"""The options that `model districts` and `model day-night` share."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

NodesOption = Annotated[
    Path | None,
    Option(metavar="TABLE", help="Your own districts, in the columns node and district."),
]
KeepOpenOption = Annotated[
    list[str] | None, Option(metavar="LINK", help="A link that must not be shut. Repeatable.")
]
TwoInletsOption = Annotated[
    bool,
    Option("--two-inlets", help="Keep every district supplied when one boundary pipe fails."),
]
WaterPriceOption = Annotated[float, Option(metavar="PRICE", help="Of a m³ that is saved.")]
EnergyPriceOption = Annotated[float, Option(metavar="PRICE", help="Of a kWh.")]
PriceFactorOption = Annotated[
    float, Option(metavar="F", help="Multiplies the prices of devices, which are in EUR of 2019.")
]

PROCESSES = min(os.cpu_count() or 1, 8)  # a stage of the search has no work for more
