"""`nightflow serve`."""

from nightflow.commands._options import DEFAULT_SITE, SiteOption


def run(site: SiteOption = DEFAULT_SITE) -> None:
    """Run the service: receivers, analytics, notifications, the API and the console."""
    from core.site import load_site
    from nightflow.service.running import start_logging, stop_on_signal

    stop = stop_on_signal()
    start_logging()
    settings = load_site(site)

    from nightflow.service.serve import serving

    with serving(settings):
        stop.wait()
