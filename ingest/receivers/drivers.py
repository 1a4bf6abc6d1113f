"""Chooses the driver for each type of receiver."""

import time
from typing import Any

from core.localtime import Clock
from core.settings.receivers import (
    ReceiverSettings,
)
from core.site import Site
from ingest.receivers.base import Driver
from ingest.receivers.folder import FolderDriver
from ingest.receivers.ftp import FtpDriver
from ingest.receivers.mqtt import MqttDriver
from ingest.receivers.sdr import SdrDriver
from ingest.receivers.serial_port import PROTOCOLS, SerialDriver

_DRIVERS: dict[str, type[Driver[Any]]] = {
    **dict.fromkeys(PROTOCOLS, SerialDriver),
    "sdr": SdrDriver,
    "mqtt": MqttDriver,
    "ftp": FtpDriver,
    "folder": FolderDriver,
}


def build_driver(
    settings: ReceiverSettings,
    site: Site,
    *,
    clock: Clock = time.time,
    timer: Clock = time.monotonic,
) -> Driver[Any] | None:
    """Return None for uploads by HTTP, because the web server receives those."""
    if settings.type == "http":
        return None
    return _DRIVERS[settings.type](settings, site, clock, timer)
