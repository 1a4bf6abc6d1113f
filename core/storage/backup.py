"""Backs up a site's data to one zip file while the service runs, and restores it."""

import json
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from core.errors import InputError, StorageError
from core.files import sync
from core.meters import archive
from core.meters.list_file import meters_path
from core.site import Site
from core.storage.database import open_state
from core.storage.journal import JOURNAL_FILE, Journal
from core.storage.sqlite_series import SERIES_FILE, SqliteSeries
from core.storage.stores import open_series
from core.storage.transfer import copy_series

FORMAT_VERSION = 1

_MANIFEST = "nightflow-backup.json"
_STATE_FILE = "state.db"
# Each database is computed from the later ones. If they are copied in this order, none refers to
# data that a later copy lacks.
_DATABASES = (_STATE_FILE, SERIES_FILE, JOURNAL_FILE)
_RECEIVERS = "receivers"  # it records what was delivered, so it is copied before the journal
_DATA_FOLDERS = ("kept", archive.FOLDER)

_Progress = Callable[[float, float], None] | None


def back_up(site: Site, site_file: Path, archive: Path, progress: _Progress = None) -> None:
    """Write the whole archive or nothing. Only its owner can read it, because it holds keys."""
    if not any((site.data_dir / name).exists() for name in _DATABASES):
        raise InputError(f"{site.data_dir}: there is no data to back up")
    if archive.exists():
        raise InputError(f"{archive}: it exists already; choose another name")
    with _scratch(archive.parent) as scratch:
        part = scratch / "part.zip"
        part.touch(0o600)
        with zipfile.ZipFile(
            part, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as bundle:
            bundle.writestr(_MANIFEST, json.dumps({"version": FORMAT_VERSION}))
            _add_files(bundle, _files_in(site, _RECEIVERS))
            for name in _DATABASES:
                if _snapshot(site, name, scratch / name, progress):
                    bundle.write(scratch / name, f"data/{name}")
                    (scratch / name).unlink()
            _add_files(bundle, {"site.toml": site_file} | _lists(site))
            _add_files(bundle, _files_in(site, *_DATA_FOLDERS))
        sync(part)
        part.rename(archive)
    sync(archive.parent)


def restore(site: Site, archive: Path, progress: _Progress = None) -> None:
    """Restore into a site without data. An existing meter list or key file is not replaced."""
    with _scratch(site.data_dir) as scratch:
        if present := [name for name in _DATABASES if (site.data_dir / name).exists()]:
            raise InputError(
                f"{site.data_dir} already holds {present[0]}; move the folder away first"
            )
        _unpack(archive, scratch)
        data = scratch / "data"
        # Opening them refuses a newer format before anything is put in place.
        open_state(data).close()
        Journal(data).close()
        with SqliteSeries(data / SERIES_FILE) as series:
            if site.influxdb:
                with open_series(site) as target:
                    copy_series(series, target, progress)
        if site.influxdb:
            (data / SERIES_FILE).unlink()
        places = {scratch / name: path for name, path in _lists(site).items()}
        places |= {path: site.data_dir / path.relative_to(data) for path in data.rglob("*")}
        for source, place in places.items():
            if source.is_file() and not place.exists():
                place.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
                source.chmod(0o600)
                shutil.move(source, place)
                sync(place)
        sync(site.data_dir)


def _lists(site: Site) -> dict[str, Path]:
    """The meter list and key files, by their names in the archive."""
    meters = meters_path(site)
    keys = {f"keys/{path.name}": path for path in site.keys}
    if len(keys) < len(site.keys):
        keys = {f"keys/{number}-{path.name}": path for number, path in enumerate(site.keys, 1)}
    return {f"meters{meters.suffix}": meters, **keys}


def _add_files(bundle: zipfile.ZipFile, files: dict[str, Path]) -> None:
    for name, path in files.items():
        with suppress(FileNotFoundError):  # receivers' files come and go
            bundle.write(path, name)


def _files_in(site: Site, *folders: str) -> dict[str, Path]:
    return {
        f"data/{path.relative_to(site.data_dir)}": path
        for folder in folders
        for path in sorted((site.data_dir / folder).rglob("*"))
        if path.is_file()
    }


def _snapshot(site: Site, name: str, copy: Path, progress: _Progress) -> bool:
    """Readings from InfluxDB become an embedded store, so any backup restores to either."""
    if name == SERIES_FILE and site.influxdb:
        with open_series(site) as source, SqliteSeries(copy) as target:
            copy_series(source, target, progress)
        return True
    path = site.data_dir / name
    if not path.exists():
        return False
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            connection.execute("VACUUM INTO ?", (str(copy),))
        with closing(sqlite3.connect(copy)) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
    except sqlite3.DatabaseError as error:
        raise StorageError(f"{path} could not be copied: {error}") from None
    return True


def _unpack(archive: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as bundle:
            with bundle.open(_MANIFEST) as manifest:
                version = int(json.loads(manifest.read(4096))["version"])
            if version > FORMAT_VERSION:
                raise StorageError(
                    f"{archive} has format version {version}, and this Nightflow reads up to "
                    f"{FORMAT_VERSION}. Nothing was restored; upgrade Nightflow."
                )
            needed = sum(member.file_size for member in bundle.infolist())
            if needed > shutil.disk_usage(folder).free:
                raise StorageError(f"{archive} needs {needed >> 20:,} MiB, more than is free")
            bundle.extractall(folder)  # it confines every name to the folder
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError):
        raise InputError(f"{archive}: not a Nightflow backup, or a damaged one") from None


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    """Make a temporary folder beside the result, as /tmp may be small or on another disk."""
    parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=parent) as folder:
            yield Path(folder)
    except OSError as error:
        error.filename = error.filename or str(parent)  # a failed write does not say which disk
        raise
