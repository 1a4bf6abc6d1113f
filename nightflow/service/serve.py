"""Wires the running service: receivers, intake, jobs, notifications and pages."""

import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import uvicorn
from fastapi import FastAPI

from api.access.users import list_users
from api.app import create_app
from api.notify.service import Notifier
from api.services import Services
from core.errors import NightflowError
from core.meters.list_file import MeterSource
from core.settings.http import HttpSettings
from core.settings.live import LiveSettings
from core.site import Site
from core.storage.database import open_state
from core.storage.locks import lock_data_dir
from core.storage.stores import open_series
from ingest.pipeline.intake import Intake
from ingest.pipeline.recovery import keep_recovering
from nightflow.service.health import HealthCheck
from nightflow.service.lease import lease_store
from nightflow.service.metrics import Metrics
from nightflow.service.receivers import Receivers
from nightflow.service.renames import RenameFollower
from nightflow.service.running import Threads
from nightflow.service.schedule import Schedule
from nightflow.site_check import edit_errors

_log = logging.getLogger(__name__)

_REQUESTS_END_S = 10


def listen(http: HttpSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
    try:
        listener = socket.create_server((http.host, http.port), family=family)
    except OSError as error:
        raise NightflowError(
            f"cannot listen on {http.host} port {http.port}: {error.strerror or error}"
        ) from None
    # Connections inherit it. Without it, an answer on a kept connection can wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def listen_nearby(http: HttpSettings) -> socket.socket:
    """On any free port, if the usual one is taken."""
    try:
        return listen(http)
    except NightflowError:
        return listen(HttpSettings(host=http.host, port=0))


@contextmanager
def serving(
    site: Site, listener: socket.socket | None = None, http: HttpSettings | None = None
) -> Iterator[Services]:
    """Run the service in a `with` block. Receivers stop first, so that their data is stored."""
    http = http or site.http
    with ExitStack() as stack:
        stack.enter_context(lock_data_dir(site.data_dir))
        listener = stack.enter_context(listener or listen(http))
        http = http.model_copy(update={"port": listener.getsockname()[1]})
        site = site.model_copy(update={"http": http})
        meters = MeterSource(site)
        state = stack.enter_context(open_state(site.data_dir))
        series = stack.enter_context(open_series(site))
        renew_lease = stack.enter_context(lease_store(series, site.data_dir))
        intake = stack.enter_context(Intake(site, state, series, meters, time.time))
        settings = LiveSettings(site, state, time.time, edit_errors)
        notifier = Notifier(site, state, time.time, meters)

        inner = stack.enter_context(Threads())
        inner.start("intake", intake.run)
        inner.start("meter list", meters.watch)
        inner.start("renames", RenameFollower(site, state).run)
        inner.start("notifications", notifier.run)
        schedule = stack.enter_context(Schedule(intake, renew_lease))
        inner.start("recovery", partial(keep_recovering, intake, schedule.request_compute))
        receivers = stack.enter_context(Receivers(site, intake.writer))
        settings.follow(receivers.match_settings)
        settings.follow(schedule.request_compute)
        outer = stack.enter_context(Threads())
        outer.start("settings", settings.watch)

        threads = (inner, receivers, outer)
        check_health = HealthCheck(intake, meters, settings, notifier, schedule, threads)
        metrics = Metrics(intake, schedule.records, check_health)
        services = Services(
            site=site,
            state=state,
            series=series,
            meters=meters,
            intake=intake,
            settings=settings,
            clock=time.time,
            health=check_health,
            metrics=metrics.text,
            request_compute=schedule.request_compute,
            summaries=schedule.summaries,
        )
        app = create_app(services)
        stack.enter_context(_web_server(app, listener))
        _log.info("Serving %s", http.base_url)
        if not list_users(state):
            _log.info("There is no user yet. In a shell, `nightflow user add NAME` makes one.")
        if path := app.state.first_link.path:
            address = http.base_url.replace("//0.0.0.0:", f"//{socket.gethostname()}:")
            text = "To set the site up in a browser, open this link within a day. It works once."
            print(f"{text}\n\n  {address}{path}\n", flush=True)
        yield services
        _log.info("Stopping")


@contextmanager
def _web_server(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=_REQUESTS_END_S,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="pages", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()
