"""`nightflow serve`."""

from typing import Annotated

from typer import Option

from nightflow.commands._options import DEFAULT_SITE, SiteOption


def run(
    site: SiteOption = DEFAULT_SITE,
    host: Annotated[
        str | None, Option(help="The address to listen on, in place of the site's.")
    ] = None,
    port: Annotated[
        int | None, Option(min=0, max=65535, help="In place of the site's port.")
    ] = None,
) -> None:
    """Run the service: receivers, analytics, notifications, the API and the console.

    In an empty folder, it starts a new site and prints a link that leads through the set-up.
    """
    from core.settings.http import HttpSettings
    from core.site import load_site
    from nightflow.new_site import file_for_new_site, write_new_site
    from nightflow.service.running import start_logging, stop_on_signal

    stop = stop_on_signal()
    start_logging()
    new_file = file_for_new_site(site)
    settings = None if new_file else load_site(site)

    from nightflow.service.serve import listen, listen_nearby, serving

    given = {name: value for name, value in (("host", host), ("port", port)) if value is not None}
    http = (settings.http if settings else HttpSettings()).model_copy(update=given)
    listener = None
    if new_file:
        # Before any file is written, so that a failure leaves the folder empty.
        listener = listen_nearby(http) if port is None else listen(http)
        http = HttpSettings(host=http.host, port=listener.getsockname()[1])
        write_new_site(new_file, None, http.model_dump(exclude_defaults=True))
    with serving((settings or load_site(site)), listener, http):
        stop.wait()
