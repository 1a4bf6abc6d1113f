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
from ingest.receivers.base import Gateway
from ingest.receivers.folder import FolderGateway
from ingest.receivers.ftp import FtpGateway
from ingest.receivers.mqtt import MqttGateway
from ingest.receivers.sdr import SdrGateway
from ingest.receivers.serial_port import SerialGateway


def build_gateway(
    settings: ReceiverSettings,
    site: Site,
    *,
    clock: Clock = time.time,
    timer: Clock = time.monotonic,
) -> Gateway | None:
    """None for uploads by HTTP, which the web server takes. `timer` measures long waits."""
    if isinstance(settings, SerialReceiver):
        return SerialGateway(settings, clock, timer)
    zone = settings.timezone or site.zone
    match settings:
        case SdrReceiver():
            return SdrGateway(settings, zone, clock, timer)
        case MqttReceiver():
            memory = _own(site, f"mqtt-{settings.client_id or settings.name}.json")
            return MqttGateway(settings, zone, memory, clock)
        case FtpReceiver():
            return FtpGateway(settings, zone, _own(site, f"ftp-{settings.name}"), clock)
        case FolderReceiver():
            return FolderGateway(settings, zone, _own(site, f"folder-{settings.name}.json"), timer)
        case HttpReceiver():
            return None


def _own(site: Site, name: str) -> Path:
    return site.data_dir / "receivers" / quote(name, safe="")
