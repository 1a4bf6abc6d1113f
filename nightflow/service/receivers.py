"""Keeps a driver running for each receiver in the settings."""

import logging
import threading
from collections.abc import Callable, Iterable
from functools import partial
from operator import attrgetter
from typing import Self

from core.settings.receivers import ReceiverSettings
from core.site import Site
from ingest.receivers.drivers import build_driver
from ingest.receivers.link import ReceptionWriter
from nightflow.service.running import Threads

_log = logging.getLogger(__name__)


class Receivers:
    """Runs them until the block ends. `choose` gives those of the site that this process runs."""

    def __init__(
        self,
        site: Site,
        writer: ReceptionWriter,
        choose: Callable[[Site], Iterable[ReceiverSettings]] = attrgetter("receivers"),
    ) -> None:
        self.failed_s: dict[str, float] = {}  # when each driver last failed
        self._site = site
        self._writer = writer
        self._choose = choose
        self._lock = threading.Lock()
        self._running: dict[str, tuple[object, Threads]] = {}  # with what each was made from

    def __enter__(self) -> Self:
        self.match_settings()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._choose = lambda _site: ()
            self._stop(list(self._running))

    def match_settings(self) -> None:
        """Start, stop or restart the receivers whose settings have changed, and no others."""
        with self._lock:
            wanted = {one.name: one for one in self._choose(self._site)}
            sources = {name: self._source(one) for name, one in wanted.items()}
            ended = [name for name, (old, _) in self._running.items() if old != sources.get(name)]
            self._stop(ended)  # all first, because one may take over another's port
            for name in ended:
                _log.info("%s: %s", name, "restarting" if name in wanted else "stopped")
                self._writer.report(name, None)
            for name, settings in wanted.items():
                if name not in self._running and (driver := build_driver(settings, self._site)):
                    threads = Threads(self.failed_s)
                    threads.start(f"receiver {name}", partial(driver.run, self._writer))
                    self._running[name] = sources[name], threads

    def _source(self, settings: ReceiverSettings) -> object:
        """All that a driver uses. A stick's telegrams have no times, so it needs no time zone."""
        values = dict(settings)
        del values["silent_after_minutes"]
        if "timezone" in values:
            values["timezone"] = values["timezone"] or self._site.zone
        return values

    def _stop(self, names: list[str]) -> None:
        ending = [self._running.pop(name)[1] for name in names]
        for threads in ending:
            threads.ask_to_stop()
        for threads in ending:
            threads.join()
