"""`nightflow compute`."""

import time

from nightflow.commands._intake import open_intake
from nightflow.commands._options import DEFAULT_SITE, SiteOption
from nightflow.commands._progress import progress_bar


def run(site_path: SiteOption = DEFAULT_SITE) -> None:
    """Bring balances, nights and alarms up to the newest data."""
    from analytics.jobs.fork_server import prepare_for_run
    from core.processes import available_cores
    from core.site import load_site

    site, cores = load_site(site_path), available_cores()
    prepare_for_run(site, cores)

    from analytics.jobs.compute import compute
    from analytics.store.alarms import Selection, count_alarms
    from analytics.store.latest import data_ends
    from core.localtime import iso_time
    from core.storage.database import open_state
    from core.storage.stores import open_series

    with open_intake(site, save_list=True) as intake:
        intake.drain()  # telegrams that a killed service left in the journal
        meters = intake.meters()
    with open_state(site.data_dir) as state, open_series(site) as series:
        with progress_bar("Computing") as progress:
            compute(site, state, series, meters, time.time(), progress, live=False, cores=cores)
        ends_s = [end_s for end_s in data_ends(state).values() if end_s is not None]
        if not ends_s:
            print("No district has a whole hour of data yet; `nightflow import` adds files.")
            return
        active = count_alarms(state, Selection(start_s=float("inf")))
        print(
            f"Districts: {len(ends_s)}. Results up to {iso_time(max(ends_s), site.zone)}. "
            f"Active alarms: {active}."
        )
