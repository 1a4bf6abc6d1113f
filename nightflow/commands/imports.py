"""`nightflow imports`."""

import sys
import time
from contextlib import closing
from typing import Annotated

import typer

from nightflow.commands import compute
from nightflow.commands._options import DEFAULT_SITE, SiteOption, shell_user

app = typer.Typer(help="List imports, and take one back.", no_args_is_help=True)

_HEADER = (
    *("id", "file", "imported_at", "imported_by", "rows", "first", "last", "status"),
    *("undone_at", "undone_by"),
)


@app.command("list")
def list_(site_path: SiteOption = DEFAULT_SITE) -> None:
    """List every import as CSV, the oldest first."""
    from core.localtime import iso_time
    from core.site import load_site
    from core.storage.journal import Journal
    from core.tabular.write import write_csv

    site = load_site(site_path)

    def when(time_s: float | None) -> str | None:
        return None if time_s is None else iso_time(time_s, site.zone)

    with closing(Journal(site.data_dir)) as journal:
        rows = [
            (
                *(one.id, one.name, when(one.imported_s), one.imported_by, one.rows),
                *(when(one.first_s), when(one.last_s), one.status.value),
                *(when(one.undone_s), one.undone_by),
            )
            for one in reversed(journal.imports.all())
        ]
    write_csv(sys.stdout, _HEADER, rows)


@app.command()
def undo(
    which: Annotated[str, typer.Argument(metavar="ID", help="From `imports list`, or: last.")],
    site_path: SiteOption = DEFAULT_SITE,
) -> None:
    """Take an import back, restore what it replaced, and compute the results again."""
    from analytics.jobs.undo_import import request_undo
    from core.localtime import iso_time
    from core.site import load_site
    from nightflow.commands._intake import open_intake

    site = load_site(site_path)
    with open_intake(site, warn=False) as intake:
        log = intake.journal.imports
        one = request_undo(log, intake.series, which, shell_user(), time.time())
        twins, since_s = log.same_as(one.id), intake.series.kept_since_s()
    compute.run(site_path)
    print(f"Import {one.id} ({one.name}) was taken back.")
    if twins:
        print(f"The same data is still there, from import {', '.join(map(str, twins))}.")
    if since_s > (one.first_s or -float("inf")):
        print(f"Results before {iso_time(since_s, site.zone)} are past retention, and stay.")
