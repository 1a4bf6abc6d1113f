"""The driver for a folder that another program puts uploads in. It never changes a file."""

import os
from collections.abc import Iterator
from pathlib import Path
from threading import Event

from core.errors import StorageError
from core.settings.receivers import FolderReceiver
from ingest.formats.uploads import (
    MAX_UPLOAD_BYTES,
    IncompleteUploadError,
    OversizeUploadError,
    accept_upload,
    check_size,
    is_ready_mark,
)
from ingest.receivers.base import Driver
from ingest.receivers.link import Link, LinkError
from ingest.receivers.saved_state import load_state, save_state

ABANDONED_S = 3600  # an incomplete file is quarantined once it is unchanged for this long
_SCAN_S = 2.0
_WORKING_NAMES = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "~")


def read_upload(path: Path) -> bytes:
    """Read at most one byte more than the limit, which shows that a file is too large."""
    with path.open("rb") as stream:
        return stream.read(MAX_UPLOAD_BYTES + 1)


def printable(name: str) -> str:
    """File names need not be UTF-8."""
    return os.fsencode(name).decode(errors="replace")


class FolderDriver(Driver[FolderReceiver]):
    def _prepare(self) -> None:
        self._state_file = self._own_path(f"folder-{self.settings.name}.json")
        self._taken: dict[str, str] = {}  # the version of each file that has been stored
        self._first_seen: dict[tuple[str, str], float] = {}  # by name and version
        self._broken_off: set[tuple[str, str]] = set()

    def _serve(self, link: Link, stop: Event) -> None:
        self._taken = load_state(self._state_file)
        while not stop.is_set():
            try:
                link.report(self._scan(link, stop))
                link.report_storage(None)
            except StorageError as error:
                link.report_storage(error)
            stop.wait(_SCAN_S)

    def _scan(self, link: Link, stop: Event) -> str | None:
        """Deliver the files that are ready. Return the problem if one cannot be read or kept."""
        files = dict(self._versions())
        before, now_s = self._taken, self.timer()
        self._taken = {name: known for name, known in before.items() if name in files}
        self._first_seen = {
            file: self._first_seen.get(file, now_s)
            for file in sorted(files.items() - self._taken.items())
        }
        self._broken_off &= self._first_seen.keys()
        problem = None
        try:
            for (name, version), since_s in self._first_seen.items():
                if stop.is_set():
                    break
                try:
                    self._take(link, name, version, now_s - since_s)
                except OversizeUploadError as error:
                    problem = str(error)
                except FileNotFoundError:
                    pass  # moved away since it was listed
                except OSError as error:
                    problem = f"{printable(name)}: {error.strerror}"
        finally:
            if self._taken != before:
                save_state(self._state_file, self._taken)
        return problem

    def _take(self, link: Link, name: str, version: str, unchanged_s: float) -> None:
        settings = self.settings
        path = settings.path / name
        may_grow = unchanged_s < ABANDONED_S
        if may_grow and (name, version) in self._broken_off:
            return
        if unchanged_s < settings.settle_seconds and not _is_marked_ready(path):
            return
        check_size(printable(name), path.stat().st_size)
        content = read_upload(path)
        if _version(path.stat()) != version:
            return
        try:
            accept_upload(
                link.writer,
                link.name,
                printable(name),
                content,
                self.zone,
                trust_plaintext=settings.trust_plaintext,
                may_grow=may_grow,
            )
        except IncompleteUploadError:
            self._broken_off.add((name, version))
        else:
            self._taken[name] = version

    def _versions(self) -> Iterator[tuple[str, str]]:
        root = self.settings.path
        if not root.is_dir():
            raise LinkError(f"{root}: not a folder")
        folders = [str(root)]
        while folders:
            with os.scandir(folders.pop()) as entries:
                for entry in entries:
                    name = entry.name
                    if name[0] == "." or name.lower().endswith(_WORKING_NAMES):
                        continue
                    # Links are not followed, so that a sender cannot make us read the key files.
                    if entry.is_dir(follow_symlinks=False) and os.access(entry, os.R_OK):
                        folders.append(entry.path)
                    elif entry.is_file(follow_symlinks=False) and not is_ready_mark(name):
                        yield entry.path[len(str(root)) :].lstrip("/"), _version(entry.stat())


def _version(status: os.stat_result) -> str:
    """Identify a file by its size and time, because senders use the same name again."""
    return f"{status.st_size} {status.st_mtime_ns}"


def _is_marked_ready(path: Path) -> bool:
    """A mark older than the file belongs to an earlier file of that name."""
    mark = path.with_suffix(".rdy")
    return mark.exists() and mark.stat().st_mtime_ns >= path.stat().st_mtime_ns
