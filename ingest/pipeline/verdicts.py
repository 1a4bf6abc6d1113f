"""What became of a number of receptions."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from core.meters.meter_list import Meter
from core.records import Change, Reading
from core.storage.database import Database
from core.storage.series import Span
from ingest.pipeline import ledger


@dataclass
class Verdicts:
    readings: list[Reading] = field(default_factory=list)
    spans: dict[tuple[str, ...], Span] = field(default_factory=dict)  # by the districts they enter
    # Receptions by receiver and outcome.
    outcomes: dict[tuple[str, str], int] = field(default_factory=lambda: defaultdict(int))
    meters: list[tuple[object, ...]] = field(default_factory=list)  # ledger.METER_COLUMNS
    counters: dict[tuple[str, str], ledger.HighestCounter] = field(default_factory=dict)

    def extend(self, districts: tuple[str, ...], first_s: float, last_s: float) -> None:
        known = self.spans.get(districts, (math.inf, -math.inf))
        self.spans[districts] = min(known[0], first_s), max(known[1], last_s)

    def changes(self) -> list[Change]:
        return [Change(name, *span) for names, span in self.spans.items() for name in names]

    def record(self, state: Database) -> None:
        """All but the counts: doing this twice does no harm."""
        with state.transaction():
            ledger.record_meters(state, self.meters)
            ledger.record_counters(state, self.counters)


def districts_of(rows: Iterable[Meter]) -> tuple[str, ...]:
    """Whatever the rows' dates: a reading just outside a stay closes its first or last hour."""
    return tuple(sorted({district for row in rows for district in row.districts}))
