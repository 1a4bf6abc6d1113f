"""`nightflow export`."""

import io
import sys
import time
from datetime import datetime
from typing import Annotated, Literal

import typer

from nightflow.commands._options import DEFAULT_SITE, SiteOption, day_option


def run(
    what: Annotated[
        Literal["readings", "pressures", "balances", "nights", "alarms", "savings", "repairs"],
        typer.Argument(help="The table to write."),
    ],
    site_path: SiteOption = DEFAULT_SITE,
    first: Annotated[datetime | None, day_option("--from", "The first local day.")] = None,
    last: Annotated[datetime | None, day_option("--to", "The last local day.")] = None,
    district: Annotated[str | None, typer.Option(metavar="NAME", help="One district.")] = None,
) -> None:
    """Write readings, pressures or results to standard output, as CSV."""
    from analytics.store.latest import district_names
    from api import exports
    from core.site import load_site
    from core.storage.database import open_state
    from core.storage.stores import open_series
    from core.tabular.write import write_csv

    site = load_site(site_path)
    scope = exports.Scope(first and first.date(), last and last.date(), district)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    if what == "readings":
        with open_series(site) as series:
            meter_ids = exports.meters_with_readings(site, series, district)
            write_csv(sys.stdout, *exports.readings_table(site, series, meter_ids, scope))
        return
    if what == "pressures":
        with open_series(site) as series:
            write_csv(sys.stdout, *exports.pressures_table(site, series, scope))
        return
    with open_state(site.data_dir) as state:
        tables = {
            "balances": lambda: exports.balances_table(site, state, scope),
            "nights": lambda: exports.nights_table(site, state, scope),
            "alarms": lambda: exports.alarms_table(site, state, scope, time.time()),
            "savings": lambda: exports.savings_table(site, state, scope),
            "repairs": lambda: exports.repairs_table(site, state, scope),
        }
        write_csv(sys.stdout, *tables[what]())
        if not district_names(state):
            print("There are no results yet; `nightflow compute` makes them.", file=sys.stderr)
