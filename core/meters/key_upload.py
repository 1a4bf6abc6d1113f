"""Keys that an administrator uploads or pastes. Each upload becomes one of the site's key files."""

import re
import secrets
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from core.errors import InputError, NotFoundError
from core.files import sync, write_synced
from core.messages import N_
from core.meters.key_file import read_keys
from core.settings.live import LiveSettings
from core.settings.site_file import edited
from core.site import SiteReading

_FOLDER = "keys"  # beside the site file
_ERRORS_SHOWN = 20
_SPACED_ROW = re.compile(rb"(?m)^([0-9A-Fa-f]{1,8}) +([0-9A-Fa-f]{32})(?= *\r?$)")  # as from a mail


def uploaded_keys(source: BinaryIO, name: str, passwords: list[str]) -> dict[str, bytes]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(_SPACED_ROW.sub(rb"\1,\2", source.read()))
        try:
            keys = read_keys(path, passwords)
        except InputError as error:
            lines = str(error).replace(str(path), name).splitlines()
            raise InputError("\n".join(lines[:_ERRORS_SHOWN])) from None
    if not keys:
        raise InputError(N_("There is no key in it."))
    return keys


def key_files(reading: SiteReading) -> list[str]:
    """As the site file names them. The first that has a meter's key decides."""
    return list(reading.document.written.get("keys", ()))


def add_key_file(settings: LiveSettings, keys: Mapping[str, bytes], day: date, actor: str) -> str:
    """Return the new file's name. It is plain CSV, so no maker's password has to be kept."""
    name = f"{_FOLDER}/{day}-{secrets.token_hex(3)}.csv"
    path = settings.reading.document.path.parent / name
    rows = "".join(f"{meter_id},{key.hex().upper()}\n" for meter_id, key in keys.items())
    try:
        path.parent.mkdir(exist_ok=True, mode=0o700)
        write_synced(path, f"meter_id,key\n{rows}".encode())
        sync(path.parent)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    try:
        settings.edit(lambda reading: _with_files(reading, [name, *key_files(reading)]), actor)
    except InputError:
        path.unlink()
        raise
    return name


def remove_key_file(settings: LiveSettings, name: str, actor: str) -> None:
    """The file stays on the disk, because a lost key makes a meter unreadable for good."""

    def change(reading: SiteReading) -> str:
        if name not in (names := key_files(reading)):
            raise NotFoundError(N_("There is no such file."))
        return _with_files(reading, [other for other in names if other != name])

    settings.edit(change, actor)


def _with_files(reading: SiteReading, names: list[str]) -> str:
    return edited(reading.document.text, (), {"keys": names or None})
