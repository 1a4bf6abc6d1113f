"""An ingest worker takes a share of the MQTT messages, and stores their readings."""

import logging
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from threading import Event

from core.errors import InputError, NightflowError, StorageError
from core.localtime import DAY_S
from core.meters.list_file import MeterSource
from core.settings.live import LiveSettings
from core.settings.receivers import MqttReceiver
from core.site import Site
from core.storage.database import open_state
from core.storage.locks import lock_data_dir
from core.storage.stores import open_series
from ingest.pipeline.intake import Intake
from ingest.pipeline.recovery import keep_recovering
from ingest.pipeline.retention import trim_journal
from nightflow.service.receivers import Receivers
from nightflow.service.running import Threads

_log = logging.getLogger(__name__)

_FOLDER = "workers"


def worker_names(site: Site) -> list[str]:
    """The workers that have run on this machine."""
    return sorted(path.name for path in (site.data_dir / _FOLDER).glob("*/"))


@contextmanager
def open_worker(site: Site, name: str) -> Iterator[Intake]:
    """A worker shares the site's meter list and series store. The rest is in its own folder."""
    own = site.model_copy(update={"data_dir": site.data_dir / _FOLDER / name})
    meters = MeterSource(site)
    with (
        open_series(site) as series,
        open_state(own.data_dir) as state,
        Intake(own, state, series, meters, time.time, worker=name) as intake,
    ):
        yield intake


def run_worker(site: Site, name: str, stop: Event) -> None:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise InputError(f"--name {name!r}: use letters, digits, dots, hyphens or underscores")
    if not _shared_receivers(name, site):
        raise InputError("a worker needs an MQTT receiver that has a shared_group")
    with ExitStack() as stack:
        intake = stack.enter_context(open_worker(site, name))
        try:
            stack.enter_context(lock_data_dir(intake.site.data_dir))
        except NightflowError:
            raise InputError(f"a worker named {name} is running; give another --name") from None
        threads = stack.enter_context(Threads())
        threads.start("intake", intake.run)
        threads.start("recovery", partial(keep_recovering, intake, lambda: None))
        threads.start("retention", partial(_trim_daily, intake))
        own = intake.site
        receivers = Receivers(own, intake.writer, partial(_shared_receivers, name))
        settings = LiveSettings(site)
        settings.follow(lambda: own.adopt(site, data_dir=own.data_dir))
        settings.follow(stack.enter_context(receivers).match_settings)
        stack.enter_context(Threads()).start("settings", settings.watch)
        _log.info("Worker %s is running", name)
        if site.influxdb is None:
            _log.warning("No [influxdb]: only a service on this machine will see its readings")
        stop.wait()


def _shared_receivers(name: str, site: Site) -> list[MqttReceiver]:
    return [
        settings.model_copy(
            update={"client_id": settings.client_id and f"{settings.client_id}-{name}"}
        )
        for settings in site.receivers
        if isinstance(settings, MqttReceiver) and settings.shared_group
    ]


def _trim_daily(intake: Intake, stop: Event) -> None:
    while not stop.is_set():
        try:
            trim_journal(intake)
        except StorageError as error:
            _log.warning("Old frames were not removed: %s", error)
        stop.wait(DAY_S)
