"""Writing files so that they survive a power cut."""

import os
from pathlib import Path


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
