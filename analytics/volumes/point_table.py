"""What the steps of `Accumulator` remember of each supply point."""

from collections.abc import Iterable

from analytics.hours import Floats


class PointTable:
    """Named columns, with a value for each supply point.

    The steps work on whole columns, so each column lies together in memory. In a structured array
    it would not.
    """

    def __init__(self, names: Iterable[str], values: Floats) -> None:
        self.values = values  # indexed by column, and then by point
        self._columns = dict(zip(names, values, strict=True))

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def __getitem__(self, name: str) -> Floats:
        column: Floats = self._columns[name]
        return column

    def __setitem__(self, name: str, values: Floats | float) -> None:
        self._columns[name][:] = values
