"""`nightflow worker`."""

import socket
from typing import Annotated

import typer

from nightflow.commands._options import DEFAULT_SITE, SiteOption


def run(
    site_path: SiteOption = DEFAULT_SITE,
    name: Annotated[
        str | None,
        typer.Option(help="Different for each worker. The machine's name by default."),
    ] = None,
) -> None:
    """Take a share of the site's MQTT messages, and store their readings."""
    from core.site import load_site
    from nightflow.service.running import start_logging, stop_on_signal
    from nightflow.service.worker import run_worker

    start_logging()
    run_worker(load_site(site_path), name or socket.gethostname(), stop_on_signal())
