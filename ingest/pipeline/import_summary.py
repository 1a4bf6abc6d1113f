"""What an import or a replay found."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Self

from ingest.pipeline.distinct import DistinctReadings
from ingest.pipeline.outcomes import DUPLICATE, OK, PRESSURE, STORE_REJECTED
from ingest.pipeline.screening import ScreenedBatch
from ingest.tables.batch import ColumnUse

RECEIVER = "import"  # the receiver name under which all imported files are counted
NAMED_AT_MOST = 5

Progress = Callable[[float, float], None]  # the work done, and the work in all


@dataclass
class ImportSummary:
    readings: int = 0  # whether or not the store had them already
    flows: int = 0
    pressures: int = 0
    duplicates: int = 0
    refused: Counter[str] = field(default_factory=Counter)
    first_s: float | None = None
    last_s: float | None = None
    notes: list[str] = field(default_factory=list)
    columns: list[ColumnUse] = field(default_factory=list)  # of a table
    import_id: int | None = None  # None if nothing was stored
    _distinct: DistinctReadings = field(default_factory=DistinctReadings, repr=False, compare=False)

    @property
    def rows(self) -> int:
        return self.readings + self.flows + self.pressures

    def add(self, screened: ScreenedBatch) -> None:
        for (_, outcome), count in screened.outcomes.items():
            if outcome == OK:
                self.readings += count
            elif outcome == DUPLICATE:
                self.duplicates += count
            elif outcome != PRESSURE:
                self.refused[outcome] += count
                self.readings -= count if outcome == STORE_REJECTED else 0
        self.pressures += len(screened.samples)
        self.cover(sample.time_s for sample in screened.samples)
        self._distinct.add(screened.readings)
        self.cover(time_s for span in screened.spans.values() for time_s in span)

    def counted_once(self) -> Self:
        """Call it at the end. Copies that lay far apart in the file are only known then."""
        missed = max(self.readings - self._distinct.count(), 0)
        self.readings, self.duplicates = self.readings - missed, self.duplicates + missed
        return self

    def cover(self, times_s: Iterable[float]) -> None:
        known = [*times_s, *(end for end in (self.first_s, self.last_s) if end is not None)]
        self.first_s, self.last_s = min(known, default=None), max(known, default=None)
