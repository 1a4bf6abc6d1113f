"""The kinds of series that an import can write and take back. A new kind needs one entry here."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from core.meters.meter_list import MeterList
from core.records import Change, FlowSample, Reading, Sample

if TYPE_CHECKING:  # a gateway opens the journal, and must not load pandas
    from core.storage.series import Appended, SeriesStore, Span

Row = TypeVar("Row", bound=tuple[Any, ...])


@dataclass(frozen=True)
class SeriesKind(Generic[Row]):
    """A row is a tuple of numbers and texts. Its first field names its meter, district or sensor.

    The `int` that `write` and `remove` take is the source of the log of imports.
    """

    name: str  # stored
    make: Callable[[Iterable[Any]], Row]
    span: Callable[[Row], Span]  # the time that a row covers
    write: Callable[[SeriesStore, int, Sequence[Row], Sequence[Change]], Appended]
    remove: Callable[[SeriesStore, int, Collection[str], float, float], None]
    districts: Callable[[MeterList, str], Iterable[str]]  # whose results rest on this name
    cuts_others: bool = False  # a row replaces all that it overlaps in time


def _remove_flows(
    series: SeriesStore, _source: int, districts: Collection[str], start_s: float, end_s: float
) -> None:
    for district in districts:
        series.remove_flows(district, start_s, end_s)


READINGS = SeriesKind[Reading](
    "readings",
    Reading._make,
    lambda row: (row.time_s, row.time_s),
    lambda series, source, rows, changes: series.append(rows, changes=changes, source=source),
    lambda series, source, names, *span: series.remove_readings(source, names, *span),
    lambda meters, name: [district for row in meters.find(name) for district in row.districts],
)
FLOWS = SeriesKind[FlowSample](
    "flows",
    FlowSample._make,
    lambda row: (row.start_s, row.start_s + row.duration_s),
    lambda series, _source, rows, _changes: series.replace_flows(rows),
    _remove_flows,
    lambda _meters, name: [name],
    cuts_others=True,
)
SAMPLES = SeriesKind[Sample](
    "samples",
    Sample._make,
    lambda row: (row.time_s, row.time_s),
    lambda series, source, rows, _changes: series.samples.append(rows, source),
    lambda series, source, names, *span: series.samples.remove(source, names, *span),
    lambda _meters, _name: [],  # the hourly run follows the samples' own changes
)
KINDS: tuple[SeriesKind[Any], ...] = (READINGS, FLOWS, SAMPLES)
