"""`nightflow invalid`."""

import sys
import time
from contextlib import suppress
from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from core.errors import InputError
from nightflow.commands import compute
from nightflow.commands._options import DEFAULT_SITE, SiteOption, shell_user

app = typer.Typer(help="Keep a span of data out of the results.", no_args_is_help=True)

_HEADER = (
    *("id", "district", "meter_id", "start", "end", "reason", "marked_by", "marked_at"),
    *("restored_by", "restored_at"),
)


@app.command()
def mark(
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="As 2026-03-01T04:00.")],
    end: Annotated[str, typer.Option("--until", metavar="TIME", help="It is not included.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why the data is wrong.")],
    meter: Annotated[str | None, typer.Option(metavar="ID", help="The meter.")] = None,
    district: Annotated[str | None, typer.Option(metavar="NAME", help="Or the district.")] = None,
    site_path: SiteOption = DEFAULT_SITE,
) -> None:
    """Mark one meter's or district's data invalid, and compute the results again."""
    from analytics.jobs.invalid_data import mark_data_invalid
    from core.site import load_site
    from nightflow.commands._intake import open_intake

    site = load_site(site_path)
    span = _seconds("--from", start, site.zone), _seconds("--until", end, site.zone)
    with open_intake(site, warn=False) as intake:
        stores = site, intake.state, intake.series, intake.meters()
        one = mark_data_invalid(*stores, district, meter, span, reason, shell_user(), time.time())
    compute.run(site_path)
    print(f"Marked. `nightflow invalid restore {one.id}` uses the data again.")


@app.command()
def restore(
    span_id: Annotated[int, typer.Argument(metavar="ID", help="From `invalid list`.")],
    site_path: SiteOption = DEFAULT_SITE,
) -> None:
    """Use a span's data again, and compute the results again."""
    from core.site import load_site
    from core.storage.database import open_state
    from core.storage.invalid_spans import restore_span

    with open_state(load_site(site_path).data_dir) as state:
        restore_span(state, span_id, shell_user(), time.time())
    compute.run(site_path)
    print("Restored.")


@app.command("list")
def list_(site_path: SiteOption = DEFAULT_SITE) -> None:
    """List every span that was marked as CSV, the oldest first."""
    from core.localtime import iso_time
    from core.site import load_site
    from core.storage.database import open_state
    from core.storage.invalid_spans import invalid_spans
    from core.tabular.write import write_csv

    site = load_site(site_path)
    with open_state(site.data_dir) as state:
        spans = invalid_spans(state, with_restored=True)
    rows = (
        [iso_time(cell, site.zone) if isinstance(cell, float) else cell for cell in span]
        for span in reversed(spans)
    )
    write_csv(sys.stdout, _HEADER, rows)


def _seconds(flag: str, text: str, zone: ZoneInfo) -> float:
    """A time without an offset is on the site's clock."""
    with suppress(ValueError):
        if 1970 <= (moment := datetime.fromisoformat(text)).year <= 2200:
            return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    raise InputError(f"{flag} {text}: write a time such as 2026-03-01 or 2026-03-01T04:00")
