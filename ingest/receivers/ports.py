"""Finds the serial ports at which a stick may be plugged in."""

from contextlib import suppress
from pathlib import Path

from serial.tools.list_ports import comports

_BY_ID = Path("/dev/serial/by-id")


def serial_ports(site_folder: Path) -> dict[str, str]:
    """Each port's name for the site file, with what the system says of it.

    A link to a device in the site's folder counts too: an emulated stick is plugged in like that.
    """
    lasting = {link.resolve(): str(link) for link in _BY_ID.glob("*")}  # these survive replugging
    ports = {
        lasting.get(Path(port.device), port.device): port.product or ""
        for port in sorted(comports(), key=lambda port: (port.vid is None, port.device))
    }
    links = []
    with suppress(OSError):
        links = sorted(path.name for path in site_folder.iterdir() if path.is_char_device())
    return dict.fromkeys(links, "") | ports
