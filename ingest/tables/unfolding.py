"""From a table of any shape to one long form: series, each with its times and values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.errors import InputError
from core.localtime import DAY_S, HOUR_S
from core.tabular.cells import is_blank, tidy
from ingest.tables.batch import Floats, Integers, Role
from ingest.tables.chunks import Chunk, ChunkReader
from ingest.tables.clock import TableClock
from ingest.tables.labels import Kind, Label
from ingest.tables.layout import Layout, Value
from ingest.tables.quantities import Quantity, name_and_unit, quantity
from ingest.tables.spill import Records, Spill
from ingest.tables.vocabulary import Word, place_words, says

MAX_VALUES = 200_000_000
MAX_SERIES = 20_000

RECORD = np.dtype(
    [
        ("time_s", "i8"),
        ("value", "f8"),
        ("row", "i4"),
        ("repeat_s", "i4"),
        ("hour", "i1"),
        ("fault", "i1"),
    ]
)
_PROFILED = 50_000  # values; enough to tell what a series is
_NIGHT_H, _DAY_H = (1, 4), (7, 21)


@dataclass(frozen=True)
class Profile:
    """What the first known values of a series show."""

    count: int
    mean: float
    step_s: float
    rises: int
    falls: int
    change_share: float  # of the usual value, from one to the next
    growth_per_h: float
    counts_rows: bool  # 1, 2, 3 and so on
    is_mostly_zero: bool  # as rain is
    night_share: float  # the mean at night over that by day; NaN without a day of values

    @property
    def only_rises(self) -> bool:
        """As a register does. One that is large beside its steps may slip back now and then."""
        most = 4 if self.change_share < 0.02 and self.rises >= 24 else 20
        return self.rises > max(most * self.falls, 1)


@dataclass(eq=False)
class Series:
    """The values of one column in the rows with one set of labels."""

    key: int
    layout: Layout
    value: Value
    first_row: int
    places: dict[Label, str]  # its labels that say where
    name: str  # its column's and channel's, which may say where too
    unit: str
    quantity: Quantity
    spill: Spill
    first_s: float = np.inf
    last_s: float = -np.inf
    role: Role = Role.OTHER  # what it is used as
    factor: float = 1.0
    subject: str = ""  # the district or sensor

    @property
    def text(self) -> str:
        return " ".join(filter(None, [*self.places.values(), self.name]))

    @property
    def place(self) -> tuple[str, ...]:
        return self.layout.table.sheet, *(text.casefold() for text in self.places.values())

    def overlaps(self, other: "Series") -> bool:
        shared_s = min(self.last_s, other.last_s) - max(self.first_s, other.first_s)
        return shared_s >= min(self.last_s - self.first_s, other.last_s - other.first_s) / 2

    @cached_property
    def profile(self) -> Profile:
        return _profile(self.first_records(_PROFILED))

    def first_records(self, most: int) -> Records:
        """About so many of the file's first known values, in the order of their times."""
        parts, count = [np.empty(0, RECORD)], 0
        for piece in self.spill.pieces(self.key):
            parts.append(piece[~np.isnan(piece["value"])][:most])
            if (count := count + len(parts[-1])) >= most:
                break
        records = np.concatenate(parts)
        return records[np.argsort(records["time_s"], kind="stable")]


def _profile(records: Records) -> Profile:
    values, times_s, hours = records["value"], records["time_s"], records["hour"]
    steps, gaps_s = np.diff(values), np.diff(times_s)
    night, day = (values[(hours >= first) & (hours <= last)] for first, last in (_NIGHT_H, _DAY_H))
    span_s = float(gaps_s.sum())
    has_day = span_s >= 0.9 * DAY_S and night.size and day.size and day.mean() > 0
    return Profile(
        count=len(values),
        mean=float(values.mean()) if values.size else np.nan,
        step_s=_median(gaps_s[gaps_s > 0]),
        rises=int((steps > 0).sum()),
        falls=int((steps < 0).sum()),
        change_share=_median(np.abs(steps)) / (_median(np.abs(values)) or np.nan),
        growth_per_h=float(steps.sum()) * HOUR_S / span_s if span_s else np.nan,
        counts_rows=len(steps) > 2
        and bool((np.abs(steps) == 1).all() and abs(steps.sum()) == len(steps)),
        is_mostly_zero=2 * int(np.count_nonzero(values)) < len(values),
        night_share=float(night.mean() / day.mean()) if has_day else np.nan,
    )


def _median(values: Floats | Integers) -> float:
    return float(np.median(values)) if values.size else np.nan


class Unfolded:
    """The series of a file. Their values wait on disk."""

    def __init__(self) -> None:
        self.series: list[Series] = []
        self._spill = Spill()
        self._count = 0

    def read(self, chunks: ChunkReader, clock: TableClock, tick: Callable[[], None]) -> None:
        known: dict[tuple[object, ...], Series] = {}
        first = len(self.series)
        for chunk in chunks:
            self._count += chunk.values.size
            if self._count > MAX_VALUES:
                name = chunks.layout.table.name
                raise InputError(f"{name}: over {MAX_VALUES:,} values; split the file")
            instants = clock.instants(chunk)
            exists = ~np.isnan(instants.time_s)
            records = np.empty(chunk.values.shape, RECORD)
            records["time_s"] = np.round(np.nan_to_num(instants.time_s))
            records["repeat_s"], records["row"] = instants.repeat_s, chunk.rows
            records["hour"] = chunk.wall_s % DAY_S // HOUR_S
            records["value"], records["fault"] = chunk.values, chunk.faults
            keys = np.array(list(self._keys(chunks.layout, chunk, known)))
            self._spill.add(keys[:, exists].ravel(), records[:, exists].ravel())
            tick()
        self._spill.flush()
        for series in self.series[first:]:
            for piece in self._spill.pieces(series.key):
                times_s = piece["time_s"][~np.isnan(piece["value"]) | (piece["fault"] > 0)]
                if times_s.size:
                    series.first_s = min(series.first_s, int(times_s.min()))
                    series.last_s = max(series.last_s, int(times_s.max()))

    def _keys(
        self, layout: Layout, chunk: Chunk, known: dict[tuple[object, ...], Series]
    ) -> Iterator[Integers]:
        """For each of the block's values, the series of each row."""
        labels = chunk.block.labels
        grouped: dict[int | None, tuple[list[tuple[str, ...]], Integers, Integers]] = {}
        for value in chunk.block.values:
            if (unit := value.unit_column) not in grouped:
                columns = [label.column for label in labels] + ([] if unit is None else [unit])
                grouped[unit] = _grouped([chunk.cells[at] for at in columns], len(chunk.rows))
            groups, firsts, group_of = grouped[unit]
            owner = value.column.index if value.name else value.title
            keys = []
            for cells, first in zip(groups, firsts.tolist(), strict=True):
                if (series := known.get((owner, cells))) is None:
                    texts = tuple(" ".join(tidy(cell).split()) for cell in cells)
                    alike = (owner, tuple(text.casefold() for text in texts), None)
                    if alike not in known:
                        known[alike] = self._new(
                            layout, value, labels, texts, int(chunk.rows[first])
                        )
                    series = known[owner, cells] = known[alike]
                keys.append(series.key)
            yield np.array(keys)[group_of]

    def _new(
        self,
        layout: Layout,
        value: Value,
        labels: tuple[Label, ...],
        texts: tuple[str, ...],
        row: int,
    ) -> Series:
        if len(self.series) >= MAX_SERIES:
            cause = f"over {MAX_SERIES:,} series; if they are meters, give --meter-column"
            raise InputError(layout.table.at(row, cause))
        unit = value.column.unit
        if value.unit_column is not None and not is_blank(texts[-1]):
            unit = texts[-1].strip("()[]")
        places, channels = {}, []
        for label, text in zip(labels, texts, strict=False):
            name, its_unit = name_and_unit(text)
            is_measure = not place_words(name) and quantity(name, its_unit).role is not None
            if label.kind is not Kind.DISTRICT and name != text and not unit:
                text, unit = name, its_unit
            if label.kind is Kind.CHANNEL or (label.kind is not Kind.DISTRICT and is_measure):
                channels.append(text)
            else:
                places[label] = text
        is_bare = not place_words(value.name) and not says(value.name, Word.MEAN, Word.EXTREME)
        is_bare &= value.column.quantity.role is None
        name = " ".join(channels if channels and is_bare else [value.name, *channels]).strip()
        found = quantity(name, unit)
        if found.role is None or (found.role is Role.OTHER and not place_words(name)):
            # A tag such as NORTH.PRESSURE says both where and what.
            tags = [text for label, text in places.items() if label.kind is not Kind.DISTRICT]
            found = quantity(" ".join([*tags, name]), unit)
        series = Series(
            len(self.series), layout, value, row, places, name, unit, found, self._spill
        )
        self.series.append(series)
        return series


def _grouped(
    columns: list[list[str]], count: int
) -> tuple[list[tuple[str, ...]], Integers, Integers]:
    """The distinct rows of the columns, where each first stands, and which each row is."""
    if not columns:
        return [()], np.zeros(1, np.int64), np.zeros(count, np.int64)
    rows = list(zip(*columns, strict=True))
    numbers = {row: number for number, row in enumerate(dict.fromkeys(rows))}
    group_of = np.array(list(map(numbers.__getitem__, rows)))
    return list(numbers), np.unique(group_of, return_index=True)[1], group_of
