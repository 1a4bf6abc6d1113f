"""The options that settle what a table leaves open, shared by `import` and `analyze`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from core.tabular.times import DateOrder
from ingest.tables.options import TableOptions
from nightflow.commands._option_groups import with_options

if TYPE_CHECKING:
    from ingest.tables.batch import ColumnUse

_LISTED = 8  # columns of each role


def _option(text: str, metavar: str | None = None) -> Any:  # noqa: ANN401 - as typer returns it
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Tables", show_default=False)


def _table_options(
    time_column: Annotated[str | None, _option("The column of times.", "NAME")] = None,
    district_column: Annotated[
        str | None, _option("The column of districts, in a long table of flows.", "NAME")
    ] = None,
    meter_column: Annotated[
        str | None, _option("The column of meter ids, in a table of readings.", "NAME")
    ] = None,
    value_column: Annotated[
        list[str] | None, _option("A column of flows or readings; may be repeated.", "NAME")
    ] = None,
    unit: Annotated[
        str | None, _option("The unit where the header has none: L/s, m3/h, m3, L ...", "UNIT")
    ] = None,
    date_order: Annotated[DateOrder | None, _option("The order of day, month and year.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, _option("The decimal mark.")] = None,
    clock: Annotated[
        str | None, _option("The table's clock if it is not local: UTC, +01:00 or a zone.", "ZONE")
    ] = None,
    time_marks: Annotated[
        Literal["start", "end"], _option("Which end of its interval a flow's time marks (start).")
    ] = "start",
    sheet: Annotated[str | None, _option("The worksheet to read, if not all.", "NAME")] = None,
    volumes: Annotated[
        Literal["register", "interval"] | None,
        _option("Whether volumes are a register's or each interval's."),
    ] = None,
) -> TableOptions:
    return TableOptions(
        time_column=time_column,
        district_column=district_column,
        meter_column=meter_column,
        value_columns=tuple(value_column or ()),
        unit=unit,
        date_order=date_order,
        decimal=decimal,
        clock=clock,
        time_marks=time_marks,
        sheet=sheet,
        volumes=volumes,
    )


with_table_options = with_options(_table_options)


def column_lines(columns: Sequence["ColumnUse"]) -> Iterator[str]:
    """How each column was understood. Of many with one role, the first are listed."""
    from ingest.tables.batch import ROLE_WORDS

    totals, listed = Counter(use.role for use in columns), Counter[str]()
    width = min(max((len(use.title) for use in columns), default=0), 40)
    if columns:
        yield "How the columns were read:"
    for use in columns:
        listed[use.role] += 1
        words = ROLE_WORDS[use.role]
        if listed[use.role] <= _LISTED:
            words += f", {use.unit}" * bool(use.unit) + f": {use.names}" * bool(use.names)
            yield f"  {use.title:{width}}  {words}"
        elif listed[use.role] == _LISTED + 1:
            yield f"  {f'and {totals[use.role] - _LISTED:,} more':{width}}  {words}"
