"""The site's model with its place on the map and its ties. The engine does not run here.

Import this module only when the site has a model, because it loads `analytics.hydraulics`.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache, partial

import numpy as np
import scipy

from analytics.hours import Floats
from analytics.hydraulics.isolation import run_isolated
from analytics.hydraulics.stored_network import checked_network, read_network
from analytics.hydraulics.ties import Ties, tie
from analytics.imported_flows import FlowSources
from analytics.joined import unions
from analytics.store import model as store
from analytics.store.latest import district_names
from core.errors import InputError
from core.geo.coordinates import coordinate_system, to_longitude_latitude
from core.geo.distances import local_metres
from core.localtime import HOUR_S
from core.messages import N_
from core.meters.meter_list import Meter, MeterList, Role
from core.meters.places import meter_places
from core.site import Site
from core.storage.database import Database

_CHECK_S = 180  # assumed: the longest that opening and solving a day of a model may take
_FARTHEST_CUSTOMER_M = 200  # from the junction that is taken to supply them; assumed


class SiteModel:
    def __init__(self, stored: store.StoredModel, network: bytes) -> None:
        self.stored = stored
        self.network, self._usual_flow_m3h, self.lowest_m = read_network(network)
        self._tied: tuple[object, Ties] | None = None

    @cached_property
    def places(self) -> Floats:
        """Each node's longitude and latitude, or its own x and y without an EPSG code."""
        return self._placed(self.network.xy)

    @cached_property
    def lines(self) -> list[list[list[float]]]:
        """Each link's points on the map. It has none if one of its ends has no coordinates."""
        bends = self._placed(np.concatenate(self.network.vertices))
        counts = np.cumsum([len(one) for one in self.network.vertices])
        lines = (
            np.vstack((ends[0], own[np.isfinite(own[:, 0])], ends[1]))
            for ends, own in zip(
                self.places[self.network.ends], np.split(bends, counts[:-1]), strict=True
            )
        )
        return [line.tolist() if np.isfinite(line).all() else [] for line in lines]

    def ties(self, site: Site, state: Database, meters: MeterList, now_s: float) -> Ties:
        """Of the meters that are in service, and of the districts that have only imported flows."""
        names = sorted(set(district_names(state)) - set(unions(site.districts)))
        sources = FlowSources(site.districts)
        flows = [
            (name, flow, sign, site.district(flow).link or ("" if flow == name else flow))
            for name in names
            for flow, sign in sources.of(name)
        ]
        key = meters, site.sensors, site.map.epsg, flows, now_s // HOUR_S
        if self._tied is None or self._tied[0] != key:
            present = [meter for meter in meters if meter.in_service(now_s)]
            metered = {name for m in present if m.role is not Role.CUSTOMER for name in m.districts}
            present += [
                Meter("", name, Role.INLET if sign > 0 else Role.OUTLET, flow, node=link)
                for name, flow, sign, link in flows
                if name not in metered
            ]
            nearest = self._nearest(present, site.map.epsg)
            found = tie(self.network, self._usual_flow_m3h, present, nearest, site.sensors)
            self._tied = key, found
        return self._tied[1]

    def _placed(self, xy: Floats) -> Floats:
        if self.stored.epsg is None or not len(xy):
            return xy
        degrees = to_longitude_latitude(xy[:, 0], xy[:, 1], self.stored.epsg)
        return np.column_stack(degrees).round(7)

    def _nearest(self, meters: Sequence[Meter], epsg: int | None) -> list[int]:
        junctions = np.flatnonzero(self.network.is_junction & np.isfinite(self.places[:, 0]))
        nearest = np.full(len(meters), -1)
        if self.stored.epsg and junctions.size and meters:
            at, _ = meter_places(meters, epsg)
            known, origin = np.flatnonzero(np.isfinite(at[:, 0])), self.places[junctions[0]]
            tree = scipy.spatial.KDTree(local_metres(self.places[junctions], origin))
            metres, found = tree.query(local_metres(at[known], origin))
            nearest[known] = np.where(metres <= _FARTHEST_CUSTOMER_M, junctions[found], -1)
        return list(nearest.tolist())


@lru_cache(maxsize=1)
def load_model(state: Database, stored: store.StoredModel) -> SiteModel:
    return SiteModel(stored, store.model_network(state, stored.id))


def accept_model(
    state: Database, name: str, content: bytes, epsg: int | None, user: str, now_s: float
) -> None:
    """Check a model in a process of its own, and store it in place of the last one."""
    if epsg is not None:
        coordinate_system(epsg)
    network = run_isolated(partial(checked_network, content, name), _CHECK_S)
    model = SiteModel(store.StoredModel(0, name, epsg, user, now_s), network)
    if epsg is not None and np.isnan(model.places).all():
        raise InputError(N_("The model has no coordinates that fit this EPSG code."))
    store.replace_model(state, name, content, network, epsg, user, now_s)
