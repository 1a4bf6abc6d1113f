"""`read_flows`, and the reading of a table that `analyze` shares with it."""

import logging
from collections.abc import Callable, Iterable, Sequence
from datetime import tzinfo
from itertools import groupby
from pathlib import Path
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from core.errors import InputError
from core.tabular.cells import shown
from core.tabular.times import DateOrder
from ingest.tables.averaging import joined
from ingest.tables.batch import ColumnUse, FlowSeries, PressureSeries
from ingest.tables.options import TableOptions
from ingest.tables.reader import read_table
from ingest.tables.shared_times import on_shared_times
from ingest.tables.spill import OnDisk
from nightflow._api.arguments import checked, named_zone
from nightflow._api.frames import local_times

_log = logging.getLogger("nightflow")


@checked
def read_flows(
    path: str | Path,
    timezone: str | tzinfo,
    *,
    unit: str | None = None,
    time_column: str | None = None,
    district_column: str | None = None,
    value_columns: list[str] | tuple[str, ...] = (),
    date_order: DateOrder | None = None,
    decimal: Literal["point", "comma"] | None = None,
    clock: str | None = None,
    time_marks: Literal["start", "end"] = "start",
    sheet: str | None = None,
    volumes: Literal["register", "interval"] | None = None,
    pressures: bool = False,
) -> pd.DataFrame:
    """Read a table of district flows, as `nightflow analyze` does.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV or xlsx file, in any of the shapes of docs/files.md.
    timezone : str
        The districts' time zone, such as "Europe/Rome".
    unit, time_column, district_column, value_columns, date_order, decimal, clock, time_marks, sheet
        Optional. They settle what the table leaves open, like the options of the same names.
    volumes : "register" or "interval", optional
        What a column of volumes holds, if its values do not show it.
    pressures : bool
        Return the table's pressures in m instead, a column for each sensor.

    Returns
    -------
    DataFrame
        Mean flows in m³/h, a column for each district, at the table's own time step. The index
        holds the start of each interval, in `timezone`. An unknown flow is NaN.
        `attrs["notes"]` lists what was assumed or left out; each note is also logged as a warning.

    Raises
    ------
    InputError
        If the file cannot be read without a guess. The message names the row and the cause.

    Notes
    -----
    Source: docs/files.md gives the rules for units, times and clock changes.
    """
    zone = named_zone(timezone)
    options = TableOptions(
        unit=unit,
        time_column=time_column,
        district_column=district_column,
        value_columns=tuple(value_columns),
        date_order=date_order,
        decimal=decimal,
        clock=clock,
        time_marks=time_marks,
        sheet=sheet,
        volumes=volumes,
    )
    table = read_districts(Path(path), zone, options)
    for note in table.notes:
        _log.warning("%s", note)
    if pressures:
        frame = table.pressures_m(table.sensors)
    else:
        times_s, flows_m3h = on_shared_times(table.districts)
        frame = pd.DataFrame(flows_m3h, times_s)
    frame.index = local_times(frame.index, zone).rename("time")
    frame.attrs["notes"] = table.notes
    return frame


class TableFlows(NamedTuple):
    districts: Sequence[FlowSeries]  # each is read from disk when it is used
    names: list[str]  # of those districts, in no order
    notes: list[str]
    columns: list[ColumnUse]
    without_values: list[str]  # districts whose every value is marked as bad
    sensors: dict[str, list[int]]  # the places of each one's parts in `samples`
    samples: OnDisk[PressureSeries]

    def pressures_m(self, sensors: Iterable[str]) -> pd.DataFrame:
        """By Unix time, with a column for each of these sensors."""
        parts = {name: [self.samples[place] for place in self.sensors[name]] for name in sensors}
        columns = {
            name: pd.concat([pd.Series(one.pressure_m, one.time_s) for one in own])
            for name, own in parts.items()
        }
        # A sensor's columns on several sheets may overlap.
        return pd.DataFrame({name: one.groupby(level=0).last() for name, one in columns.items()})


def read_districts(
    path: Path,
    zone: ZoneInfo,
    options: TableOptions,
    progress: Callable[[float], None] | None = None,
    *,
    by_name: bool = False,
    most_flows: int | None = None,
) -> TableFlows:
    """A district with over `most_flows` flows is averaged over longer steps."""
    districts: OnDisk[FlowSeries] = OnDisk()
    names: list[str] = []
    table = TableFlows(districts, names, [], [], [], {}, OnDisk())
    batches = read_table(path, zone, options, progress)
    for name, own in groupby(batches, lambda batch: batch.series and batch.series.district):
        parts: OnDisk[FlowSeries] = OnDisk()
        for batch in own:
            if batch.readings:
                raise InputError(
                    f"{path}: this table holds meters' registers, and flows are needed here. List"
                    " the meters in a site (`nightflow init`), then `import` (with --meter-column"
                    " if it asks) and `compute`. If each meter is a district's only inlet, name"
                    " their column with --district-column."
                )
            if batch.series is not None and len(batch.series.start_s):
                parts.append(batch.series)
            if batch.pressures:
                table.sensors.setdefault(batch.pressures.sensor_id, []).append(len(table.samples))
                table.samples.append(batch.pressures)
            table.notes.extend(batch.notes)
            table.columns.extend(batch.columns)
        if name and not parts:
            table.without_values.append(name)
        elif name:
            series, step_s = joined(parts, most_flows)
            districts.append(series)
            names.append(name)
            if step_s:
                note = f"the flows of {shown(name)} were averaged over {step_s // 60} minutes"
                table.notes.append(f"{path}: {note}")
    if not districts:
        raise InputError(f"{path}: there is no flow in this table")
    if by_name:
        districts.sort_by(names)
    return table
