"""`nightflow analyze`."""

import sys
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from core.errors import InputError
from core.tabular.cells import shown
from core.tabular.units import FlowUnit, as_flow_unit, named_flow_unit, parse_unit
from ingest.tables.options import TableOptions
from nightflow.commands._progress import progress_bar
from nightflow.commands._tables import column_lines, with_table_options

if TYPE_CHECKING:
    from api.reports.analysis.report import Report
    from ingest.tables.batch import ColumnUse
    from nightflow._api.flows import TableFlows

_MOST_FLOWS = 600_000  # of one district; a year of minutes, and within 500 MiB
_LISTED = 10


@with_table_options
def run(
    file: Annotated[Path, typer.Argument(help="A table of district flows: CSV, TSV or xlsx.")],
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="The districts' time zone, such as Europe/Rome.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    flow_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT", help="Of the report's flows: m3/h, L/s or gpm. Else the file's own."
        ),
    ] = None,
    sensor: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SENSOR=DISTRICT",
            help="The district of a pressure column, if its name does not tell. Repeatable.",
        ),
    ] = None,
    *,
    options: TableOptions,
) -> None:
    """Find night flows and leaks in a table of district flows, with no set-up."""
    from nightflow._api.arguments import named_zone
    from nightflow._api.flows import read_districts
    from nightflow.commands._sensor_districts import sensor_districts

    zone = named_zone(timezone)
    try:
        wanted = None if flow_unit is None else named_flow_unit(flow_unit)
    except ValueError as error:
        raise InputError(f"--flow-unit: {error}") from None
    with progress_bar("Reading") as progress:
        table = read_districts(
            file,
            zone,
            options,
            lambda share: progress(share, 1),
            by_name=True,
            most_flows=_MOST_FLOWS,
        )
    district_of = sensor_districts(table.sensors, table.names, sensor or ())
    table.notes.extend(f"{file}: {note}" for note in _sensor_notes(table.sensors, district_of))
    out.mkdir(parents=True, exist_ok=True)
    report = _write_tables(table, district_of, zone, wanted or _own_unit(table.columns), out)
    report.unwatched |= dict.fromkeys(table.without_values, "Every value is marked as bad.")
    report.columns = table.columns
    for district, reason in report.unwatched.items():
        print(f"Not watched for leaks: {district}. {reason}", flush=True)
    notes = table.notes
    for line in (*column_lines(table.columns), *notes):
        print(line, file=sys.stderr)
    if not report.districts:
        raise InputError(f"{file}: the flows do not cover one whole hour")
    report.write(file.name, [note.removeprefix(f"{file}: ") for note in notes], out / "report.html")
    leaks = [leak for district in report.districts for leak in district.leaks]
    running = sum(len(district.active) for district in report.districts)
    count = len(table.districts) + len(table.without_values)
    unwatched = f" Not watched: {len(report.unwatched)} of {count}." if report.unwatched else ""
    print(
        f"Leak alarms: {len(leaks)}, of which {running} open at the end.{unwatched}"
        f" See {out / 'report.html'}"
    )


def _sensor_notes(sensors: Collection[str], district_of: Mapping[str, str]) -> Iterator[str]:
    def listed(texts: list[str]) -> str:
        return ", ".join(texts[:_LISTED]) + ", ..." * (len(texts) > _LISTED)

    if used := [f"{shown(name)} in {shown(district)}" for name, district in district_of.items()]:
        yield f"a change of flow is no leak or repair if these pressures explain it: {listed(used)}"
    if unused := [shown(name) for name in sensors if name not in district_of]:
        yield f"pressures not used, without --sensor SENSOR=DISTRICT: {listed(unused)}"


def _own_unit(columns: Sequence["ColumnUse"]) -> FlowUnit:
    """The unit of the file's flows, if they share one in which flows can be shown."""
    from ingest.tables.batch import Role

    units = {as_flow_unit(parse_unit(use.unit)) for use in columns if use.role is Role.FLOW}
    return (units.pop() if len(units) == 1 else None) or "m³/h"


def _write_tables(
    table: "TableFlows", district_of: Mapping[str, str], zone: ZoneInfo, unit: FlowUnit, out: Path
) -> "Report":
    """Each district's rows are written as soon as it is analysed, so that memory stays small."""
    from analytics.night_flow import nights_frame
    from api import exports
    from api.reports.analysis.report import Report
    from core.alarms import Kind
    from core.i18n import Translator
    from core.tabular.write import write_csv, write_rows
    from nightflow._api.districts import analyse_districts

    create = partial(Path.open, mode="w", encoding="utf-8", newline="")
    report, alarms = Report(zone, unit), []
    with (
        create(out / "balances.csv") as balances,
        create(out / "nights.csv") as nights,
        progress_bar("Analysing") as progress,
    ):
        write_rows(balances, [exports.BALANCE_COLUMNS])
        write_rows(nights, [exports.NIGHT_COLUMNS])
        for done, one in enumerate(analyse_districts(table, zone, district_of), 1):
            name = one.district
            write_rows(balances, exports.district_balances(name, one.hours.frame(), zone).rows)
            write_rows(nights, exports.district_nights(name, nights_frame(one.nights), zone).rows)
            alarms += one.alarms
            for stray in (a.finding for a in one.alarms if a.finding.kind is Kind.STRAY_DATES):
                print(f"{name}: {Translator('en', zone).say(stray.evidence)}", file=sys.stderr)
            report.add(one)
            progress(done, len(table.districts))
    with create(out / "alarms.csv") as stream:
        write_csv(stream, *exports.table_of_alarms(alarms, zone, time.time()))
    return report
