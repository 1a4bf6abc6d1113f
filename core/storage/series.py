"""The series store holds readings and imported flows. This is the base for SQLite and InfluxDB."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from core.records import Change, FlowSample, Reading
from core.registers import Registers
from core.storage.duplicates import COPY_WINDOW_MS, one_row_per_telegram, standing_rows
from core.storage.flow_spans import LONGEST_FLOW_S, cut

if TYPE_CHECKING:
    from core.storage.samples import SampleStore

REGISTER_COLUMNS = ("meter_id", "manufacturer", "time_s", "volume_m3", "resolution_m3", "flags")
FLOW_TYPES = {"start_s": "int64", "duration_s": "int64", "flow_m3h": "float64"}

# Stands for "all data" among the districts' extents. No district has an empty name.
EVERYTHING = ""
SAMPLES = "*samples*"  # stands for all sensors' samples, among the extents and the changes

_VALUE_TYPES = {
    "fingerprint": "int64",
    "volume_m3": "float64",
    "resolution_m3": "float64",
    "flags": "int64",
    "flow_m3h": "float64",
    "reverse_m3": "float64",
    "temperature_c": "float64",
}
_REGISTER_VALUES = ("fingerprint", "volume_m3", "resolution_m3", "flags")

# InfluxDB counts nanoseconds in 64 bits, which reach from 1677 to 2262.
_TIME_LIMIT_S = 9e9

Span = tuple[float, float]
# A meter's id, its maker, and the source of the rows: that of a log of imports, or else 0.
MeterKey = tuple[str, str, int]


class Appended(NamedTuple):
    rejected: int = 0  # rows that the store will never take as they are
    reason: str = ""


class SeriesStore(ABC):
    """Storing the same data twice changes nothing. Threads may share one store.

    A period includes its start and excludes its end, and either may be infinite. A store that is
    down raises StorageError.
    """

    samples: "SampleStore"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def append(
        self,
        readings: Sequence[Reading] = (),
        flows: Sequence[FlowSample] = (),
        changes: Sequence[Change] = (),
        source: int = 0,
    ) -> Appended:
        """Store durably. A change becomes visible no earlier than the data that it marks.

        A table's row replaces an earlier one for the same time, so corrected files can be imported.
        Readings of different sources are stored apart; for one time, the highest source is read.
        """
        times = [reading.time_s for reading in readings]
        times += [flow.start_s + end for flow in flows for end in (0, flow.duration_s)]
        whole = [Change(EVERYTHING, min(times), max(times))] if times else []
        marks = merge_changes([*changes, *whole])
        return self._append(readings, flows, marks, source) if marks else Appended()

    def replace_flows(self, flows: Sequence[FlowSample]) -> Appended:
        """Store one district's flows, given in order of time, in place of all that they cover.

        A flow of NaN leaves its time unknown.
        """
        district, new = flows[0].district, np.array([flow[1:] for flow in flows], dtype=float)
        first_s, end_s = float(new[0, 0]), float((new[:, 0] + new[:, 1]).max())
        old = self.flows(district, first_s - LONGEST_FLOW_S, end_s).to_numpy(float)
        pieces, removals = cut(old, new)
        rests = [FlowSample(district, *piece) for piece in pieces]
        first_s = float(old[old[:, 0] + old[:, 1] > first_s, 0].min(initial=first_s))
        changes = [Change(district, first_s, end_s)]
        if removals:
            self.append(flows=rests)  # first, so that an interruption loses none
            for span in removals:
                self.remove_flows(district, *span)
            self.append(changes=changes)
        known = rests + [flow for flow in flows if not math.isnan(flow.flow_m3h)]
        return self.append(flows=known, changes=changes) if known else Appended()

    def remove_flows(self, district: str, start_s: float, end_s: float) -> None:
        """Remove the flows that start in the period. Nothing is marked as changed."""
        self._remove_flows(district, milliseconds(start_s), milliseconds(end_s))

    def remove_readings(
        self, source: int, meter_ids: Collection[str], start_s: float, end_s: float
    ) -> None:
        """Remove readings that were imported. Nothing is marked as changed."""
        if not source:
            raise ValueError("only imported readings can be removed")
        span_ms = milliseconds(start_s), milliseconds(end_s)
        self._remove_readings(source, sorted(meter_ids), *span_ms)

    def check_can_remove(self) -> None:
        """Raise StorageError if this store refuses to remove data."""
        self.remove_flows(EVERYTHING, 0, 1)

    def remove_results(self, districts: Collection[str]) -> None:  # noqa: B027 - as for `claim`
        """Remove the copies of these districts' results, if this store is given such copies."""

    def registers(self, meter_ids: Collection[str], start_s: float, end_s: float) -> pd.DataFrame:
        """REGISTER_COLUMNS, sorted by meter id and time: all that the analytics need."""
        found = self._telegrams(meter_ids, start_s, end_s, _REGISTER_VALUES)
        return _frame(*found)[list(REGISTER_COLUMNS)]

    def register_arrays(
        self, meter_ids: Collection[str], start_s: float, end_s: float
    ) -> Registers:
        """As `registers`, without the cost of a data frame."""
        meters, columns = self._telegrams(meter_ids, start_s, end_s, _REGISTER_VALUES)
        return Registers(meters, *(columns[name] for name in Registers._fields[1:]))

    def readings(self, meter_ids: Collection[str], start_s: float, end_s: float) -> pd.DataFrame:
        """Every field of Reading, sorted by meter id and time, with one row per telegram."""
        found = self._telegrams(meter_ids, start_s, end_s, tuple(_VALUE_TYPES))
        return _frame(*found)[list(Reading._fields)]

    def stored(self, meter_ids: Collection[str], start_s: float, end_s: float) -> list[Reading]:
        """Return the rows as stored, unsorted and with duplicates, for copying to another store."""
        by_source = self.stored_by_source(meter_ids, start_s, end_s)
        return [row for rows in by_source.values() for row in rows]

    def stored_by_source(
        self, meter_ids: Collection[str], start_s: float, end_s: float
    ) -> dict[int, list[Reading]]:
        values = Reading._fields[3:]
        meters, table = self._readings(
            sorted(meter_ids), milliseconds(start_s), milliseconds(end_s), values
        )
        rows = pd.DataFrame(table, columns=["meter", "time_ms", *values], copy=False)
        rows = rows.astype({"meter": "int64"} | _VALUE_TYPES)
        cells = rows.astype(object).where(rows.notna(), None).to_numpy().tolist()
        found: dict[int, list[Reading]] = {}
        for meter, time_ms, *rest in cells:
            meter_id, maker, source = meters[meter]
            row = Reading._make((meter_id, maker, time_ms / 1000, *rest))
            found.setdefault(source, []).append(row)
        return found

    def flows(self, district: str, start_s: float, end_s: float) -> pd.DataFrame:
        """The columns start_s, duration_s and flow_m3h, sorted by time."""
        rows = self._flows(district, milliseconds(start_s), milliseconds(end_s))
        return pd.DataFrame(rows, columns=list(FLOW_TYPES)).astype(FLOW_TYPES)

    def extents(self) -> dict[str, Span]:
        """For each district that was ever marked, the times of its first and last data."""
        return {change.district: change[1:] for change in self._visible(self._extents())}

    def span(self) -> Span | None:
        """The first and last time of all data, of meters in no district too. Samples aside."""
        return self.marked_span(EVERYTHING)

    def whole_span(self) -> Span | None:
        """As `span`, with the samples."""
        ends = [*(self.span() or ()), *(self.samples.span() or ())]
        return (min(ends), max(ends)) if ends else None

    def marked_span(self, name: str) -> Span | None:
        found = self._extents(name)
        return (max(found[0].first_s, self.kept_since_s()), found[0].last_s) if found else None

    def changes(self, cursor: str | None) -> tuple[list[Change], str]:
        """One change per district marked since the cursor, and the next cursor.

        None, or the cursor of another store, gives every district's extent. Repeats are possible.
        """
        changes, next_cursor = self._changes(cursor)
        return self._visible(self._extents() if changes is None else changes), next_cursor

    def samples_changed_s(self, cursor: str | None) -> tuple[float, str]:
        """The earliest time whose samples changed since the cursor, or infinity. And the next."""
        changes, next_cursor = self._changes(cursor)
        if changes is None:
            return -math.inf, next_cursor
        times_s = [change.first_s for change in changes if change.district == SAMPLES]
        return min(times_s, default=math.inf), next_cursor

    def claim(self, owner: str) -> str | None:
        """Take or renew the main process's lease, or return the other machine that holds it.

        Renew it every minute. Only a store that several machines can reach needs a lease.
        """
        return None

    def release(self, owner: str) -> None:  # noqa: B027 - as for `claim`
        """Release the lease at once, without waiting for it to expire."""

    @abstractmethod
    def fit_span(self) -> None:
        """Narrow `span` to the data that is left after a removal."""

    @abstractmethod
    def meter_ids(self) -> list[str]:
        """Every meter that has had a reading, sorted."""

    @abstractmethod
    def flow_districts(self) -> list[str]:
        """Every district that has had flows, sorted."""

    @abstractmethod
    def kept_since_s(self) -> float:
        """Data before this time was removed, so its results cannot be computed again.

        Extents and changes never reach before it. Minus infinity if nothing was removed.
        """

    @abstractmethod
    def keep_since(self, time_s: float) -> None:
        """Move `kept_since_s` forward, without removing anything yet."""

    def remove_before(self, time_s: float) -> None:
        """Remove older readings, flows and samples for good."""
        if time_s > self.kept_since_s():
            self.keep_since(time_s)
        self._remove_before(milliseconds(time_s))
        self.samples.remove_before(milliseconds(time_s))

    @abstractmethod
    def post(self, notes: Sequence[str]) -> None:
        """Leave texts of up to 48 kB each for the main process."""

    @abstractmethod
    def notes(self, cursor: str | None) -> tuple[list[str], str]:
        """The next few notes after the cursor, and the next cursor. Repeats are possible."""

    @abstractmethod
    def tidy(self) -> None:
        """Drop old bookkeeping, such as notes."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _append(
        self,
        readings: Sequence[Reading],
        flows: Sequence[FlowSample],
        marks: Sequence[Change],
        source: int,
    ) -> Appended: ...

    @abstractmethod
    def _readings(
        self, meter_ids: Sequence[str], start_ms: int, end_ms: int, values: Sequence[str]
    ) -> tuple[list[MeterKey], np.ndarray]:
        """The sorted keys of the meters, and their rows in any order.

        The columns are `meter` (an index into the keys), `time_ms` and the values.
        """

    @abstractmethod
    def _flows(self, district: str, start_ms: int, end_ms: int) -> list[tuple[int, int, float]]: ...

    @abstractmethod
    def _remove_flows(self, district: str, start_ms: int, end_ms: int) -> None: ...

    @abstractmethod
    def _remove_readings(
        self, source: int, meter_ids: Sequence[str], start_ms: int, end_ms: int
    ) -> None: ...

    @abstractmethod
    def _remove_before(self, time_ms: int) -> None: ...

    @abstractmethod
    def _extents(self, district: str | None = None) -> list[Change]: ...

    @abstractmethod
    def _changes(self, cursor: str | None) -> tuple[list[Change] | None, str]:
        """Return None in place of the changes if the cursor is not from this store."""

    def _telegrams(
        self, meter_ids: Collection[str], start_s: float, end_s: float, values: Sequence[str]
    ) -> tuple[list[tuple[str, str]], dict[str, np.ndarray]]:
        """The ids and makers; and the columns `meter` (an index), `time_s` and the values."""
        start_ms = milliseconds(start_s)
        # Whether a row is a copy depends on the rows just before it.
        keys, rows = self._readings(
            sorted(set(meter_ids)), start_ms - 2 * COPY_WINDOW_MS, milliseconds(end_s), values
        )
        meters, rows = _merge_sources(keys, rows, 2 + values.index("fingerprint"))
        meter, time_ms = rows.T[:2].astype("int64")
        columns = {
            name: rows[:, at].astype(_VALUE_TYPES[name]) for at, name in enumerate(values, 2)
        }
        numbers: dict[str, int] = {}
        ids = np.array([numbers.setdefault(name, len(numbers)) for name, _ in meters], dtype=int)
        id_number = ids[meter]
        kept = one_row_per_telegram(
            id_number, meter, time_ms, columns["fingerprint"], columns["volume_m3"]
        )
        kept = kept[
            standing_rows(
                id_number[kept],
                meter[kept],
                np.array([not maker for _, maker in meters], dtype=bool),
                time_ms[kept],
                columns["fingerprint"][kept],
            )
        ]
        kept = kept[time_ms[kept] >= start_ms]
        columns = {name: column[kept] for name, column in columns.items()}
        return meters, {"meter": meter[kept], "time_s": time_ms[kept] / 1000, **columns}

    def _visible(self, changes: Iterable[Change]) -> list[Change]:
        since_s = self.kept_since_s()
        return [
            Change(district, max(first_s, since_s), last_s)
            for district, first_s, last_s in sorted(changes)
            if district not in (EVERYTHING, SAMPLES) and last_s >= since_s
        ]


def _frame(meters: list[tuple[str, str]], columns: dict[str, np.ndarray]) -> pd.DataFrame:
    meter = columns.pop("meter")
    names = {
        name: pd.array([pair[at] for pair in meters], dtype="str").take(meter)
        for at, name in enumerate(("meter_id", "manufacturer"))
    }
    return pd.DataFrame({**names, **columns})


def _merge_sources(
    keys: list[MeterKey], rows: np.ndarray, fingerprint_at: int
) -> tuple[list[tuple[str, str]], np.ndarray]:
    """Number the rows by meter alone. Of a row that several sources have, keep the highest's."""
    numbers: dict[tuple[str, str], int] = {}
    merged = np.array([numbers.setdefault(key[:2], len(numbers)) for key in keys], dtype=int)
    if len(numbers) < len(keys):
        key = rows[:, 0].astype("int64")
        rows[:, 0] = merged[key]
        identity = rows.T[[fingerprint_at, 1, 0]]
        order = np.lexsort((-key, *identity))
        rows = rows[order[np.diff(identity[:, order], prepend=-1).any(axis=0)]]
    return list(numbers), rows


def merge_changes(changes: Iterable[Change]) -> list[Change]:
    """One change per district, with times to the millisecond like the data's."""
    spans: dict[str, Span] = {}
    for district, first_s, last_s in changes:
        known = spans.get(district, (math.inf, -math.inf))
        spans[district] = min(known[0], first_s), max(known[1], last_s)
    return [
        Change(district, round(first_s * 1000) / 1000, round(last_s * 1000) / 1000)
        for district, (first_s, last_s) in spans.items()
    ]


def milliseconds(time_s: float) -> int:
    return round(min(max(time_s, -_TIME_LIMIT_S), _TIME_LIMIT_S) * 1000)
