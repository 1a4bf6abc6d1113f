"""Lets the processes of one machine see who is using a data folder."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from core.errors import NightflowError

_NAME = "import.lock"
_CORRECTIONS = "corrections.lock"


@contextmanager
def lock_data_dir(data_dir: Path) -> Iterator[None]:
    """Lock the folder for one process. The system releases the lock when that process ends."""
    data_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
    with (data_dir / "serve.lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise NightflowError(
                f"{data_dir} is already being served by another nightflow process; stop that first"
            ) from None
        yield


@contextmanager
def importing(data_dir: Path) -> Iterator[None]:
    """Show that an import is running. Several imports may hold this lock at once."""
    with (data_dir / _NAME).open("a") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        yield


@contextmanager
def correcting(data_dir: Path) -> Iterator[None]:
    """Held by an undo or a rename. It waits for, and then keeps out, `no_correction`."""
    with (data_dir / _CORRECTIONS).open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


@contextmanager
def no_correction(data_dir: Path) -> Iterator[None]:
    """Held while an import stores one part, and while a backup copies the databases."""
    with (data_dir / _CORRECTIONS).open("a") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        yield


def is_importing(data_dir: Path) -> bool:
    with (data_dir / _NAME).open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
