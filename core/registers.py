"""Many meters' register readings as arrays, which are quicker to pass on than a data frame."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray


class Registers(NamedTuple):
    """Sorted by meter id and time. All but `meters` have a value for each reading."""

    meters: Sequence[tuple[str, str]]  # ids and makers; some may have no reading
    meter: NDArray[np.int64]  # an index into those
    time_s: NDArray[np.float64]
    volume_m3: NDArray[np.float64]
    resolution_m3: NDArray[np.float64]  # NaN if unknown
    flags: NDArray[np.int64]

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> Self:
        """From the columns meter_id and manufacturer, and those named like the other fields."""
        meter, meters = pd.MultiIndex.from_frame(frame[["meter_id", "manufacturer"]]).factorize()
        return cls(list(meters), meter, *(frame[name].to_numpy() for name in cls._fields[2:]))

    def select(self, chosen: np.ndarray) -> "Registers":
        return Registers(self.meters, *(column[chosen] for column in self[1:]))

    def places(self) -> dict[str, np.ndarray]:
        """For each meter id that has readings, where they are."""
        ids = np.array([meter_id for meter_id, _ in self.meters], dtype=object)[self.meter]
        firsts = np.flatnonzero(np.append(len(ids) > 0, ids[1:] != ids[:-1]))
        return dict(zip(ids[firsts], np.split(np.arange(len(ids)), firsts)[1:], strict=True))
