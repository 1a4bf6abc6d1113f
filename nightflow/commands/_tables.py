"""The options that settle what a table leaves open, shared by `import` and `analyze`."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal

import typer

from core.tabular.times import DateOrder
from ingest.tables.options import TableOptions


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
    sheet: Annotated[str | None, _option("The worksheet to read.", "NAME")] = None,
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
    )


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the flags above in place of the command's `options: TableOptions`."""
    flags = inspect.signature(_table_options).parameters
    own = [one for one in inspect.signature(command).parameters.values() if one.name != "options"]
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *flags.values())]

    @wraps(command)
    def run(**values: Any) -> None:  # noqa: ANN401 - typer has checked them
        options = _table_options(**{name: values.pop(name) for name in flags})
        command(**values, options=options)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run
