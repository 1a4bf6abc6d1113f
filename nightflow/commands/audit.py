"""`nightflow audit`."""

import io
import sys
from datetime import datetime, timedelta
from typing import Annotated

import typer

from nightflow.commands._options import DEFAULT_SITE, SiteOption, day_option


def run(
    site_path: SiteOption = DEFAULT_SITE,
    first: Annotated[
        datetime | None, day_option("--from", "Else a year before the last day.")
    ] = None,
    last: Annotated[datetime | None, day_option("--to", "Else the newest day.")] = None,
    csv: Annotated[
        bool, typer.Option("--csv", help="Every figure, as CSV. The site's row has no district.")
    ] = False,
) -> None:
    """Audit water and energy: the IWA balance and loss indicators, by district and for the site."""
    from analytics.energy.tables import latest_diagnosis
    from analytics.jobs.audit import AUDIT_DAYS, audit_period
    from analytics.store.daily import newest_day
    from api.exports import audit_table
    from api.reports.pages.audit import audit
    from api.reports.pages.energy import energy
    from api.reports.terminal import print_blocks
    from api.reports.words import Wording
    from core.errors import InputError
    from core.site import load_site
    from core.storage.database import open_state
    from core.tabular.write import write_csv

    site = load_site(site_path)
    with open_state(site.data_dir) as state:
        if (newest := newest_day(site, state)) is None:
            raise InputError("there are no results yet; `nightflow compute` makes them")
        end = last.date() if last else newest
        start = (
            first.date() if first else end - timedelta(days=min(AUDIT_DAYS, end.toordinal()) - 1)
        )
        if start > end:
            raise InputError(f"the first day, {start}, is after the last, {end}")
        whole = audit_period(site, state, start, end)
    w = Wording(site.translator("en"), site.savings.currency)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    if csv:
        write_csv(sys.stdout, *audit_table(site, whole))
    else:
        print(f"{site.name}, {w.days((start, end))}")
        print_blocks(audit(whole, w, listed=len(whole.districts)))
        print_blocks(energy(latest_diagnosis(site.audit.energy, end), w))
