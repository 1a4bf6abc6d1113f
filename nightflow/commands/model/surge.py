"""`nightflow model surge`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from nightflow.commands._models import ModelArgument, OutOption, write_result


def run(
    model: ModelArgument,
    close: Annotated[
        str | None, typer.Option(metavar="LINK", help="The valve, pump or pipe that closes.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="T", help="The closing time; 0 is at once.")
    ] = 0,
    wave_speed: Annotated[
        float, typer.Option(metavar="C", help="In m/s: about 1,200 in steel, 250 in polyethylene.")
    ] = 1000,
    duration: Annotated[float, typer.Option(metavar="S", help="The seconds to simulate.")] = 60,
    law: Annotated[
        Literal["flow", "opening"], typer.Option(help="What falls evenly to nothing.")
    ] = "flow",
    hour: Annotated[float, typer.Option(metavar="H", help="The model's hour to start from.")] = 0,
    time_step: Annotated[
        float | None, typer.Option(metavar="S", help="Chosen to fit the pipes, if not given.")
    ] = None,
    turbine: Annotated[
        str | None, typer.Option(metavar="VALVE", help="Replace it by a pump run as a turbine.")
    ] = None,
    turbine_flow: Annotated[float | None, typer.Option(help="At its best point, in m³/h.")] = None,
    turbine_head: Annotated[float | None, typer.Option(help="At its best point, in m.")] = None,
    turbine_efficiency: Annotated[float, typer.Option(help="At its best point.")] = 0.65,
    out: OutOption = Path("surge"),
) -> None:
    """Simulate the pressure surge when a valve or pipe closes."""
    from nightflow._api.surges import simulate_surge

    result = simulate_surge(
        model,
        close,
        seconds=seconds,
        wave_speed_m_s=wave_speed,
        duration_s=duration,
        law=law,
        hour=hour,
        time_step_s=time_step,
        turbine=turbine,
        turbine_flow_m3h=turbine_flow,
        turbine_head_m=turbine_head,
        turbine_efficiency=turbine_efficiency,
    )
    write_result(result, out)
