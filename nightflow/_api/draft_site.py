"""A draft of site.toml and the meter list, for the districts of a design."""

import io

import tomlkit

from analytics.hydraulics.districts.design import Design
from analytics.hydraulics.districts.figures import district_figures
from analytics.hydraulics.districts.inlets import balance_meters
from core.tabular.write import write_csv

_HEADING = """\
# A DRAFT from `nightflow model`. Copy this folder elsewhere, as the next run replaces it. Then:
#   1. Set the time zone.
#   2. In meters.csv, replace each placeholder in `meter_id`, and add the meter's key.
#      Each meter must count forwards in the direction that its `address` gives.
#   3. Add your customers' meters and your receivers, and run `nightflow check`.
# Lengths and pressures are the model's.

timezone = "UTC"  # FILL IN, such as "Europe/Rome"
meters = "meters.csv"

"""
_COLUMNS = ("meter_id", "key", "district", "role", "from_district", "two_way", "address")


def draft_site(design: Design) -> dict[str, str]:
    """Each file's text, by its path."""
    network, district, names = design.network, design.district, design.names
    shut = [device.link for device in design.chosen.devices if device.kind == "valve"]
    meters = balance_meters(network, district, design.results, design.is_inflow, shut)
    rows = (
        (
            f"{number:08}",
            "",
            names[meter.district],
            "inlet" if meter.is_inlet else "outlet",
            "" if meter.from_district is None else names[meter.from_district],
            "yes" if meter.is_two_way else "",
            f"FILL IN the id of the meter on {meter.place}",
        )
        for number, meter in enumerate(meters, 1)
    )
    write_csv(meter_list := io.StringIO(), _COLUMNS, rows)

    settings: dict[str, dict[str, object]] = {}
    behind_valves = district[network.ends[shut]].tolist()
    for number, figures in enumerate(district_figures(design, district, names)):
        sizes = {"mains_km": figures.mains_km, "pressure_m": figures.mean_pressure_m}
        values = settings[figures.district] = {}
        values.update({name: round(size, 2) for name, size in sizes.items() if size >= 0.01})
        neighbours = {one for pair in behind_valves if number in pair for one in pair} - {number}
        if neighbours:
            values["neighbours"] = [names[other] for other in sorted(neighbours)]
    return {
        "draft-site/site.toml": _HEADING + tomlkit.dumps({"districts": settings}),
        "draft-site/meters.csv": meter_list.getvalue(),
    }
