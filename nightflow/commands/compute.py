"""`nightflow compute`."""

import time

from nightflow.commands._intake import open_intake
from nightflow.commands._options import DEFAULT_SITE, SiteOption
from nightflow.commands._progress import progress_bar


def run(site_path: SiteOption = DEFAULT_SITE) -> None:
    """Bring balances, nights and alarms up to the newest data."""
    from analytics.jobs.compute import compute
    from analytics.store.alarms import Selection, count_alarms
    from analytics.store.balances import districts
    from core.localtime import HOUR_S, iso_time
    from core.meters.list_file import load_meters
    from core.site import load_site
    from core.storage.database import open_state
    from core.storage.stores import open_series

    site = load_site(site_path)
    with open_intake(site) as intake:
        intake.drain()  # telegrams that a killed service left in the journal
    meters = load_meters(site)
    with open_state(site.data_dir) as state, open_series(site) as series:
        with progress_bar("Computing") as progress:
            compute(site, state, series, meters, time.time(), progress, live=False)
        last_hours_s = districts(state)["last_hour_s"].dropna()
        if last_hours_s.empty:
            print("No district has a whole hour of data yet; `nightflow import` adds files.")
            return
        end_s = last_hours_s.max() + HOUR_S
        active = count_alarms(state, Selection(start_s=float("inf")))
        print(
            f"Districts: {len(last_hours_s)}. Results up to {iso_time(end_s, site.zone)}. "
            f"Active alarms: {active}."
        )
