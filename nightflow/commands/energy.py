"""`nightflow energy`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from core.errors import InputError
from nightflow.commands._models import MinPressureOption, OutOption, write_result

app = typer.Typer(help="Study energy and turbines without a model.", no_args_is_help=True)


@app.command()
def diagnose(
    table: Annotated[Path, Argument(help="Customers, sources and pumps: elevations and bills.")],
    min_pressure: MinPressureOption = 20,
    water_efficiency: Annotated[float, Option(help="Billed share of water at the target.")] = 0.9,
    pump_efficiency: Annotated[float, Option(help="Of pumps at the target.")] = 0.75,
    friction: Annotated[float, Option(help="At the target, in m per km.")] = 2,
    out: OutOption = Path("diagnosis"),
) -> None:
    """Compare the energy supplied with the least that the customers need."""
    from nightflow._api.energy_studies import diagnose_energy

    result = diagnose_energy(
        table,
        required_pressure_m=min_pressure,
        water_efficiency=water_efficiency,
        pump_efficiency=pump_efficiency,
        friction_m_per_km=friction,
    )
    write_result(result, out)


@app.command()
def main_flow(
    bills: Annotated[Path, Argument(help="The station's electricity bills.")],
    pumps: Annotated[Path, Argument(help="Its pumps, with their lifts and mains.")],
    out: OutOption = Path("main-flow"),
) -> None:
    """Estimate the flow in a supply main from a pumping station's bills."""
    from nightflow._api.energy_studies import flow_from_bills

    write_result(flow_from_bills(bills, pumps), out)


@app.command()
def turbine(
    fall: Annotated[float, Option(help="The difference in level, in m; or the net head.")],
    flow: Annotated[float | None, Option(help="An even flow, in m³/h.")] = None,
    flows: Annotated[
        Path | None, Option(help="Or a table of flow_m3h, each for an equal time.")
    ] = None,
    length: Annotated[float | None, Option(help="Of the main, in m.")] = None,
    diameter: Annotated[float | None, Option(help="Of the main, in mm.")] = None,
    strickler: Annotated[float, Option(help="The main's roughness coefficient.")] = 90,
    free_outfall: Annotated[
        bool, Option("--free-outfall", help="The water may leave without pressure.")
    ] = False,
    hours: Annotated[float, Option(help="Of running in a year.")] = 8760,
    loss_share: Annotated[float, Option(help="If the flow is billed use: the share lost.")] = 0,
    peak_factor: Annotated[float, Option(help="Flow while running ÷ mean flow.")] = 1,
    pelton_efficiency: Annotated[float, Option(help="From water to wire.")] = 0.8,
    pump_efficiency: Annotated[float, Option(help="As a pump, from its catalogue.")] = 0.66,
    generator_efficiency: Annotated[float, Option(help="Of the pump's generator.")] = 0.87,
    impeller: Annotated[float | None, Option(help="In mm, for the specific diameter.")] = None,
    price: Annotated[float | None, Option(help="Of electricity, per kWh.")] = None,
    cost_per_kw: Annotated[float, Option(help="Of the machine.")] = 1200,
    site_cost: Annotated[float, Option(help="Pipework and connection, at any size.")] = 9287,
    upkeep_share: Annotated[float, Option(help="Yearly, of the whole cost.")] = 0.1,
    years: Annotated[int, Option(help="The machine's life.")] = 12,
    discount_rate: Annotated[float, Option(help="0.03 is 3% a year.")] = 0.03,
    out: OutOption = Path("turbine"),
) -> None:
    """Choose between a Pelton wheel and a pump run as a turbine."""
    from core.tabular.records import read_records
    from nightflow._api.energy_studies import choose_turbine

    if (flow is None) == (flows is None):
        raise InputError("give either --flow or --flows")
    flows_m3h = [flow or 0.0]
    if flows:
        records = read_records(flows, ["flow_m3h"], ["time"], {"flow_m3h": (0, 1e6)})
        flows_m3h = [one.number("flow_m3h") for one in records if one.numbers]
    result = choose_turbine(
        flows_m3h,
        fall,
        length_m=length,
        diameter_mm=diameter,
        strickler=strickler,
        free_outfall=free_outfall,
        hours=hours,
        loss_share=loss_share,
        peak_factor=peak_factor,
        pelton_efficiency=pelton_efficiency,
        pump_efficiency=pump_efficiency,
        generator_efficiency=generator_efficiency,
        impeller_mm=impeller,
        price_per_kwh=price,
        cost_per_kw=cost_per_kw,
        site_cost=site_cost,
        upkeep_share=upkeep_share,
        years=years,
        discount_rate=discount_rate,
    )
    write_result(result, out)
