"""From a receiver's settings to its gateway."""

import time
from pathlib import Path
from urllib.parse import quote

from core.localtime import Clock
from core.settings.receivers import (
    FolderReceiver,
    FtpReceiver,
    HttpReceiver,
    MqttReceiver,
    ReceiverSettings,
    SdrReceiver,
    SerialReceiver,
)
from core.site import Site
from ingest.receivers.base import Driver
from ingest.receivers.folder import FolderDriver
from ingest.receivers.ftp import FtpDriver
from ingest.receivers.mqtt import MqttDriver
from ingest.receivers.sdr import SdrDriver
from ingest.receivers.serial_port import SerialDriver


def build_driver(
    settings: ReceiverSettings,
    site: Site,
    *,
    clock: Clock = time.time,
    timer: Clock = time.monotonic,
) -> Driver | None:
    """None for uploads by HTTP, which the web server takes. `timer` measures long waits."""
    if isinstance(settings, SerialReceiver):
        return SerialDriver(settings, clock, timer)
    zone = settings.timezone or site.zone
    match settings:
        case SdrReceiver():
            return SdrDriver(settings, zone, clock, timer)
        case MqttReceiver():
            state_file = _own(site, f"mqtt-{settings.client_id or settings.name}.json")
            return MqttDriver(settings, zone, state_file, clock)
        case FtpReceiver():
            return FtpDriver(settings, zone, _own(site, f"ftp-{settings.name}"), clock)
        case FolderReceiver():
            return FolderDriver(settings, zone, _own(site, f"folder-{settings.name}.json"), timer)
        case HttpReceiver():
            return None


def _own(site: Site, name: str) -> Path:
    return site.data_dir / "receivers" / quote(name, safe="")
