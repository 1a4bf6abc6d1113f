"""GeoJSON and meter lists with positions, for the console's town."""

import csv
import json

from tests.support.console import HOSTILE


def square(west, south, side=0.01, **properties):
    corners = [(0, 0), (side, 0), (side, side), (0, side), (0, 0)]
    ring = [[west + x, south + y] for x, y in corners]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members}).encode()


DISTRICTS = collection(square(13.47, 43.48, DMA="north "), square(13.48, 43.48, DMA=HOSTILE))


def add_columns(console, titles, cells_of):
    """`cells_of` gets each row's number, from 0, and its district."""
    path = console.folder / "meters.csv"
    header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
    at = header.index("district")
    with path.open("w", newline="", encoding="utf-8") as file:
        longer = ([*row, *cells_of(number, row[at])] for number, row in enumerate(rows))
        csv.writer(file).writerows([[*header, *titles], *longer])
    console.meters.reload()


def place_meters(console):
    """Each within its square of DISTRICTS."""

    def position(number, district):
        west = 13.471 if district == "North" else 13.481
        return west + 0.001 * number, 43.481 + 0.001 * (3 * number % 8)

    add_columns(console, ["longitude", "latitude"], position)
