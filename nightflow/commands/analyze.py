"""`nightflow analyze`."""

import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from core.errors import InputError
from ingest.tables.options import TableOptions
from nightflow.commands._progress import progress_bar
from nightflow.commands._tables import with_table_options

if TYPE_CHECKING:
    from core.site import Site
    from core.storage.database import Database
    from ingest.tables.batch import FlowSeries


@with_table_options
def run(
    file: Annotated[Path, typer.Argument(help="A table of district flows: CSV, TSV or xlsx.")],
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="The districts' time zone, such as Europe/Rome.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    *,
    options: TableOptions,
) -> None:
    """Find night flows and leaks in a table of district flows, with no set-up."""
    import numpy as np
    from pydantic import ValidationError

    from analytics.jobs.flows_only import compute_districts
    from core.site import Site
    from core.storage.database import open_state

    try:
        site = Site(timezone=timezone)
    except ValidationError:
        raise InputError(f"{timezone!r} is not a time zone; use one like Europe/Rome") from None
    flows, notes = _read(file, site, options)
    out.mkdir(parents=True, exist_ok=True)
    columns = {
        one.district: np.array((one.start_s, one.duration_s, one.flow_m3h), dtype=float)
        for one in flows
    }
    with tempfile.TemporaryDirectory() as folder, open_state(Path(folder)) as state:
        with progress_bar("Analysing") as progress:
            for done, _ in enumerate(
                compute_districts(site, Path(folder), columns, time.time()), 1
            ):
                progress(done, len(flows))
        if state.row("SELECT 1 FROM balances") is None:
            raise InputError(f"{file}: the flows do not cover one whole hour")
        _write(site, state, file, notes, out)


def _read(file: Path, site: "Site", options: TableOptions) -> tuple[list["FlowSeries"], list[str]]:
    from ingest.tables.reader import read_table

    flows, notes = [], []
    with progress_bar("Reading") as progress:
        for batch in read_table(file, site.zone, options, lambda share: progress(share, 1)):
            if batch.readings:
                raise InputError(
                    f"{file}: this table holds meters' registers, and `analyze` takes flows. "
                    "List the meters in a site (`nightflow init`), then `import` and `compute`."
                )
            if batch.series is not None and len(batch.series.start_s):
                flows.append(batch.series)
            notes += batch.notes
    if not flows:
        raise InputError(f"{file}: there is no flow in this table")
    for note in notes:
        print(note, file=sys.stderr)
    return flows, [note.removeprefix(f"{file}: ") for note in notes]


def _write(site: "Site", state: "Database", file: Path, notes: list[str], out: Path) -> None:
    from analytics.store.alarms import Selection, count_alarms
    from api import exports
    from api.reports.analysis.report import write_report
    from core.alarms import NETWORK_LEAKS
    from core.tabular.write import write_csv

    scope = exports.Scope()
    tables = {
        "alarms": exports.alarms_table(site, state, scope, time.time()),
        "nights": exports.nights_table(site, state, scope),
        "balances": exports.balances_table(site, state, scope),
    }
    with progress_bar("Writing") as progress:
        for done, (name, table) in enumerate(tables.items(), 1):
            with (out / f"{name}.csv").open("w", encoding="utf-8", newline="") as stream:
                write_csv(stream, *table)
            progress(done, len(tables) + 1)
        write_report(site, state, file.name, notes, out / "report.html")
    leaks, running = (
        count_alarms(state, Selection(kinds=NETWORK_LEAKS, start_s=start_s))
        for start_s in (None, float("inf"))
    )
    print(f"Leak alarms: {leaks}, of which {running} open at the end. See {out / 'report.html'}")
