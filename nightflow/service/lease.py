"""Only one process may run a site's analytics and pages, or every message would go out twice."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from core.errors import NightflowError, StorageError
from core.storage.series import SeriesStore

_ADVICE = "Run one `nightflow serve` for a site; add `nightflow worker` for more ingest."


@contextmanager
def lease_store(series: SeriesStore, data_dir: Path) -> Iterator[Callable[[], None]]:
    """Keep other machines from serving this store. Yield a function that renews the lease."""
    owner = f"{socket.gethostname()}:{data_dir}"

    def renew() -> None:
        # While the store is down nobody can compute, and receiving must go on.
        with suppress(StorageError):
            if other := series.claim(owner):
                raise NightflowError(f"this store is already being served by {other}. {_ADVICE}")

    renew()
    try:
        yield renew
    finally:
        with suppress(StorageError):
            series.release(owner)
