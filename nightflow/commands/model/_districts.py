"""The options that `model districts` and `model day-night` share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from core.processes import available_cores
from nightflow.commands._models import (
    ExponentOption,
    HoursOption,
    LeakShareOption,
    MinPressureOption,
)
from nightflow.commands._option_groups import with_options

_MOST_PROCESSES = 8  # a stage of the search has no work for more


def _district_options(
    nodes: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Your own districts, in the columns node and district."),
    ] = None,
    keep_open: Annotated[
        list[str] | None, Option(metavar="LINK", help="A link that must not be shut. Repeatable.")
    ] = None,
    two_inlets: Annotated[
        bool,
        Option("--two-inlets", help="Keep every district supplied when one boundary pipe fails."),
    ] = False,
    min_pressure: MinPressureOption = 20,
    hours: HoursOption = 24,
    leak_share: LeakShareOption = None,
    exponent: ExponentOption = None,
    water_price: Annotated[float, Option(metavar="PRICE", help="Of a m³ that is saved.")] = 0.3,
    energy_price: Annotated[float, Option(metavar="PRICE", help="Of a kWh.")] = 0.22,
    price_factor: Annotated[
        float,
        Option(metavar="F", help="Multiplies the prices of devices, which are in EUR of 2019."),
    ] = 1,
) -> dict[str, Any]:
    """As the arguments of `design_districts` and `design_day_night`."""
    return {
        "nodes": nodes,
        "keep_open": keep_open or (),
        "two_inlets": two_inlets,
        "min_pressure_m": min_pressure,
        "hours": hours,
        "leak_share": leak_share,
        "exponent": exponent,
        "water_price": water_price,
        "energy_price": energy_price,
        "price_factor": price_factor,
        "processes": available_cores(_MOST_PROCESSES),
    }


with_district_options = with_options(_district_options)
