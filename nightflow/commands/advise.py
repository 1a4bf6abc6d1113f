"""`nightflow advise`."""

import json
import math
import sys
from datetime import datetime
from typing import Annotated

import typer

from nightflow.commands._options import DEFAULT_SITE, SiteOption, day_option


def run(
    site_path: SiteOption = DEFAULT_SITE,
    district: Annotated[str | None, typer.Option(metavar="NAME", help="One district.")] = None,
    day: Annotated[datetime | None, day_option("--to", "Use data up to this day.")] = None,
    reduction_m: Annotated[
        float | None,
        typer.Option("--reduce-pressure", metavar="METRES", help="Try this fall in pressure."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON line per finding.")] = False,
) -> None:
    """Say what is worth doing next: surveys, lower pressure, turbines and inlet meters."""
    from analytics.advice.records import Measure
    from analytics.jobs.advice import advise
    from analytics.store.daily import newest_night
    from analytics.store.latest import district_names
    from api.reports.pages.advice import advice_in_full
    from api.reports.terminal import print_blocks
    from api.reports.words import Wording, worded_advice
    from core.errors import InputError, NotFoundError
    from core.site import load_site
    from core.storage.database import open_state

    if reduction_m is not None and not 0 < reduction_m < math.inf:
        raise InputError("--reduce-pressure takes a number of metres above zero")
    if day and day.year < 1970:
        raise InputError("--to is before 1970")
    site = load_site(site_path)
    with open_state(site.data_dir) as state:
        if (newest := newest_night(state)) is None:
            raise InputError("there are no results yet; `nightflow compute` makes them")
        if district is not None and district not in district_names(state):
            raise NotFoundError(f"there is no district {district!r}")
        last = min(day.date(), newest) if day else newest
        found = advise(
            site, state, last, district=district, reduction_m=reduction_m, planned_by=day and last
        )
    if reduction_m and not any(one.measure is Measure.PRESSURE for one in found):
        print(f"No district has a pressure_m above {reduction_m:g} m to reduce.", file=sys.stderr)
    w = Wording(site.translator("en"), site.savings.currency)
    if not as_json:
        print(f"{site.name}, from the data up to {w.t.date(last)}")
        print_blocks(advice_in_full(found, w))
        return
    for one in found:
        print(json.dumps(worded_advice(one, w.t)))
