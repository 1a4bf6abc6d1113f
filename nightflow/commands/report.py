"""`nightflow report`."""

import sys
import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from nightflow.commands._options import DEFAULT_SITE, SiteOption


def run(
    month: Annotated[str, typer.Argument(metavar="YYYY-MM", help="The month to report on.")],
    site_path: SiteOption = DEFAULT_SITE,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")] = Path(),
    language: Annotated[
        Literal["en", "it"] | None, typer.Option(help="Instead of the site's language.")
    ] = None,
    draft: Annotated[
        bool, typer.Option("--draft", help="Only look: keep nothing in the archive.")
    ] = False,
) -> None:
    """Issue the monthly report as PDF, workbook and web page.

    If the figures have changed since the last issue, this makes a numbered revision.
    """
    from analytics.store.latest import district_names
    from api.reports import archive
    from core.site import load_site
    from core.storage.database import open_state

    site, now_s = load_site(site_path), time.time()
    language = language or site.language
    over = archive.is_over(site, month, now_s)
    out.mkdir(parents=True, exist_ok=True)
    with open_state(site.data_dir) as state:
        if not district_names(state):
            print("There are no results yet; `nightflow compute` makes them.", file=sys.stderr)
            draft = True
        elif not over:
            print(f"{month} is not over, so this is a draft.", file=sys.stderr)
        if draft or not over:
            drafted = archive.draft(site, state, month, language, now_s)
            files = {archive.file_name(month, language, "draft", f): drafted[f] for f in drafted}
        else:
            issue = archive.issue(site, state, month, language, now_s)
            files = {
                issue.file_name(name): archive.fetch(state, month, issue.revision, language, name)
                for name in archive.FORMATS
            }
    for name, content in files.items():
        (out / name).write_bytes(content)
        print(out / name)
