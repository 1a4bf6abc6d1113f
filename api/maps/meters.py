"""Meters on the map. A city has too many to draw, so those in view are counted in a grid."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from api.maps.layers import Feature, Geometry, Layer, feature, point
from api.maps.model import site_model
from api.rest.context import Context
from core.geo.outlines import outline
from core.i18n import Translator
from core.localtime import HOUR_S
from core.meters.meter_list import Meter, MeterList, Role, once_per_list
from core.meters.places import meter_places

if TYPE_CHECKING:
    from analytics.jobs.site_model import SiteModel

_MOST_MARKS = 400  # with more places in view, meters are counted
_MOST_LISTED = 12  # of the meters at one place
_MARGIN_DEGREES = 25 / 111_320  # 25 m between a district's outline and its meters
_PLAIN_MARGIN = 0.01  # of the site's extent, where the unit is unknown


class PlacedMeters:
    """The meters that have a position. It is plain only if none has a longitude and latitude."""

    def __init__(
        self, meters: Sequence[Meter], epsg: int | None, model: "SiteModel | None" = None
    ) -> None:
        degrees, grid = meter_places(meters, epsg)
        has_none = np.isnan(degrees).all() and np.isnan(grid).all()
        if model and (model.stored.epsg or not epsg):
            own = degrees if model.stored.epsg else grid
            for at in np.flatnonzero(np.isnan(own[:, 0])).tolist():
                own[at] = _in_model(meters[at], model)
        self.plain = not epsg and bool(np.isnan(degrees).all())
        places = (grid if self.plain else degrees).round(6)
        known = np.flatnonzero(~np.isnan(places[:, 0]))
        self.meters = [meters[at] for at in known.tolist()]
        self.places: NDArray[np.float64] = places[known]
        # Zero for a list that gives no positions at all.
        self.unplaced = 0 if has_none and not len(known) else len(meters) - len(known)
        is_customer = np.array([meter.role is Role.CUSTOMER for meter in self.meters], dtype=bool)
        self.customers, self.boundary = np.flatnonzero(is_customer), np.flatnonzero(~is_customer)

    @cached_property
    def spots(self) -> NDArray[np.intp]:
        """A number for each meter, which those at the very same place share."""
        return np.unique(self.places[:, 0] + 1j * self.places[:, 1], return_inverse=True)[1]

    @cached_property
    def outlines(self) -> Mapping[str, Geometry]:
        rows = defaultdict(list)
        for at, meter in enumerate(self.meters):
            rows[meter.district].append(at)
        return {name: self._outline(self.places[own]) for name, own in rows.items()}

    def at_point(self, district: str, supply_point: str) -> Geometry | None:
        at = self._by_point.get((district, supply_point))
        return None if at is None else point(*self.places[at])

    def aspect(self, y: float) -> float:
        """The units of x that are as long as one of y."""
        return 1 if self.plain else 1 / math.cos(math.radians(min(abs(y), 85)))

    @cached_property
    def _by_point(self) -> dict[tuple[str, str], int]:
        names = (
            (at, m, name) for at, m in enumerate(self.meters) for name in (m.point, m.meter_id)
        )
        return {(meter.district, name): at for at, meter, name in names if name}

    @cached_property
    def _margin(self) -> float:
        if not self.plain:
            return _MARGIN_DEGREES
        extent = np.ptp(np.quantile(self.places, [0.05, 0.95], axis=0), axis=0).max()
        return _PLAIN_MARGIN * float(extent) or 1

    def _outline(self, places: NDArray[np.float64]) -> Geometry:
        margin = self._margin * self.aspect(float(np.median(places[:, 1]))), self._margin
        return {"type": "Polygon", "coordinates": [outline(places, margin).round(6).tolist()]}


def placed_meters(ctx: Context) -> PlacedMeters:
    hour_end_s = (ctx.now_s // HOUR_S + 1) * HOUR_S
    return _placed(ctx.services.meters())(ctx.site.map.epsg, site_model(ctx), hour_end_s)


@once_per_list
def _placed(meters: MeterList) -> Callable[[int | None, "SiteModel | None", float], PlacedMeters]:
    return lru_cache(maxsize=1)(partial(_in_service, list(meters)))


def _in_service(
    meters: list[Meter], epsg: int | None, model: "SiteModel | None", time_s: float
) -> PlacedMeters:
    return PlacedMeters([meter for meter in meters if meter.in_service(time_s)], epsg, model)


def _in_model(meter: Meter, model: "SiteModel") -> NDArray[np.float64] | float:
    """The place of a customer's node, or the middle of a boundary meter's link; else NaN."""
    network = model.network
    if meter.role is Role.CUSTOMER:
        node = network.node_index.get(meter.node)
        return math.nan if node is None else model.places[node]
    link = network.link_index.get(meter.node or meter.point)
    return math.nan if link is None else model.places[network.ends[link]].mean(axis=0)


def inlet_layers(ctx: Context) -> list[Layer]:
    placed, t, features = placed_meters(ctx), ctx.t, []
    for at in placed.boundary.tolist():
        meter = placed.meters[at]
        if meter.role is Role.OUTLET:
            role = t.gettext("Outlet of {district}", district=meter.district)
        else:
            role = t.gettext("Inlet of {district}", district=meter.district)
        features.append(
            feature(
                point(*placed.places[at]),
                symbol="triangle",
                title=meter.meter_id,
                href=_href(meter),
                details=[text for text in (role, meter.address) if text],
            )
        )
    return [Layer("inlets", t.gettext("Inlet or outlet"), features, plain=placed.plain)]


def meters_in_view(
    placed: PlacedMeters, t: Translator, bounds: Sequence[float], columns: int
) -> Layer:
    """Customers' meters within west, south, east and north, in a grid about `columns` wide."""
    west, south, east, north = bounds
    x, y = placed.places[placed.customers].T
    seen = placed.customers[(x >= west) & (x <= east) & (y >= south) & (y <= north)]
    groups = placed.spots[seen]
    if np.count_nonzero(np.bincount(groups)) > _MOST_MARKS:
        # Cells have fixed sizes and corners, so that the counts stay as they are when one pans.
        aspect = placed.aspect(round((south + north) / 2))
        least = max((east - west) / aspect, (north - south) / 2) / columns
        side = 2 ** (round(2 * math.log2(least)) / 2)
        cells = np.floor(placed.places[seen] / (side * aspect, side))
        cells = (cells - cells.min(axis=0)).astype(int)
        groups = cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1]
    order = np.argsort(groups, kind="stable")
    members = np.split(seen[order], np.flatnonzero(np.diff(groups[order])) + 1)
    features = [_mark(placed, t, own) for own in members if len(own)]
    return Layer("meters", t.gettext("Customers' meters"), features, plain=placed.plain)


def _mark(placed: PlacedMeters, t: Translator, rows: NDArray[np.intp]) -> Feature:
    place = point(*placed.places[rows].mean(axis=0).round(6))
    first, count = placed.meters[rows[0]], len(rows)
    if count == 1:
        details = [text for text in (first.address, first.district) if text]
        title = first.meter_id or first.point
        return feature(
            place, "muted", symbol="dot", title=title, href=_href(first), details=details
        )
    if np.ptp(placed.spots[rows]):
        return feature(place, "muted", symbol="dot", count=count)
    listed = (placed.meters[at] for at in rows[:_MOST_LISTED])
    details = [f"{meter.meter_id or meter.point} {meter.address}".strip() for meter in listed]
    details += ["…"] if count > _MOST_LISTED else []
    title = t.gettext("Meters at this place: {count:.0f}", count=count)
    return feature(place, "muted", symbol="dot", count=count, title=title, details=details)


def _href(meter: Meter) -> str:
    return f"/meters/{quote(meter.meter_id, safe='')}" if meter.meter_id else ""
