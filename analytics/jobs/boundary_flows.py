"""Loading a district's flow at full resolution from the series store."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from analytics.bursts.flows import Flows, either_source, register_flows, table_flows
from analytics.hours import MEASURED_S, Floats
from analytics.imported_flows import Signs, net_flow
from analytics.volumes.supply_points import SupplyPoints
from core.localtime import DAY_S
from core.meters.meter_list import MeterList, Role, once_per_list
from core.registers import Registers
from core.storage.invalid_spans import InvalidSpan, spans_of, valid_readings
from core.storage.series import SeriesStore

_SLICE_S = 32 * DAY_S  # assumed; it bounds the memory


class Boundary(NamedTuple):
    """Where a district's flow comes from."""

    district: str
    points: SupplyPoints  # its inlets and outlets
    imported: Signs
    invalid: Sequence[InvalidSpan]

    @classmethod
    def of(
        cls, district: str, points: SupplyPoints, imported: Signs, invalid: Sequence[InvalidSpan]
    ) -> Self:
        own = points.boundary
        return cls(district, own, imported, spans_of(invalid, district, own.meter_ids))

    def metered(self, registers: Registers, start_s: float, end_s: float) -> Flows:
        readings = self.points.assign(valid_readings(registers, self.invalid), start_s, end_s)
        flows = register_flows(self.points, readings)
        return flows.outside((span.start_s, span.end_s) for span in self.invalid)


@once_per_list
def boundary_meters(meters: MeterList) -> MeterList:
    """Found once for each meter list, since a city's is long."""
    return MeterList(meter for meter in meters if meter.role is not Role.CUSTOMER)


def load_flows(series: SeriesStore, boundary: Boundary, start_s: float, end_s: float) -> Flows:
    """The intervals that end after `start_s`, as far as they are known at `end_s`."""
    parts = []
    while start_s < end_s:
        until_s = min(start_s + _SLICE_S, end_s)
        flows = _slice(series, boundary, start_s - 2 * MEASURED_S, min(until_s + DAY_S, end_s))
        parts.append(flows.select((flows.end_s > start_s) & (flows.end_s <= until_s)))
        start_s = until_s
    return Flows.joined(parts)


def imported_flows(series: SeriesStore, signs: Signs, start_s: float, end_s: float) -> Floats:
    """The starts, durations and flows of the inlets less the outlets."""
    stored = ((series.flows(name, start_s, end_s).to_numpy(float), sign) for name, sign in signs)
    return net_flow([(rows * (1, 1, sign)).T for rows, sign in stored])


def _slice(series: SeriesStore, boundary: Boundary, start_s: float, end_s: float) -> Flows:
    metered = imported = Flows.joined([])
    if meter_ids := boundary.points.meter_ids:
        registers = series.register_arrays(meter_ids, start_s, end_s)
        metered = boundary.metered(registers, start_s, end_s)
    if boundary.imported:
        imported = table_flows(*imported_flows(series, boundary.imported, start_s, end_s))
        imported = imported.outside(
            (span.start_s, span.end_s) for span in boundary.invalid if span.district
        )
    return either_source(metered, imported)
