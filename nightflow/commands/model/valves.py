"""`nightflow model valves`."""

from pathlib import Path
from typing import Annotated

import typer

from core.errors import InputError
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
    water_price: Annotated[float, typer.Option(metavar="EUR", help="Per m³.")] = 0.30,
    energy_price: Annotated[float, typer.Option(metavar="EUR", help="Per kWh.")] = 0.22,
    inlets: Annotated[
        list[str] | None,
        typer.Option(metavar="PIPE,PIPE", help="A district's inlets, to try valves on them all."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="LINK=M[/NIGHT_M]",
            help="Try your own scenario: set this valve, or put a new one on this pipe.",
        ),
    ] = None,
    close: Annotated[
        list[str] | None,
        typer.Option(metavar="PIPE", help="Try your own scenario: shut this pipe."),
    ] = None,
    out: OutOption = Path("valves"),
) -> None:
    """Propose reducing valves and settings that cut leakage, or try your own."""
    from nightflow._api.model_valves import plan_valves

    result = plan_valves(
        model,
        min_pressure_m=min_pressure,
        hours=hours,
        leak_share=leak_share,
        exponent=exponent,
        water_price=water_price,
        energy_price=energy_price,
        inlets=[[name.strip() for name in group.split(",")] for group in inlets or ()],
        settings=dict(map(_setting, settings or ())),
        close=close or (),
    )
    write_result(result, out)


def _setting(text: str) -> tuple[str, float | tuple[float, float]]:
    link, _, metres = text.rpartition("=")
    day, slash, night = metres.partition("/")
    try:
        if link:
            return link, (float(day), float(night)) if slash else float(day)
    except ValueError:
        pass
    raise InputError(f"--set: {text!r} is not like V1=35, or V1=35/28 with a night setting")
