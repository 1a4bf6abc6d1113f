"""Backs up a site's data to one zip file while the service runs, and restores it."""

import fcntl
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
from core.files import sync, write_synced
from core.meters import archive
from core.meters.list_file import meters_path
from core.site import Site
from core.storage.database import CHECKPOINTS_FOLDER, open_state
from core.storage.journal import JOURNAL_FILE, Journal
from core.storage.locks import no_correction
from core.storage.restoring import RESTORING_FOLDER, refuse_half_restored
from core.storage.row_counts import RowCounts, count_file, count_store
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
_DATA_FOLDERS = ("kept", archive.FOLDER, CHECKPOINTS_FOLDER)
_SCRATCH_PREFIX = ".partial-"
_IN_USE = "backup.lock"  # in a scratch folder, locked while its backup runs
_UNPACKED = "unpacked"  # in the restoring folder, once all is there; it identifies the archive

_Progress = Callable[[float, float], None] | None


def back_up(site: Site, site_file: Path, archive: Path, progress: _Progress = None) -> RowCounts:
    """Write the whole archive or nothing. Only its owner can read it, because it holds keys."""
    refuse_half_restored(site.data_dir)
    if not any((site.data_dir / name).exists() for name in _DATABASES):
        raise InputError(f"{site.data_dir}: there is no data to back up")
    if archive.exists():
        raise InputError(f"{archive}: it exists already; choose another name")
    with _scratch(archive.parent) as scratch, no_correction(site.data_dir):
        part = scratch / "part.zip"
        part.touch(0o600)
        with zipfile.ZipFile(
            part, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as bundle:
            _add_files(bundle, _files_in(site, _RECEIVERS))
            for name in _DATABASES:
                if name == SERIES_FILE:
                    counts = _counted_series(site, scratch / name, progress)
                else:
                    _snapshot(site.data_dir / name, scratch / name)
                if (scratch / name).exists():
                    bundle.write(scratch / name, f"data/{name}")
                    (scratch / name).unlink()
            _add_files(bundle, {"site.toml": site_file} | _lists(site))
            _add_files(bundle, _files_in(site, *_DATA_FOLDERS))
            bundle.writestr(_MANIFEST, json.dumps({"version": FORMAT_VERSION, **counts._asdict()}))
        sync(part)
        part.rename(archive)
    sync(archive.parent)
    return counts


def restore(site: Site, archive: Path, progress: _Progress = None) -> None:
    """Restore into a site without data, or finish a restore that was interrupted.

    An existing meter list or key file is not replaced.
    """
    folder = site.data_dir / RESTORING_FOLDER
    if not (folder / _UNPACKED).exists():
        _prepare(site, archive, folder)
    elif (folder / _UNPACKED).read_text() != _checksums(archive):
        raise InputError(
            f"{site.data_dir} is half restored from another backup; finish that one, or move the "
            "folder away first"
        )
    data = folder / "data"
    if site.influxdb and (data / SERIES_FILE).exists():
        with SqliteSeries(data / SERIES_FILE) as series, open_series(site) as target:
            copy_series(series, target, progress)
        (data / SERIES_FILE).unlink()
    places = {folder / name: path for name, path in _lists(site).items()}
    places |= {path: site.data_dir / path.relative_to(data) for path in data.rglob("*")}
    for source, place in places.items():
        if source.is_file() and not place.exists():
            _move(source, place)
    with _scratch(site.data_dir) as scratch:
        folder.rename(scratch / folder.name)  # the mark goes in one step
    sync(site.data_dir)


def _prepare(site: Site, archive: Path, folder: Path) -> None:
    """Unpack and check the archive. If that fails, nothing is left."""
    shutil.rmtree(folder, ignore_errors=True)
    if present := [name for name in _DATABASES if (site.data_dir / name).exists()]:
        raise InputError(f"{site.data_dir} already holds {present[0]}; move the folder away first")
    site.data_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
    folder.mkdir(mode=0o700)
    try:
        with _naming_disk(site.data_dir):
            _unpack(archive, folder)
            # Opening them refuses a newer format before anything is put in place.
            open_state(folder / "data").close()
            Journal(folder / "data").close()
            SqliteSeries(folder / "data" / SERIES_FILE).close()
            for path in folder.rglob("*"):
                sync(path)
            write_synced(folder / "checksums", _checksums(archive).encode())
            (folder / "checksums").rename(folder / _UNPACKED)
            sync(folder)
    except BaseException:
        shutil.rmtree(folder)
        raise


def _checksums(archive: Path) -> str:
    with _opened(archive) as bundle:
        return " ".join(f"{member.CRC:08x}" for member in bundle.infolist())


def _move(source: Path, place: Path) -> None:
    """The file appears whole or not at all, also on another disk."""
    place.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    source.chmod(0o600)
    try:
        source.rename(place)
    except OSError:
        beside = place.with_name(f".{place.name}.part")
        beside.touch(0o600)
        shutil.copyfile(source, beside)
        sync(beside)
        beside.rename(place)
    sync(place.parent)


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


def _counted_series(site: Site, copy: Path, progress: _Progress) -> RowCounts:
    """Copy the series store, and fail unless the copy has as many rows as the store.

    Readings from InfluxDB become an embedded store, so any backup restores to either.
    """
    for _ in range(2):  # again, in case rows were both added and removed meanwhile
        copy.unlink(missing_ok=True)
        before = count_store(site)
        if site.influxdb:
            with open_series(site) as source, SqliteSeries(copy) as target:
                copy_series(source, target, progress)
        else:
            _snapshot(site.data_dir / SERIES_FILE, copy)
        held, after = count_file(copy), count_store(site)
        if all(min(a, b) <= n <= max(a, b) for n, a, b in zip(held, before, after, strict=True)):
            return held
    raise StorageError(f"no backup was made: the store has {after}, but its copy has {held}")


def _snapshot(path: Path, copy: Path) -> None:
    if not path.exists():
        return
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            connection.execute("VACUUM INTO ?", (str(copy),))
        with closing(sqlite3.connect(copy)) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
    except sqlite3.DatabaseError as error:
        raise StorageError(f"{path} could not be copied: {error}") from None


def _unpack(archive: Path, folder: Path) -> None:
    with _opened(archive) as bundle:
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


@contextmanager
def _opened(archive: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(archive) as bundle:
            yield bundle
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError):
        raise InputError(f"{archive}: not a Nightflow backup, or a damaged one") from None


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    """Make a temporary folder beside the result, as /tmp may be small or on another disk."""
    parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    _remove_abandoned(parent)
    with (
        _naming_disk(parent),
        tempfile.TemporaryDirectory(prefix=_SCRATCH_PREFIX, dir=parent) as folder,
        Path(folder, "new").open("w") as lock,
    ):
        with suppress(OSError):  # a share without locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        Path(folder, "new").rename(Path(folder, _IN_USE))  # it is never seen unlocked
        yield Path(folder)


def _remove_abandoned(parent: Path) -> None:
    """Remove what killed backups left. The system has released their locks."""
    for folder in parent.glob(f"{_SCRATCH_PREFIX}*"):
        if (folder / _IN_USE).exists() or (folder / "part.zip").exists():
            with suppress(OSError), (folder / _IN_USE).open("a") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(folder)


@contextmanager
def _naming_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(folder)  # a failed write does not say which disk
        raise
