"""Copy one series store into another, in bounded memory."""

import math
from collections.abc import Callable, Iterator

from core.errors import StorageError
from core.localtime import DAY_S, HOUR_S
from core.records import PRESSURE_M, Change, FlowSample, Reading, Sample
from core.storage.row_counts import RowCounts
from core.storage.series import Appended, SeriesStore

_METERS_AT_ONCE = 250
_ROWS_AT_ONCE = 50_000
_LONGEST_STEP_S = 8 * DAY_S


def copy_series(
    source: SeriesStore,
    target: SeriesStore,
    progress: Callable[[float, float], None] | None = None,
) -> RowCounts:
    """Read every part back and compare it. An interrupted copy can simply be run again."""
    # Read the extents first, so that they never cover data that arrived too late to be copied.
    extents = [Change(district, *span) for district, span in source.extents().items()]
    first_s, last_s = source.span() or (0, -1)
    meter_ids = source.meter_ids()
    readings = flows = 0
    for first in range(0, len(meter_ids), _METERS_AT_ONCE):
        chunk = meter_ids[first : first + _METERS_AT_ONCE]
        for start_s, end_s, found in _in_steps(source, chunk, math.floor(first_s), last_s):
            for origin, rows in found.items():
                _check(target.append(rows, source=origin))
            copied = target.stored_by_source(chunk, start_s, end_s)
            if not all(set(rows).issubset(copied.get(key, ())) for key, rows in found.items()):
                raise StorageError("the copy does not give back the readings that it was given")
            readings += sum(map(len, found.values()))
            if progress:
                share = min((end_s - first_s) / max(last_s - first_s, 1), 1)
                progress(first + share * len(chunk), len(meter_ids))
    for district in source.flow_districts():
        frame = source.flows(district, -math.inf, math.inf)
        samples = [FlowSample(district, *row) for row in frame.itertuples(index=False)]
        _check(target.append(flows=samples))
        if len(frame.merge(target.flows(district, -math.inf, math.inf))) != len(frame):
            raise StorageError("the copy does not give back the flows that it was given")
        flows += len(samples)
    sample_count = sum(_copy_samples(source, target, name) for name in source.samples.sensor_ids())
    if (since_s := source.kept_since_s()) > target.kept_since_s():
        target.keep_since(since_s)
    target.append(changes=extents)
    return RowCounts(readings, flows, sample_count)


def _copy_samples(source: SeriesStore, target: SeriesStore, sensor_id: str) -> int:
    count = 0
    for part in source.samples.by_source(sensor_id, -math.inf, math.inf):
        for origin, (time_s, value) in part.items():
            rows = list(zip(time_s.tolist(), value.tolist(), strict=True))
            _check(target.samples.append([Sample(sensor_id, PRESSURE_M, *r) for r in rows], origin))
            copies = target.samples.by_source(sensor_id, time_s[0], time_s[-1] + 1)
            copied = {row for one in copies for row in zip(*one.get(origin, ()), strict=True)}
            if not copied.issuperset(rows):
                raise StorageError("the copy does not give back the samples that it was given")
            count += len(rows)
    return count


def _in_steps(
    source: SeriesStore, meter_ids: list[str], start_s: float, last_s: float
) -> Iterator[tuple[float, float, dict[int, list[Reading]]]]:
    step_s: float = HOUR_S
    while start_s <= last_s:
        end_s = start_s + step_s
        if found := source.stored_by_source(meter_ids, start_s, end_s):
            yield start_s, end_s, found
        start_s, count = end_s, sum(map(len, found.values()))
        if count > _ROWS_AT_ONCE:
            step_s = max(step_s / 2, HOUR_S)
        elif 2 * count < _ROWS_AT_ONCE:
            step_s = min(step_s * 2, _LONGEST_STEP_S)


def _check(outcome: Appended) -> None:
    if outcome.rejected:
        raise StorageError(f"{outcome.rejected:,} rows were rejected: {outcome.reason}")
