"""What each district's results rest on besides data, and from when a change of it matters."""

import hashlib
import math
from typing import NamedTuple

from analytics.jobs.version import METHODS_VERSION
from analytics.joined import unions
from analytics.volumes.supply_points import SupplyPoints
from core.meters.meter_list import MeterList
from core.settings.balance import DistrictBalance
from core.site import Site
from core.storage.database import Database


class Inputs(NamedTuple):
    district: str
    settings: str
    points: SupplyPoints

    def changed_since_s(self, state: Database) -> float:
        """Infinity if the stored results were made from these inputs."""
        sql = "SELECT settings, meters FROM district_inputs WHERE district = ?"
        stored = state.row(sql, (self.district,))
        if stored is None or stored["settings"] != self.settings:
            return -math.inf
        if stored["meters"] == self.points.digest:
            return math.inf
        sql = "SELECT meter_rows FROM district_inputs WHERE district = ?"
        return self.points.differs_from_s(state.rows(sql, (self.district,))[0][0])

    def store(self, state: Database) -> None:
        with state.transaction() as connection:
            connection.execute(
                "INSERT OR REPLACE INTO district_inputs VALUES (?, ?, ?, ?)",
                (self.district, self.settings, self.points.digest, self.points.text),
            )
            connection.execute("DELETE FROM layout_changes WHERE district = ?", (self.district,))
            connection.executemany(
                "INSERT INTO layout_changes VALUES (?, ?)",
                ((self.district, time_s) for time_s in self.points.layout_changes()),
            )


def inputs_of(site: Site, meters: MeterList, names: set[str]) -> dict[str, Inputs]:
    groups = {
        name: group for union, group in unions(site.districts).items() for name in (union, *group)
    }
    common = repr((METHODS_VERSION, site.timezone, site.night))
    inputs = {}
    for name in sorted(names):
        settings = [
            (member, *(getattr(site.district(member), key) for key in DistrictBalance.model_fields))
            for member in groups.get(name, (name,))
        ]
        digest = hashlib.sha256(f"{common}{settings}".encode()).hexdigest()
        inputs[name] = Inputs(name, digest, SupplyPoints.of_district(meters, name))
    return inputs
