"""`nightflow demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

_USUAL_PORT = 8080
_BURST_AFTER_S = 30


def run(
    port: Annotated[
        int | None,
        Option(min=0, max=65535, help="By default 8080, or a free one if that is taken."),
    ] = None,
    keep: Annotated[
        Path | None, Option(help="Build the site in this new folder, and leave it there.")
    ] = None,
    size: Annotated[float, Option(min=0.01, max=10, help="1 is 1,650 customers.")] = 1,
) -> None:
    """Run a simulated town with four months of history. It needs no server, radio or account."""
    import secrets
    import signal
    import time
    from concurrent.futures import ThreadPoolExecutor
    from contextlib import nullcontext
    from tempfile import TemporaryDirectory

    from api.access.roles import Role
    from api.access.users import add_user
    from core.errors import InputError, NightflowError
    from core.localtime import DAY_S, day_start_s, local_date
    from core.settings.http import HttpSettings
    from core.site import load_site
    from core.storage.database import open_state
    from nightflow.commands._progress import progress_bar
    from nightflow.demo import (
        CREW,
        LIVE_RADIO,
        OPERATOR,
        RECEIVERS,
        add_model,
        add_pressures,
        build_history,
        send_pressures,
    )
    from nightflow.service.running import start_logging, stop_on_signal
    from nightflow.service.serve import listen, serving
    from simulators.outputs import send_live
    from simulators.story import STORY_DAYS, live_burst, story, write_site
    from simulators.streets import Streets
    from simulators.town import ZONE, Town, pilot

    if keep and keep.exists() and any(keep.iterdir()):
        raise InputError(f"{keep}: the folder is not empty")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the folder is removed
    now_s = time.time()
    start_s = day_start_s(local_date(now_s - STORY_DAYS * DAY_S, ZONE), ZONE)
    town = Town(start_s, pilot(size), story(start_s, size))
    streets = Streets(town)
    password = secrets.token_urlsafe(9)
    with nullcontext(keep) if keep else TemporaryDirectory(prefix="nightflow-") as folder:
        site = load_site(write_site(town, Path(folder), RECEIVERS, streets))
        with progress_bar(f"Decoding {STORY_DAYS} days of {len(town.meters):,} meters") as progress:
            build_history(site, town, now_s, progress)
            add_pressures(site, town, streets, now_s)
            add_model(site, streets, now_s)
        with open_state(site.data_dir) as state:
            users = {"admin": Role.ADMINISTRATOR, OPERATOR: Role.OPERATOR, CREW: Role.CREW}
            for name, role in users.items():
                add_user(state, name, role, password)
        try:
            listener = listen(HttpSettings(port=_USUAL_PORT if port is None else port))
        except NightflowError:
            if port is not None:
                raise
            listener = listen(HttpSettings(port=0))
        stop = stop_on_signal()
        with serving(site, listener) as services, ThreadPoolExecutor(1) as loggers:
            burst = live_burst(time.time() + _BURST_AFTER_S, size)
            town = Town(start_s, town.districts, [*town.leaks, burst])
            print(
                f"Ready at {services.site.http.base_url}\n"
                f"  user:     admin (or {OPERATOR}, or {CREW} for the phone page)\n"
                f"  password: {password}\n"
                f"The town keeps sending, and a main in {burst.district} is about to burst:"
                " watch the overview. Ctrl-C stops it.",
                flush=True,
            )
            start_logging()
            loggers.submit(send_pressures, services.series, town, streets, stop)
            try:
                send_live(town, LIVE_RADIO, now_s, services.intake.writer.deliver, stop)
            finally:
                stop.set()
