"""`nightflow replay`."""

import math
from datetime import datetime
from typing import Annotated

from nightflow.commands._intake import open_intake, print_summary
from nightflow.commands._options import DEFAULT_SITE, SiteOption, day_option
from nightflow.commands._progress import progress_bar


def run(
    site_path: SiteOption = DEFAULT_SITE,
    first: Annotated[
        datetime | None, day_option("--from", "Only what arrived on or after this local day.")
    ] = None,
) -> None:
    """Decode the whole journal again, with today's meter list, keys and settings."""
    from core.localtime import day_start_s
    from core.site import load_site
    from ingest.pipeline.replay import replay
    from nightflow.service.worker import open_worker, worker_names

    site = load_site(site_path)
    since_s = day_start_s(first.date(), site.zone) if first else -math.inf
    journals = {"journal": open_intake(site)}
    journals |= {f"worker {name}": open_worker(site, name) for name in worker_names(site)}
    for label, opening in journals.items():
        with opening as intake, progress_bar(label) as progress:
            summary = replay(intake, since_s, progress)
        print_summary(label, summary, site)
