"""`nightflow import`."""

from pathlib import Path
from typing import Annotated

import typer

from ingest.tables.options import TableOptions
from nightflow.commands._intake import open_intake, print_summary
from nightflow.commands._options import DEFAULT_SITE, SiteOption, shell_user
from nightflow.commands._progress import progress_bar
from nightflow.commands._tables import column_lines, with_table_options


@with_table_options
def run(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)],
    site_path: SiteOption = DEFAULT_SITE,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Read, but store nothing.")] = False,
    *,
    options: TableOptions,
) -> None:
    """Store telegram logs, uploads, and tables of readings or flows. Twice is the same as once."""
    from core.errors import InputError
    from core.site import load_site
    from ingest.pipeline.importer import import_file

    site = load_site(site_path)
    mistakes = []
    with open_intake(site) as intake:
        for path in files:
            try:
                with progress_bar(path.name) as progress:
                    summary = import_file(
                        intake, path, options, progress, dry_run, actor=shell_user()
                    )
            except InputError as error:
                mistakes.append(str(error))
            else:
                print_summary(str(path), summary, site)
                for line in column_lines(summary.columns) if dry_run else ():
                    print(line)
    if dry_run:
        print("Nothing was stored.")
    if mistakes:
        raise InputError("\n".join(mistakes))
