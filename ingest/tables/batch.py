"""What the reader of tables yields."""

from dataclasses import dataclass, field
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from core.records import FlowSample, Reading

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class FlowSeries:
    """All known flows of one district, in order of time."""

    district: str
    start_s: Integers
    duration_s: Integers
    flow_m3h: Floats
    # A row of start and end for each span that the table marks as bad, in order of time. The
    # flows of a district whose every value is bad are empty.
    invalid_s: Integers = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))


@dataclass(frozen=True)
class PressureSeries:
    """All known samples of one sensor, in order of time."""

    sensor_id: str
    time_s: Integers
    pressure_m: Floats


@dataclass(frozen=True)
class Batch:
    readings: list[Reading] = field(default_factory=list)
    series: FlowSeries | None = None
    notes: list[str] = field(default_factory=list)  # what was assumed or left out
    pressures: PressureSeries | None = None

    @property
    def flows(self) -> list[FlowSample]:
        if (series := self.series) is None:
            return []
        columns = (series.start_s.tolist(), series.duration_s.tolist(), series.flow_m3h.tolist())
        return list(map(FlowSample, repeat(series.district), *columns))
