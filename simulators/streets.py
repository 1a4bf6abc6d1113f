"""The simulated town's streets and mains: their positions, an EPANET model, and their pressures.

The pressures come from a solver of its own, on mains that differ from the model as real ones do.
So they are an independent check of leak location.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from core.geo.coordinates import to_longitude_latitude
from core.meters.meter_list import Meter, Role
from core.records import PRESSURE_M, Sample
from simulators.town import MEAN_USE_LH, PILOT, WEEKDAY_USE, Leak, Town

Floats = NDArray[np.float64]

EPSG = 32633  # UTM zone 33 north
_ORIGIN_M = 377_000, 4_816_000
_BLOCK_M, _SOURCE_HEAD_M, _ROUGHNESS = 70, 250, 110
_ROUGHNESS_ERROR, _SENSOR_NOISE_M = 0.15, 0.01
_TRUNK, _TRUNK_JUNCTIONS, _TRUNK_MM = "M", 9, 150
# Each district's trunk junction, side of the trunk, columns and rows, and diameter in mm.
_GRIDS = {
    "M1": (1, 1, 3, 3, 40),
    "M2": (3, 1, 7, 5, 70),
    "M3": (7, 1, 3, 3, 50),
    "M4": (2, -1, 5, 4, 60),
    "M5": (6, -1, 4, 4, 60),
}
_LOGGERS = {"M1": ("c1", "a3", "c3"), "M2": ("b5", "d1", "d4", "g1", "g5"), "M5": ("d1", "a4")}
_LEAKS = {"M1": "c3", "M2": "f2", "M3": "b2", "M4": "d3", "M5": "c2"}  # where a main fails


class Streets:
    """For the pilot's districts, with any share of its customers. Node 0 is the reservoir."""

    def __init__(self, town: Town) -> None:
        random = np.random.default_rng([town.seed, 2])
        places = {"reservoir": (-2.0, 0.0)}
        places |= {f"M-{n + 1}": (2.0 * n, 0.0) for n in range(_TRUNK_JUNCTIONS)}
        pipes = [(a, b, _TRUNK_MM) for a, b in pairwise(places)]
        self._inlets = {_TRUNK: 0}
        for name, (at, side, columns, rows, diameter_mm) in _GRIDS.items():
            self._inlets[name] = len(pipes)
            pipes.append((f"M-{at + 1}", _junction(name, 0, 0), round(1.5 * diameter_mm)))
            for x, y in product(range(columns), range(rows)):
                here = _junction(name, x, y)
                places[here] = 2.0 * at + x, side * (y + 1.0)
                if y + 1 < rows:
                    pipes.append((here, _junction(name, x, y + 1), diameter_mm))
                if x + 1 < columns and (y in (0, rows - 1) or (x + y) % 2):
                    pipes.append((here, _junction(name, x + 1, y), diameter_mm))
        self.nodes = list(places)
        blocks = np.array(list(places.values())) + random.uniform(-0.15, 0.15, (len(places), 2))
        blocks[:, 1] += 0.8 * np.sin(blocks[:, 0] / 4)  # the town follows a valley
        self._xy = (_ORIGIN_M + _BLOCK_M * blocks).round(1)
        self._elevation_m = (204 + np.abs(blocks[:, 1])).round(1)
        self._ends = np.array([(self.nodes.index(a), self.nodes.index(b)) for a, b, _ in pipes])
        self._length_m = np.linalg.norm(np.diff(self._xy[self._ends], axis=1)[:, 0], axis=1).round()
        # A smaller town has narrower mains, with the same head losses.
        share = sum(d.customers for d in town.districts) / sum(d.customers for d in PILOT)
        self._diameter_mm = (np.array([mm for *_, mm in pipes]) * share**0.38).round(1)
        self._true_roughness = _ROUGHNESS * (
            1 + _ROUGHNESS_ERROR * random.uniform(-1, 1, len(pipes))
        )
        self._own = {
            d.name: [n for n, node in enumerate(self.nodes) if node.split("-")[0] == d.name]
            for d in town.districts
        }
        loggers = (f"{name}-{place}" for name, own in _LOGGERS.items() for place in own)
        self.sensors = {f"P{n}": self.nodes.index(node) for n, node in enumerate(loggers, 1)}
        self.meters, self._homes = self._placed(town.meters, random)

    def degrees(self, node: str) -> tuple[float, float]:
        """Longitude and latitude."""
        x, y = self._xy[self.nodes.index(node)]
        longitude, latitude = to_longitude_latitude(x, y, EPSG)
        return round(float(longitude[0]), 6), round(float(latitude[0]), 6)

    def mains_km(self, district: str) -> float:
        return float(self._length_m[np.isin(self._ends[:, 1], self._own[district])].sum()) / 1000

    @staticmethod
    def place_of(leak: Leak) -> str:
        return f"{leak.district}-{_LEAKS.get(leak.district, 5)}"

    def sensor_settings(self) -> str:
        sections = []
        for name, number in self.sensors.items():
            node = self.nodes[number]
            longitude, latitude = self.degrees(node)
            values = {"district": node.split("-")[0], "node": node}
            lines = (f"{key} = {json.dumps(value)}\n" for key, value in values.items())
            position = f"latitude = {latitude}\nlongitude = {longitude}\n"
            sections.append(f"\n[sensors.{name}]\n{''.join(lines)}{position}")
        return "".join(sections)

    def model(self) -> bytes:
        """An EPANET file, in which every home uses the same and nothing leaks."""
        use_m3h = np.bincount(self._homes, minlength=len(self.nodes)) * MEAN_USE_LH / 1000
        lines = ["[TITLE]", "Simulated town", "[RESERVOIRS]", f"reservoir {_SOURCE_HEAD_M}"]
        lines.append("[JUNCTIONS]")
        rows = list(zip(self.nodes, self._elevation_m, use_m3h, strict=True))
        lines += [f"{node} {elevation_m} {m3h:.4f}" for node, elevation_m, m3h in rows[1:]]
        lines.append("[PIPES]")
        for n, (a, b) in enumerate(self._ends):
            sizes = f"{self._length_m[n]} {self._diameter_mm[n]} {_ROUGHNESS}"
            lines.append(f"p{n + 1} {self.nodes[a]} {self.nodes[b]} {sizes}")
        lines += ["[PATTERNS]", *(f"homes {factor}" for factor in WEEKDAY_USE), "[COORDINATES]"]
        lines += [f"{node} {x} {y}" for node, (x, y) in zip(self.nodes, self._xy, strict=True)]
        return "\n".join([*lines, "[OPTIONS]", "Units CMH", "Pattern homes", "[END]", ""]).encode()

    def samples(
        self, town: Town, times_s: Sequence[float], repeats_s: Sequence[float] = (0,)
    ) -> list[Sample]:
        """What the loggers measure. Each solution also serves for the offsets in `repeats_s`."""
        heads_m = self._heads_m(np.array([self._demand_m3h(town, time_s) for time_s in times_s]))
        pressures_m = (heads_m - self._elevation_m)[:, list(self.sensors.values())]
        random = np.random.default_rng([town.seed, 3, int(times_s[0])])
        noise_m = random.normal(0, _SENSOR_NOISE_M, (len(repeats_s), *pressures_m.shape))
        return [
            Sample(name, PRESSURE_M, time_s + offset_s, value)
            for offset_s, rows in zip(repeats_s, (pressures_m + noise_m).round(3), strict=True)
            for time_s, row in zip(times_s, rows.tolist(), strict=True)
            for name, value in zip(self.sensors, row, strict=True)
        ]

    def _placed(
        self, meters: Sequence[Meter], random: np.random.Generator
    ) -> tuple[list[Meter], list[int]]:
        """The meters with their positions, and each customer's junction."""
        xy, names, homes = [], [], []
        for meter in meters:
            if meter.role is Role.CUSTOMER:
                homes.append(node := int(random.choice(self._own[meter.district])))
                xy.append(self._xy[node] + random.uniform(-0.4, 0.4, 2) * _BLOCK_M)
                names.append(self.nodes[node])
            else:
                xy.append(self._xy[self._ends[pipe := self._inlets[meter.district]]].mean(axis=0))
                names.append(f"p{pipe + 1}")
        x, y = np.transpose(xy)
        degrees = np.round(to_longitude_latitude(x, y, EPSG), 6).T.tolist()
        placed = [
            replace(meter, node=name, longitude=longitude, latitude=latitude)
            for meter, name, (longitude, latitude) in zip(meters, names, degrees, strict=True)
        ]
        return placed, homes

    def _demand_m3h(self, town: Town, time_s: float) -> Floats:
        homes_lh = town.flows_lh(time_s)[len(town.districts) :]
        demand_m3h = np.bincount(self._homes, homes_lh / 1000, len(self.nodes)).astype(float)
        for district in town.districts:
            own = self._own[district.name]
            demand_m3h[own] += district.background_m3h / len(own)
        for leak in town.leaks:
            if leak.customer is None and leak.start_s <= time_s < leak.repaired_s:
                grown = min((time_s - leak.start_s) / leak.growth_s, 1) if leak.growth_s else 1
                demand_m3h[self.nodes.index(self.place_of(leak))] += leak.flow_m3h * grown
        return demand_m3h

    def _heads_m(self, demand_m3h: Floats) -> Floats:
        """By time and node: Hazen-Williams head losses, with Newton's method on the loop flows."""
        into = np.zeros((len(self.nodes), len(self._ends)))
        into[self._ends.T, np.arange(len(self._ends))] = [[-1], [1]]
        inverse = np.linalg.pinv(into[1:])
        loops = np.linalg.svd(into[1:]).Vh[len(into) - 1 :].T  # flows that leave no node any water
        resistance = 10.67 * self._length_m / (self._diameter_mm / 1000) ** 4.871
        resistance /= (3600 * self._true_roughness) ** 1.852
        flow_m3h = demand_m3h[:, 1:] @ inverse.T
        for _ in range(8):
            slope = resistance * (np.abs(flow_m3h) + 1e-6) ** 0.852
            stiffness = (1.852 * slope[:, None, :] * loops.T) @ loops
            unbalanced_m = (slope * flow_m3h) @ loops
            flow_m3h -= np.linalg.solve(stiffness, unbalanced_m[..., None])[..., 0] @ loops.T
        losses_m = resistance * flow_m3h * np.abs(flow_m3h) ** 0.852
        heads_m: Floats = _SOURCE_HEAD_M - np.insert(losses_m @ inverse, 0, 0, axis=1)
        return heads_m


def _junction(district: str, column: int, row: int) -> str:
    return f"{district}-{'abcdefg'[column]}{row + 1}"
