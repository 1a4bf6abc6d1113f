"""Writing files so that they survive a power cut, and telling whether one has changed."""

import os
from pathlib import Path
from typing import NamedTuple


class FileVersion(NamedTuple):
    inode: int
    size: int
    modified_s: float
    changed_ns: int


def file_version(path: Path) -> FileVersion | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return FileVersion(status.st_ino, status.st_size, status.st_mtime, status.st_ctime_ns)


def write_synced(path: Path, content: bytes, mode: int = 0o600) -> None:
    """Write a file to the disk. By default only its owner can read it, as it may hold keys."""
    path.touch(mode)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of files, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
