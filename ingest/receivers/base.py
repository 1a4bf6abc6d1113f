"""The base class of receiver drivers. A driver passes one receiver's telegrams to the journal."""

from abc import ABC, abstractmethod
from pathlib import Path
from threading import Event
from typing import Generic, TypeVar
from urllib.parse import quote

from core.localtime import Clock
from core.settings.receivers import ReceiverSettings
from core.site import Site
from ingest.receivers.link import Link, ReceptionWriter

Settings = TypeVar("Settings", bound=ReceiverSettings)


class Driver(ABC, Generic[Settings]):
    def __init__(self, settings: Settings, site: Site, clock: Clock, timer: Clock) -> None:
        self.settings = settings
        self.zone = getattr(settings, "timezone", None) or site.zone  # sticks send no times
        self.clock = clock  # gives the time of a telegram
        self.timer = timer  # measures long waits
        self._folder = site.data_dir / "receivers"
        self._prepare()

    def run(self, writer: ReceptionWriter, stop: Event) -> None:
        """Deliver telegrams until `stop` is set, and connect again after each failure."""
        link = Link(writer, self.settings.name)
        link.keep_running(lambda: self._serve(link, stop), stop)

    def _prepare(self) -> None:
        """Set up the state that must outlast one connection."""

    @abstractmethod
    def _serve(self, link: Link, stop: Event) -> None:
        """Connect once, and deliver telegrams. Raise LinkError if the connection fails."""

    def _own_path(self, name: str) -> Path:
        return self._folder / quote(name, safe="")
