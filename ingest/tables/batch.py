"""What the reader of tables yields."""

from dataclasses import dataclass, field
from enum import StrEnum
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.messages import N_
from core.records import FlowSample, Reading

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Role(StrEnum):
    """What a column was taken for."""

    TIME = "time"
    LABEL = "label"
    METER = "meter"
    UNIT = "unit"
    QUALITY = "quality"
    FLOW = "flow"
    VOLUME = "volume"
    REGISTER = "register"
    PRESSURE = "pressure"
    DETAIL = "detail"
    EXTREME = "extreme"
    TOTAL = "total"
    DUPLICATE = "duplicate"
    OTHER = "other"


ROLE_WORDS = {
    Role.TIME: N_("Time"),
    Role.LABEL: N_("Says what each row is for"),
    Role.METER: N_("Meter id"),
    Role.UNIT: N_("Each row's unit"),
    Role.QUALITY: N_("Marks bad values"),
    Role.FLOW: N_("Flow"),
    Role.VOLUME: N_("Volume of each interval"),
    Role.REGISTER: N_("Register"),
    Role.PRESSURE: N_("Pressure"),
    Role.DETAIL: N_("Detail of a reading"),
    Role.EXTREME: N_("Not used: a minimum or maximum"),
    Role.TOTAL: N_("Not used: the sum of the others"),
    Role.DUPLICATE: N_("Not used: another column measures the same water"),
    Role.OTHER: N_("Not used"),
}


class ColumnUse(NamedTuple):
    """How a column was understood. A column of a long table can have several uses."""

    title: str
    role: Role
    unit: str = ""
    names: str = ""  # of the districts or sensors that it gave


@dataclass(frozen=True)
class FlowSeries:
    """Known flows of one district, in order of time. A very long series takes several batches."""

    district: str
    start_s: Integers
    duration_s: Integers
    flow_m3h: Floats
    # A row of start and end for each span that the table marks as bad, in order of time. The
    # flows of a district whose every value is bad are empty.
    invalid_s: Integers = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))


@dataclass(frozen=True)
class PressureSeries:
    """Known samples of one sensor, in order of time. They too may take several batches."""

    sensor_id: str
    time_s: Integers
    pressure_m: Floats


@dataclass(frozen=True)
class Batch:
    readings: list[Reading] = field(default_factory=list)
    series: FlowSeries | None = None
    notes: list[str] = field(default_factory=list)  # what was assumed or left out
    pressures: PressureSeries | None = None
    columns: list[ColumnUse] = field(default_factory=list)

    @property
    def flows(self) -> list[FlowSample]:
        if (series := self.series) is None:
            return []
        columns = (series.start_s.tolist(), series.duration_s.tolist(), series.flow_m3h.tolist())
        return list(map(FlowSample, repeat(series.district), *columns))
