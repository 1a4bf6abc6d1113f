"""What a method gets from the site: the model, its customers' demands, and the measurements.

For child processes only, because the engine runs here.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from analytics.hours import Floats, Grid, spread
from analytics.hydraulics.demands import set_mean_demands
from analytics.hydraulics.engine import Engine
from analytics.hydraulics.location.logger_sites import next_loggers
from analytics.hydraulics.measurements import Measurements
from analytics.hydraulics.ties import BoundaryTie
from analytics.imported_flows import FlowSources, Signs
from analytics.jobs.boundary_flows import Boundary, load_flows
from analytics.jobs.model_runs import Progress
from analytics.jobs.site_model import load_model
from analytics.store import model as store
from analytics.store.model_proposals import calibration_in_use, proposed_model
from analytics.volumes.accumulator import Setup
from analytics.volumes.by_point import volumes_by_point
from analytics.volumes.supply_points import SupplyPoints
from core.errors import NotFoundError
from core.localtime import DAY_S, HOUR_S
from core.meters.meter_list import Meter, MeterList, Role
from core.site import Site
from core.storage.database import Database
from core.storage.invalid_spans import invalid_spans, spans_of, valid_readings
from core.storage.samples import hourly_pressures
from core.storage.series import SeriesStore

# These values are assumed.
_USE_DAYS = 4  # over which a customer's mean use is measured
_LEAST_METERED = 0.8  # of a district's customers, for their use to replace the model's demands
_LEAST_COVERED = 0.9  # of an hour, by a boundary meter's readings


class ModelInputs:
    """The customers' use is that of the `use_s` seconds before `now_s`."""

    def __init__(
        self,
        site: Site,
        state: Database,
        series: SeriesStore,
        meters: MeterList,
        now_s: float,
        use_s: float = _USE_DAYS * DAY_S,
    ) -> None:
        if (stored := store.stored_model(state)) is None:
            raise NotFoundError(store.NO_MODEL)
        self.site, self.state, self.series = site, state, series
        self.meters, self.now_s = meters, now_s
        self.model = load_model(state, stored)
        self.network, self.ties = self.model.network, self.model.ties(site, state, meters, now_s)
        self._invalid, self._calibration = invalid_spans(state), calibration_in_use(state)
        self.calibration_id = self._calibration.id if self._calibration else None
        end_s = Grid(site.zone).floor(now_s)
        self._use_span = end_s - use_s, end_s

    @cached_property
    def uploaded(self) -> bytes:
        return store.model_content(self.state, self.model.stored.id)

    @cached_property
    def content(self) -> bytes:
        """The .inp file in use. A calibrated one is numbered as the uploaded one is."""
        return proposed_model(self._calibration) if self._calibration else self.uploaded

    @contextmanager
    def engine(self) -> Iterator[Engine]:
        """The model in use, with the customers' measured use in place of its own demands."""
        with Engine(self.content, self.model.stored.name) as engine:
            set_mean_demands(engine, self.demand_m3h)
            yield engine

    @cached_property
    def use_m3h(self) -> list[tuple[Meter, int, float]]:
        """Each tied customer who was read lately, with the junction and the mean use."""
        found = []
        for tied, hourly, _ in self._use_by_district():
            means = hourly.mean().where(hourly.count() >= 24).dropna().to_dict()
            found += [(m, node, max(means[m.point], 0)) for m, node in tied if m.point in means]
        return found

    @cached_property
    def demand_m3h(self) -> Floats:
        """The mean use at each node. NaN in districts with too few customers tied and read."""
        listed = Counter(
            m.district for m in self.meters if m.role is Role.CUSTOMER and m.in_service(self.now_s)
        )
        read = Counter(meter.district for meter, *_ in self.use_m3h)
        shares = {name: count / listed[name] for name, count in read.items()}
        shares = {name: share for name, share in shares.items() if share >= _LEAST_METERED}
        demand_m3h = np.full(len(self.network.nodes), np.nan)
        for name in shares:
            demand_m3h[self.ties.nodes_of(name)] = 0
        for name in listed.keys() - shares.keys():  # the model may not part it from the others
            demand_m3h[self.ties.nodes_of(name)] = np.nan
        for meter, node, use_m3h in self.use_m3h:
            demand_m3h[node] += use_m3h / shares.get(meter.district, 1)
        return demand_m3h

    def hourly_demands_m3h(self) -> dict[int, Floats]:
        """`demand_m3h` by the hour, at the junctions where hourly readings count most of it."""
        hour_s = np.arange(*self._use_span, HOUR_S)
        found: dict[int, Floats] = {}
        for tied, hourly, is_estimated in self._use_by_district():
            is_hourly = (~is_estimated & hourly.notna()).sum() >= _LEAST_METERED * len(hour_s)
            hourly = hourly.loc[:, is_hourly].reindex(hour_s)
            hourly = hourly.fillna(hourly.groupby(hour_s % DAY_S).transform("mean"))
            for meter, node in tied:
                if meter.point in hourly:
                    found[node] = found.get(node, 0) + hourly[meter.point].to_numpy()
        means_m3h = {node: float(np.nanmean(use_m3h)) for node, use_m3h in found.items()}
        return {
            node: found[node] * self.demand_m3h[node] / mean_m3h
            for node, mean_m3h in means_m3h.items()
            if mean_m3h > _LEAST_METERED * self.demand_m3h[node] > 0
        }

    def _use_by_district(
        self,
    ) -> Iterator[tuple[list[tuple[Meter, int]], pd.DataFrame, pd.DataFrame]]:
        by_district = defaultdict(list)
        for meter, node in self.ties.customers:
            by_district[meter.district].append((meter, node))
        for tied in by_district.values():
            yield tied, *self._hourly_use([meter for meter, _ in tied], *self._use_span)

    def measurements(
        self, start_s: float, end_s: float, customers: Sequence[tuple[Meter, int]] = ()
    ) -> Measurements:
        """The whole hours of the span, from the sensors, boundary meters and these customers."""
        grid = Grid(self.site.zone)
        hour_s = np.arange(grid.floor(start_s), grid.floor(end_s), HOUR_S, dtype=float)
        span = grid.floor(start_s), grid.floor(end_s)
        table = hourly_pressures(self.series, list(self.ties.sensors), *span)
        pressure_m: dict[int, Floats] = {}
        for name, node in self.ties.sensors.items():
            # Of two sensors at one node the fuller log is used, since their offsets differ.
            if node not in pressure_m or table[name].count() > np.isfinite(pressure_m[node]).sum():
                pressure_m[node] = table[name].to_numpy() + self._above_node_m(name, node)
        flow_m3h: dict[int, Floats] = {}
        on_link = defaultdict(list)
        for one in self.ties.boundary:
            on_link[one.link].append(one)
        for link, tied in sorted(on_link.items()):
            # A link can be listed as one district's outlet and as the next one's inlet.
            own = [one for one in tied if one.meter.district == tied[0].meter.district]
            flow_m3h[link] = self._hourly_flow(own, len(hour_s), *span)
        demand_m3h: dict[int, Floats] = {}
        for meter, node in customers:
            use = self._hourly_use([meter], *span)[0].reindex(hour_s, columns=[meter.point])
            demand_m3h[node] = demand_m3h.get(node, 0) + use[meter.point].to_numpy(float)
        return Measurements(hour_s, pressure_m, flow_m3h, demand_m3h)

    def _above_node_m(self, sensor: str, node: int) -> float:
        elevation_m = self.site.sensors[sensor].elevation_m
        return 0.0 if elevation_m is None else elevation_m - float(self.network.elevation_m[node])

    def _points(self, meters: Sequence[Meter]) -> SupplyPoints:
        """With the earlier meters of the same supply points."""
        district, names = meters[0].district, {meter.point for meter in meters}
        rows = self.meters.of_district(district)
        own = MeterList(m for m in rows if m.district == district and m.point in names)
        return SupplyPoints.of_district(own, district)

    def _hourly_flow(
        self, tied: Sequence[BoundaryTie], hours: int, start_s: float, end_s: float
    ) -> Floats:
        district, points = tied[0].meter.district, self._points([one.meter for one in tied])
        boundary = Boundary.of(district, points, self._imported(tied[0].meter), self._invalid)
        flows = load_flows(self.series, boundary, start_s, end_s + HOUR_S)
        first, last = (np.clip((t - start_s) / HOUR_S, 0, hours) for t in flows[:2])
        volume_m3, covered = spread(first, last, (flows.net_m3h, np.ones(len(first))), hours)
        known = np.where(covered >= _LEAST_COVERED, covered, np.nan)
        flow_m3h: Floats = tied[0].inward * volume_m3 / known
        return flow_m3h

    def _imported(self, meter: Meter) -> Signs:
        """Beside meters, imported flows are a district's whole inflow: that of its only link."""
        if not meter.meter_id:
            return ((meter.point, 1 if meter.role is Role.INLET else -1),)
        district = meter.district
        links = {one.link for one in self.ties.boundary if district in one.meter.districts}
        loose = (m for m in self.ties.loose_meters if m.role is not Role.CUSTOMER)
        is_only = len(links) == 1 and not any(district in one.districts for one in loose)
        return FlowSources(self.site.districts).of(district) if is_only else ()

    def _hourly_use(
        self, meters: Sequence[Meter], start_s: float, end_s: float
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """By hour and supply point: what registers counted, and whether the hour is estimated.

        All the meters are of one district.
        """
        points = self._points(meters)
        registers = self.series.register_arrays(points.meter_ids, start_s, end_s + HOUR_S)
        invalid = spans_of(self._invalid, meters[0].district, points.meter_ids)
        readings = points.assign(valid_readings(registers, invalid), start_s, end_s + HOUR_S)
        setup = Setup(Grid(self.site.zone), self.site.night, points, pattern_from_inflow=False)
        found = volumes_by_point(setup, readings)
        names = [points.installations[first].point for first in points.first_installation]
        counted = np.where(found.assumed, np.nan, found.volume_m3)
        return (
            pd.DataFrame(counted, found.hour_s, names),
            pd.DataFrame(found.estimated, found.hour_s, names),
        )


def advise_loggers(
    inputs: ModelInputs, options: Mapping[str, Any], _progress: Progress
) -> dict[str, Any]:
    network, ties = inputs.network, inputs.ties
    with inputs.engine() as engine:
        sites = next_loggers(engine, ties.loggers(network), ties.links, options["count"])
    return {
        "sites": [
            {
                "node": network.nodes[site.node],
                "search_before_m": round(site.before_m),
                "search_after_m": round(site.after_m),
            }
            for site in sites
        ]
    }
