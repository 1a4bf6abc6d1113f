"""What a user can say about a table that the table does not say itself."""

from dataclasses import dataclass
from typing import Literal

from core.tabular.times import DateOrder


@dataclass(frozen=True)
class TableOptions:
    time_column: str | None = None
    district_column: str | None = None
    meter_column: str | None = None
    value_columns: tuple[str, ...] = ()
    unit: str | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    clock: str | None = None  # the zone or UTC offset of times that state none
    time_marks: Literal["start", "end"] = "start"  # of the interval that a flow covers
    sheet: str | None = None
    volumes: Literal["register", "interval"] | None = None  # what a column of volumes holds
    file_name: str | None = None  # as the user knows it; it names a district that nothing else does
    sensors: tuple[str, ...] = ()  # whose columns hold pressures, even in plain metres
